package fem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// lawGoal returns the goal of a law. Its tolerances are masses, and its differences are nats.
func (t *task) lawGoal() goal {
	g := [...]goal{1: {first: 1e-8, step: 100, aim: 1e-6}, 2: {first: 5e-5, step: 20, aim: 1e-4}, 3: {first: 3e-3, step: 6, aim: 1e-3}}[t.dim]
	if t.dim == 1 && t.moves && len(t.Jumps) > 0 { // where paths land is worked out again at every stage
		g = goal{first: 1e-6, step: 30, aim: 1e-5}
	}
	g.acceptable, g.usable = 1e-3, 0.05
	g.narrowest = func(tolerance float64) float64 { return math.Pow(tolerance, [...]float64{1: 4, 2: 0.8, 3: 0.6}[t.dim]) }
	return g
}

// course is a law on one mesh.
type course struct {
	*tabulated.Law
	mesh    *mesh
	history []snapshot // each of unit mass, with the flux of that
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	t, err := newTask(ctx, p, nil)
	if err != nil {
		return nil, err
	}
	t.progress = func(share float64) { h.Progress(share, "on a mesh") }
	solve := t.transient
	if p.Stationary {
		solve = t.stationary
	}
	found, err := solve(t.lawGoal().with(o))
	if err != nil {
		return nil, err
	}
	law := found.fine.Law
	law.Difference = found.difference
	if law.Errors = sde.CompareExits(p.Domain(), law, found.coarse, law.Tolerance); p.Stationary {
		law.Errors = steadyExitError(law, found.coarse.Law)
	}
	if tabulated.Rankable(p) && t.keepsStart() {
		law.Initial = p.Initial
	}
	for _, remark := range law.Remarks {
		h.Logf("warning: %s", remark)
	}
	if err := found.fine.addCurrents(); err != nil {
		return nil, err
	}
	return law, law.Prepare()
}

// keepsStart reports whether the region seems to hold all of the start.
func (t *task) keepsStart() bool {
	const draws = 4096
	return !slices.ContainsFunc(t.Region.Labels(t.Snap(t.TypicalStates(draws))), func(label int) bool { return label != 0 })
}

func (t *task) transient(g goal) (refined[course], error) {
	starts, err := paths.Start(t.Generator, pilotPaths, 0)
	var reach formula.Box
	if err == nil {
		reach, err = t.reach(starts)
	}
	if escape := new(sde.PathError); errors.As(err, &escape) && t.Field != nil && strings.Contains(escape.Error(), "explodes") {
		err = solver.Blame(fmt.Errorf("the law blows up at about t = %.2g, where paths run off to infinity; "+
			"end the horizon before that, or weaken the coupling", escape.Time))
	}
	if err != nil {
		return refined[course]{}, err
	}
	p := t.newPlan(padded(reach, 0.4), padded(reach, 0.01))
	t.resolveStart(&p)
	found, err := refine(t, p, g, (*mesh).evolveLaw, divergence)
	if stall := (stalled{}); errors.As(err, &stall) && t.Field != nil {
		return found, solver.Blame(fmt.Errorf("the law blows up at t = %.4g: no means agree with it from then on; "+
			"end the horizon before that, or weaken the coupling", stall.time))
	}
	return found, err
}

// resolveStart makes every mesh hold each component of the start, or the law that a point has become by the earliest time.
func (t *task) resolveStart(p *plan) {
	const draws, spreads = 64, 3
	for _, i := range t.Continuous {
		for _, c := range t.Initial.Marginal([]int{i}).Components {
			if c.Beta != nil {
				p.kinks[i] = append(p.kinks[i], c.Beta.Low, c.Beta.High)
			}
			one := &sde.Problem{Names: t.Names[i : i+1], Initial: &sde.Law{Components: []sde.Component{c}}}
			mean, width := stat.MeanStdDev(one.TypicalStates(draws).Data, nil)
			if t.Point != nil {
				const sinceStandIn = 12 // times as wide
				width *= sinceStandIn
			}
			p.kept[i] = append(p.kept[i], spectral.WidthLimit{From: mean - spreads*width, To: mean + spreads*width, Width: 1.5 * width})
		}
	}
}

// start returns the initial law, of unit mass. A point needs no stand-in.
func (m *mesh) start() ([]float64, error) {
	load := make([]float64, m.size)
	if m.Point != nil {
		reader := bspline.NewReader(m.axes)
		reader.Move(m.onAxes(m.Point))
		places, weights := reader.Terms()
		for k, number := range m.numbers(places) {
			load[max(number, 0)] += weights[k]
		}
	} else {
		start, err := m.Start()
		if err != nil {
			return nil, err
		}
		values := make([]float64, m.volume.x.N)
		start.LogDensity(values, m.volume.x)
		top := floats.Max(values)
		for p, logp := range values {
			values[p] = math.Exp(logp - top)
		}
		load = m.volume.load(values)
	}
	floats.Scale(1/floats.Sum(load), load)
	return load, m.project(load)
}

// onAxes returns a point's coordinates in the order of the axes.
func (m *mesh) onAxes(point []float64) (ordered []float64) {
	for _, i := range m.layout.Order {
		ordered = append(ordered, point[i])
	}
	return ordered
}

// forward returns an evolution of a density. Its norm is the root of a χ² divergence, in which a faint tail counts as its floor.
func (m *mesh) forward(span, first, tolerance float64) *evolution {
	const faint = 1e-5 // of the mean density under the law
	if m.field != nil {
		m.field.leastFlux = faint / span
	}
	return &evolution{mesh: m, span: span, first: first, tolerance: tolerance, norm: func(e, y []float64) float64 {
		mass, floor, sum := math.Abs(m.total(y)), 0.0, 0.0
		for k, w := range m.weights {
			floor += faint * w * (y[k] / mass) * (y[k] / mass)
		}
		for k, w := range m.weights {
			sum += w * (e[k] / mass) * (e[k] / mass) / (math.Abs(y[k]/mass) + floor)
		}
		return math.Sqrt(sum)
	}}
}

// startMoments returns those of a density through which nothing has left yet, or nil without a field.
func (m *mesh) startMoments(density []float64) (moments []float64) {
	if m.field != nil {
		moments, _ = m.field.measure(density, nil, 0)
	}
	return moments
}

func (m *mesh) evolveLaw(tolerance float64) (found trial[course], err error) {
	const shareOfRoot = 0.05 // of the tolerance, for the error of a step
	first := [...]float64{1: 1e-4, 2: 2e-3, 3: 1e-2}[m.dim] * m.Horizon
	if m.Earliest > 0 {
		first = m.Earliest
	}
	y, err := m.start()
	if err != nil {
		return found, err
	}
	e := m.forward(m.Horizon, first, shareOfRoot*math.Sqrt(tolerance))
	err = e.run(y, m.startMoments(y))
	for _, s := range e.history {
		if s.tau >= first {
			found.errors, found.contact = raise(found.errors, m.misplacedMass(s.y)), m.addContact(found.contact, s.y)
		}
	}
	if stall := (stalled{}); errors.As(err, &stall) && found.errors != nil && m.field != nil && m.touches(found.contact, tolerance) {
		err = nil // a wider box may be all that it needs
	}
	found.result = func() (course, error) {
		if e.last().tau < e.span {
			return course{}, stalled{e.last().tau}
		}
		history := slices.DeleteFunc(e.history, func(s snapshot) bool { return s.tau < m.Earliest/2 })
		return m.newCourse(thin(history, func(estimate, own snapshot) bool {
			floats.Sub(estimate.y, own.y)
			fluxGap := floats.Distance(estimate.flux, own.flux, 1) / (floats.Norm(own.flux, 1) + m.total(own.y)/m.Horizon)
			return max(e.norm(estimate.y, own.y), fluxGap) > e.allowed(own.tau)/4
		}), tolerance), nil
	}
	return found, err
}

// touches reports whether an open side causes too large an error.
func (m *mesh) touches(contact formula.Box, tolerance float64) bool {
	return slices.ContainsFunc(m.Continuous, func(i int) bool {
		return m.open(i, 0) && contact[i][0] > tolerance || m.open(i, 1) && contact[i][1] > tolerance
	})
}

// misplacedMass returns the share of a density's mass that each slab of cells misplaces.
func (m *mesh) misplacedMass(density []float64) [][]float64 {
	mass := math.Abs(m.total(density))
	return m.byCell(func(_ int, p *penalty) float64 { return p.live * m.misplaced(p.of(density)) / mass }, plus)
}

// fringe is the share of the box, beside an open side, that a law must keep out of. Mass there that is under rippleShare of the
// penalties' jumps is only the mesh's own error.
const fringe, rippleShare = 0.05, 0.1

// addContact raises the contact at each side, which may be nil, to a density's mass in the fringe.
func (m *mesh) addContact(contact formula.Box, density []float64) formula.Box {
	if contact == nil {
		contact = make(formula.Box, m.Dim())
	}
	for k := m.first; k < len(m.axes); k++ {
		i, centres := m.layout.Order[k], m.centres(k)
		for side, end := range m.box[i] {
			reach, mass, ripple := fringe*min(m.box[i][1]-m.box[i][0], math.Abs(end-m.core[i][1-side])), 0.0, 0.0
			for n := 0; n < m.size && m.open(i, side); n++ {
				mass += m.weights[n] * density[n] * float64(num.Bit(math.Abs(centres[n]-end) < reach))
			}
			for n := 0; n < len(m.penalties) && mass != 0; n++ {
				if p := &m.penalties[n]; p.axis == k && math.Abs(centres[p.splines[side*m.order]]-end) < reach {
					ripple += rippleShare * p.live * math.Abs(p.of(density))
				}
			}
			contact[i][side] = max(contact[i][side], (math.Abs(mass)-ripple)/math.Abs(m.total(density)))
		}
	}
	return contact
}

// waits reports whether some paths have no state for a while.
func (t *task) waits() bool {
	for _, j := range t.Returns {
		if j.Wait > 0 {
			return true
		}
	}
	return false
}

// newCourse tabulates a history, and scales it.
func (m *mesh) newCourse(history []snapshot, tolerance float64) course {
	law := &tabulated.Law{Layout: m.layout, LawOrigin: tabulated.LawOrigin{Nodes: m.size, Tolerance: tolerance}}
	law.Hazards = make([]bspline.Table, len(m.Exits))
	for k, s := range history {
		mass := m.total(s.y)
		history[k].y = floats.ScaleTo(make([]float64, m.size), 1/mass, s.y)
		law.LogMass.Data = append(law.LogMass.Data, math.Log(math.Abs(mass))*float64(num.Bit(m.Ends() || m.waits())))
		for exit, rate := range s.flux {
			law.Hazards[exit].Data = append(law.Hazards[exit].Data, rate/mass)
		}
	}
	law.Density = m.table(columns(history, func(s snapshot) []float64 { return s.y }))
	law.LogMass.Axes = law.Density.Axes[:1]
	for exit := range law.Hazards {
		law.Hazards[exit].Axes = law.LogMass.Axes
	}
	return course{law, m, history}
}

// at returns a table of the axes at the points of a quadrature.
func (q *points) at(table bspline.Table) []float64 {
	values, point, reader := make([]float64, q.x.N), make([]float64, q.Dim()), bspline.NewReader(table.Axes)
	for p := range values {
		for k, i := range q.layout.Order {
			point[k] = q.x.Coord(i)[p]
		}
		reader.Move(point)
		values[p] = reader.Value(table.Data)
	}
	return values
}

// divergence returns the largest, over a few times, of twice the squared Hellinger distance, which is about that of Kullback and Leibler.
func divergence(fine, coarse course) (worst float64) {
	m := fine.mesh
	for _, share := range []float64{1, 0.73, 0.49, 0.27, 0.11, 0.04, 0.01} {
		now := max(share*m.Horizon, m.Earliest)
		own, other := m.volume.at(fine.Density.Section(now)), m.volume.at(coarse.Density.Section(now))
		gap := fine.LogMass.Curve(now) - coarse.LogMass.Curve(now)
		sum := gap * gap / 2
		for p, w := range m.volume.weights {
			gap = math.Sqrt(math.Abs(own[p])) - math.Sqrt(math.Abs(other[p]))
			sum += 2 * w * gap * gap
		}
		if worst = max(worst, sum); m.Stationary {
			break
		}
	}
	return worst
}

// current returns βp − K∇p at the volume's points, for each continuous axis. sampled has p and its slopes, and scales those of x by ξ.
func (m *mesh) current(c coefficients, sampled sde.Batch, scales []float64) [][]float64 {
	current := make([][]float64, m.dim)
	for a := range current {
		current[a] = floats.MulTo(make([]float64, sampled.N), c.drift[a], sampled.Coord(0))
		for b := range m.dim {
			for p, slope := range sampled.Coord(1 + b) {
				current[a][p] -= c.diffusion[a][b][p] * slope / scales[b]
			}
		}
	}
	return current
}

// addCurrents tabulates those of the law.
func (c course) addCurrents() error {
	m, loads := c.mesh, make([][][]float64, c.mesh.dim)
	var own coefficients
	for k, s := range c.history {
		now, scales := sde.Within(s.time, 0, max(m.Horizon, s.time)), []float64{}
		if k+1 < len(c.history) && c.history[k+1].time == s.time {
			now = sde.Within(s.time, 0, s.time)
		} else if k > 0 && c.history[k-1].time == s.time {
			now = sde.Within(s.time, s.time, m.Horizon)
		}
		if k == 0 || !m.events.Autonomous || m.field != nil {
			var err error
			if own, err = m.coefficients(m.volume, now, s.moments); err != nil {
				return err
			}
		}
		for _, i := range m.Continuous {
			scales = append(scales, tabulated.FrameAt(m.Space.At(i), now).Scale)
		}
		for a, values := range m.current(own, m.volume.sample(s.y, m.dim), scales) {
			loads[a] = append(loads[a], m.volume.load(values))
		}
	}
	err := m.project(slices.Concat(loads...)...)
	for _, vectors := range loads {
		c.Currents = append(c.Currents, m.table(c.Density.Axes[0], vectors))
	}
	return err
}
