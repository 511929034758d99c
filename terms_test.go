package apfrm_test

import (
	"math"
	"strings"
	"testing"

	"github.com/apfrm/apfrm"
)

func TestFurtherTermsMatchClosedForms(t *testing.T) {
	const from = "initial: {normal: {mean: 1, std: 0.5}}, horizon: 1"
	for name, c := range map[string]struct {
		problem string
		want    map[string]float64 // means, at the horizon
	}{
		"shot noise": {"state: [x], drift: -x, noise: 0, support: positive, horizon: stationary, " +
			"jumps: [{rate: 3, draw: {J: {gamma: {shape: 1, scale: 0.5}}}, to: {x: x + J}}]", map[string]float64{"x": 1.5, "x^2": 3}},
		"resets": {"state: [x], drift: 0, noise: 1, jumps: [{rate: 2, to: {x: 0}}], horizon: stationary",
			map[string]float64{"x > 1": math.Exp(-2) / 2}},
		"a wait": {"state: [v], drift: 2, noise: 1, support: {high: 1, absorbing: high}, jumps: [{at: v_high, to: {v: 0}, after: 0.3}], horizon: stationary",
			map[string]float64{"v_high": 1 / 0.8}},
		"a regime": {"state: [x, s], support: [real, {values: [0, 1]}], drift: [s - x, 0], noise: [1, 0], horizon: stationary, " +
			"jumps: [{rate: 1 + 2*s, to: {s: 1 - s}}]", map[string]float64{"s": 0.25, "x": 0.25, "x*s": 0.1}},
		"killing": {"state: [x], drift: -x, noise: 1, killing: 2*t, " + from, map[string]float64{"killed": 2 / math.E}},
		"a disc": {"state: [x, y], drift: [-x, -y], noise: 1, inside: x^2 + y^2 < 1, horizon: stationary",
			map[string]float64{"x^2 + y^2": (1 - 2/math.E) / (1 - 1/math.E)}},
		"a mean":   {"state: [x], means: {m: x}, drift: m/2 - x, noise: 1, " + from, map[string]float64{"x": math.Exp(-0.5)}},
		"a kernel": {"state: [x], means: {pull: other(x) - x}, drift: pull, noise: 1, " + from, map[string]float64{"x^2": 1.5 - math.Exp(-2)/4}},
		"jumps between far walls that move": {"state: [x], drift: -x, noise: 1, support: {low: t - 8, high: 9 + 3*t, absorbing: [low, high]}, " +
			"jumps: [{rate: 1, to: {x: x + 0.7}}], " + from,
			map[string]float64{"x": 0.7 + 0.3/math.E, "(x - 0.7 - 0.3/exp(1))^2": 0.745 - 0.495*math.Exp(-2)}},
		"a mean with jumps": {"state: [x], means: {m: x}, drift: 0, noise: 1, jumps: [{rate: m, to: {x: x + 0.5}}], " + from,
			map[string]float64{"x": math.Exp(0.5)}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, err := modelOf(t, "problem: {"+c.problem+"}").Solve(t.Context(), nil)
			if err != nil {
				t.Fatal(err)
			}
			var q apfrm.Query
			if !s.Stationary() {
				q.Times = []float64{1}
			}
			for formula, want := range c.want {
				answer, err := s.Expect(t.Context(), q, formula)
				if err != nil {
					t.Fatal(err)
				}
				checkNear(t, formula, answer.Table().Floats("value")[0], want, 1e-4)
			}
		})
	}
}

func TestAStationaryCrowdTellsOfItsOtherSolutions(t *testing.T) {
	t.Parallel()
	for start, wanted := range map[string][]string{"noise: 0.8, initial: {point: 1}": {"other stationary laws, at least 2"}, "noise: 0.8, initial: {point: 0}": {"unstable"},
		"noise: 1.1, initial: {point: 1}": nil} {
		s := must(modelOf(t, "problem: {state: [x], means: {m: x}, drift: m - x^3, horizon: stationary, "+start+"}").Solve(t.Context(), nil))
		notes := strings.Join(must(s.Check(t.Context(), nil)).Notes, " ")
		for _, text := range wanted {
			if !strings.Contains(notes, text) {
				t.Errorf("%s: the notes %q lack %q", start, notes, text)
			}
		}
		if wanted == nil && strings.Contains(notes, "stationary") {
			t.Errorf("above the critical noise the notes are %q", notes)
		}
	}
}

// The mean follows m' = m², from 1.
func TestALawThatBlowsUpStopsWithItsTime(t *testing.T) {
	t.Parallel()
	_, err := modelOf(t, "problem: {state: [x], means: {m: x}, drift: m*x, noise: 1, initial: {normal: {mean: 1, std: 0.5}}, horizon: 2}").Solve(t.Context(), nil)
	if err == nil || !strings.Contains(err.Error(), "blows up at about t = 1,") {
		t.Errorf("got %v", err)
	}
}

func TestAJumpOutOfTheSupportIsRefused(t *testing.T) {
	for _, problem := range []string{
		"state: [x], drift: -x, noise: 1, support: {low: 0}, jumps: [{rate: 1, to: {x: x - 1}}]",
		"state: [x, s], support: [real, {values: [0, 1]}], drift: [-x, 0], noise: [1, 0], jumps: [{rate: 1, to: {s: s + 1}}]",
	} {
		_, err := model(t, problem+", horizon: stationary").Solve(t.Context(), nil)
		if err == nil || !strings.Contains(err.Error(), "problem.jumps[0] leads to") {
			t.Errorf("%s: got %v", problem, err)
		}
	}
}
