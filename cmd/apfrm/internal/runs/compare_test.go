package runs

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/pipeline"
)

// summaryOf makes a run whose only stage, train, has these settings and facts.
func summaryOf(t *testing.T, name string, settings, facts map[string]any) *Summary {
	t.Helper()
	runner := pipeline.Runner{
		Folder: pipeline.Folder(filepath.Join(t.TempDir(), name)), Facts: facts,
		Stages: []pipeline.Stage{{Name: "train", Settings: settings, Run: func(context.Context, *pipeline.Job) error { return nil }}},
	}
	if err := runner.Run(t.Context()); err != nil {
		t.Fatal(err)
	}
	s, err := Summarize(runner.Folder)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestComparisonAveragesOverSeedsAlone(t *testing.T) {
	var summaries []*Summary
	for i, run := range []struct {
		experiment  string
		width, seed int
		kl          float64
	}{{"ring", 8, 1, 1}, {"ring", 16, 1, 10}, {"ring", 8, 2, 2}, {"cir", 8, 1, 7}, {"ring", 8, 3, 6}} {
		summaries = append(summaries, summaryOf(t, fmt.Sprint("run", i),
			map[string]any{"seed": run.seed, "train.width": run.width, "train.method": "sweep"},
			map[string]any{"experiment": run.experiment, "seed": run.seed, "kl": run.kl}))
	}
	c := Compare(summaries)
	if text := c.String(); !regexp.MustCompile(`ring +train.width=8 +3 .* 3.00e\+00 ± 2.6e\+00`).MatchString(text) {
		t.Errorf("the group of three is not summed up in\n%s", text)
	}
	path := filepath.Join(t.TempDir(), "compare.parquet")
	if err := pipeline.ReplaceFile(path, c.WriteParquet); err != nil {
		t.Fatal(err)
	}
	table, err := datasets.ReadTable(path)
	if err != nil {
		t.Fatal(err)
	}
	if mean := table.Floats("kl_mean"); !slices.Equal(mean, []float64{3, 10, 3, 7, 3}) {
		t.Errorf("the means are %v", mean)
	}
	if std := table.Floats("kl_std"); math.Abs(std[0]-math.Sqrt(7)) > 1e-12 || !math.IsNaN(std[1]) {
		t.Errorf("the spreads are %v, want √7 and none", std)
	}
}

func TestSummarySetsOurErrorsBesideThePapers(t *testing.T) {
	for _, frameOnly := range []bool{true, false} {
		text := summaryOf(t, "ou1", nil, map[string]any{
			"rel_kl": 1e-6, "paper_rel_kl": 3e-4, "frame_only": frameOnly, "verdict": "fail", "advice": []string{"Train longer."},
		}).String()
		if !regexp.MustCompile(`(?s)rel_kl +1.00e-06 +- +3.00e-04 +300\n.*verdict: fail\n  try: Train longer.`).MatchString(text) ||
			strings.Contains(text, frameNote) != frameOnly {
			t.Errorf("with frame_only %v the summary is\n%s", frameOnly, text)
		}
	}
}
