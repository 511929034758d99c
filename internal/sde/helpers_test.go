package sde

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/num"
)

// scalar is an equation whose coordinates are independent copies of dX = f dt + g dW.
type scalar struct {
	dim  int
	f, g func(x, t float64) float64
}

func constant(c float64) func(x, t float64) float64 { return func(_, _ float64) float64 { return c } }

func (e scalar) Dims() (d, m int)        { return e.dim, e.dim }
func (e scalar) NewEvaluator() Evaluator { return e }

func (e scalar) diffusion(x, t float64) float64 { return e.g(x, t) * e.g(x, t) / 2 }

func (e scalar) Drift(f, x Batch, t float64) {
	for k, v := range x.Data {
		f.Data[k] = e.f(v, t)
	}
}

func (e scalar) Noise(dx, x, w Batch, t float64) {
	for k, v := range x.Data {
		dx.Data[k] = e.g(v, t) * w.Data[k]
	}
}

func (e scalar) Velocity(out, x, s Batch, t float64) {
	for k, v := range x.Data {
		h := 1e-6 * num.Clamp(math.Abs(v), 1e-12, 1)
		slope := (e.diffusion(v+h, t) - e.diffusion(v-h, t)) / (2 * h)
		out.Data[k] = e.f(v, t) - slope - e.diffusion(v, t)*s.Data[k]
	}
}

func (e scalar) Diffuse(out, x, s Batch, t float64) {
	for k, v := range x.Data {
		out.Data[k] = e.diffusion(v, t) * s.Data[k]
	}
}

func (e scalar) DiffusionDiagonal(out, x Batch, t float64) {
	for k, v := range x.Data {
		out.Data[k] = e.diffusion(v, t)
	}
}

func (e scalar) InverseNorm(out []float64, x, r Batch, t float64) {
	clear(out)
	for k, v := range x.Data {
		out[k%x.N] += r.Data[k] * r.Data[k] / e.diffusion(v, t)
	}
}

// scalarProblem starts a scalar equation near x0.
func scalarProblem(f, g func(x, t float64) float64, x0 float64, positive bool, horizon float64) *Problem {
	kind := Real
	if positive {
		kind = Positive
	}
	return newProblem(scalar{1, f, g}, NormalLaw([]float64{x0}, []float64{1e-6 * x0 * x0}, nil), kind, horizon)
}

// must unwraps a result that the test has no reason to doubt.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.10g, want %.10g within %.3g", what, got, want, tolerance)
	}
}

func nearAll(t *testing.T, what string, got, want []float64, relative float64) {
	t.Helper()
	for k := range want {
		near(t, what, got[k], want[k], relative*(1+math.Abs(want[k])))
	}
}
