package main

import (
	"cmp"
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
	cells, err := choose([]string{"framed:ou1", "plain:ou1", "paper:ou1", "literal:ou1", "short", "ablation", "nonlinear", "single", "default"})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cells {
		e, err := experiments.Load(cmp.Or(existing("problems", c.experiment+".yaml"), c.experiment), c.settings())
		if err != nil {
			t.Fatalf("%s: %v", c.name(), err)
		}
		if e.Train.Method != c.method() || e.Unused() != nil {
			t.Errorf("%s has method %s, and these settings have no effect: %v", c.name(), e.Train.Method, e.Unused())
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
		"ou1-paper":  {RelKL: new(5.04e-4), Verdict: "pass", Hardware: "a laptop", Commit: "0123456789", Note: "on battery"},
		"bm4-short":  {RelKL: new(1e-5), Verdict: "pass", CoreSeconds: 25},
		"gou4-paper": {RelKL: new(1e-4), Verdict: "pass", GPU: true, TrainSeconds: 77, Hardware: "a card"},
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
		"| ou1 | 2.0 † | 3.3e-4 | 5.0e-2 |", "| ou1 | full | 5.0e-4 | 3.3e-4 |",
		"| bm4 | shortened: 64 points, 5 RK4 steps, 500 epochs, rate 0.002 | 1.0e-5 | 6.2e-6 | none | 6.3e-3 | 25 |",
		"| gou4 | full | 1.0e-4 | 1.3e-4 | none | 2.9e-1 | none | 77 | 4436 |",
		"| a laptop | 0123456 | ou1-paper |", "- ou1-paper: on battery",
	} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if strings.Contains(string(page), "| gou100 |") {
		t.Error("the page has a row for a run that was not made")
	}
}

func TestOnlyThePapersMethodGoesToTheGPU(t *testing.T) {
	c := config{device: "cuda"}
	for column, want := range map[string]string{"paper": "--device cuda", "literal": "--device cuda", "framed": "--engine native"} {
		if got := strings.Join(c.compute(cell{"ou1", column}), " "); got != want {
			t.Errorf("%s runs with %q, want %q", column, got, want)
		}
	}
}
