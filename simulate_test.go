package apfrm_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm"
)

func modelOf(t *testing.T, text string) *apfrm.Model {
	t.Helper()
	m, err := apfrm.NewModel(apfrm.YAML(text), apfrm.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// The last few paths beside a wall once made the steps collapse.
func TestSimulatedExitsFollowWaldsLaw(t *testing.T) {
	const n, distance, drift = 3000, 1.5, 1.2
	m := modelOf(t, "problem: {state: [x], drift: 1.2, noise: 1, initial: {point: 0}, horizon: 30, support: {high: 1.5, absorbing: [high]}}")
	table, err := m.Simulate(t.Context(), apfrm.Simulation{Paths: n})
	if err != nil {
		t.Fatal(err)
	}
	below := func(z float64) float64 { return math.Erfc(-z/math.Sqrt2) / 2 }
	gap := 0.0
	for k, at := range slices.Sorted(slices.Values(table.Floats("t"))) {
		law := below((drift*at-distance)/math.Sqrt(at)) + math.Exp(2*drift*distance)*below((-distance-drift*at)/math.Sqrt(at))
		gap = max(gap, math.Abs(law-(float64(k)+0.5)/n))
	}
	if table.Len() != n || slices.Contains(table.Ints("x_high"), 0) || gap*math.Sqrt(n) > 1.7 {
		t.Errorf("%d rows, whose distribution function is off by %.3f", table.Len(), gap)
	}
}

func TestSimulatedSnapshotsAreFittedAndSaved(t *testing.T) {
	m := modelOf(t, `
problem: {state: [x], params: {k: 1, dose: 0}, drift: dose - k*x, noise: 1, initial: {point: 2}, horizon: 1}
fit: {free: {k: [0.1, 5]}, snapshots: {time: hours/24}}`)
	by := []apfrm.Condition{{Name: "dose", Values: []float64{0, 3}}}
	table, err := m.Simulate(t.Context(), apfrm.Simulation{Paths: 400, Times: []float64{0.5, 3}, Params: apfrm.Params{"k": 2}, By: by})
	if err != nil {
		t.Fatal(err)
	}
	if x := table.Floats("x"); table.Floats("hours")[400] != 72 || math.Abs(stat.Correlation(x[:400], x[400:800], nil)) > 0.15 {
		t.Error("the second snapshot is not of new paths at 72 hours")
	}
	f, err := m.Fit(t.Context(), apfrm.Data{Table: table, Starts: 1})
	if err != nil {
		t.Fatal(err)
	} else if k := f.Estimates[0]; math.Abs(k.Value-2) > 3*float64(k.Stderr) || f.Warnings != nil {
		t.Fatal(f)
	}
	s, err := f.Save(t.Context(), apfrm.Options{Folder: t.TempDir(), Engine: "native"})
	if err != nil || s.Horizon() != 3 {
		t.Fatalf("saving gave %v, and should give a solution to the last snapshot", err)
	}
}
