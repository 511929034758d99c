package autoregressive_test

import (
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// The mesh of two dimensions gives the truth, in which the law has wound round a limit cycle several times.
func TestAFitIsNearTheTruthAndKnowsHowNear(t *testing.T) {
	e, err := experiments.Parse("problem: {state: [x, v], drift: [v, (1 - x^2)*v - x], noise: [0.2, 0.5], "+
		"initial: {normal: {mean: [1, 0], std: 0.3}}, horizon: 16}", nil)
	if err != nil {
		t.Fatal(err)
	}
	truth, err := mesh.Solve(t.Context(), e.Problem, mesh.Options{Tolerance: 1e-5})
	if err != nil {
		t.Fatal(err)
	}
	s, err := autoregressive.Options{Effort: 2}.Solve(t.Context(), e.Problem, solver.Hooks{})
	if err != nil {
		t.Fatal(err)
	}
	nats, facts := solution.Divergence(s, truth, 2048), s.Facts()
	if !(nats < 0.02) || facts.Windows < 2 || !(facts.Seam > nats/10 && facts.Seam < 5*nats) {
		t.Errorf("%.2g nats from the truth, with a jump of %.2g between %d windows", nats, facts.Seam, facts.Windows)
	}
}
