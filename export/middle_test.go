package export

import (
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/findiff"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/solver"
)

func TestGraphsAgreeWithTheSolversOfMiddleDimensions(t *testing.T) {
	needRuntime(t)
	conformMiddle(t, inProcess(nil))
}

// conformMiddle has every kind of axis, side and start that these solvers take, and a law that repeats itself.
func conformMiddle(t *testing.T, load backend) {
	const (
		positive = "state: [x, y, z], support: [real, positive, real], drift: [cos(3*t) - x + z, y*(1 - y + 0.3*tanh(x)), erf(x) - z], "
		mixed    = "initial: [{uniform: {low: -1, high: 1}}, {gamma: {shape: 9, scale: 0.1}}, {normal: {mean: 0, std: 0.5}}], "
	)
	mesh, network := findiff.Options{Tolerance: 1e-4}, autoregressive.Options{Effort: 0.1}
	for _, c := range []struct {
		solver.Solver
		problem string
	}{
		{mesh, "state: [x, y, a], support: [{low: -1, high: 1, absorbing: high}, real, {low: 0, high: 2*pi, periodic: true}], " +
			"drift: [0.3*sin(a), x - y, 1], noise: [0.6, 0.5, 2], initial: {normal: {mean: [0, 3, 6], std: 0.25}}, horizon: 0.3"},
		{mesh, "state: [x, y, z], support: [real, positive, real], drift: [z - x, y*(2 - y), -z - x], noise: [1, 0.3*y, 1], horizon: stationary"},
		{network, positive + "noise: [1, 0.3*y, 1], " + mixed + "horizon: 2"},
		{network, "state: [x, y, z], drift: [cos(2*pi*t) - 3*x + y, -3*y - y^3, x - 4*z], noise: 1, initial: {point: 0}, horizon: 50"},
		{autoregressive.Options{Effort: 1}, "state: [x, y, z], drift: [10*(y - x), x*(28 - z) - y, x*y - 8/3*z], noise: 1, " +
			"initial: {normal: {mean: [1, 1, 25], std: 1}}, horizon: 0.5"}, // which needs a lead-in
		{liouville.Options{}, positive + "noise: 0, " + mixed + "horizon: 1"},
		{liouville.Options{}, "state: [x, y], drift: [y, (t > 0.5) - sin(x)], noise: 0, horizon: 1, " +
			"initial: {mixture: [{weight: 1, normal: {mean: -1, std: 0.5}}, {weight: 2, normal: {mean: 0.5, std: 0.4}}]}"},
	} {
		e, err := experiments.Parse("problem: {"+c.problem+"}", nil)
		if err != nil {
			t.Fatal(err)
		}
		s, err := c.Solve(t.Context(), e.Problem, solver.Hooks{})
		if err != nil {
			t.Fatal(err)
		}
		t.Run(string(s.Facts().Method), func(t *testing.T) { conformSolution(t, load, comparison{s, 3, 30, 1000}) })
	}
}
