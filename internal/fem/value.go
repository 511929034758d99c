package fem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// valueGoal returns the goal of a value. Its tolerances and differences are relative.
func (t *task) valueGoal() goal {
	g := [...]goal{
		1: {first: 1e-7, step: 50, aim: 1e-6, acceptable: 1e-4},
		2: {first: 2e-3, step: 8, aim: 5e-4, acceptable: 3e-3},
		3: {first: 1.5e-2, step: 5, aim: 3e-3, acceptable: 6e-3},
	}[t.dim]
	if t.dim == 3 && !t.Stationary { // each length of step has factors of its own
		g = goal{first: 1.5e-2, step: 4, aim: 5e-3, acceptable: 1e-2}
	}
	g.usable = 0.2
	g.narrowest = func(tolerance float64) float64 { return [...]float64{1: 1e-2, 2: 0.5, 3: 0.7}[t.dim] * tolerance }
	return g
}

// valuation is the state of a value's solve, from mesh to mesh.
type valuation struct {
	*task
	wanted formula.Box
	// largest is the value's greatest size among the wanted starts, and floor is the size under which only its absolute error counts.
	largest, floor float64
	// growths has largest for each box in turn.
	growths []float64
	lastBox formula.Box
	sides   [][2]sideRecord
	before  *mesh // of the last solve
}

// valued is a value on one mesh.
type valued struct {
	*tabulated.Value
	mesh   *mesh
	system *system
	vector []float64 // at time zero
}

// AdmitValues says which of a problem's terms rules out values, or returns nil.
func AdmitValues(p *sde.Problem) error {
	if err := p.Admit("a value", slices.DeleteFunc(generator.Every(), generator.IsMean)...); err != nil {
		return solver.Blame(fmt.Errorf("%w: what a path is paid then depends on all the others; write the means as formulas of t", err))
	}
	return nil
}

// Value solves for one function of the start.
func (o Options) Value(ctx context.Context, p *sde.Problem, v *generator.Value, progress func(share float64)) (*tabulated.Value, error) {
	found, err := o.value(ctx, p, v, progress)
	return found.fine.Value, err
}

func (o Options) value(ctx context.Context, p *sde.Problem, v *generator.Value, progress func(share float64)) (found refined[valued], err error) {
	q, err := newValuation(ctx, p, v)
	if err != nil {
		return found, err
	}
	q.progress = progress
	first, err := q.plan()
	if err != nil {
		return found, err
	}
	found, err = refine(q.task, first, q.valueGoal().with(o), q.solve, q.differ)
	switch {
	case errors.Is(err, errEndless):
		return found, solver.Blame(fmt.Errorf("the value %s does not settle however far its box reaches, so it may be infinite; "+
			"add a wall, a discount or a horizon", v.Name))
	case err != nil:
		return found, err
	}
	found.fine.Coarser, found.fine.Difference = found.coarse.Table, found.difference
	return found, nil
}

func newValuation(ctx context.Context, p *sde.Problem, v *generator.Value) (*valuation, error) {
	if err := AdmitValues(p); err != nil {
		return nil, err
	}
	t, err := newTask(ctx, p, v)
	return &valuation{task: t}, err
}

// Nearby solves for a value of a problem whose params differ a little from those that gave like, on the same cells. Differences
// between such solutions are smooth in the params.
func (o Options) Nearby(ctx context.Context, p *sde.Problem, v *generator.Value, like *tabulated.Value) (*tabulated.Value, error) {
	q, err := newValuation(ctx, p, v)
	if err != nil {
		return nil, err
	}
	q.wanted = q.confine(like.Known)
	held, g := q.newPlan(like.Box, q.wanted), q.valueGoal().with(o)
	held.widths = like.Widths
	m, err := q.newMesh(held)
	if err != nil {
		return nil, err
	}
	solved, err := q.solve(m, g.first/(g.step*g.step))
	if err != nil {
		return nil, err
	}
	found, err := solved.result()
	found.Coarser = found.Table
	return found.Value, err
}

// payments returns a formula at some points, or an error if it is not finite at one.
func (t *task) payments(f *generator.Formula, key string, x sde.Batch, now float64) ([]float64, error) {
	values := f.At(x, now).Data
	if p := slices.IndexFunc(values, func(v float64) bool { return !num.Finite(v) }); p >= 0 {
		return nil, &sde.PathError{Time: now, Names: t.Names, State: x.Point(p), Cause: fmt.Sprintf("values.%s.%s is NaN or infinite where "+
			"paths reach; look for a root or logarithm of a negative number or a division by zero", t.value.Name, key)}
	}
	return values, nil
}

// source returns the load of all that is paid before the horizon. Paths that leave the box are paid as they would be there.
func (m *mesh) source(s *system) ([]float64, error) {
	v := m.value
	running, err := m.payments(v.Running, "running", m.physical(m.volume.x, s.time), s.time)
	if err != nil {
		return nil, err
	}
	load := m.volume.load(running)
	for exit := openSide; exit < len(m.Exits); exit++ {
		paid, err := s.through(exit, func(y sde.Batch) ([]float64, error) {
			if exit == openSide {
				return m.payments(v.Final, "final", y, m.Horizon)
			}
			paid, err := m.payments(v.Exits[exit], "exits."+m.Exits[exit], y, s.time)
			if back := m.Return(exit); back != nil && err == nil {
				for p, rate := range v.Discount.At(y, s.time).Data {
					paid[p] += m.whileWaiting(back.Wait, rate, s.time) * v.Running.At(y.Select([]int{p}), s.time).Data[0]
				}
			}
			return paid, err
		})
		if err != nil {
			return nil, err
		}
		floats.Add(load, paid)
	}
	return load, nil
}

// whileWaiting returns the discounted time of a wait that begins now.
func (t *task) whileWaiting(wait, discount, now float64) float64 {
	if !t.Stationary {
		wait = min(wait, t.Horizon-now)
	}
	if discount == 0 {
		return wait
	}
	return -math.Expm1(-discount*wait) / discount
}

func (q *valuation) solve(m *mesh, tolerance float64) (found trial[valued], err error) {
	if q.before != nil { // a mesh outlives its solve, and its factors are most of its memory
		q.before.band, q.before.steadyFactors = nil, nil
	}
	q.before = m
	wanted := m.within(q.wanted)
	solve := q.backward
	if q.Stationary {
		solve = q.steady
	}
	history, s, err := solve(m, wanted, tolerance)
	if err != nil {
		return found, err
	}
	now := history[0].y
	if err := q.observe(m, wanted, now); err != nil {
		return found, err
	}
	if found, err = q.assess(m, s, wanted, history); err != nil {
		return found, err
	}
	found.result = func() (valued, error) {
		history = thin(history, func(estimate, own snapshot) bool {
			floats.Sub(estimate.y, own.y)
			return q.norm(wanted)(estimate.y, own.y) > tolerance*max(1, math.Pow(q.settled()/own.tau, 2))/4
		})
		v := &tabulated.Value{Name: q.value.Name, Known: q.wanted, Paid: q.value.Paid, Nodes: m.size, Box: m.box, Widths: m.widths}
		v.Table = m.table(columns(history, func(s snapshot) []float64 { return s.y }))
		return valued{v, m, s, now}, nil
	}
	return found, nil
}

// steady returns a value that has no horizon.
func (q *valuation) steady(m *mesh, wanted []bool, _ float64) ([]snapshot, *system, error) {
	s, err := m.assemble(0, nil)
	if err != nil {
		return nil, nil, err
	}
	load, err := m.source(s)
	if err != nil {
		return nil, nil, err
	}
	f, err := m.factorise(s, 0, true)
	if err != nil {
		return nil, nil, err
	}
	u, err := f.solve(load, false)
	if err != nil {
		return nil, nil, err
	}
	life, err := f.solve(slices.Clone(m.weights), false) // the mean discounted time
	growing := q.value.Discount != nil && floats.Min(q.value.Discount.At(m.volume.x, 0).Data) < 0
	for n := 0; n < len(life) && err == nil; n++ {
		if wanted[n] && (!num.Finite(u[n]) || growing && life[n] < -floats.Max(life)) {
			err = q.infinite("paths from some starts never end, or a negative discount outgrows the rate at which they do")
		}
	}
	m.steadyFactors = f
	return []snapshot{{y: u}}, s, err
}

func (q *valuation) infinite(cause string) error {
	return solver.Blame(fmt.Errorf("the value %s is infinite: %s; add a wall, an exit, a discount or a horizon", q.value.Name, cause))
}

// settled returns the time before the horizon within which a value may be less exact, since a payoff's corners are still sharp.
func (q *valuation) settled() float64 {
	return [...]float64{1: 0.005, 2: 0.05, 3: 0.1}[q.dim] * q.Horizon
}

// backward returns a value at increasing times up to the horizon, and the system of time zero.
func (q *valuation) backward(m *mesh, wanted []bool, tolerance float64) ([]snapshot, *system, error) {
	const stepShare = 2 // of the tolerance: the estimate of a step's error is far above it
	y, err := m.payments(q.value.Final, "final", m.physical(m.volume.x, m.Horizon), m.Horizon)
	if err != nil {
		return nil, nil, err
	}
	y = m.volume.load(y)
	if err := m.project(y); err != nil {
		return nil, nil, err
	}
	e := &evolution{mesh: m, span: m.Horizon, first: q.settled(), tolerance: stepShare * tolerance, norm: q.norm(wanted), source: m.source}
	err = e.run(y, nil)
	slices.Reverse(e.history)
	return e.history, e.system, err
}

// norm returns the largest relative error among the wanted starts. The others count for less.
func (q *valuation) norm(wanted []bool) func(e, y []float64) float64 {
	const unknownFloor, elsewhere = 1e-3, 0.02
	return func(e, y []float64) (worst float64) {
		floor, largest := q.floor, q.largest
		if floor == 0 {
			largest = floats.Norm(y, math.Inf(1)) + math.SmallestNonzeroFloat32
			floor = unknownFloor * largest
		}
		for n, v := range e {
			size := max(math.Abs(y[max(n-1, 0)]), math.Abs(y[n]), math.Abs(y[min(n+1, len(y)-1)])) + floor
			if !wanted[n] {
				size = (size + largest) / elsewhere
			}
			worst = max(worst, math.Abs(v)/size)
		}
		return worst
	}
}

// observe notes the sizes of the value at time zero. It returns an error once that has kept growing with a box that is already vast.
func (q *valuation) observe(m *mesh, wanted []bool, u []float64) error {
	const vast, growth, inARow = 1e4, 1.2, 3
	scales, least := m.scales(u), math.Inf(1)
	q.largest = math.SmallestNonzeroFloat32
	for n, scale := range scales {
		if wanted[n] {
			q.largest, least = max(q.largest, scale), min(least, scale)
		}
	}
	if q.floor = [...]float64{1: 1e-60, 2: 1e-12, 3: 1e-6}[q.dim] * q.largest; !q.Stationary {
		deepest := [...]float64{1: 1e-10, 2: 1e-3, 3: 1e-2}[q.dim]
		q.floor = num.Clamp(least, deepest*q.largest, max(deepest, 1e-2)*q.largest)
		q.floor = max(q.floor, deepest*1e-4*min(floats.Max(scales), 1e8*q.largest))
	}
	if slices.Equal(m.box, q.lastBox) {
		return nil
	}
	q.growths, q.lastBox = append(q.growths, q.largest), m.box
	growing := len(q.growths) > inARow && slices.ContainsFunc(q.Continuous, func(i int) bool { return m.box[i][1]-m.box[i][0] > vast*m.scale(i) })
	for k := len(q.growths) - inARow; growing && k < len(q.growths); k++ {
		growing = q.growths[k] > growth*q.growths[k-1]
	}
	if growing {
		return q.infinite("it grows without bound as the box does, since paths wander too far before they end")
	}
	return nil
}

// differ returns the relative difference that all but a few of the wanted starts keep to, at the worst of some times.
func (q *valuation) differ(fine, coarse valued) (worst float64) {
	const count = 2000
	at := &points{mesh: fine.mesh, x: q.scatter(q.wanted, count)}
	for _, now := range []float64{0, q.Horizon / 2, q.Horizon - 2*q.settled()} {
		own, gaps := at.at(fine.Table.Section(now)), at.at(coarse.Table.Section(now))
		for p, v := range own {
			gaps[p] = math.Abs(gaps[p]-v) / (math.Abs(v) + q.floor)
		}
		if slices.Sort(gaps); len(gaps) > 0 {
			worst = max(worst, gaps[len(gaps)*(100-q.dim)/100])
		}
		if q.Stationary {
			break
		}
	}
	return worst
}
