package sde

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
)

func eachFamily(t *testing.T, test func(*testing.T, *Family)) {
	for _, c := range []struct {
		name string
		dim  int
	}{{"ou", 1}, {"ou", 2}, {"gmm", 2}, {"bm", 5}, {"gou", 4}} {
		t.Run(fmt.Sprint(c.name, c.dim), func(t *testing.T) { test(t, must(NewFamily(c.name, c.dim, 1))) })
	}
}

// Under its own law, a score s has E[s] = 0 and E[s(z − E z)ᵀ] = −I. For a normal law that fixes
// the mean and the covariance.
func TestExactLawsAgreeWithSimulatedPaths(t *testing.T) {
	eachFamily(t, func(t *testing.T, f *Family) {
		p, d := f.Problem, f.Problem.Dim()
		times := []float64{0, p.Horizon / 20, p.Horizon / 2, p.Horizon}
		paths := must(NewSimulator(t.Context(), p, times, 1)).Start(20000, 2)
		for _, time := range times {
			x := must(paths.Next(t.Context()))
			s, terms := NewBatch(d, x.N), make([]float64, x.N)
			must(f.Exact.At(time).Prepare()).Score(s, x)
			for k := 0; p.Space.Charted(0) && k < len(s.Data); k++ {
				s.Data[k] = s.Data[k]*x.Data[k] + 1
			}
			p.Space.ToChart(x)
			for i := range d {
				mean, std := stat.MeanStdDev(s.Coord(i), nil)
				near(t, fmt.Sprintf("E s[%d] at %g", i, time), mean, 0, 4*std/math.Sqrt(float64(x.N)))
				for j := range d {
					centre := stat.Mean(x.Coord(j), nil)
					for k := range terms {
						terms[k] = s.Coord(i)[k] * (x.Coord(j)[k] - centre)
					}
					if mean, std = stat.MeanStdDev(terms, nil); i == j {
						mean++
					}
					near(t, fmt.Sprintf("E s[%d]z[%d] + δ at %g", i, j, time), mean, 0, 4*std/math.Sqrt(float64(x.N)))
				}
			}
		}
	})
}

// The exact law must obey ∂log p/∂t + ∇·v + v·∇log p = 0, with the evaluator's probability flow v.
func TestExactLawsSolveTheFokkerPlanckEquation(t *testing.T) {
	eachFamily(t, func(t *testing.T, f *Family) {
		const n, time, h = 8, 0.6, 1e-5
		d, eval, law := f.Problem.Dim(), f.Problem.Equation.NewEvaluator(), must(f.Exact.At(time).Prepare())
		x, s, v := NewBatch(d, n), NewBatch(d, n), NewBatch(d, n)
		law.Sample(x, Seed(1).Rand())
		sum, logp := make([]float64, n), make([]float64, n)
		for _, sign := range []float64{1, -1} {
			must(f.Exact.At(time+sign*h).Prepare()).LogDensity(logp, x)
			for p := range n {
				sum[p] += sign * logp[p] / (2 * h)
			}
			for i := range d {
				moved := x.Clone()
				for p := range n {
					moved.Coord(i)[p] += sign * h
				}
				law.Score(s, moved)
				eval.Velocity(v, moved, s, time)
				for p := range n {
					sum[p] += v.Coord(i)[p] * (sign/(2*h) + s.Coord(i)[p]/2)
				}
			}
		}
		nearAll(t, "residual", sum, make([]float64, n), 1e-5)
	})
}

func TestDiffusionMethodsAgreeWithTheNoise(t *testing.T) {
	eachFamily(t, func(t *testing.T, f *Family) {
		const time = 0.3
		d, eval := f.Problem.Dim(), f.Problem.Equation.NewEvaluator()
		x, g, diffusion, diagonal := NewBatch(d, d), NewBatch(d, d), NewBatch(d, d), NewBatch(d, d)
		for i := range d {
			num.Fill(x.Coord(i), 1.5+float64(i))
		}
		eval.Noise(g, x, Batch{d, d, identity(d)}, time)
		eval.Diffuse(diffusion, x, Batch{d, d, identity(d)}, time)
		eval.DiffusionDiagonal(diagonal, x, time)
		norms := make([]float64, d)
		eval.InverseNorm(norms, x, g, time) // gᵀD⁻¹g = 2 for each column g of an invertible G
		for k, v := range outer(g.Data, d) {
			near(t, "D", diffusion.Data[k], v/2, 1e-12)
		}
		for i := range d {
			near(t, "diagonal", diagonal.Coord(i)[0], diffusion.Coord(i)[i], 1e-12)
			near(t, "inverse norm", norms[i], 2, 1e-9)
		}
	})
}

// In logarithms the geometric family is linear, and has an evaluator written out by hand.
func TestInLogsAgreesWithTheClosedForm(t *testing.T) {
	const d, n, time = 3, 7, 0.4
	f := must(NewFamily("gou", d, 1))
	hidden := struct{ Equation }{f.Problem.Equation}
	z, s, rng := NewBatch(d, n), NewBatch(d, n), Seed(1).Rand()
	fillNormal(z.Data, 1, rng)
	fillNormal(s.Data, 1, rng)
	for name, method := range map[string]func(e Evaluator, out Batch){
		"Drift":             func(e Evaluator, out Batch) { e.Drift(out, z, time) },
		"Noise":             func(e Evaluator, out Batch) { e.Noise(out, z, s, time) },
		"Velocity":          func(e Evaluator, out Batch) { e.Velocity(out, z, s, time) },
		"Diffuse":           func(e Evaluator, out Batch) { e.Diffuse(out, z, s, time) },
		"DiffusionDiagonal": func(e Evaluator, out Batch) { e.DiffusionDiagonal(out, z, time) },
		"InverseNorm":       func(e Evaluator, out Batch) { e.InverseNorm(out.Coord(0), z, s, time) },
	} {
		got, want := NewBatch(d, n), NewBatch(d, n)
		method(f.Problem.Space.InChart(hidden).NewEvaluator(), got)
		method(f.Problem.Space.InChart(f.Problem.Equation).NewEvaluator(), want)
		nearAll(t, name, got.Data, want.Data, 1e-12)
	}
}

func TestUnknownFamiliesAreRefused(t *testing.T) {
	for name, dim := range map[string]int{"ou": 3, "gmm": 1, "bm": 0, "cir": 1} {
		if _, err := NewFamily(name, dim, 0); err == nil {
			t.Errorf("%s in %d dimensions was accepted", name, dim)
		}
	}
}
