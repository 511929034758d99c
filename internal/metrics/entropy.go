package metrics

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// entropyProduction returns E[uᵀD⁻¹u] for the velocity u of the steady current, or nil if D is singular.
//
// The velocity is a small difference of large terms, so the equation's potential gives it if there is one. Otherwise an error δ
// in the score adds E[δᵀDδ], which is about −E[u·∇log p̂]. That mean is zero for the true law, and counts towards the error.
func (r *longRun) entropyProduction() *Estimate {
	x, eval := r.evenDraws(), r.Problem.Equation.NewEvaluator()
	score, u, rates := x.Clone(), x.Clone(), make([]float64, x.N)
	r.Model.Score(score, x, repeat(0, x.N))
	eval.Velocity(u, x, score, 0)
	exact := false
	if _, refined := solution.Discrepancy(r.Model); refined && r.survey != nil && len(r.survey.Wells) > 0 {
		if potential := r.potential(); potential != nil {
			u, exact = energy.Evaluate(potential.Velocity, x.Dim, x), true
		}
	}
	eval.InverseNorm(rates, x, u, 0)
	var rate, bias tally
	for p, across := range along(u, score) {
		if num.Finite(rates[p] + across) {
			rate.add(rates[p])
			bias.add(across)
		}
	}
	if rate.n < 0.99*float64(x.N) {
		return nil
	}
	estimate := rate.estimate()
	const rounding = 1e-20 // of E[sᵀDs], the size of the terms that cancel
	if eval.Diffuse(u, x, score, 0); exact && estimate.Value < rounding*stat.Mean(along(u, score), nil) {
		return &Estimate{}
	}
	if !exact {
		estimate.Stderr = math.Hypot(estimate.Stderr, bias.mean)
	}
	return &estimate
}

// evenDraws returns draws of the model. In the plane they come from a lattice of starts, which is a far better rule.
func (r *longRun) evenDraws() sde.Batch {
	const n, generator = 46368, 28657 // Fibonacci numbers
	if r.Problem.Dim() > strictDim {
		return r.draws.x
	}
	x0 := sde.NewBatch(r.Problem.Dim(), n)
	for k := range x0.Data {
		x0.Data[k] = math.Sqrt2 * math.Erfinv(2*(float64(k*[...]int{1, generator}[k/n]%n)+0.5)/n-1)
	}
	x := x0.Clone()
	r.Model.Transport(x, nil, x0, repeat(0, n))
	return x
}
