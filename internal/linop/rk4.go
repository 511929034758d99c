package linop

import "github.com/apfrm/apfrm/internal/kernel"

// Explicit returns a stepper with the classical Runge-Kutta method.
func Explicit(op Operator, norm Norm, tolerance float64) *Stepper {
	return newStepper(op, &rk4{op, norm, make([]float64, op.Size()), make([]float64, op.Size())}, tolerance)
}

// ExplicitReach is the longest step of Explicit, times the operator's radius. The method is stable up to 2.78 on
// the negative axis, and 2.83 on the imaginary one.
const ExplicitReach = 2.7

// rk4 takes the rate at the step's end as a fifth stage, for its estimate.
type rk4 struct {
	op       Operator
	norm     Norm
	stage, k []float64
}

func (s *rk4) longest() float64 { return ExplicitReach / s.op.Radius() }

func (s *rk4) step(next, end, g, rate []float64, t, h float64) float64 {
	kernel.AddScaled(next, g, h/6, rate)
	for i, at := range [3]float64{0.5, 0.5, 1} {
		kernel.AddScaled(s.stage, g, at*h, rate)
		rate = s.k
		s.op.Apply(rate, s.stage, t+at*h, false)
		kernel.AddScaled(next, next, h/[3]float64{3, 3, 6}[i], rate)
	}
	s.op.Apply(end, next, t+h, false)
	kernel.AddScaled(s.stage, end, -1, rate)
	return h / 6 * s.norm(s.stage, next)
}
