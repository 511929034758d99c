package export

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/field/fieldtest"
	"github.com/apfrm/apfrm/internal/flow/flowtest"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// conformSolution holds a runtime to the native evaluator, at valid points and at others.
func conformSolution(t *testing.T, load backend, s comparison) {
	t.Helper()
	m := s.model
	d, dir, run := m.Domain(), written(t, m), map[string]runner{}
	for graph := range signatures {
		run[graph] = load(t, dir, graph, d)
	}
	for _, times := range [][]float64{{d.Horizon}, spread(d, 40)} {
		x0, x := draw(m, times)
		s.compare(t, run, x0, x, times)
	}
	times := slices.Repeat([]float64{d.Horizon}, 8)
	x0, x := draw(m, times)
	times[0], times[1] = 1.001*d.Horizon, math.NaN()
	x0.Data[2], x.Data[2], x.Data[3] = math.NaN(), math.NaN(), math.Inf(1)
	if d.Space.At(0).Low != nil {
		x.Data[4] = -3
	}
	s.compare(t, run, x0, x, times)
}

func TestGraphsAgreeWithSumsAndProducts(t *testing.T) {
	needRuntime(t)
	conformParts(t, inProcess(nil))
}

func conformParts(t *testing.T, load backend) {
	meshed := func(start, horizon string) solution.Solution {
		e, err := experiments.Parse("problem: {state: [x], support: {low: 0}, drift: -1, noise: 1, initial: {normal: {std: 0.3, mean: "+
			start+"}}, horizon: "+cmp.Or(horizon, "2")+"}", nil)
		if err != nil {
			t.Fatal(err)
		}
		m, err := mesh.Solve(t.Context(), e.Problem, mesh.Options{Tolerance: 1e-6})
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	network := func(seed uint64) solution.Solution {
		return flowtest.Random(flowtest.Spec{Seed: seed, Dim: 2, Frame: "full", Field: "full", Steps: 3})
	}
	var withDrift solution.Solution // whose graph holds a formula, powers included
	for _, example := range fieldtest.Examples() {
		if example.Terms[0].Kind() == "drift" {
			withDrift = flowtest.WithField(example.Sum)
		}
	}
	names, first := []string{"a", "b", "c", "d"}, meshed("1.5", "")
	for name, s := range map[string]solution.Solution{
		"sum of networks": solution.Compose(names[:2], []solution.Part{{Solution: network(1), Weight: 0.3}, {Solution: network(2), Weight: 0.7}}),
		"sum of meshes":   solution.Compose(names[:1], []solution.Part{{Solution: first, Weight: 0.3}, {Solution: meshed("2", ""), Weight: 0.7}}),
		"sum of drifts":   solution.Compose(withDrift.Domain().Names, []solution.Part{{Solution: withDrift, Weight: 0.3}, {Solution: withDrift, Weight: 0.7}}),
		"product":         solution.Compose(names, []solution.Part{{Solution: first, Blocks: [][]int{{0}, {2}}}, {Solution: network(1), Blocks: [][]int{{1, 3}}}}),
		"rotated": solution.Compose(names[:2], []solution.Part{{Solution: network(1), Weight: 1, Initial: sde.NormalLaw([]float64{0, 0}, []float64{1, 1}, nil),
			Rotation: &sde.Rotation{Axes: []float64{0.6, 0.8, -0.8, 0.6}, Block: []int{0, 0}}}}),
		"stationary": solution.Compose(names[:2], []solution.Part{{Solution: meshed("1", "stationary"), Blocks: [][]int{{0}, {1}}}}),
	} {
		t.Run(name, func(t *testing.T) { conformSolution(t, load, comparison{s, 1, 10, 100}) })
	}
}
