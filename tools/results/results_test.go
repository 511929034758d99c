package main

import (
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/experiments"
)

func TestChoose(t *testing.T) {
	got, err := choose([]string{"paper:ou2,gou4", "ablation", "none"})
	want := []cell{{"ou2", "paper"}, {"gou4", "paper"}, {ablationExperiment, "adaptive"}, {ablationExperiment, "uniform"}}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{"papers", "paper:ou3", "nonlinear:ou1"} {
		if _, err := choose([]string{bad}); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestEveryCellLoads(t *testing.T) {
	cells, err := choose([]string{"framed:ou1", "plain:ou1", "paper:ou1", "ablation"})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cells {
		if _, err := experiments.Load(c.experiment, settings[c.column]); err != nil {
			t.Errorf("%s: %v", c.name(), err)
		}
	}
}

func TestDivergenceWeighsTimesEqually(t *testing.T) {
	got, err := divergence([]byte("t,x,exact,log_density\n1,0,-2,-2\n1,0,-3,-3\n2,0,-2,-1\n"))
	if want := (math.E - 2) / 2; err != nil || math.Abs(got-want) > 1e-15 {
		t.Errorf("got %g, %v; want %g", got, err, want)
	}
	if _, err := divergence([]byte("t,exact,log_density\n1,-2,-inf\n")); err == nil {
		t.Error("a zero density was accepted")
	}
}

func TestFailedRunKeepsTheOtherFigures(t *testing.T) {
	dir := t.TempDir()
	c := config{apfrm: filepath.Join(dir, "absent"), runs: dir, data: filepath.Join(dir, "data.json"), page: filepath.Join(dir, "page.md")}
	old := store{storeFormat, map[string]measurement{
		"ou1-paper":  {RelKL: new(5.04e-4), Verdict: "pass", Hardware: "a laptop", Note: "on battery"},
		"ou1-framed": {RelKL: new(2.0), Verdict: "fail", Hardware: "a server"},
	}}
	if err := old.write(c.data); err != nil {
		t.Fatal(err)
	}
	if err := c.update([]string{"paper:ou1"}, io.Discard); err == nil {
		t.Error("no error from a program that is not there")
	}
	page, err := os.ReadFile(c.page)
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"| ou1 | 3.3e-4 | 5.0e-2 | 2.0 † | not run | 5.0e-4 |",
		"| gou100 | 1.9e-3 | none | not run | not run | not run |",
		"| a laptop | ou1-paper |", "- ou1-paper: on battery",
	} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}
