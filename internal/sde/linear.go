package sde

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// linear is dX = −A(X − c)dt + (B + growth·t·I)dW, with square matrices stored by rows.
type linear struct {
	d       int
	a, c, b []float64 // a nil: no drift
	growth  float64
	square  []float64 // BBᵀ
}

func newLinear(d int, a, c, b []float64, growth float64) *linear {
	return &linear{d, a, c, b, growth, outer(b, d)}
}

// outer returns AAᵀ for a d×d matrix. It avoids the tuned kernels, whose rounding depends on the
// processor, because its results become part of a problem's definition.
func outer(a []float64, d int) []float64 {
	out := make([]float64, d*d)
	for i := range d {
		for j := range i + 1 {
			out[i*d+j] = floats.Dot(a[i*d:(i+1)*d], a[j*d:(j+1)*d])
			out[j*d+i] = out[i*d+j]
		}
	}
	return out
}

func (l *linear) Dims() (d, m int) { return l.d, l.d }

func (l *linear) NewEvaluator() Evaluator {
	return &linearEvaluator{linear: l, diffusion: make([]float64, l.d*l.d), diffusionTime: math.NaN(), inverseTime: math.NaN()}
}

type linearEvaluator struct {
	*linear
	work                       Batch
	diffusion, inverse         []float64 // D and the inverse of its Cholesky factor, as last computed
	diffusionTime, inverseTime float64
}

func (e *linearEvaluator) diffusionAt(t float64) []float64 {
	if t *= e.growth; t != e.diffusionTime {
		for i, d := 0, e.d; i < d; i++ {
			for j := range d {
				e.diffusion[i*d+j] = (e.square[i*d+j] + t*(e.b[i*d+j]+e.b[j*d+i])) / 2
			}
			e.diffusion[i*d+i] += t * t / 2
		}
		e.diffusionTime = t
	}
	return e.diffusion
}

func (e *linearEvaluator) Drift(f, x Batch, _ float64) {
	if e.a == nil {
		clear(f.Data)
		return
	}
	e.work.Resize(x.Dim, x.N)
	for i, c := range e.c {
		row := e.work.Coord(i)
		for p, v := range x.Coord(i) {
			row[p] = c - v
		}
	}
	multiply(f, e.a, e.work)
}

func (e *linearEvaluator) Noise(dx, _, w Batch, t float64) {
	multiply(dx, e.b, w)
	kernel.AddScaled(dx.Data, dx.Data, e.growth*t, w.Data)
}

func (e *linearEvaluator) Velocity(v, x, s Batch, t float64) {
	e.Drift(v, x, t)
	kernel.Gemm64(false, false, e.d, x.N, e.d, -1, e.diffusionAt(t), e.d, s.Data, x.N, 1, v.Data, x.N)
}

func (e *linearEvaluator) Diffuse(out, _, s Batch, t float64) { multiply(out, e.diffusionAt(t), s) }

func (e *linearEvaluator) DiffusionDiagonal(out, _ Batch, t float64) {
	diffusion := e.diffusionAt(t)
	for i := range e.d {
		num.Fill(out.Coord(i), diffusion[i*e.d+i])
	}
}

func (e *linearEvaluator) InverseNorm(out []float64, _, r Batch, t float64) {
	if e.growth*t != e.inverseTime {
		_, e.inverse, _ = factorise(e.diffusionAt(t), e.d)
		e.inverseTime = e.growth * t
	}
	if e.inverse == nil {
		num.Fill(out[:r.N], math.Inf(1))
		return
	}
	e.work.Resize(r.Dim, r.N)
	multiply(e.work, e.inverse, r)
	clear(out[:r.N])
	for i := range e.d {
		for p, y := range e.work.Coord(i) {
			out[p] += y * y
		}
	}
}
