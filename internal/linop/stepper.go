package linop

import (
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/num"
)

// scheme is a Runge-Kutta method of order 4, with an estimate of order 3.
type scheme interface {
	// step sets next to g a time h after t, and returns the norm of its error. rate is dg/dt at t, and end
	// receives it at t + h.
	step(next, end, g, rate []float64, t, h float64) float64
	// longest returns the longest stable step.
	longest() float64
}

// Norm returns the size of an error e in the vector g.
type Norm func(e, g []float64) float64

// Stepper is a Propagator with steps of a controlled error.
type Stepper struct {
	// Step is the step that accuracy asks for. It may be infinite at first.
	Step float64

	scheme
	op              Operator
	tolerance       float64 // for the error of a step
	rate, next, end []float64
}

func newStepper(op Operator, s scheme, tolerance float64) *Stepper {
	n := op.Size()
	return &Stepper{Step: math.Inf(1), scheme: s, op: op, tolerance: tolerance, rate: make([]float64, n), next: make([]float64, n), end: make([]float64, n)}
}

// Advance implements Propagator. It goes all the way.
func (s *Stepper) Advance(ctx context.Context, g []float64, t, until float64) (float64, error) {
	const (
		safety         = 0.85   // of the step that would just meet the tolerance
		shrink, growth = 0.2, 4 // the bounds on one change of the step
		worthChanging  = 1.5    // a smaller gain does not pay for new factors
	)
	s.op.Apply(s.rate, g, t, false)
	for t < until {
		// Equal steps let an implicit scheme keep its factors.
		count := math.Ceil((until - t) / min(s.Step, s.longest()) * (1 - 1e-9))
		h := (until - t) / max(count, 1)
		for replan := false; t < until && !replan; count-- {
			if err := ctx.Err(); err != nil {
				return t, err
			}
			if t+h/64 == t {
				return t, ErrStalled
			}
			excess := s.step(s.next, s.end, g, s.rate, t, h) / s.tolerance
			if err := s.op.Err(); err != nil {
				return t, err
			}
			factor := num.Clamp(safety/math.Sqrt(math.Sqrt(excess)), shrink, growth)
			if !(excess <= 1) {
				if s.Step = h * factor; math.IsNaN(excess) {
					s.Step = h * shrink
				}
				break
			}
			copy(g, s.next)
			s.rate, s.end = s.end, s.rate
			if t += h; count <= 1 {
				t = until
			}
			if factor > worthChanging {
				s.Step = max(s.Step, h*factor)
			}
			replan = h > s.longest()*1.05 || min(s.Step, s.longest()) > worthChanging*h && count > 3
		}
	}
	return t, nil
}
