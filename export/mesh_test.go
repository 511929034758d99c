package export

import (
	"cmp"
	"context"
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
)

// meshProblems cover every kind of axis and side. Each has a typical length.
var meshProblems = []struct {
	name, problem string
	unit          float64
}{
	{"two wells from a point", "state: [x], drift: x - x^3, noise: 0.7, initial: {point: 0.2}, horizon: 1", 1},
	{"small units", "state: [x], drift: -1e3*sin(1e8*x)/1e8, diffusion: 1e-14, initial: {normal: {mean: 6e-7, std: 1e-8}}, horizon: 1e-3", 1e-7},
	{"in logarithms", "state: [x], support: positive, drift: x - x^2, noise: 0.3*x, initial: {lognormal: {mean: 0, std: 0.3}}, horizon: 1", 1},
	{"in log-odds", "state: [x], support: {low: 0, high: 1}, drift: x*(1 - x), noise: x*(1 - x), initial: {beta: {a: 9, b: 9}}, horizon: 1", 1},
	{"infinite at an edge", "state: [x], support: positive, drift: 0.06 - x, noise: 0.5*sqrt(x), initial: {gamma: {shape: 0.48, scale: 0.2}}, horizon: 1", 0.1},
	{"infinite at both edges", "state: [x], support: {low: 0, high: 1}, drift: 0.2 - 0.6*x, noise: sqrt(x*(1 - x)), initial: {beta: {a: 0.4, b: 0.8}}, horizon: 1", 1},
	{"closing walls", "state: [x], support: {low: -1, high: 1 - t/3, absorbing: [high]}, drift: 0.5, noise: 1, initial: {beta: {a: 4.5, b: 4.5, low: -0.5, high: 0.5}}, horizon: 1", 1},
	{"a circle", "state: [x], support: {low: 0, high: 2*pi, periodic: true}, drift: 1 - sin(x), noise: 1, initial: {normal: {mean: 6, std: 0.2}}, horizon: 2", 6},
	{"a leaning box", "state: [x, v], drift: [v, -sin(x)], noise: [0, 0.5], initial: {normal: {mean: [1, 0], std: [0.05, 0.2]}}, horizon: 1", 1},
	{"swapped axes", "state: [x, y], support: [real, {low: 0}], drift: [y, -1], noise: 1, initial: {normal: {mean: [0, 1], std: 0.2}}, horizon: 0.3", 1},
	{"stationary", "state: [x, y], drift: [y - x^3, -x - y], noise: 1, horizon: stationary", 1},
	{"a heavy tail", "state: [x], drift: -2*x/(1 + x^2), diffusion: 1, horizon: stationary", 1},
	{"a tail that grows", "state: [x], support: {low: -1}, drift: 0, diffusion: 1 + x^2, initial: {normal: {mean: 1, std: 0.3}}, horizon: 3", 1},
	{"a power that steps", "state: [x], support: positive, drift: 0.1 - x, noise: (0.5 + 0.2*(t > 0.5))*sqrt(x), initial: {point: 0.1}, horizon: 1", 0.1},
	{"stationary on a wall", "state: [x], support: {low: 0}, drift: -1, noise: 1, horizon: stationary", 1},
}

func TestGraphsAgreeWithTheMesh(t *testing.T) {
	needRuntime(t)
	conformMeshes(t, inProcess(nil), 300)
}

// conformMeshes holds a runtime to the native evaluator, with the same float32 inputs.
func conformMeshes(t *testing.T, load backend, many int) {
	for _, c := range meshProblems {
		t.Run(c.name, func(t *testing.T) {
			e, err := experiments.Parse("problem: {"+c.problem+"}", nil)
			if err != nil {
				t.Fatal(err)
			}
			m, err := mesh.Solve(context.Background(), e.Problem, mesh.Options{Tolerance: 1e-6})
			if err != nil {
				t.Fatal(err)
			}
			d, dir, run := m.Domain(), written(t, m), map[string]runner{}
			for graph := range signatures {
				run[graph] = load(t, dir, graph, d)
			}
			// Derivatives of a table lose digits to rounding, the second more than the first.
			rate := 1 / cmp.Or(d.Horizon, 1)
			s := comparison{m, c.unit, 10 * c.unit * rate, 100 * rate}
			for _, times := range [][]float64{{d.Horizon}, slices.Repeat([]float64{0.83 * d.Horizon}, many), spread(d, many)} {
				x0, x := draw(m, times)
				s.compare(t, run, x0, x, times)
			}

			times := slices.Repeat([]float64{d.Horizon}, 8)
			x0, x := draw(m, times)
			times[0], times[1] = 1.001*d.Horizon, math.NaN()
			for _, b := range []sde.Batch{x0, x} {
				b.Data[2], b.Data[3] = math.NaN(), math.Inf(1)
			}
			x.Data[4], x.Data[5] = -30*c.unit, 30*c.unit // beyond the walls, or else far in the tails
			s.compare(t, run, x0, x, times)
		})
	}
}
