package fem

import (
	"context"
	"errors"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// Function sets out to a function's value at each point.
type Function func(out []float64, x sde.Batch, t float64)

// Correlation asks for the covariance of F at one time with G a lag later, or for its Fourier transform ∫C(τ)e^(−iωτ)dτ over all lags.
// Of that it takes the real part, which is all of it if F is G.
type Correlation struct {
	F, G Function
	// At has lags or, if Power is set, angular frequencies.
	At    []float64
	Power bool
}

// Correlate returns the answers of a stationary problem, and their differences from those of a coarser mesh.
func (o Options) Correlate(ctx context.Context, p *sde.Problem, c Correlation) (answers, gaps []float64, err error) {
	const small = 1e-3 // of the greatest answer, under which an error is no longer taken as relative
	found, err := relax(ctx, o, p, func(s steady) ([]float64, error) { return s.correlate(c) }, func(fine, coarse []float64) (worst float64) {
		for k, v := range fine {
			worst = max(worst, math.Abs(v-coarse[k])/(math.Abs(v)+small*floats.Norm(fine, math.Inf(1))+math.SmallestNonzeroFloat64))
		}
		return worst
	})
	if err != nil {
		return nil, nil, err
	}
	return found.fine[:len(c.At)], num.Absolute(floats.SubTo(found.coarse, found.coarse, found.fine))[:len(c.At)], nil
}

// exponential is a term of a covariance, amplitude·exp(−decay·τ).
type exponential struct{ amplitude, decay complex128 }

// correlate also returns, last, the answer at zero, which gives the others their scale.
func (s steady) correlate(c Correlation) ([]float64, error) {
	sigma, err := s.shiftFor(2 * s.dim)
	if err != nil {
		return nil, err
	}
	var terms [2][]exponential // for later lags, and for earlier ones
	for k, pair := range [2][2]Function{{c.F, c.G}, {c.G, c.F}} {
		if terms[k], err = s.covariance(pair[0], pair[1], sigma); err != nil {
			return nil, err
		}
	}
	answers := make([]float64, len(c.At)+1)
	for n, at := range append(c.At[:len(c.At):len(c.At)], 0) {
		for side, sign := range [2]float64{1, -1} {
			for _, term := range terms[side] {
				if c.Power {
					answers[n] += real(term.amplitude / (term.decay + complex(0, sign*at)))
				} else if side == num.Bit(at < 0) {
					answers[n] += real(term.amplitude * cmplx.Exp(-term.decay*complex(math.Abs(at), 0)))
				}
			}
		}
	}
	return answers, nil
}

var errUndefined = solver.Blame(errors.New("the formula is NaN or infinite where the law has mass; give it a value there with abs, max or where"))

// covariance returns that of f now with g later, in the Krylov space of g.
func (s steady) covariance(f, g Function, sigma float64) ([]exponential, error) {
	const steps = 100
	density, early, late := s.volume.sample(s.density, 0).Data, make([]float64, s.volume.x.N), make([]float64, s.volume.x.N)
	f(early, s.volume.x, 0)
	if g(late, s.volume.x, 0); !num.AllFinite(early) || !num.AllFinite(late) {
		return nil, errUndefined
	}
	floats.Mul(early, density)
	weights, start := s.volume.load(early), s.volume.load(late)
	if err := s.project(start); err != nil {
		return nil, err
	}
	size := floats.Norm(start, math.Inf(1))
	if floats.AddConst(-kernel.Dot64(s.masses(), start), start); floats.Norm(start, math.Inf(1)) <= 1e-9*size {
		return nil, nil // g is constant
	}
	r, err := s.newResolvent(sigma, steps, true, start)
	if err != nil {
		return nil, err
	}
	// The start is the first vector of the basis. Its coefficients on the Ritz vectors solve a complex system, written as a real one.
	n, at := len(r.pairs), floats.MaxIdx(num.Absolute(start))
	vectors, first := mat.NewDense(2*n, 2*n, nil), mat.NewVecDense(2*n, nil)
	for k, pair := range r.pairs {
		for j, v := range pair.Vector {
			vectors.Set(j, k, real(v))
			vectors.Set(n+j, n+k, real(v))
			vectors.Set(n+j, k, imag(v))
			vectors.Set(j, n+k, -imag(v))
		}
	}
	first.SetVec(0, start[at]/r.Basis[0][at])
	var shares mat.VecDense
	_ = shares.SolveVec(vectors, first) // a poor condition shows as a difference between two meshes
	seen, terms := make([]float64, n), []exponential{}
	for j := range seen {
		seen[j] = kernel.Dot64(weights, r.Basis[j])
	}
	for k, pair := range r.pairs {
		term := exponential{decay: r.decay(pair)}
		for j, v := range pair.Vector {
			term.amplitude += complex(seen[j], 0) * v * complex(shares.AtVec(k), shares.AtVec(n+k))
		}
		if term.decay = complex(math.Abs(real(term.decay)), imag(term.decay)); !cmplx.IsInf(term.decay) { // rounding may turn a sign
			terms = append(terms, term)
		}
	}
	return terms, nil
}
