package main

import (
	"encoding/json"
	"flag"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/apfrm/apfrm/datasets"
)

var writeFixture = flag.String("write-fixture", "", "store a run of this version as testdata/stored/`name`")

// A fixture is a run, and beside it the densities that the version which made it gave.
const storedRuns, storedDensities = "testdata/stored", "densities.csv"

// A stored checkpoint is a run that was stopped half way through its training.
const storedCheckpoints = "testdata/checkpoints"

// Two windows of time exercise the whole of the model's and the checkpoint's formats.
const twoWindows = "--set=train.windows=2"

func densitiesOf(t *testing.T, run, engine string) string {
	out := filepath.Join(t.TempDir(), storedDensities)
	launch(t, []string{"density", run, "--grid=x=-2:2:9", "-t=0.4", "--engine", engine, "-o", out}).expect(0)
	return contents(t, out)
}

func storeRun(t *testing.T, dir string) {
	if _, err := os.Stat(dir); err == nil {
		t.Fatalf("%s exists, and a stored run is never rewritten: choose another name", dir)
	}
	run := filepath.Join(dir, "run")
	launch(t, wellArgs("run", run, twoWindows)).expect(0)
	must(t, os.Remove(filepath.Join(run, ".lock")))
	must(t, os.Remove(filepath.Join(run, ".work")))
	must(t, os.WriteFile(filepath.Join(dir, storedDensities), []byte(densitiesOf(t, run, "native")), 0o644))
}

func storeCheckpoint(t *testing.T, dir string) {
	run := filepath.Join(dir, "run")
	p := launch(t, wellArgs("train", run, twoWindows, "--checkpoint-every=1ns"))
	p.until(checkpointed(run, 0.6))
	must(t, p.Process.Signal(syscall.SIGTERM))
	p.expect(1, "saved a checkpoint")
	must(t, os.Truncate(filepath.Join(run, ".lock"), 0))
	must(t, os.WriteFile(filepath.Join(dir, storedDensities), []byte(densitiesOf(t, resumed(t, run), "native")), 0o644))
}

// resumed finishes a copy of a stopped run.
func resumed(t *testing.T, stopped string) string {
	run := filepath.Join(t.TempDir(), "moved")
	must(t, os.CopyFS(run, os.DirFS(stopped)))
	launch(t, []string{"run", run}).expect(0, "resuming from the checkpoint", "verdict: pass")
	return run
}

func fixturesIn(t *testing.T, dir string) []os.DirEntry {
	fixtures, err := os.ReadDir(dir)
	if err != nil || len(fixtures) == 0 {
		t.Fatalf("%s holds no fixture (%v)", dir, err)
	}
	return fixtures
}

// Every version must open the runs of all earlier ones.
func TestStoredRuns(t *testing.T) {
	if *writeFixture != "" {
		storeRun(t, filepath.Join(storedRuns, *writeFixture))
		storeCheckpoint(t, filepath.Join(storedCheckpoints, *writeFixture))
	}
	for _, fixture := range fixturesIn(t, storedRuns) {
		t.Run(fixture.Name(), func(t *testing.T) {
			stored, run := filepath.Join(storedRuns, fixture.Name()), filepath.Join(t.TempDir(), "moved")
			must(t, os.CopyFS(run, os.DirFS(filepath.Join(stored, "run"))))

			var summary struct {
				Verdict, Method string
				Parameters      int
				Finished        bool
			}
			must(t, json.Unmarshal([]byte(launch(t, []string{"show", run, "--json"}).expect(0)), &summary))
			if summary.Verdict != "pass" || summary.Method != "sweep" || summary.Parameters == 0 || !summary.Finished {
				t.Errorf("show gives %+v", summary)
			}
			launch(t, []string{"compare", run, "--out="}).expect(0, "moved")
			_, err := datasets.ReadHistory(filepath.Join(run, "history.parquet"))
			must(t, err)
			_, _, err = datasets.ReadMetrics(filepath.Join(run, "metrics.parquet"))
			must(t, err)
			for _, engine := range []string{"native", "auto"} {
				sameNumbers(t, densitiesOf(t, run, engine), contents(t, stored, storedDensities))
			}

			launch(t, []string{"train", run}).expect(0, "train: skipped")
			if contents(t, run, "experiment.yaml") != contents(t, stored, "run", "experiment.yaml") {
				t.Error("the stored settings were rewritten")
			}

			// The later stages work from the stored model and the stored settings.
			for _, stage := range []string{"export", "sample", "evaluate", "report"} {
				launch(t, []string{stage, run, "--set=evaluate.times=[0.3]"}).expect(0)
			}
			if contents(t, run, modelName) != contents(t, stored, "run", modelName) {
				t.Error("the model was replaced")
			}
		})
	}
}

// Every version must finish what an earlier one began, with the solution that it would have reached.
func TestStoredCheckpoints(t *testing.T) {
	for _, fixture := range fixturesIn(t, storedCheckpoints) {
		t.Run(fixture.Name(), func(t *testing.T) {
			stored := filepath.Join(storedCheckpoints, fixture.Name())
			sameNumbers(t, densitiesOf(t, resumed(t, filepath.Join(stored, "run")), "native"), contents(t, stored, storedDensities))
		})
	}
}

// sameNumbers compares two CSV tables to the accuracy that the engines promise.
func sameNumbers(t *testing.T, got, want string) {
	t.Helper()
	cells := func(table string) []string { return strings.Fields(strings.ReplaceAll(table, ",", " ")) }
	a, b := cells(got), cells(want)
	same := len(a) == len(b)
	for i := 0; same && i < len(a); i++ {
		x, errX := strconv.ParseFloat(a[i], 64)
		y, errY := strconv.ParseFloat(b[i], 64)
		same = a[i] == b[i] || errX == nil && errY == nil && math.Abs(x-y) <= 1e-4*max(1, math.Abs(y))
	}
	if !same {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}
