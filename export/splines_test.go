package export

import (
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/solver"
)

func parsed(t *testing.T, text string) *experiments.Experiment {
	t.Helper()
	e, err := experiments.Parse(text, nil)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestGraphsAgreeWithTheSplines(t *testing.T) {
	needRuntime(t)
	conformSplines(t, inProcess(nil), 100)
}

// conformSplines is conformMeshes for the laws of further terms.
func conformSplines(t *testing.T, load backend, many int) {
	for name, problem := range map[string]string{
		"jumps from a point": "state: [x], drift: -x, noise: 1, jumps: [{rate: 1, to: {x: x/2 + 1}}], initial: {point: 0}, horizon: 1",
		"a regime": "state: [s, x], support: [{values: [-1, 2]}, real], drift: [0, s - x], noise: [0, 1], jumps: [{rate: 1, to: {s: 1 - s}}], " +
			"horizon: stationary",
		"a mean on a circle": "state: [x], support: {low: 0, high: 2*pi, periodic: true}, means: {m: cos(x)}, drift: m - sin(x), noise: 1, " +
			"initial: {normal: {mean: 6, std: 0.3}}, horizon: 1",
		"a disc": "state: [x, y], drift: [1, -y], noise: 1, inside: x^2 + y^2 < 1, horizon: stationary",
	} {
		t.Run(name, func(t *testing.T) {
			m, err := fem.Options{Tolerance: 1e-4}.Solve(t.Context(), parsed(t, "problem: {"+problem+"}").Problem, solver.Hooks{})
			if err != nil {
				t.Fatal(err)
			}
			d, dir, run := m.Domain(), written(t, m), map[string]runner{}
			for graph := range signatures {
				run[graph] = load(t, dir, graph, d)
			}
			times := spread(d, many)
			x0, x := draw(m, times)
			x.Data[1], x.Data[2] = math.NaN(), 30
			comparison{m, 1, 10, 100}.compare(t, run, x0, x, times)
		})
	}
}

func TestTheGraphOfValuesAgreesWithTheirTables(t *testing.T) {
	needRuntime(t)
	e := parsed(t, "problem: {state: [x], drift: x - x^3, noise: 1, exits: {A: x < -1, B: x > 1.5}, horizon: 1}\n"+
		"values: {u: {exits: {B: 2}, final: x}, life: {running: 1}}")
	values, err := solve.Options{}.Values(t.Context(), e.Problem, e.Values, solver.Hooks{})
	if err != nil {
		t.Fatal(err)
	}
	var p *program
	if err := WriteValues(values, Source{"specimen", testSum}, func(_ string, data []byte) (err error) {
		p, err = loadProgram(data, inputNames(values.Domain(), "x"), []string{"u", "life"}, nil)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	x, times := sde.Batch{Dim: 1, N: 6, Data: []float64{-0.9, 0, 1.2, 1.5, 40, math.NaN()}}, []float64{0, 0.25, 0.5, 0.5, 0, 0}
	outputs := make([]array, 2)
	for k := range outputs {
		outputs[k].resize(int64(x.N))
	}
	if err := p.run(narrow(x), narrow(sde.Batch{Dim: 1, N: x.N, Data: slices.Clone(times)}), outputs...); err != nil {
		t.Fatal(err)
	}
	for k, v := range values.List {
		want := sde.Batch{Dim: 1, N: x.N, Data: values.Read(v, x, times, false).Value}
		if err := disagreement(want, func(_, p int) float64 { return float64(outputs[k].data[p]) }, 1); err != nil || !(want.Data[1] > 0) {
			t.Errorf("%s is %v: %v", v.Name, want.Data, err)
		}
	}
	if err := p.close(); err != nil {
		t.Error(err)
	}
}
