// Package linop carries vectors through dg/dt = L(t)g for any linear operator: by Runge-Kutta steps, explicit or
// implicit, and by exponentials where L does not change.
package linop

import (
	"context"
	"errors"
)

// Operator is a square matrix that may depend on the time. It serves one goroutine.
type Operator interface {
	// Size returns the length of its vectors.
	Size() int
	// Apply sets dst to L(t)v, or to the product with the transpose.
	Apply(dst, v []float64, t float64, transpose bool)
	// Radius bounds the eigenvalues, at the latest time that the operator was used at.
	Radius() float64
	// Err is not nil if the operator was undefined at that time.
	Err() error
}

// Factorable is an operator whose shifts can be inverted.
type Factorable interface {
	Operator
	// Factor factorises shift − L(t). It may reuse the memory of the last Factors.
	Factor(shift, t float64) Factors
	// Version returns a number that is the same at two times only if L is.
	Version(t float64) int
	// FactorCost returns the cost of Factor, over that of an Apply and a Solve.
	FactorCost() float64
}

// Factors solve equations with one matrix.
type Factors interface {
	// Solve replaces v by the inverse's product with it, or by the transposed inverse's.
	Solve(v []float64, transpose bool)
}

// Propagator carries a vector through time.
type Propagator interface {
	// Advance takes g from time t toward until, as far as is convenient in one go, and returns the time that it reached.
	Advance(ctx context.Context, g []float64, t, until float64) (float64, error)
}

// Reach takes g all the way from t to until.
func Reach(ctx context.Context, p Propagator, g []float64, t, until float64) (err error) {
	for t < until && err == nil {
		t, err = p.Advance(ctx, g, t, until)
	}
	return err
}

// ErrStalled says that a step cannot be made accurate.
var ErrStalled = errors.New("no time step is short enough")
