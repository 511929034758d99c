package main

import (
	"encoding/json"
	"flag"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/datasets"
)

var writeFixture = flag.String("write-fixture", "", "store a run of this version as testdata/stored/`name`")

// A fixture is a run, and beside it the densities that the version which made it gave.
const storedRuns, storedDensities = "testdata/stored", "densities.csv"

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
	launch(t, wellArgs("run", run)).expect(0)
	must(t, os.Remove(filepath.Join(run, ".lock")))
	must(t, os.Remove(filepath.Join(run, ".work")))
	must(t, os.WriteFile(filepath.Join(dir, storedDensities), []byte(densitiesOf(t, run, "native")), 0o644))
}

// Every version must open the runs of all earlier ones.
func TestStoredRuns(t *testing.T) {
	if *writeFixture != "" {
		storeRun(t, filepath.Join(storedRuns, *writeFixture))
	}
	fixtures, err := os.ReadDir(storedRuns)
	if err != nil || len(fixtures) == 0 {
		t.Fatalf("there is no stored run (%v)", err)
	}
	for _, fixture := range fixtures {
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
