package metrics

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

func parsed(problem string) *sde.Problem {
	return must(experiments.Parse("problem: {"+problem+"}", nil)).Problem
}

func onMesh(t *testing.T, problem string) *mesh.Solution {
	return must(mesh.Solve(t.Context(), parsed(problem), mesh.Options{}))
}

// judged returns the verdict on a model for a problem that it may not be the solution of, from the first simulation.
func judged(t *testing.T, problem string, model solution.Solution) *Verdict {
	p := parsed(problem)
	spec := Evaluation{Problem: p, Model: model, Engine: Native{model}, Times: []float64{p.Horizon}, Paths: FewestPaths, Seed: 1}
	return must(evaluate(t.Context(), spec, 1)).Verdict
}

// A bump on the barrier slows the escape by a third, and changes the law only where there is next to no mass.
func TestAPlantedWrongRateFails(t *testing.T) {
	const right, bumped = "drift: x - x^3", "drift: x - x^3 + 0.3*x*exp(-x^2/2/0.2^2)"
	for name, rest := range map[string]string{
		"an exit":    ", state: [x], support: {high: 1, absorbing: [high]}, diffusion: 0.025, initial: {point: -1}, horizon: 1e5",
		"a crossing": ", state: [x], diffusion: 0.025, initial: {point: -1}, horizon: 3e4",
	} {
		if v := judged(t, right+rest, onMesh(t, right+rest)); !v.Passed {
			t.Errorf("%s: the right solution fails: %v", name, v.Failures)
		}
		if v := judged(t, right+rest, onMesh(t, bumped+rest)); !failed(v.Checks)[checkRates] {
			t.Errorf("%s: a wrong rate passes its check: %+v", name, v.Checks)
		}
	}
}

func TestASlowErrorUnderAFastRotationFails(t *testing.T) {
	const kerr = "state: [u, v], define: {k: 40*(u^2 + v^2)}, drift: [-0.002*u + k*v, -0.002*v - k*u], horizon: stationary, noise: "
	p, right := parsed(kerr+"0.004"), onMesh(t, kerr+"0.004")
	if v := must(Evaluate(t.Context(), Evaluation{Problem: p, Model: right, Engine: Native{right}, Times: []float64{0}, Paths: FewestPaths})).Verdict; !v.Passed {
		t.Errorf("the right solution fails: %v", v.Failures)
	}
	r := &longRun{evaluator: &evaluator{Evaluation: Evaluation{Problem: p, Model: onMesh(t, kerr+"0.0042")}}}
	r.comparison = newComparison(r.Problem, 0, 0, falseAlarm)
	if r.checkBalance(); !failed(r.checks)[checkBalance] {
		t.Errorf("a variance that is a tenth too large passes: %+v", r.checks)
	}
}

// unsettled is a mesh whose last two refinements differ.
type unsettled struct{ *mesh.Solution }

func (unsettled) Discrepancy() float64 { return 0.004 }

func TestAMeshThatHasNotSettledFails(t *testing.T) {
	const problem = "state: [x], drift: -x^3, noise: 1, initial: {point: 1}, horizon: 1"
	if names := failed(judged(t, problem, unsettled{onMesh(t, problem)}).Checks); len(names) != 1 || !names[checkRefinement] {
		t.Errorf("the checks that fail are %v", names)
	}
}

// A table's score is a little rough, and a steep surface makes much of that.
func TestDetailedBalanceProducesNoEntropy(t *testing.T) {
	const surface = "state: [x, y], diffusion: 1, horizon: stationary, drift: "
	for drift, want := range map[string]float64{"[-40*x*(x^2 + y - 1), -20*(x^2 + y - 1) - 8*y]": 0, "[-x + 2*y, -y - 2*x]": 8} {
		p, model := parsed(surface+drift), onMesh(t, surface+drift)
		spec := Evaluation{Problem: p, Model: model, Engine: Native{model}, Times: []float64{0}, Paths: FewestPaths}
		if got := must(evaluate(t.Context(), spec, 1)).EntropyProduction; !(math.Abs(got.Value-want) <= 4*got.Stderr && got.Stderr <= want/50) {
			t.Errorf("%s produces %g, and we give %+v", drift, want, got)
		}
	}
}
