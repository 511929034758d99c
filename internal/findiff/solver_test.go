package findiff_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/squared"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parse(problem string) *sde.Problem {
	return must(experiments.Parse("problem: {"+problem+"}", nil)).Problem
}

// Each problem is one that another solver gets right to many digits: a linear one, or independent blocks.
func TestAgainstOtherSolvers(t *testing.T) {
	const normal = "initial: {normal: {mean: [0.3, 0.5, -0.2], std: 0.25}}, "
	for name, c := range map[string]struct {
		problem string
		nats    float64
	}{
		"shared noise and forcing": {"state: [x, y, z], drift: [y + sin(4*t), z - x - y, -z + (t > 0.4)], " +
			"noise: [[0.5, 0, 0], [0.3, 0.4*(1 + t), 0], [0, -0.2, 0.6]], " + normal + "horizon: 1", 1e-5},
		"no noise in one coordinate": {"state: [x, y, z], drift: [y, z - x, -z], noise: [0, 0.5, 0.7], " + normal + "horizon: 2", 3e-5},
		"logarithms": {"state: [x, y, z], drift: [x*(1 - log(y)), y*log(x/y), -z*log(z)], noise: [0.4*x, 0.3*y, 0.5*z], " +
			"initial: {lognormal: {mean: 0, std: 0.2}}, horizon: 1", 1e-5},
		"walls and an angle": {"state: [a, x, y], support: [{low: -pi, high: pi, periodic: true}, {low: 0}, {low: -1, high: 1, absorbing: [low, high]}], " +
			"drift: [3 - sin(a), -1, 0.5 - y], noise: [0.8, 0.8 + 0.1*tanh(x), 0.6], " + normal + "horizon: 1.5", 2e-4},
		"an angle last": {"state: [y, x, a], support: [{low: -1, high: 1, absorbing: high}, real, {low: -pi, high: pi, periodic: true}], " +
			"drift: [0.5, x - x^3, -4], noise: 0.7, " + normal + "horizon: 2", 2e-4},
		"a uniform start": {"state: [x, y, z], drift: [-x, -y^3, -z], noise: 1, horizon: 4, " +
			"initial: [{uniform: {low: 0, high: 1}}, {normal: {mean: 0, std: 0.5}}, {normal: {mean: 1, std: 0.5}}]", 1e-4},
		"settling":   {"state: [x, y, z], drift: [y - x, -y - x, -z], noise: 0.5, " + normal + "horizon: 1e4", 1e-5},
		"stationary": {"state: [x, y, z], drift: [y, x - x^3 - y, -z], noise: [0.3, 1, 1], horizon: stationary", 1e-5},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := parse(c.problem)
			want := must(solve.Options{Method: solve.Auto}.Solve(t.Context(), p, solver.Hooks{}))
			got, err := findiff.Options{Tolerance: 2e-5}.Solve(t.Context(), p, solver.Hooks{})
			if _, same := want.(*squared.Solution); err != nil || same {
				t.Fatalf("%v; the reference is a %T", err, want)
			}
			if gap, claimed := solution.Divergence(got, want, 1024), got.(solution.Refined).Discrepancy(); !(gap < c.nats && gap < 2*claimed) {
				t.Errorf("the solutions are %.1e nats apart, and the mesh claims %.1e", gap, claimed)
			}
			if len(p.Space.Exits()) == 0 {
				return
			}
			at := 0.7 * p.Horizon
			survival, rates := got.(solution.Absorbed).Exits(at)
			wantSurvival, wantRates := want.(solution.Absorbed).Exits(at)
			claimed, _, _ := solution.ExitError(got, at)
			if math.Abs(survival-wantSurvival) > min(2*claimed, 2e-3) || !floats.EqualApprox(rates, wantRates, 2e-3) {
				t.Errorf("survival %g ± %.1g and rates %g, want %g and %g", survival, claimed, rates, wantSurvival, wantRates)
			}
		})
	}
}

func TestAThinStartIsGivenUpAtOnce(t *testing.T) {
	p := parse("dim: 3, drift: -x^3, noise: 1e-3, initial: {normal: {mean: 0, cov: [[1, 0.999999, 0], [0.999999, 1, 0], [0, 0, 1]]}}, horizon: 1")
	if _, err := (findiff.Options{}).Solve(t.Context(), p, solver.Hooks{}); !errors.Is(err, solver.ErrUnresolved) {
		t.Errorf("got %v", err)
	}
}
