package mesh

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
)

// evolution solves a problem at one tolerance, a window of time after another. Each window is tried
// on a mesh, checked, and tried again on a better mesh or over less time if it fails.
type evolution struct {
	*mesher
	times        sde.TimeGrid
	powers       []powerStage // those still to come
	coefficients *coefficients
	mostWork     float64 // in the units of grid.cost
	progress     func(t float64)
	// loosest is the tolerance that was asked for. Errors made early grow, and a small mesh is cheap, so
	// in two dimensions the tolerance starts below that and rises to it as the mesh grows.
	loosest float64

	law      law // at time t, scaled to unit mass
	t        float64
	logMass  float64
	decay    float64 // the rate at which mass leaves at time t
	operator *operator
	stepper  *linop.Stepper
	plan

	windows        []Window
	work           float64
	numbers, nodes int
	// lost is the mass that has left through sides that are not absorbing walls. Any box leaks a little
	// each time the paths go round it, so escaped counts only the first few turns of each window.
	lost, escaped float64
}

// plan is how the next window will be tried.
type plan struct {
	length, step     float64
	moving, implicit bool
	headroom         float64     // of the operator's top pace over the highest that the law meets
	margin           perAxis     // see layout
	advance          perSide     // how fast each end of the support moves outward, in z
	stale            bool        // the mesh must be made anew
	age              int         // of the mesh, in windows
	failed           [][]float64 // densities that the mesh did not resolve
	features         boxFeatures
}

const (
	leastMargin   = 10 // a new mesh is this much better than it need be: less is remade sooner, more costs nodes
	leastHeadroom = 1.1
	padding       = 0.1  // of the support's width, that a new box leaves free on each side
	guard         = 0.03 // of the box's width: the support must keep this far from an open side
)

func (e *evolution) run(ctx context.Context) error {
	e.plan = plan{length: e.Horizon, step: math.Inf(1), implicit: e.dim == 1, headroom: leastHeadroom, margin: perAxis{leastMargin, leastMargin}, stale: true}
	for tries := 0; e.t < e.Horizon; tries++ {
		const mostTries = 40
		if err := e.affordable(); err != nil {
			return err
		} else if tries > mostTries {
			return fmt.Errorf("%w: no mesh holds it at t = %.4g", ErrUnresolved, e.t)
		}
		if err := e.followPowers(); err != nil {
			return err
		}
		a, err := e.prepare(tries == 0)
		if err != nil {
			return err
		}
		if ok, err := e.integrate(ctx, a, tries); err != nil {
			return err
		} else if ok && e.accept(a, tries) {
			tries = -1
			e.progress(e.t)
		}
		e.work, e.operator.Work = e.work+e.operator.Work, 0
		if e.escaped > max(1e-4, 100*e.loosest) {
			return e.leak(a)
		}
	}
	return nil
}

// integrate fills the attempt's densities. If the mesh fails, it changes the plan and reports false.
func (e *evolution) integrate(ctx context.Context, a *attempt, tries int) (bool, error) {
	s, o, g := e.stepper, e.operator, slices.Clone(e.law.values)
	s.Step = e.step
	o.setDecay(e.decay * float64(num.Bit(e.implicit)))
	o.span(a.Start, a.End, a.Frame)
	if !e.implicit {
		o.restrain(math.Inf(1))
	}
	before := e.law.extent(e.attainable(e.law.box))
	for k := range TimeDegree + 1 {
		if k > 0 {
			_, err := s.Advance(ctx, g, a.time(k-1), a.time(k))
			if errors.Is(err, errUndefined) || errors.Is(err, linop.ErrStalled) {
				return false, e.retreat(err, a, tries)
			} else if err != nil {
				return false, err
			}
		}
		f := slices.Clone(g)
		mass := e.law.Normalise(f)
		a.densities = append(a.densities, f)
		a.LogMass[k] = e.logMass + math.Log(mass) - o.decay*(a.time(k)-a.Start)
		o.at(a.time(k))
		losses := o.Losses(f)
		for axis, sides := range losses[:e.dim] {
			a.losses[axis][0][k], a.losses[axis][1][k] = sides[0], sides[1]
		}
		a.setHazards(k, e.byExit(losses))
		if k > 0 && (k%2 == 0 || e.dim == 2) && !e.holds(a, k, before, tries) {
			return false, nil
		}
		if e.implicit {
			continue
		}
		fastest := o.fastest(f, 3*e.attainable(e.law.box))
		if fastest > 1.5*o.topPace { // the law has run into the part that was slowed down
			e.headroom *= 1.5
			return false, nil
		} else if top := fastest * e.headroom; top > 1.05*o.topPace || top < o.topPace/1.3 {
			o.restrain(top)
		}
		if k < TimeDegree {
			for axis := range e.dim {
				o.Filter(g, axis)
			}
		}
	}
	e.step = s.Step
	return true, nil
}

// holds reports whether the mesh holds the density at time k of an attempt, and plans a better one if not.
// before is the support at the window's start.
func (e *evolution) holds(a *attempt, k int, before perSide, tries int) bool {
	now := law{e.law.Grid, e.law.box, a.densities[k]}
	span, excess, inside := now.extent(e.attainable(now.box)), e.excess(now, now.values), true
	for axis, ax := range now.Axes[:e.dim] {
		for side, kind := range ax.Kind {
			speed := float64(2*side-1) * (span[axis][side] - before[axis][side]) * now.box.width(axis) / (a.time(k) - a.Start)
			if kind == spectral.Open && !(math.Abs(span[axis][side]-float64(side)) > guard) {
				e.advance[axis][side], inside = max(1.5*speed, 1.5*e.advance[axis][side]), false
			} else if k == TimeDegree {
				e.advance[axis][side] = max(speed, 0)
			}
		}
	}
	worst := max(excess[0], excess[1])
	const patience = 12 // tries, after which a mesh that is still too coarse is left to the comparison of meshes
	if inside && (worst <= 1 || tries > patience && worst < 1e3) {
		if k == TimeDegree {
			e.stale = worst > 0.3
		}
		return true
	}
	for axis := range e.dim {
		if excess[axis] > 1 {
			e.margin[axis] = min(3*e.margin[axis], 10*leastMargin)
		}
	}
	if worst > 1 && worst < 1e4 {
		e.failed = [][]float64{now.values}
	}
	if !inside || tries > 0 || !(worst < 100) {
		e.length = (a.End - a.Start) * num.Clamp(float64(k)/TimeDegree, 0.3, 0.7)
	}
	e.stale = true
	return false
}

// accept tabulates an attempt and moves to its end, unless it is too long for a polynomial in time.
func (e *evolution) accept(a *attempt, tries int) bool {
	const (
		perValue  = 50 // of a table, in the units of galerkin.Cost
		mostTries = 24
	)
	excess, length := e.fill(a, e.law.Grid, e.features, e.attainable(e.law.box)), a.End-a.Start
	e.work += perValue * float64(len(a.Density.Values))
	e.length = length * nextLength(excess)
	// Nothing changes faster than the stiffest mode, whatever the ripples in the tails suggest.
	if !(excess <= acceptedExcess) && length*e.operator.stiffness > 1 && tries < mostTries {
		return false
	}
	e.length, e.decay = max(e.length, min(1.5*length, 1/e.operator.stiffness)), 0
	for _, hazard := range a.Hazards {
		e.decay += max(hazard[TimeDegree], 0)
	}
	if e.exits == 0 {
		const turns = 3
		e.lost -= a.LogMass[TimeDegree]
		e.escaped -= a.LogMass[TimeDegree] * min(1, turns/(length*e.operator.turnover(a.densities[TimeDegree])))
		a.LogMass = Series{}
	}
	e.windows, e.numbers, e.nodes = append(e.windows, a.Window), e.numbers+len(a.Density.Values), max(e.nodes, e.law.Size())
	e.t, e.logMass, e.law.values, e.law.box = a.End, a.LogMass[TimeDegree], a.densities[TimeDegree], a.Frame.node(TimeDegree)
	e.age, e.failed, e.headroom = e.age+1, nil, max(leastHeadroom, e.headroom/1.2)
	const small = 2000 // nodes
	if e.law.Size() > small {
		e.tolerance = min(4*e.tolerance, e.loosest)
	}
	for axis := range e.margin {
		e.margin[axis] = max(leastMargin, e.margin[axis]/1.5)
	}
	return true
}

// jumps returns the places, inside the box and apart, at which the features have no width.
func jumps(features []sde.Feature) (places []float64) {
	const apart = 1e-7
	last := 0.0
	for _, f := range features {
		if f.Width == 0 && f.At > last+apart && f.At < 1-apart {
			places, last = append(places, f.At), f.At
		}
	}
	return places
}

// retreat plans a shorter window after the steps failed, or returns the reason if that is of no use.
func (e *evolution) retreat(cause error, a *attempt, tries int) error {
	switch {
	case tries < 6:
		e.length, e.moving, e.stale, e.advance = (a.End-a.Start)/4, false, true, perSide{}
		return nil
	case errors.Is(cause, errUndefined):
		return e.undefinedAt(e.operator)
	}
	return fmt.Errorf("%w: %v at t = %.4g", ErrUnresolved, cause, e.t)
}

// undefinedAt returns the error that names the operator's undefined node.
func (g *geometry) undefinedAt(o *operator) error {
	return &sde.PathError{Time: o.time, Names: g.Names, State: o.coefficients.x.Point(o.undefined),
		Cause: "the drift or the noise is NaN, infinite or negative where the density reaches; look for a root or logarithm " +
			"of a negative number or a division by zero, and set `support` if the state cannot go there"}
}

// leak names the side through which the most mass is being lost.
func (e *evolution) leak(a *attempt) error {
	axis, side := 0, 0
	for k := range 2 * e.dim {
		if a.losses[k/2][k%2][0] > a.losses[axis][side][0] {
			axis, side = k/2, k%2
		}
	}
	ax := e.axes[axis]
	if edge := [2]*float64{ax.Chart.Low, ax.Chart.High}[side]; edge != nil && a.losses[axis][side][0] > 0 {
		name := [2]string{"low", "high"}[side]
		return solver.Blame(fmt.Errorf("by t = %.3g paths have reached %s = %g and stay there, so the law has no density; "+
			"to follow the others and count these, make it an absorbing wall: {%s: %g, absorbing: [%s]}",
			e.t, e.Names[ax.Coordinate], *edge, name, *edge, name))
	}
	return fmt.Errorf("%w: its mass escapes the box by t = %.4g", ErrUnresolved, e.t)
}

// speed returns how fast the law changes on the present mesh in a frame, as a distance in unit time.
func (e *evolution) speed(w *Window) float64 {
	o, rate := e.operator, make([]float64, e.law.Size())
	o.span(w.Start, w.End, w.Frame)
	o.setDecay(0)
	o.Apply(rate, e.law.values, w.Start, false)
	kernel.AddScaled(rate, rate, -e.law.Integral(rate), e.law.values)
	return o.Distance(rate, e.law.values, 1e-3) // the bulk decides, not the ripples in the tails
}
