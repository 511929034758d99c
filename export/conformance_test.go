package export

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// signature is the names of a graph's first input and of its outputs.
type signature struct {
	input   string
	outputs []string
}

var signatures = map[string]signature{
	solution.VelocityGraph:   {"x", []string{"velocity", "divergence"}},
	solution.LogDensityGraph: {"x", []string{"log_density"}},
	solution.TransportGraph:  {"x0", []string{"x"}},
}

// backend loads the named graph from dir into some runtime.
type backend func(t *testing.T, dir, graph string, d sde.Domain) runner

type runner func(points, t array, outputs ...array) error

// needRuntime skips a test where onnxruntime is missing, except in CI.
func needRuntime(t testing.TB) {
	t.Helper()
	if _, _, err := Runtime(); err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip(err)
	}
}

const testSum = "0123abcd"

// weighsFlows reports whether m is a sum of networks, whose velocity needs the density of each.
func weighsFlows(m solution.Solution) bool {
	sum, ok := m.(*solution.Sum)
	return ok && slices.ContainsFunc(solution.Leaves(sum), func(leaf solution.Solution) bool {
		_, isFlow := leaf.(*flow.Model)
		return isFlow
	})
}

func written(t testing.TB, m solution.Solution) string {
	t.Helper()
	dir := t.TempDir()
	err := WriteSolution(m, Source{"specimen", testSum}, func(name string, data []byte) error {
		branches := bytes.Contains(data, []byte("then_branch")) || bytes.Contains(data, []byte("\x22\x04Loop")) // a node's op_type
		if name == solution.VelocityGraph+".onnx" && branches != (weighsFlows(m) || m.Facts().Method == solution.Autoregressive) {
			t.Errorf("%s has control flow: %v", name, branches)
		}
		return os.WriteFile(filepath.Join(dir, name), data, 0o644)
	})
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func inProcess(gpu *GPU) backend {
	return func(t *testing.T, dir, graph string, d sde.Domain) runner {
		data, err := os.ReadFile(filepath.Join(dir, graph+".onnx"))
		if err != nil {
			t.Fatal(err)
		}
		p, err := loadProgram(data, inputNames(d, signatures[graph].input), signatures[graph].outputs, gpu)
		if err != nil {
			t.Fatal(graph, err)
		}
		t.Cleanup(func() {
			if err := p.close(); err != nil {
				t.Error(err)
			}
		})
		return p.run
	}
}

func TestGraphsAgreeWithTheModel(t *testing.T) {
	needRuntime(t)
	conform(t, inProcess(nil), 300)
}

// conform holds a runtime to the native evaluator on every specimen, with the same float32 inputs.
func conform(t *testing.T, load backend, many int) {
	for _, s := range specimens() {
		t.Run(s.name, func(t *testing.T) {
			m, dir, run := s.model, written(t, s.model), map[string]runner{}
			for graph := range signatures {
				run[graph] = load(t, dir, graph, m.Domain())
			}
			s := comparison{m, s.unit, s.unit, 1}
			for _, times := range [][]float64{
				{m.Earliest}, {m.Horizon}, {0.37 * m.Horizon},
				slices.Repeat([]float64{0.83 * m.Horizon}, many), spread(m.Domain(), many),
			} {
				x0, x := draw(m, times)
				s.compare(t, run, x0, x, times)
			}

			times := spread(m.Domain(), 12)
			x0, x := draw(m, times)
			times[0], times[1], times[2], times[3] = m.Earliest-1e-3, 1.0001*m.Horizon, math.NaN(), math.Inf(1)
			for _, b := range []sde.Batch{x0, x} {
				b.Data[1], b.Data[7], b.Data[8] = -1, math.NaN(), math.Inf(1)
				if m.Space.Charted(0) {
					b.Data[9], b.Data[10] = 0, -1
				}
			}
			s.compare(t, run, x0, x, times)
		})
	}
}

// comparison is a solution, and the sizes below which a point, a velocity and a divergence are held to
// an absolute tolerance.
type comparison struct {
	model             solution.Solution
	unit, speed, rate float64
}

func (s comparison) compare(t *testing.T, run map[string]runner, x0, x sde.Batch, times []float64) {
	t.Helper()
	m, d, n := s.model, s.model.Domain(), len(times)
	at := sde.Batch{Dim: 1, N: n, Data: slices.Clone(times)}
	in0, in, inT := narrow(x0), narrow(x), narrow(at)
	for p, exact := range times {
		if exact == d.Earliest || exact == d.Horizon { // rounding may have taken it outside
			at.Data[p] = min(max(at.Data[p], d.Earliest), d.Horizon)
		}
	}
	var points, numbers array
	points.resize(int64(n), int64(d.Dim()))
	numbers.resize(int64(n))
	wantPoints, wantNumbers := sde.NewBatch(d.Dim(), n), sde.NewBatch(1, n)
	check := func(err error, what string, got array, want sde.Batch, unit float64) {
		t.Helper()
		if err == nil {
			err = disagreement(want, func(i, p int) float64 { return float64(got.data[p*want.Dim+i]) }, unit)
		}
		if err != nil {
			t.Errorf("%s of %d points, the first at t = %g: %v", what, n, times[0], err)
		}
	}
	m.LogDensity(wantNumbers.Data, x, at.Data)
	check(run[solution.LogDensityGraph](in, inT, numbers), "log-density", numbers, wantNumbers, 1)
	m.Transport(wantPoints, nil, x0, at.Data)
	check(run[solution.TransportGraph](in0, inT, points), "transport", points, wantPoints, s.unit)
	m.Velocity(wantPoints, wantNumbers.Data, x, at.Data)
	check(run[solution.VelocityGraph](in, inT, points, numbers), "velocity", points, wantPoints, s.speed)
	check(nil, "divergence", numbers, wantNumbers, s.rate)
}

// narrow rounds x to float32 in place, and returns it as a tensor.
func narrow(x sde.Batch) (a array) {
	a.resize(int64(x.N), int64(x.Dim))
	for i := range x.Dim {
		for p, v := range x.Coord(i) {
			x.Coord(i)[p], a.data[p*x.Dim+i] = onnx.Round(v), float32(v)
		}
	}
	return a
}

// disagreement reports the first entry that is off by more than 1e-4 of its size or of unit.
func disagreement(want sde.Batch, got func(i, p int) float64, unit float64) error {
	for i := range want.Dim {
		for p, w := range want.Coord(i) {
			g := got(i, p)
			if g == w || math.IsNaN(g) && math.IsNaN(w) {
				continue
			}
			if !(math.Abs(g-w)/max(math.Abs(w), unit) <= 1e-4) {
				return fmt.Errorf("entry %d of point %d is %.8g, want %.8g", i, p, g, w)
			}
		}
	}
	return nil
}
