package stages

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/pipeline"
)

type quietObserver struct{}

func (quietObserver) Logf(string, ...any)              {}
func (quietObserver) Progress(string, float64, string) {}

// runToEvaluate runs every stage up to evaluate on the native engine, and returns the rows of
// metrics.parquet by name.
func runToEvaluate(t *testing.T, experiment string, sets ...string) (*Plan, map[string][]datasets.Metric) {
	t.Helper()
	e, err := experiments.Load(experiment, sets)
	if err != nil {
		t.Fatal(err)
	}
	p := &Plan{Experiment: e, Folder: pipeline.Folder(filepath.Join(t.TempDir(), "run")), Compute: Compute{Engine: "native", Device: "cpu"}}
	if err := p.Run(t.Context(), quietObserver{}, "train", "export", "sample", "evaluate"); err != nil {
		t.Fatal(err)
	}
	rows, _, err := datasets.ReadMetrics(p.Folder.Path(metricsFile))
	if err != nil {
		t.Fatal(err)
	}
	byName := map[string][]datasets.Metric{}
	for _, row := range rows {
		byName[row.Name] = append(byName[row.Name], row)
	}
	return p, byName
}

func TestSampleAndEvaluateAnExactProblem(t *testing.T) {
	p, rows := runToEvaluate(t, "gou4", "evaluate.points=2000", "evaluate.times=[0.5, 1]", "sample.count=20000")
	for _, name := range []string{"kl", "rel_kl", "rel_l2", "kl_bound"} {
		if r := rows[name]; len(r) != 3 || !math.IsNaN(r[0].T) || r[2].T != 1 || !(r[0].Value < 1e-4 && r[0].Stderr < r[0].Value) {
			t.Errorf("%s: %+v", name, r)
		}
	}
	if v, err := readVerdict(p.Folder.Path(verdictFile)); err != nil || !v.Passed {
		t.Errorf("verdict %+v, error %v", v, err)
	}
	for file, count := range map[string]int{samplesFile: 20000, simulationFile: 4096} {
		seen := map[float64]int{}
		err := datasets.ReadSamples(p.Folder.Path(file), p.Experiment.Problem.Names, func(s datasets.Samples) error {
			law, err := p.Experiment.Exact.At(s.T).Prepare()
			if err != nil {
				return err
			}
			want := make([]float64, s.X.N)
			law.LogDensity(want, s.X)
			for k, got := range s.LogDensity {
				if !(math.Abs(got-want[k]) < 1e-3) || s.First != seen[s.T] {
					t.Fatalf("%s: sample %d at t = %g has the log-density %g, want %g", file, s.First+k, s.T, got, want[k])
				}
			}
			seen[s.T] += s.X.N
			return nil
		})
		if err != nil || len(seen) != 2 || seen[0.5] != count || seen[1] != count {
			t.Errorf("%s: rows by time %v, error %v", file, seen, err)
		}
	}
}

func TestAnUntrainedRunFailsAndKeepsItsFiles(t *testing.T) {
	file := filepath.Join(t.TempDir(), "oscillator.yaml")
	text := `
problem:
  state: [x, v]
  drift: [v, x - x^3 - v]
  noise: [0, 0.7]
  initial: {normal: {mean: 0, std: 0.3}}
  horizon: 4
evaluate: {times: [4], paths: 4096, observables: {energy: v^2/2}}
`
	if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	p, rows := runToEvaluate(t, file, "train.steps=1", "sample.count=10")
	if rows["kl_bound"] != nil || rows["kl"] != nil || len(rows["model:energy"]) != 1 || len(rows["simulation:energy"]) != 1 {
		t.Errorf("metrics: %+v", rows)
	}
	v, err := readVerdict(p.Folder.Path(verdictFile))
	if err != nil || v.Passed || !strings.Contains(strings.Join(v.Failures, " "), "the marginal of x differs") || len(v.Advice) == 0 {
		t.Errorf("verdict %+v, error %v", v, err)
	}
}

func TestANewerVerdictIsRefused(t *testing.T) {
	file := filepath.Join(t.TempDir(), verdictFile)
	if err := os.WriteFile(file, []byte(`{"format": 2, "checks": {}}`), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := readVerdict(file); err == nil || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("got %v", err)
	}
}
