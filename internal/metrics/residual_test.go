package metrics

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

// Moving the solution of dX = −X dt + √2 dW by ct leaves the residual c(1 + t), and D = 1.
func TestBoundOfAShiftedSolution(t *testing.T) {
	const c = 0.1
	f, model := shiftedOU(drifting(c))
	times := []float64{0, 0.1, 1, 2}
	for k, r := range must(Residuals(t.Context(), f.Problem, model, times, 1)) {
		time := times[k]
		want, kl := c*c*((1+time)*(1+time)*(1+time)-1)/12, c*c*time*time/2/(1-0.96*math.Exp(-2*time))
		near(t, "bound", r.Bound.Value, want, 0.005*want)
		near(t, "estimate", r.KL, kl, 0.6*kl)
	}
}

// singular hides that the diffusion can be inverted.
type singular struct {
	sde.Equation
	sde.Evaluator
}

func (s singular) NewEvaluator() sde.Evaluator {
	return singular{s.Equation, s.Equation.NewEvaluator()}
}

func (singular) InverseNorm(out []float64, _, _ sde.Batch, _ float64) {
	copy(out, repeat(math.Inf(1), len(out)))
}

func TestEstimateNeedsNoInverse(t *testing.T) {
	for _, c := range []float64{0.01, 0.3} {
		f, model := shiftedOU(drifting(c))
		f.Problem.Equation = singular{Equation: f.Problem.Equation}
		r, kl := must(Residuals(t.Context(), f.Problem, model, []float64{2}, 1))[0], 2*c*c/(1-0.96*math.Exp(-4))
		if !math.IsInf(r.Bound.Value, 1) || r.KL < kl || r.KL > 20*kl {
			t.Errorf("bound %g and estimate %g, for a divergence of %g", r.Bound.Value, r.KL, kl)
		}
	}
}
