package ergodic_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
)

func parse(t *testing.T, problem string) *sde.Problem {
	t.Helper()
	e, err := experiments.Parse("problem: {state: [x, y, z], "+problem+"}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return e.Problem
}

func TestTheCauseOfNoStationaryLawIsNamed(t *testing.T) {
	for problem, cause := range map[string]string{
		"drift: [-x, -y, 0], noise: 1":          "z spreads without end",
		"drift: [-x, y, -z], noise: 1":          "carries y off",
		"drift: [-x, -y, -z], noise: [1, 1, 0]": "no noise reaches z",
		"support: [real, real, {low: 0}], drift: [y - x, x - y, -z], noise: [[1, 0], [-1, 0], [0, 1]]": "a combination of x, y never changes",
		"drift: [-x, -3*sin(y), -z], noise: 0.5":                                                       "along y go on without end",
		"drift: [x - x^3, -y, -z], noise: [0.5*x, 1, 1]":                                               "no path crosses x = 0",
	} {
		_, err := ergodic.Explore(t.Context(), parse(t, problem+", horizon: stationary"), sde.Batch{}, 1)
		if none := (*ergodic.NoLaw)(nil); !errors.As(err, &none) || !strings.Contains(none.Cause, cause) {
			t.Errorf("%s: got %v, want %q", problem, err, cause)
		}
	}
}

// The rates of crossing know nothing of the potential that gives the answer.
func TestRareCrossingsWeighDeepWells(t *testing.T) {
	p := parse(t, "drift: [x - x^3 + 0.015, x - y, -z], diffusion: 0.02, horizon: stationary")
	survey, err := ergodic.Explore(t.Context(), p, sde.Batch{}, 1)
	if err != nil || len(survey.Wells) != 2 {
		t.Fatalf("%d wells, %v", len(survey.Wells), err)
	}
	shares, err := survey.Weigh(t.Context(), 1e-3, 1<<23, 2)
	if err != nil {
		t.Fatal(err)
	}
	density := func(x float64) float64 { return math.Exp((x*x/2 - x*x*x*x/4 + 0.015*x) / 0.02) }
	side := math.Copysign(2, stat.Mean(survey.Wells[0].Coord(0), nil))
	want := quad.Fixed(density, min(side, 0), max(side, 0), 200, nil, 0) / quad.Fixed(density, -2, 2, 400, nil, 0)
	if !(shares.Stderr[0] < 0.05 && math.Abs(shares.Value[0]-want) < 0.01+4*shares.Stderr[0]) {
		t.Errorf("the share is %g ± %g, want %g", shares.Value[0], shares.Stderr[0], want)
	}
}

func TestOnlyALawThatSettlesHasALag(t *testing.T) {
	settle := func(drift string) ergodic.Settling {
		p := parse(t, "drift: "+drift+", noise: 0.2, initial: {normal: {mean: 1, std: 0.1}}, horizon: 300")
		return ergodic.Settle(t.Context(), p, 50, 1)
	}
	// The correlation of z over a lag is exp(−lag/2).
	if s := settle("[-x, -y, -z/2]"); s.Lag < 3.5 || s.Lag > 20 || s.Period != 0 {
		t.Errorf("a relaxation gives %+v", s)
	}
	if s := settle("[cos(2*t) - x, -y, -z]"); s.Lag == 0 || math.Abs(s.Period-math.Pi) > 1e-6 {
		t.Errorf("a periodic forcing gives %+v", s)
	}
	for _, drift := range []string{"[-x, -y, 0]", "[t/100 - x, -y, -z]", "[step(t - 250) - x, -y, -z]", "[x - x^3, -y, -z]"} {
		if s := settle(drift); s.Lag != 0 {
			t.Errorf("%s gives %+v", drift, s)
		}
	}
}
