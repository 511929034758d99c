package equilibria_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/equilibria"
)

func search(t *testing.T, problem string) equilibria.Result {
	t.Helper()
	e, err := experiments.Parse("problem: {horizon: stationary, "+problem+"}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return equilibria.Search(t.Context(), e.Problem)
}

func hasWell(r equilibria.Result, at []float64, within float64) bool {
	return slices.ContainsFunc(r.Points, func(p equilibria.Point) bool { return p.Stable && floats.Distance(p.At, at, math.Inf(1)) < within })
}

func TestEveryWellIsFoundAndOthersAreRuledOut(t *testing.T) {
	const narrow = "drift: -x - 40*(x - m)/s^2*exp(-sum((x - m)^2)/2/s^2), diffusion: 1"
	for problem, wells := range map[string][][]float64{
		"dim: 1, params: {m: 30000, s: 1e-6}, " + narrow:           {{0}, {30000}},
		"dim: 2, params: {m: [9, -5], s: 0.01}, " + narrow:         {{0, 0}, {9, -5}},
		"dim: 4, params: {m: [3, -5, 1, 0.3], s: 0.02}, " + narrow: {{0, 0, 0, 0}, {3, -5, 1, 0.3}},
		// The drift jumps at the well, or presses on a wall.
		"state: [x], drift: ['-x - 900*sign(x - 7)*(abs(x - 7) < 0.05)'], diffusion: 1":              {{0}, {7}},
		"state: [x], support: {low: -2, high: 9}, drift: ['-x + 900*exp(20*(x - 9))'], diffusion: 1": {{0}, {9}},
		// Little noise holds paths where the drift does not.
		"state: [x], drift: [-x], diffusion: 1 - 0.999*exp(-(x - 3)^2/2/0.001^2)":                                       {{0}, {3}},
		"state: [a, b], support: positive, drift: [a*(1 - a - 2*b), b*(1 - b - 2*a) + 1e-9], noise: [0.001*a, 0.001*b]": {{1, 0}},
		"state: [x, v], drift: [v, 4*x - x^3 - v], noise: [0, 1]":                                                       {{-2, 0}, {2, 0}},
		"state: [x, y, z], drift: [10*(y - x), x*(10 - z) - y, x*y - 4*z], noise: 1":                                    {{6, 6, 9}, {-6, -6, 9}},
	} {
		r := search(t, problem)
		for _, well := range wells {
			if !hasWell(r, well, 0.01) || !r.Complete {
				t.Errorf("%s: complete is %v, and %v is not among %d points", problem, r.Complete, well, len(r.Points))
			}
		}
	}
}

func TestASingleWellIsProvedInAnyDimension(t *testing.T) {
	if r := search(t, "dim: 60, drift: '-x - x^3 + roll(x, 1) - 2*x + roll(x, -1)', noise: 1"); !r.Complete {
		t.Error("a drift that contracts has one well")
	}
}

func TestASearchThatCannotFinishSaysSoAndStillFindsANarrowWell(t *testing.T) {
	m := []float64{3, -2, 1, 0.5, 4, -1, 2, 0, -3, 1, 2, -0.7}
	r := search(t, "dim: 12, params: {m: [3, -2, 1, 0.5, 4, -1, 2, 0, -3, 1, 2, -0.7]}, "+
		"drift: -x - 90*(x - m)/0.1^2*exp(-sum((x - m)^2)/2/0.1^2), diffusion: 1")
	if !slices.ContainsFunc(r.Points, func(p equilibria.Point) bool { return p.Stable && floats.Distance(p.At, m, 2) < 0.01 }) {
		t.Errorf("none of %d points is in the well", len(r.Points))
	}
	if search(t, "dim: 30, drift: 'x - x^3 + 0.1*roll(x, 1)', noise: 1").Complete {
		t.Error("2³⁰ wells cannot have been listed")
	}
}

// Across the floor of a valley the drift leads back everywhere, and only its lowest point is a well.
func TestTheFloorOfAValleyIsNoWell(t *testing.T) {
	r := search(t, "state: [x, y, z], define: {u: y - x^2/2}, drift: [x*u - x - cos(z)*u, cos(z)*(x - x*u) - u, -z], diffusion: 1")
	if wells := r.Wells(3, 10); len(wells) != 1 || !hasWell(r, []float64{0, 0, 0}, 1e-6) {
		t.Errorf("the wells are %v", wells)
	}
}
