package apfrm_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm"
)

const fewPaths = "evaluate.paths=4096"

// narrowWell is the gradient of a well at m, of width s and a depth of h, beside a standard normal law.
const narrowWell = "drift: -x - h*(x - m)/s^2*exp(-sum((x - m)^2)/2/s^2), diffusion: 1, horizon: stationary, "

// Each passes its verdict, and has the right answer with no warning. The values are closed forms, or integrals of the
// potential or sums of the eigenfunctions.
func TestAwkwardProblemsPassAndAreRight(t *testing.T) {
	for _, c := range []struct {
		name, problem, formula string
		t, want, tolerance     float64
	}{
		{"a far well in the plane", narrowWell + "dim: 2, params: {m: [9, 5], s: 0.1, h: 80}", "x0", 0, 8.9988455, 1e-5},
		{"a far well in space", narrowWell + "dim: 3, params: {m: [6, 0, 0], s: 0.2, h: 40}", "x0", 0, 5.9935326, 1e-3},
		{"Cauchy's law", "state: [x], drift: -2*x/(1 + x^2), diffusion: 1, horizon: stationary", "x > 1", 0, 0.25, 1e-5},
		{"Laplace's law", "state: [x], drift: -sign(x), diffusion: 1, horizon: stationary", "exp(0.7*x)", 0, 1 / 0.51, 1e-5},
		{"noise that grows as x", "state: [x], drift: 0, diffusion: 1 + x^2, initial: {point: 0}, horizon: 20", "x > 1", 20, 0.25, 2e-4},
		{
			"predators and prey", "state: [a, b], support: positive, drift: [a*(1 - 0.5*a - b), b*(a - 1)], noise: [0.1*a, 0.1*b], horizon: stationary",
			"b", 0, 0.4925, 1e-4,
		},
		{
			"a point in one coordinate", "state: [x, mu], drift: [mu, 0], noise: [1, 0], support: [{low: -0.8, high: 0.8, absorbing: [low, high]}, real], " +
				"initial: [{point: 0}, {normal: {mean: 0.6, std: 0.5}}], horizon: 0.5", "survival", 0.5, 0.4359349, 2e-4,
		},
		{
			"a power that steps", "state: [v], support: positive, drift: 0.8*(0.05 - v), noise: (0.6 + 0.3*step(t - 0.5))*sqrt(v), initial: {point: 0.05}, horizon: 1",
			"v < 1e-12", 1, 0.069635883, 1e-4,
		},
		{
			"a table for a drift", "state: [x], drift: 'interp(x, [-99, 0, 99], [198, 0, -49.5])', diffusion: 1, horizon: stationary",
			"x > 0", 0, 2.0 / 3, 1e-5,
		},
		{
			"a pulse in a table", "state: [x], drift: 'interp(t, [0, 0.5, 0.501, 0.502, 1], [0, 0, 1000, 0, 0])', noise: 1, initial: {point: 0}, horizon: 1",
			"x", 1, 1, 1e-4,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			answer := must(solved(t, c.problem, fewPaths).Expect(t.Context(), apfrm.Query{Times: []float64{c.t}}, c.formula))
			if e := answer.Estimates[0]; !(math.Abs(e.Value/c.want-1) < c.tolerance) || len(answer.Warnings) > 0 {
				t.Errorf("%s is %g, and we give %g ± %.1g %v", c.formula, c.want, e.Value, e.Stderr, answer.Warnings)
			}
		})
	}
}

func TestNoPathOutlivesWallsThatClose(t *testing.T) {
	s := solved(t, "state: [x], support: {low: '-max(1.2 - 0.6*t, 0)', high: 'max(1.2 - 0.6*t, 0)', absorbing: [low, high]}, "+
		"drift: 0.7, noise: 1, initial: {point: 0}, horizon: 5", fewPaths)
	answer := must(s.Expect(t.Context(), apfrm.Query{Times: []float64{1.2, 3}}, "survival"))
	if e := answer.Estimates; math.Abs(e[0].Value/0.047737823-1) > 1e-4 || e[1].Value != 0 || e[1].T != 3 {
		t.Errorf("the survival is %+v", e)
	}
	if logp := must(s.LogDensity(t.Context(), [][]float64{{0}}, 3)); !math.IsInf(logp[0], -1) {
		t.Errorf("the log-density after the walls have met is %g", logp[0])
	}
	if _, err := s.Expect(t.Context(), apfrm.Query{Times: []float64{3}}, "x"); err == nil || !strings.Contains(err.Error(), "no path is alive") {
		t.Errorf("the mean of no paths gave %v", err)
	}
}

// With a steady drift the time of first passage has the inverse Gaussian law.
func TestAnExitHasAnErrorThatCoversIt(t *testing.T) {
	const drift, wall = -3.0, 1.0
	s := solved(t, "state: [x], support: {high: 1, absorbing: [high]}, drift: -3, noise: 1, initial: {point: 0}, horizon: 4", fewPaths)
	for _, e := range must(s.Expect(t.Context(), apfrm.Query{Times: []float64{0.02, 0.05, 0.3, 1, 4}}, "survival", "x_high")).Estimates {
		root := math.Sqrt(e.T)
		want := wall / (e.T * root) * distuv.UnitNormal.Prob((wall-drift*e.T)/root)
		if e.Quantity == "survival" {
			want = 1 - tail((wall-drift*e.T)/root) - math.Exp(2*drift*wall)*tail((wall+drift*e.T)/root)
		}
		if !(math.Abs(e.Value-want) <= 4*e.Stderr) || e.Doubt == "" && e.Stderr > 0.01*want {
			t.Errorf("%s at t = %g is %g, and we give %+v", e.Quantity, e.T, want, e)
		}
	}
}

// Eight coupled coordinates have too many boxes to search.
func TestWhatCannotBeRuledOutIsSaid(t *testing.T) {
	s := solved(t, "dim: 8, drift: '-x - x*sum(x^2)/8 + sin(sum(x))', "+
		"diffusion: 1, horizon: stationary", fewPaths)
	if !slices.ContainsFunc(s.Verdict().Notes, func(note string) bool { return strings.Contains(note, "could not be ruled out") }) {
		t.Errorf("the notes are %q", s.Verdict().Notes)
	}
	if e := must(s.Expect(t.Context(), apfrm.Query{Draws: 5000}, "x0 > 3.5")).Estimates[0]; e.Doubt == "" {
		t.Errorf("a tail has no warning: %+v", e)
	}
}

func TestAMarginalAtAWallHasAnError(t *testing.T) {
	s := solved(t, "dim: 7, support: {low: 0}, drift: -x - 0.1*sum(x), diffusion: 1, horizon: stationary", fewPaths)
	at := func(seed uint64) (density, stderr float64) {
		m := must(s.Marginal(t.Context(), apfrm.Query{Seed: &seed, Draws: 20_000}, apfrm.Axis{Name: "x0", Points: []float64{0, 0.5}}))
		return m.Density[0][0], m.Stderr[0][0]
	}
	first, stderr := at(1)
	if second, _ := at(2); !(stderr > 0 && math.Abs(first-second) < 6*stderr) {
		t.Errorf("two seeds give %g and %g, with a standard error of %g", first, second, stderr)
	}
}
