package stages

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/solver"
)

// follow does what a piece of advice says, and returns the verdict that comes of it.
func follow(t *testing.T, advice string) *metrics.Verdict {
	t.Helper()
	_, command, _ := strings.Cut(advice, ": apfrm run ")
	words := strings.Fields(strings.ReplaceAll(command, "'", ""))
	if len(words) < 4 || words[1] != "--force" {
		t.Fatalf("no command in %q", advice)
	}
	var sets []string
	for k := 3; k < len(words); k += 2 {
		sets = append(sets, words[k])
	}
	p, err := LoadPlan(words[0], sets, "")
	if err != nil {
		t.Fatal(err)
	}
	p.Force, p.Compute = true, Compute{Engine: "native", Device: "cpu"}
	if err := p.Run(t.Context(), quietObserver{}, "train", "export", "evaluate"); err != nil {
		t.Fatal(err)
	}
	v, err := readVerdict(filepath.Join(words[0], verdictFile))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestAdviceHelpsWhenFollowed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "wells.yaml")
	text := `
problem:
  state: [x]
  drift: 2*x - 2*x^3
  noise: 0.8
  initial: {normal: {mean: 0, std: 0.3}}
  horizon: 2
sample: {count: 10}
evaluate: {times: [0.02, 2], paths: 4096}
`
	if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		sets  []string
		piece string
	}{
		{[]string{"train.steps=1", "train.width=32", "train.paths=16", "train.ode_steps=6", "train.knots=4", "train.units=4"}, "Train harder"},
		{[]string{"train.steps=1", "train.width=32"}, "To solve only that far"},
	} {
		p, _ := runToEvaluate(t, file, c.sets...)
		v, err := readVerdict(p.Folder.Path(verdictFile))
		if err != nil || v.Passed {
			t.Fatalf("%v: verdict %+v, error %v", c.sets, v, err)
		}
		_, rest, _ := strings.Cut(strings.Join(v.Advice, "\n"), c.piece)
		advice, _, _ := strings.Cut(rest, "\n")
		if after := follow(t, advice); !after.Passed {
			t.Errorf("%v: after%s: %q", c.sets, advice, after.Failures)
		}
	}
}

func TestNoTrainingIsAdvisedWhereTheSimulationCannotDecide(t *testing.T) {
	p, _ := runToEvaluate(t, "ou1", "evaluate.points=2000", "sample.count=10")
	solved, err := solverOptions(p.Experiment).Solve(t.Context(), p.Experiment.Problem, solver.Hooks{})
	if err != nil {
		t.Fatal(err)
	}
	undecided := &metrics.Verdict{Checks: []metrics.Check{{Name: "simulation", T: 1}}}
	if advice := p.advice(undecided, solved); len(advice) != 1 || strings.Contains(advice[0], "train.") {
		t.Errorf("advice %q", advice)
	}
}
