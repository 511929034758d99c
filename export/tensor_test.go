package export

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tensor"
)

// trainSpecimens have every kind of axis and side, and noise that is shared, depends on the state or vanishes at a wall.
func trainSpecimens(t *testing.T) (solutions []*tensor.Solution) {
	const state = "state: [x, y, a], "
	for _, problem := range []string{
		"support: [{low: -1, high: 1, absorbing: high}, real, {low: 0, high: 2*pi, periodic: true}], drift: [0.3*sin(a), x - y, 1], " +
			"noise: [[0.6, 0, 0], [0.2, 0.5 + 0.1*x, 0], [0, 0, 1]], initial: {normal: {mean: [0, 3, 6], std: 0.25}}, horizon: 0.3",
		"support: [{low: -1, high: 1}, {low: 0, high: 1}, {low: 0, high: 2*pi, periodic: true}], drift: [sin(a), x, 1], noise: 1, horizon: stationary",
		"support: [{low: 0}, {low: 1, high: 2}, real], drift: [0.3 - x, 0.7*(2 - y) - 0.4*(y - 1), x - a], noise: [sqrt(x), sqrt((y - 1)*(2 - y)), 1], " +
			"initial: {normal: {mean: [0.5, 1.5, 0], std: [0.1, 0.1, 0.5]}}, horizon: 0.4",
	} {
		e, err := experiments.Parse("problem: {"+state+problem+"}", nil)
		if err != nil {
			t.Fatal(err)
		}
		s, err := tensor.Solve(t.Context(), e.Problem, tensor.Options{Tolerance: 1e-3})
		if err != nil {
			t.Fatal(err)
		}
		solutions = append(solutions, s)
	}
	return solutions
}

func TestGraphsAgreeWithTensorTrains(t *testing.T) {
	needRuntime(t)
	conformTrains(t, inProcess(nil))
}

func conformTrains(t *testing.T, load backend) {
	for _, s := range trainSpecimens(t) {
		t.Run("tensor train", func(t *testing.T) { conformSolution(t, load, comparison{s, 3, 30, 1000}) })
	}
}

// A train's density far out is a small difference of large products, which float32 would lose.
func TestGraphsAgreeInTheTailsOfATensorTrain(t *testing.T) {
	needRuntime(t)
	const n = 500
	s := trainSpecimens(t)[0]
	times := slices.Repeat([]float64{s.Domain().Horizon}, n)
	_, x := draw(s, times)
	floats.Span(x.Coord(1), 0, 5) // six standard deviations each way
	in, want := narrow(x), sde.NewBatch(1, n)
	s.LogDensity(want.Data, x, times)
	var got array
	got.resize(n)
	err := inProcess(nil)(t, written(t, s), solution.LogDensityGraph, s.Domain())(in, narrow(sde.Batch{Dim: 1, N: n, Data: times}), got)
	if err == nil {
		err = disagreement(want, func(_, p int) float64 { return float64(got.data[p]) }, 1)
	}
	if err != nil || floats.Min(want.Data) > -12 {
		t.Errorf("down to a log-density of %g: %v", floats.Min(want.Data), err)
	}
}
