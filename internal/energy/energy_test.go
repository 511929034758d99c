package energy_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/sde"
)

// Each law is known up to a constant, or has no potential if that is nil.
func TestPotentialsAreFoundWhereThereAreAny(t *testing.T) {
	for problem, want := range map[string]func(x, y float64) float64{
		"potential: x^4/4 + (y - x)^2, noise: 1":                             func(x, y float64) float64 { return -x*x*x*x/2 - 2*(y-x)*(y-x) },
		"drift: [y, -x^3 - y/2], noise: [0, 1]":                              func(x, y float64) float64 { return -x*x*x*x/4 - y*y/2 },
		"drift: [2 - x, -y], noise: [sqrt(x), 1], support: [positive, real]": func(x, y float64) float64 { return 3*math.Log(x) - 2*x - y*y },
		"drift: [y^2 - x^3, -y - x*y^2 + sin(3*x)], noise: 1":                nil,
	} {
		e, err := experiments.Parse("problem: {state: [x, y], horizon: stationary, "+problem+"}", nil)
		if err != nil {
			t.Fatal(err)
		}
		x := sde.NewBatch(2, 200)
		sde.Box{Low: []float64{0.3, -1}, High: []float64{2, 1.5}}.Sample(x, sde.Seed(1).Rand())
		found := energy.FindPotential(e.Problem, x, nil)
		if (found == nil) != (want == nil) {
			t.Errorf("%s: found %v", problem, found)
		}
		if found == nil || want == nil {
			continue
		}
		gaps := energy.Evaluate(found.LogDensity, 1, x).Data
		for p := range gaps {
			gaps[p] -= want(x.Coord(0)[p], x.Coord(1)[p])
		}
		if spread := floats.Max(gaps) - floats.Min(gaps); !(spread < 1e-6) {
			t.Errorf("%s: the log-density is off by up to %g", problem, spread)
		}
	}
}
