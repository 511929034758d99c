package metrics

import (
	"strings"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// mistake is an experiment with a blank, and what the truth and a faulty solver put there.
type mistake struct{ text, right, wrong string }

// check judges the solution of each against the truth.
func (m mistake) check(t *testing.T, judge func(truth, solved *experiments.Experiment) *Verdict) {
	t.Parallel()
	with := func(own string) *experiments.Experiment {
		return must(experiments.Parse(strings.Replace(m.text, "?", own, 1), nil))
	}
	if v := judge(with(m.right), with(m.right)); !v.Passed {
		t.Errorf("the right solution failed: %q", v.Failures)
	}
	if v := judge(with(m.right), with(m.wrong)); v.Passed {
		t.Errorf("the solution with %s passed for one with %s", m.wrong, m.right)
	}
}

func TestPlantedErrorsInValuesFail(t *testing.T) {
	for name, m := range map[string]mistake{
		"a wrong discount": {"problem: {state: [S], support: positive, drift: 0.05*S, noise: 0.2*S, horizon: 1}\n" +
			"values: {u: {final: 'max(S - 100, 0)', discount: ?, over: {S: [80, 120]}}}", "0.05", "0.03"},
		"a leak through an exit": {"problem: {state: [x], drift: x - x^3, noise: 0.7, exits: {A: x < -0.8, B: 'x > ?'}, horizon: infinite}\n" +
			"values: {u: {exits: {B: 1}}}", "0.5", "0.55"},
		"an exit time of 1e5 that is 5% out": {"problem: {state: [x], drift: x - x^3, noise: 0.22, support: {high: 0.5, absorbing: high}, horizon: infinite}\n" +
			"values: {u: {running: ?, over: {x: [-1.5, 0.5]}}}", "1", "1.05"},
	} {
		t.Run(name, func(t *testing.T) {
			m.check(t, func(truth, solved *experiments.Experiment) *Verdict {
				p := truth.Problem
				u := must(fem.Options{}.Value(t.Context(), solved.Problem, solved.Values[0], func(float64) {}))
				values := &tabulated.Values{Layout: tabulated.NewLayout(p.Domain(), generator.Of(p).Region), List: []*tabulated.Value{u}}
				return must(CheckValues(t.Context(), ValueEvaluation{Problem: p, Values: truth.Values, Solved: values, Seed: 1}, nil))
			})
		})
	}
}

func TestPlantedErrorsInFurtherTermsFail(t *testing.T) {
	const from = "initial: {normal: {mean: 0.5, std: 0.4}}, horizon: 1}"
	for name, m := range map[string]mistake{
		"a jump rate that is 10% out": {"problem: {state: [x], drift: -x, noise: 0.5, jumps: [{rate: ?, to: {x: x + 0.7}}], " + from, "1", "1.1"},
		"a lost reset": {"problem: {state: [x], drift: 0, noise: 1, support: {high: 2, absorbing: high}, ?" + from,
			"jumps: [{at: x_high, to: {x: 0}}], ", ""},
		"a frozen mean": {"problem: {state: [x], means: {m: ?}, drift: m - x^3, noise: 0.8, " + from, "x", "0.5 + 0*x"},
	} {
		t.Run(name, func(t *testing.T) {
			m.check(t, func(truth, solved *experiments.Experiment) *Verdict {
				s := must(fem.Options{}.Solve(t.Context(), solved.Problem, solver.Hooks{}))
				return must(Evaluate(t.Context(), Evaluation{Problem: truth.Problem, Model: s, Engine: Native{s}, Times: []float64{1}, Seed: 1})).Verdict
			})
		})
	}
}
