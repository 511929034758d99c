package sweep

import (
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/flow"
)

// D has the eigenvalue 7 along (1, …, 1) and 1 across it, which conjugate gradients find in two steps.
func TestTheMetricInvertsAFullDiffusion(t *testing.T) {
	const keys = "dim: 6, horizon: 1, drift: -x^3, initial: {normal: {mean: 0, std: 1}}, diffusion: "
	e, err := experiments.Parse("problem: {"+keys+"eye(6) + 1}", nil)
	if err != nil {
		t.Fatal(err)
	}
	at := residual{model: &flow.Model{Names: e.Problem.Names}, equation: e.Problem.Equation.NewEvaluator(), pose: flow.NewPose(nil)}
	at.resize(2)
	r := []float32{2, 0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0} // (1, …, 1) + (1, −1, 0, …) at one point, and nothing at the other
	new(metric).apply(r, make([]float32, len(r)), &at, 0.5)
	if along, across := r[4], (r[0]-r[2])/2; !(across > 5*along && across < 7*along) || r[1] != 0 {
		t.Errorf("the residual becomes %v", r)
	}
	for diffusion, want := range map[string]bool{"eye(6) + 1": true, "1 + arange(6)": false} {
		if got := startProblem(t, keys+diffusion, Options{Steps: 1}).plan.Windows[0].Metric; got != want {
			t.Errorf("with D = %s the metric is used: %t", diffusion, got)
		}
	}
}
