package apfrm_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/apfrm/apfrm"
)

// valued solves a problem that has one value, u.
func valued(t *testing.T, problem, u string) *apfrm.Solution {
	t.Helper()
	s, err := modelOf(t, "problem: {"+problem+"}\nvalues: {u: {"+u+"}}").Solve(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func valueAt(t *testing.T, s *apfrm.Solution, o apfrm.ValueOptions, start ...float64) apfrm.Answer {
	t.Helper()
	answer, err := s.Value(t.Context(), o, [][]float64{start})
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func checkNear(t *testing.T, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s is %.9g, want %.9g", what, got, want)
	}
}

func integral(f func(float64) float64, a, b float64) float64 { return quad.Fixed(f, a, b, 200, nil, 0) }

func TestValuesMatchClosedForms(t *testing.T) {
	const unit = "support: {low: 0, high: 1, absorbing: [low, high]}, "
	barrier := func(x float64) float64 { return math.Exp(25 * x * x) }
	const bestRate = 2.539638 // of resets, in units of D/L²
	for name, c := range map[string]struct {
		problem, u string
		start      []float64
		want       float64
	}{
		"a time of 1e10": {"state: [x], drift: -x, noise: 0.2, support: {low: 0, high: 1, absorbing: high}, horizon: infinite", "running: 1", []float64{0},
			50 * integral(func(y float64) float64 { return barrier(y) * math.Sqrt(math.Pi) / 10 * math.Erf(5*y) }, 0, 1)},
		"a committor of 1e-11": {"state: [x], drift: -x, noise: 0.2, " + unit + "horizon: infinite", "exits: {x_high: 1}", []float64{0.1},
			integral(barrier, 0, 0.1) / integral(barrier, 0, 1)},
		"the time in an ellipse": {"state: [x, y], drift: 0, noise: 1, exits: {rim: x^2/4 + y^2 > 1}, horizon: infinite", "running: 1",
			[]float64{1, 0.5}, 0.4},
		"the time in a triangle": {"state: [x, y], drift: 0, noise: 1, exits: {out: 'y < 0 or y > sqrt(3)*x or y > sqrt(3)*(1 - x)'}, horizon: infinite",
			"running: 1", []float64{0.5, 0.3}, 0.3 * math.Pow(math.Sqrt(3)/2-0.3, 2) / math.Sqrt(3)},
		"a ring that reflects outside": {"state: [x, y], drift: 0, noise: 1, inside: x^2 + y^2 < 4, exits: {core: x^2 + y^2 < 1}, horizon: infinite",
			"running: 1", []float64{0.9, 1.2}, 4*math.Log(1.5) - 0.625},
		"killing": {"state: [x], drift: 0, noise: 1, killing: 2, " + unit + "horizon: infinite", "exits: {killed: 1}", []float64{0.3},
			1 - math.Cosh(0.4)/math.Cosh(1)},
		"terms in time": {"state: [x], drift: cos(t), noise: 1 + t, horizon: 1", "final: x^2, discount: 2*t, over: {x: [-1, 1]}", []float64{0.5},
			(math.Pow(0.5+math.Sin(1), 2) + 7.0/3) / math.E},
		"a wall that moves": {"state: [x], drift: 0, noise: 1, support: {high: 1 + t/2, absorbing: high}, horizon: 1", "final: 1, over: {x: [-1, 0.5]}",
			[]float64{0}, 1 - tail(1.5) - tail(0.5)/math.E},
		"Merton's call": {"state: [S], support: positive, drift: (0.05 - 0.1*(exp(-0.9 + 0.45^2/2) - 1))*S, noise: 0.15*S, horizon: 0.25, " +
			"jumps: [{rate: 0.1, draw: {J: {normal: {mean: -0.9, std: 0.45}}}, to: {S: S*exp(J)}}]",
			"final: 'max(S - 100, 0)', discount: 0.05, over: {S: [80, 120]}", []float64{100}, 4.391246},
		"a searcher that is reset": {"state: [x], drift: 0, noise: sqrt(2), support: {high: 1, absorbing: high}, horizon: infinite, " +
			"jumps: [{rate: 2.539638, to: {x: 0}}]", "running: 1, over: {x: [-1, 1]}", []float64{0}, math.Expm1(math.Sqrt(bestRate)) / bestRate},
		"a regime": {"state: [x, s], support: [real, {values: [0, 1]}], drift: [s, 0], noise: [1, 0], jumps: [{rate: 1, to: {s: 1 - s}}], horizon: 1",
			"final: x, over: {x: [-1, 1]}", []float64{0.2, 1}, 0.7 - math.Expm1(-2)/4},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkNear(t, "u", valueAt(t, valued(t, c.problem, c.u), apfrm.ValueOptions{}, c.start...).Columns[0].Values.([]float64)[0], c.want, 5e-5)
		})
	}
}

func TestGreeksAreBlackAndScholes(t *testing.T) {
	t.Parallel()
	s := valued(t, "state: [S], params: {sigma: 0.2}, support: positive, drift: 0.05*S, noise: sigma*S, horizon: 1",
		"final: 'max(S - 100, 0)', discount: 0.05, over: {S: [80, 120]}")
	const d1, d2 = 0.35, 0.15
	columns := valueAt(t, s, apfrm.ValueOptions{By: []string{"S", "sigma"}}, 100).Columns
	for k, want := range []float64{100*tail(-d1) - 100*math.Exp(-0.05)*tail(-d2), tail(-d1), 100 * math.Exp(-d1*d1/2) / math.Sqrt(2*math.Pi)} {
		checkNear(t, columns[k].Name, columns[k].Values.([]float64)[0], want, 2e-5)
	}
	if far := valueAt(t, s, apfrm.ValueOptions{}, 1e5); !math.IsNaN(far.Columns[0].Values.([]float64)[0]) || !strings.Contains(far.Warnings[0], "outside") {
		t.Errorf("beyond what was solved the value is %v, with the warnings %q", far.Columns[0].Values, far.Warnings)
	}
}

func TestAValueBeyondTheMeshComesFromPaths(t *testing.T) {
	t.Parallel()
	s := valued(t, "dim: 6, drift: 0, noise: 1, exits: {rim: sum(x^2) > 1}, horizon: infinite", "running: 1")
	answer := valueAt(t, s, apfrm.ValueOptions{Paths: 4000}, 0.5, 0, 0, 0, 0, 0)
	got, stderr := answer.Columns[0].Values.([]float64)[0], answer.Columns[1].Values.([]float64)[0]
	if !(math.Abs(got-0.75/6) < 4*stderr && stderr < 0.002) || !strings.Contains(answer.Warnings[0], "simulated") {
		t.Errorf("the time is %g ± %g, want 0.125; %q", got, stderr, answer.Warnings)
	}
}

func TestAnInfiniteValueIsRefused(t *testing.T) {
	t.Parallel()
	s := valued(t, "state: [x], drift: 0, noise: 1, support: {low: 0, absorbing: low}, horizon: infinite", "running: 1, over: {x: [0, 2]}")
	if _, err := s.Value(t.Context(), apfrm.ValueOptions{}, [][]float64{{1}}); err == nil || !strings.Contains(err.Error(), "infinite") {
		t.Errorf("a free particle's mean time to a point gave %v", err)
	}
}

func TestSpectrumAndCorrelationsOfAnOscillator(t *testing.T) {
	t.Parallel()
	s := must(modelOf(t, "problem: {state: [x, v], drift: [v, -2*x - 2*v], noise: [0, 2], horizon: stationary}").Solve(t.Context(), nil))
	spectrum := must(s.Spectrum(t.Context(), 1))
	checkNear(t, "the rate", spectrum.Columns[0].Values.([]float64)[0], 1, 1e-5)
	checkNear(t, "the frequency", spectrum.Columns[1].Values.([]float64)[0], 1, 1e-5)
	covariance := must(s.Correlate(t.Context(), "x", "x", 1)).Columns[1].Values.([]float64)[0]
	checkNear(t, "the covariance", covariance, (math.Cos(1)+math.Sin(1))/(2*math.E), 1e-4)
	checkNear(t, "the power", must(s.Power(t.Context(), "x", "x", 1)).Columns[1].Values.([]float64)[0], 0.8, 1e-4)
}

func TestAWallThatIsTooThinIsRefused(t *testing.T) {
	t.Parallel()
	s := valued(t, "state: [x, y], drift: 0, noise: 1, inside: 'x^2 + y^2 < 1 and (abs(x - y - 0.1*x^2) > 0.0005 or x > 0.5)', "+
		"exits: {A: x > 0.9}, horizon: infinite", "running: 1")
	if _, err := s.Value(t.Context(), apfrm.ValueOptions{}, [][]float64{{0.5, 0}}); err == nil || !strings.Contains(err.Error(), "too thin") {
		t.Errorf("got %v", err)
	}
}
