package liouville_test

import (
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

func solve(t *testing.T, problem string) (solution.Solution, error) {
	e, err := experiments.Parse("problem: {"+problem+", noise: 0, initial: {normal: {mean: 0.5, std: 0.3}}}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return liouville.Options{}.Solve(t.Context(), e.Problem, solver.Hooks{})
}

// With the rate k as a coordinate, x = x₀/√(1 + 2k²x₀²t).
func TestAgainstAClosedForm(t *testing.T) {
	const at, x, k = 2.3, 0.4, 0.7
	s, err := solve(t, "state: [x, k], drift: [-k^2*x^3, 0], horizon: 3")
	if err != nil {
		t.Fatal(err)
	}
	start, shrunk := distuv.Normal{Mu: 0.5, Sigma: 0.3}, 1-2*k*k*x*x*at
	want, got := start.LogProb(x/math.Sqrt(shrunk))+start.LogProb(k)-1.5*math.Log(shrunk), make([]float64, 2)
	s.LogDensity(got, sde.Batch{Dim: 2, N: 2, Data: []float64{x, 5, k, k}}, []float64{at, at})
	if math.Abs(got[0]-want) > 1e-5 || got[1] > -1e6 {
		t.Errorf("got %g, want %g and no density where no path can be", got, want)
	}
}

func TestALawThatCannotBeTracedBackIsRefused(t *testing.T) {
	if _, err := solve(t, "state: [x, y], drift: [y - x, 1 - x - y - y^3], horizon: 80"); !errors.Is(err, solver.ErrUnresolved) {
		t.Errorf("got %v", err)
	}
}
