package linop

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Krylov is a Propagator for a large operator that does not change. It takes the exponential within the span of
// g, Lg, L²g, …, where each new vector is made orthogonal to the last two only (Koskela, 2015), and goes as far as
// the residual allows. On a diffusion its reach grows as the square of the number of vectors.
type Krylov struct {
	op        Operator
	weights   []float64 // of the inner product; nil if they are all equal
	tolerance float64   // for the error of a step, as a share of the vector's norm
	basis     [][]float64
	weighted  []float64
}

const (
	// More vectors reach further for each product with the operator, and make the small exponential dearer.
	mostVectors  = 48
	spareVectors = 14       // beyond the radius times the span, which pure advection would need
	basisNumbers = 48 << 20 // that the vectors may hold together
)

// NewKrylov returns a propagator. The operator is best near to symmetric, or to skew, under the weights.
func NewKrylov(op Operator, weights []float64, tolerance float64) *Krylov {
	k := &Krylov{op: op, tolerance: tolerance}
	if slices.Min(weights) < slices.Max(weights) {
		k.weights, k.weighted = weights, make([]float64, len(weights))
	}
	return k
}

// Release frees the vectors, until they are needed again.
func (k *Krylov) Release() {
	giveBack(k.basis...)
	k.basis = nil
}

func (k *Krylov) vector(j int) []float64 {
	if j == len(k.basis) {
		k.basis = append(k.basis, borrow(k.op.Size()))
	}
	return k.basis[j]
}

// dual returns v times the weights. It is valid until the next call.
func (k *Krylov) dual(v []float64) []float64 {
	if k.weights == nil {
		return v
	}
	kernel.Mul(k.weighted, v, k.weights)
	return k.weighted
}

// normalise sets dst to v over its norm, and returns the norm.
func (k *Krylov) normalise(dst, v []float64) float64 {
	norm := math.Sqrt(kernel.Dot64(k.dual(v), v))
	if norm > 0 {
		kernel.Scale(dst, 1/norm, v)
	}
	return norm
}

// project builds m vectors from the first, and returns the transpose of the matrix H for which LV = VH, but for
// the given multiple of one more vector in the last column.
func (k *Krylov) project(ctx context.Context, m int, t float64) (h []float64, beyond float64) {
	h = borrow(m * m)
	clear(h)
	for j := 0; j < m && ctx.Err() == nil; j++ {
		next := k.vector(j + 1)
		k.op.Apply(next, k.basis[j], t, false)
		for i := max(j-1, 0); i <= j; i++ {
			h[j*m+i] = kernel.Dot64(k.dual(next), k.basis[i])
			kernel.AddScaled(next, next, -h[j*m+i], k.basis[i])
		}
		if beyond = k.normalise(next, next); j+1 < m {
			h[j*m+j+1] = beyond
		}
	}
	return h, beyond
}

// Advance implements Propagator.
func (k *Krylov) Advance(ctx context.Context, g []float64, t, until float64) (float64, error) {
	const looks = 16 // at the residual, at least, in the time that is reached
	span := until - t
	m := int(min(mostVectors, span*k.op.Radius()+spareVectors, max(basisNumbers/float64(len(g)), spareVectors)))
	norm := k.normalise(k.vector(0), g)
	h, beyond := k.project(ctx, m, t)
	defer giveBack(h)
	if err := cmp.Or(ctx.Err(), k.op.Err()); err != nil {
		return t, err
	} else if !num.Finite(beyond) {
		return t, ErrStalled
	}
	// The error is at most the integral of the residual, which is beyond times the last of y.
	step := min(span, float64(m)/k.op.Radius()) / looks
	small, y, next := NewExponential(h, m, step), make([]float64, m), make([]float64, m)
	defer small.Release()
	y[0] = 1
	reached, lost := 0.0, 0.0
	for reached < span {
		copy(next, y)
		stride := min(step, span-reached)
		small.Apply(next, stride)
		if lost += stride * beyond * math.Abs(next[m-1]); lost < k.tolerance {
			y, next, reached = next, y, reached+stride
		} else if reached > 0 {
			break
		} else if step, lost = step/looks, 0; t+step == t {
			return t, ErrStalled
		}
		if reached >= 2*looks*step {
			step *= 2
		}
	}
	clear(g)
	for j, weight := range y {
		kernel.AddScaled(g, g, norm*weight, k.basis[j])
	}
	if reached >= span*(1-0x1p-40) {
		return until, nil
	}
	return t + reached, nil
}
