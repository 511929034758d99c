package mle

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	mostSteps = 200
	// While a step gains more than nearGain nats, the information is the rows' outer products, corrected by that step
	// alone. They are biased where the model is wrong, so after that BFGS keeps what every step has shown.
	nearGain = 20
)

// Climb is a search for one maximum.
type Climb struct {
	Objective Objective
	Params    []Param
	// Held marks the params that stay as they are. It may be nil.
	Held []bool
	// Tolerance is the gain, in nats, that is not worth a step.
	Tolerance float64
	// Information, unless it is nil, estimates the negative Hessian at the start.
	Information *mat.SymDense
	// Visit is shown each point, and ends the climb if it returns false. It may be nil.
	Visit func(Point) bool
}

// Summit is where a climb ended.
type Summit struct {
	Point
	Information *mat.SymDense
	// Remaining is the gain that the last step promised and did not take. It is small if the climb converged.
	Remaining float64
}

// From climbs from a start. The summit's value is −Inf if that of the start is.
func (c Climb) From(ctx context.Context, theta []float64) (Summit, error) {
	here, err := c.Objective.Slope(ctx, theta)
	s := Summit{Point: here, Information: c.Information, Remaining: math.Inf(1)}
	if err != nil || !num.Finite(here.Value) {
		return s, err
	}
	fresh := s.Information == nil // the information is the outer product at this point
	if fresh {
		s.Information = here.Outer
	}
	for range mostSteps {
		step, promised := c.direction(s.Point, s.Information)
		if s.Remaining = promised; promised < c.Tolerance || c.Visit != nil && !c.Visit(s.Point) {
			break
		}
		next, err := c.along(ctx, s.Point, step)
		if err != nil {
			return s, err
		}
		switch gain := next.Value - s.Value; {
		case !(gain > 0) && fresh:
			return s, nil
		case !(gain > 0):
			s.Information, fresh = s.Outer, true
		case gain > nearGain && c.Information == nil:
			s.Point, s.Information, fresh = next, bfgs(next.Outer, s.Point, next), false
		default:
			s.Point, s.Information, fresh = next, bfgs(s.Information, s.Point, next), false
		}
	}
	return s, nil
}

// direction returns Newton's step, damped until it is within reach, and the gain that it promises. A param on a
// bound stays there if the step would take it out.
func (c Climb) direction(p Point, information *mat.SymDense) (step []float64, promised float64) {
	const leastDamping, raise = 1e-10, 4
	var moving []int
	for k := range c.Params {
		if (c.Held == nil || !c.Held[k]) && !c.Params[k].leaves(p.Theta[k], p.Gradient[k]) && information.At(k, k) > 0 {
			moving = append(moving, k)
		}
	}
	step = make([]float64, len(c.Params))
	for damping := leastDamping; len(moving) > 0 && num.Finite(damping); {
		damped := submatrix(information, moving)
		for i, k := range moving { // a little of each param's own curvature, and more of a curvature that its reach gives
			reach := c.Params[k].reach(p.Theta[k])
			damped.SetSym(i, i, (1+leastDamping)*damped.At(i, i)+damping/(reach*reach))
		}
		solved, ok := solve(damped, pick(p.Gradient, moving))
		for i, k := range moving {
			ok = ok && math.Abs(solved[i]) <= c.Params[k].reach(p.Theta[k])
		}
		if !ok {
			damping *= raise
			continue
		}
		clear(step)
		for i, k := range moving {
			step[k] = solved[i]
		}
		count := len(moving)
		if moving = slices.DeleteFunc(moving, func(k int) bool { return c.Params[k].leaves(p.Theta[k], step[k]) }); len(moving) == count {
			return step, floats.Dot(step, p.Gradient) / 2
		}
	}
	return step, 0
}

// leaves reports whether a move in some direction takes a value out of the range.
func (p Param) leaves(value, direction float64) bool {
	return value <= p.Low+p.Margins[0] && direction < 0 || value >= p.High-p.Margins[1] && direction > 0
}

// along returns a better point in the direction of a step, or p itself if it finds none.
func (c Climb) along(ctx context.Context, p Point, step []float64) (Point, error) {
	const (
		mostTrials = 12
		likelyGain = 100 // nats
		shortfall  = 0.8 // of the linear gain; a step that gains more than this has stopped too soon
	)
	at := func(length float64) []float64 {
		theta := make([]float64, len(step))
		for k, param := range c.Params {
			reach := param.reach(p.Theta[k])
			theta[k] = param.moved(p.Theta[k], num.Clamp(length*step[k], -reach, reach))
		}
		return theta
	}
	slope, length := floats.Dot(step, p.Gradient), 1.0
	best, bestValue := 0.0, p.Value
	var first Point // with its gradient, where the whole step is likely to be taken
	for trial := range mostTrials {
		var value float64
		var err error
		if trial == 0 && slope < likelyGain {
			first, err = c.Objective.Slope(ctx, at(length))
			value = first.Value
		} else {
			value, err = c.Objective.Value(ctx, at(length))
		}
		if err != nil {
			return p, err
		}
		gain, improved := value-p.Value, value > bestValue
		if improved {
			best, bestValue = length, value
		}
		if improved && length >= 1 && gain > shortfall*slope*length {
			length *= 2
		} else if best > 0 {
			break
		} else { // to the top of a parabola
			length *= num.Clamp(slope*length/(2*(slope*length-gain)), 0.2, 0.5)
		}
	}
	if best == 0 {
		return p, nil
	} else if best == 1 && first.Gradient != nil {
		return first, nil
	}
	return c.Objective.Slope(ctx, at(best))
}

// bfgs returns the information, updated by a step. Powell's damping keeps it positive definite.
func bfgs(information *mat.SymDense, from, to Point) *mat.SymDense {
	const least = 0.2 // of the old curvature along the step, that the new one keeps
	n := len(from.Theta)
	s := mat.NewVecDense(n, floats.SubTo(make([]float64, n), to.Theta, from.Theta))
	y := mat.NewVecDense(n, floats.SubTo(make([]float64, n), from.Gradient, to.Gradient))
	var image mat.VecDense
	image.MulVec(information, s)
	old := mat.Dot(s, &image)
	if !(old > 0) {
		return to.Outer
	}
	if measured := mat.Dot(s, y); measured < least*old {
		share := (1 - least) * old / (old - measured)
		y.ScaleVec(share, y)
		y.AddScaledVec(y, 1-share, &image)
	}
	updated := mat.NewSymDense(n, nil)
	updated.SymRankOne(information, -1/old, &image)
	updated.SymRankOne(updated, 1/mat.Dot(s, y), y)
	return updated
}

func pick(values []float64, entries []int) []float64 {
	chosen := make([]float64, len(entries))
	for i, k := range entries {
		chosen[i] = values[k]
	}
	return chosen
}

func submatrix(a *mat.SymDense, entries []int) *mat.SymDense {
	var part mat.SymDense
	part.SubsetSym(a, entries)
	return &part
}

// solve returns a⁻¹b, or false if a is not positive definite.
func solve(a *mat.SymDense, b []float64) ([]float64, bool) {
	var factors mat.Cholesky
	x := make([]float64, len(b))
	if !factors.Factorize(a) {
		return x, false
	}
	_ = factors.SolveVecTo(mat.NewVecDense(len(b), x), mat.NewVecDense(len(b), b)) // its warning of the condition depends on the units
	return x, num.AllFinite(x)
}
