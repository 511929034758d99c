package linop

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Exponential is a Propagator for a small dense matrix that does not change, by scaling and squaring. It keeps
// every square, so that any span of time costs a few products with a vector.
type Exponential struct {
	n      int
	matrix []float64 // Lᵀ, by rows
	unit   float64
	// squares[j] is exp(2ʲ·unit·Lᵀ) − I, which keeps the digits of the slow modes.
	squares    [][]float64
	term, next []float64
}

// taylorTerms hold exp(X) to 2e-10 where ‖X‖ ≤ 1, and far better in the slow modes, which alone last.
const taylorTerms = 12

// NewExponential takes the transpose of L, by rows. Spans that are the given one times a power of two are the cheapest.
func NewExponential(transposed []float64, n int, span float64) *Exponential {
	norm := 0.0
	for row := range slices.Chunk(transposed, n) {
		norm = max(norm, floats.Norm(row, 1))
	}
	_, halvings := math.Frexp(norm * span)
	vectors := make([]float64, 2*n)
	return &Exponential{n: n, matrix: transposed, unit: math.Ldexp(span, -max(halvings, 0)), term: vectors[:n], next: vectors[n:]}
}

// multiply sets c to αab + βc.
func (e *Exponential) multiply(c []float64, alpha float64, a, b []float64, beta float64) {
	kernel.Gemm64(false, false, len(a)/e.n, e.n, e.n, alpha, a, e.n, b, e.n, beta, c, e.n)
}

// first returns exp(unit·Lᵀ) − I, by Horner's rule in the fourth power (Paterson and Stockmeyer, 1973).
func (e *Exponential) first() []float64 {
	const group = 4
	size := e.n * e.n
	memory := borrow((group + 1) * size)
	defer giveBack(memory)
	array := func(k int) []float64 { return memory[k*size : (k+1)*size] } // the powers from the first, then a sum
	kernel.Scale(array(0), e.unit, e.matrix)
	for k := 1; k < group; k++ {
		e.multiply(array(k), 1, array(k-1), array(0), 0)
	}
	sum, inner := array(group), borrow(size) // after an odd number of swaps the sum is the borrowed one
	for degree := taylorTerms - group; degree >= 0; degree -= group {
		sum, inner = inner, sum
		if degree < taylorTerms-group {
			e.multiply(sum, 1, array(group-1), inner, 0)
		} else {
			clear(sum)
		}
		for k := range group {
			kernel.AddScaled(sum, sum, 1/math.Gamma(float64(degree+k+2)), array(k))
		}
	}
	return sum
}

// Release frees the squares, until they are needed again.
func (e *Exponential) Release() {
	giveBack(e.squares...)
	e.squares = nil
}

// square returns squares[j], and works out those up to it.
func (e *Exponential) square(j int) []float64 {
	if e.squares == nil {
		e.squares = append(e.squares, e.first())
	}
	for len(e.squares) <= j {
		last := e.squares[len(e.squares)-1]
		next := borrow(len(last))
		copy(next, last)
		e.multiply(next, 1, last, last, 2)
		e.squares = append(e.squares, next)
	}
	return e.squares[j]
}

// Advance implements Propagator. It goes all the way.
func (e *Exponential) Advance(_ context.Context, g []float64, t, until float64) (float64, error) {
	e.Apply(g, until-t)
	return until, nil
}

// Apply replaces g by exp(span·L)g.
func (e *Exponential) Apply(g []float64, span float64) {
	const rounding = 0x1p-48 // of the span
	units := span / e.unit
	whole := math.Floor(units * (1 + rounding))
	if rest := units - whole; rest > rounding*units {
		copy(e.term, g)
		for k := 1.0; k <= taylorTerms; k++ {
			e.multiply(e.next, rest*e.unit/k, e.term, e.matrix, 0)
			e.term, e.next = e.next, e.term
			kernel.AddScaled(g, g, 1, e.term)
		}
	}
	for whole >= 1 && num.Finite(whole) {
		j := math.Ilogb(whole)
		copy(e.term, g)
		e.multiply(g, 1, e.term, e.square(j), 1)
		whole -= math.Ldexp(1, j)
	}
}
