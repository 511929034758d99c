package experiments

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/sde"
)

func TestBuiltinsLoadAndReload(t *testing.T) {
	papers := 0
	for _, name := range Names() {
		x, err := Load(name, nil)
		if err != nil {
			t.Fatal(err)
		}
		if x.Name != name || x.Description == "" || (x.Exact != nil) != (x.Published != nil) {
			t.Errorf("%s: %+v", name, x)
		}
		checkReloads(t, x)
		if x.Published == nil {
			continue
		}
		papers++
		d, w := x.Problem.Dim(), x.Paper.Width
		if count := (d+2)*w + (w+1)*w + (w+1)*d; count != x.Published.Parameters {
			t.Errorf("%s: width %d gives %d parameters, and the paper has %d", name, w, count, x.Published.Parameters)
		}
		if _, err := Load(name, []string{"train.method=paper"}); err != nil {
			t.Error(err)
		}
	}
	if papers != 17 {
		t.Errorf("%d of the paper's experiments", papers)
	}
}

func TestAFamilyIsKeyedOnItsSeedAndNotItsDraws(t *testing.T) {
	const text = "problem: {family: gou, dim: 3}"
	a, b := mustLoad(t, text), mustLoad(t, text, "problem.seed=2")
	if key := string(a.Section("problem")); key == string(b.Section("problem")) || strings.Contains(key, "sigma") {
		t.Errorf("the keys are %s and %s", key, b.Section("problem"))
	}
	if !strings.Contains(string(a.ProblemJSON()), `"sigma":[`) {
		t.Errorf("the draws are not recorded in %s", a.ProblemJSON())
	}
}

func TestAFamilyTakesTheSettingsOfTheNearestBuiltin(t *testing.T) {
	x := mustLoad(t, "problem: {family: gou, dim: 15}\npaper: {rate: 0.01}")
	if x.Published != nil || x.Paper.Width != 512 || x.Paper.Rate != 0.01 || x.Box.High[14] != 14 || x.Evaluate.Times[1] != 0.25 {
		t.Errorf("gou in 15 dimensions: %+v", x.Settings)
	}
	x = mustLoad(t, "problem: {family: ou, dim: 1, horizon: 1}", "train.box=auto", "evaluate.observables.square=x^2")
	if x.Published != nil || x.Box != nil || slices.Max(x.Evaluate.Times) != 1 {
		t.Errorf("ou to t = 1: %+v", x.Settings)
	}
	checkReloads(t, x)
}

// TestBuiltinsMatchTheirReferenceDraws checks the equations against testdata/exact, whose points
// are draws from the exact laws: simulated paths must have the same first and second moments.
func TestBuiltinsMatchTheirReferenceDraws(t *testing.T) {
	files, err := filepath.Glob("testdata/exact/*.csv")
	if err != nil || len(files) == 0 {
		t.Fatal("no reference files", err)
	}
	for _, file := range files {
		x, err := Load(strings.TrimSuffix(filepath.Base(file), ".csv"), nil)
		if err != nil {
			t.Fatal(err)
		}
		rows, err := datasets.ReadMatrix(file)
		if err != nil {
			t.Fatal(err)
		}
		simulator, err := sde.NewSimulator(t.Context(), x.Problem, x.Evaluate.Times, 1)
		if err != nil {
			t.Fatal(err)
		}
		paths := simulator.Start(512, 2)
		for _, time := range x.Evaluate.Times {
			simulated, err := paths.Next(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			for i, name := range x.Problem.Names {
				var drawn []float64
				for _, row := range rows {
					if row[0] == time {
						drawn = append(drawn, row[1+i])
					}
				}
				for _, power := range []float64{1, 2} {
					a, va := moment(drawn, power)
					b, vb := moment(simulated.Coord(i), power)
					if !(math.Abs(a-b) <= 6*math.Sqrt(max(va, vb)*(1/float64(len(drawn))+1/float64(simulated.N)))) {
						t.Errorf("%s at t = %v: the mean of %s^%v is %v, and %v in the reference", x.Name, time, name, power, b, a)
					}
				}
			}
		}
	}
}

// moment returns the mean and variance of a power of the values.
func moment(values []float64, power float64) (mean, variance float64) {
	for _, v := range values {
		mean += math.Pow(v, power) / float64(len(values))
		variance += math.Pow(v, 2*power) / float64(len(values))
	}
	return mean, variance - mean*mean
}

func TestManualHasEverySetting(t *testing.T) {
	manual, err := os.ReadFile("../docs/experiments.md")
	if err != nil {
		t.Fatal(err)
	}
	words := slices.Concat(problemKeys, familyKeys)
	for _, s := range settings() {
		words = append(words, s.key)
	}
	for _, word := range append(words, Names()[len(PublishedFigures()):]...) {
		if !strings.Contains(string(manual), "`"+word+"`") {
			t.Errorf("the manual lacks %s", word)
		}
	}
}
