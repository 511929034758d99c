// Package sde describes stochastic differential equations dX = f dt + G dW, the laws they start
// from, and the simulation of their paths. D = GGᵀ/2 throughout.
package sde

// Problem is everything a trainer may know: the equation, where it starts and for how long it runs.
type Problem struct {
	Names    []string // of the coordinates
	Space    Space
	Equation Equation
	// Further holds the terms of the generator that Equation does not.
	Further []Term
	// Regimes and Outlets are those of the Domain.
	Regimes [][]float64
	Outlets []string
	Initial *Law
	Horizon float64
	// Earliest is the first time at which the solution can be trusted. It is zero unless Initial
	// stands in for a point.
	Earliest float64
	// Point is the point that Initial stands in for, if every coordinate starts at one.
	Point []float64
	// Stationary asks for the invariant law. Horizon is then zero, and Initial is nil or only a hint.
	Stationary bool
}

// Domain returns where and when the problem's solution is defined.
func (p *Problem) Domain() Domain {
	return Domain{Names: p.Names, Space: p.Space, Earliest: p.Earliest, Horizon: p.Horizon, Stationary: p.Stationary,
		Regimes: p.Regimes, Outlets: p.Outlets}
}

// Dim returns the number of coordinates.
func (p *Problem) Dim() int { return len(p.Names) }

// Equation is an SDE in Itô form. It is safe for concurrent use.
type Equation interface {
	// Dims returns the number of coordinates d and of independent noises m.
	Dims() (d, m int)
	// NewEvaluator returns an evaluator with scratch space of its own.
	NewEvaluator() Evaluator
}

// Evaluator computes the coefficients of an equation on batches of any size that share one time.
// It serves one goroutine, and does not allocate once it has seen a batch as large. Outputs must
// not alias inputs. Where a coefficient is undefined the result is NaN.
type Evaluator interface {
	// Drift sets f to the Itô drift at x.
	Drift(f, x Batch, t float64)
	// Noise sets dx to G(x,t)·w, where w has m coordinates.
	Noise(dx, x, w Batch, t float64)
	// Velocity sets v to the probability flow f − ∇·D − D·s of a density whose score at x is s.
	Velocity(v, x, s Batch, t float64)
	// Diffuse sets out to D(x,t)·s.
	Diffuse(out, x, s Batch, t float64)
	// DiffusionDiagonal sets out to the diagonal of D(x,t).
	DiffusionDiagonal(out, x Batch, t float64)
	// InverseNorm sets out[p] to rᵀD⁻¹r at point p, or to +Inf where D is singular.
	InverseNorm(out []float64, x, r Batch, t float64)
}
