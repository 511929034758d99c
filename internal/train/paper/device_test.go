package paper

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// testGPU is where the tests of this file run. It is nil, for the CPU, except under `make test-gpu`.
var testGPU *export.GPU

func testEngine(t testing.TB) onnx.Engine {
	t.Helper()
	if testGPU == nil && os.Getenv("CI") != "true" {
		if _, _, err := export.Runtime(); err != nil {
			t.Skip(err)
		}
	}
	return export.TrainingEngine(testGPU)
}

func deviceTrainer(t testing.TB, p *sde.Problem, o Options, engine onnx.Engine) *trainer {
	t.Helper()
	o.Engine = engine
	tr := mustTrainer(t, p, o)
	t.Cleanup(func() {
		if err := tr.engine.close(); err != nil {
			t.Error(err)
		}
	})
	return tr
}

// watched is an engine that counts what crosses to and from its device, and has the memory for so many points.
type watched struct {
	onnx.Engine
	onnx.Session
	points, fits int
	holds, reads int
	models       []*onnx.Model
}

func (w *watched) Points() int { return w.points }

func (w *watched) Hold(state onnx.Array) (_ onnx.Session, err error) {
	w.holds++
	w.Session, err = w.Engine.Hold(state)
	return w, err
}

func (w *watched) Load(m *onnx.Model) error {
	w.models = append(w.models, m)
	return w.Session.Load(m)
}

func (w *watched) Run(inputs ...onnx.Array) (float64, error) {
	if inputs[len(inputs)-1].Shape[2] > w.fits {
		return 0, onnx.ErrOutOfMemory
	}
	return w.Session.Run(inputs...)
}

func (w *watched) Read(state []float64) error {
	w.reads++
	return w.Session.Read(state)
}

// After one whole update from zero, Adam's first moment is a tenth of the gradient.
func TestDeviceMatchesAutograd(t *testing.T) {
	ref, problem, theta := readReference(t)
	for _, c := range ref.Cases {
		for name, want := range map[string]layers{"full": c.Full, "frozen": c.Frozen} {
			t.Run(c.Activation.String()+"/"+c.Trace+"/"+name, func(t *testing.T) {
				tr := deviceTrainer(t, problem, Options{
					Box: cube(3, 0, 14), Activation: c.Activation.String(), Trace: c.Trace, Recipe: Recipe{Width: 7, Batch: len(ref.X), Literal: true},
				}, testEngine(t))
				copy(tr.theta, theta)
				d := tr.engine.(*device)
				d.x[0], d.probes[0] = repeated(ref.X, blockPoints), repeated(ref.Probe, blockPoints)
				loss, err := d.run(update{time: ref.T, steps: int(math.Round(ref.T / ref.Step))}, variant{blocks: 1, frozen: name == "frozen"})
				if err = errors.Join(err, d.fetch()); err != nil {
					t.Fatal(err)
				}
				checkClose(t, "loss", []float64{loss}, []float64{c.Loss}, 1e-4)
				floats.Scale(1/(1-beta1), tr.adam.m)
				checkLayers(t, tr.adam.m, want)
			})
		}
	}
}

// written is a problem of formulas, with a full D that depends on the state and the time, and a start that mixes two kinds of law.
const written = `
problem:
  state: [x, y]
  support: positive
  drift: [x*(1 - x/3 - 0.2*y) + 0.5, 1 + 0.3*sin(3*t)*x - tanh(y)*y]
  noise: [[0.3*x, 0.1*x], [0.1*y*t, 0.2*y]]
  initial:
    mixture:
      - {weight: 0.3, lognormal: {mean: [0.2, 0.5], cov: [[0.1, 0.03], [0.03, 0.2]]}}
      - {weight: 0.7, gamma: {shape: [9, 6], scale: [0.2, 0.3]}}
  horizon: 1
`

type deviceCase struct {
	name    string
	problem *sde.Problem
	Options
}

// deviceCases cover every kind of equation and of start, both traces, both readings and all the phases. Their batch of three
// blocks ends in a short one, and leaves a share of two blocks half empty.
func deviceCases(t *testing.T) []deviceCase {
	e, err := experiments.Parse(written, nil)
	if err != nil {
		t.Fatal(err)
	}
	tuned := Recipe{Width: 12, Epochs: 3, WarmUp: 1, RampUp: 1, TimePoints: 2, Batch: 150, Rate: 1e-3}
	literal := tuned
	literal.Literal = true
	return []deviceCase{
		{"gou", family(t, "gou", 3).Problem, Options{Box: cube(3, 1e-6, 14), Recipe: tuned, ODESteps: 3, Trace: "hutchinson"}},
		{"gmm", family(t, "gmm", 2).Problem, Options{Box: cube(2, -6, 6), Recipe: tuned, ODESteps: 3}},
		{"bm", family(t, "bm", 4).Problem, Options{Box: cube(4, -5, 5), Recipe: literal, ODESteps: 3, Trace: "hutchinson", Activation: "tanh"}},
		{"written", e.Problem, Options{Box: cube(2, 0.5, 5), Recipe: literal, ODESteps: 3}},
	}
}

func finish(t testing.TB, tr *trainer) *trainer {
	t.Helper()
	for !tr.Done() {
		step(t, tr)
	}
	return tr
}

// checkSameRun compares two finished runs. The weights are compared by how far they have moved.
func checkSameRun(t *testing.T, got, want *trainer, initial []float32) {
	t.Helper()
	moved := func(theta []float64) []float64 { return floats.SubTo(slices.Clone(theta), theta, widen(initial)) }
	checkClose(t, "losses", got.losses, want.losses, 1e-4)
	checkClose(t, "first moments", got.adam.m, want.adam.m, 1e-4)
	checkClose(t, "second moments", got.adam.v, want.adam.v, 1e-4)
	checkClose(t, "weights", moved(widen(got.theta)), moved(widen(want.theta)), 1e-3)
	checkClose(t, "mean weights", moved(got.mean), moved(want.mean), 1e-3)
	if got.header() != want.header() {
		t.Errorf("the checkpoint starts with %+v, want %+v", got.header(), want.header())
	}
}

func TestDeviceFollowsTheNativeEngine(t *testing.T) {
	for _, c := range deviceCases(t) {
		t.Run(c.name, func(t *testing.T) {
			native, engine := mustTrainer(t, c.problem, c.Options), &watched{Engine: testEngine(t), points: 128, fits: 128}
			initial := slices.Clone(native.theta)
			checkSameRun(t, finish(t, deviceTrainer(t, c.problem, c.Options, engine)), finish(t, native), initial)
			if engine.holds != 1 || engine.reads != 1 {
				t.Errorf("the state went to the device %d times and came back %d times, want once each", engine.holds, engine.reads)
			}
		})
	}
}

func TestDeviceAndNativeEngineResumeEachOther(t *testing.T) {
	c := deviceCases(t)[0]
	c.Recipe.Epochs, c.Recipe.TimePoints = 2, 3
	whole, resumed := mustTrainer(t, c.problem, c.Options), mustTrainer(t, c.problem, c.Options)
	initial := slices.Clone(whole.theta)
	for _, engine := range []onnx.Engine{nil, testEngine(t), nil} {
		data := snapshot(t, resumed)
		resumed = deviceTrainer(t, c.problem, c.Options, engine)
		if err := resumed.UnmarshalBinary(data); err != nil {
			t.Fatal(err)
		}
		step(t, resumed)
		step(t, resumed)
	}
	checkSameRun(t, resumed, finish(t, whole), initial)
}

func TestDeviceHalvesItsShareWhenMemoryRunsOut(t *testing.T) {
	c := deviceCases(t)[1]
	c.Recipe.Batch, c.Gradient, c.AdaptiveRatio = 256, "frozen", new(0.0)
	native := mustTrainer(t, c.problem, c.Options)
	initial := slices.Clone(native.theta)
	tr, log := deviceTrainer(t, c.problem, c.Options, &watched{Engine: testEngine(t), points: 1024, fits: 100}), ""
	tr.logf = func(format string, args ...any) { log += fmt.Sprintf(format, args...) }
	checkSameRun(t, finish(t, tr), finish(t, native), initial)
	if !strings.Contains(log, "128 points") || !strings.Contains(log, "64 points") {
		t.Errorf("the log is %q, want both halvings", log)
	}

	c.Engine = &watched{Engine: testEngine(t), points: 64}
	if _, err := c.Solve(t.Context(), c.problem, solver.Hooks{}); err == nil || !strings.Contains(err.Error(), "lower train.width (12)") {
		t.Errorf("with no room for one block: %v, want what to lower", err)
	}
}

func TestDeviceSkipsWhatIsNotFinite(t *testing.T) {
	const text = "problem: {state: [x], drift: [-log(x + 2)], noise: 1, initial: {normal: {mean: 1, std: 0.1}}, horizon: 1}"
	e, err := experiments.Parse(text, nil)
	if err != nil {
		t.Fatal(err)
	}
	o := Options{Box: cube(1, -5, 5), ODESteps: 2, Recipe: Recipe{Width: 4, Batch: 64}}
	tr := deviceTrainer(t, e.Problem, o, testEngine(t))
	before := snapshot(t, tr)
	_, err = tr.Step()
	if fault := new(sde.PathError); !errors.As(err, &fault) || fault.State[0] > -2 {
		t.Errorf("with a drift that is NaN in the box: %v, want the point", err)
	}
	if !slices.Equal(snapshot(t, tr), before) {
		t.Error("an update that was not finite changed the state")
	}
}

// Origins below the floor, and beyond the support of a law on the whole line, are where the two starts could part.
func TestDeviceAgreesOutsideTheSupport(t *testing.T) {
	onLine := *deviceCases(t)[3].problem
	onLine.Space, onLine.Equation = family(t, "bm", 2).Problem.Space, family(t, "bm", 2).Problem.Equation
	onLine.Initial = sde.NormalLaw([]float64{0, 1}, []float64{1, 0.5, 0.5, 2}, []bool{true, false})
	for name, p := range map[string]*sde.Problem{"floored": family(t, "gou", 2).Problem, "on the line": &onLine} {
		o := Options{Box: cube(2, 2, 3), ODESteps: 2, Recipe: Recipe{Width: 8, Epochs: 1, WarmUp: 1, TimePoints: 1, Batch: 64, Literal: true}}
		native, device := mustTrainer(t, p, o), deviceTrainer(t, p, o, testEngine(t))
		for _, tr := range []*trainer{native, device} {
			b3 := tr.net.split(tr.theta).b3
			kernel.AddScaled(b3, b3, 10, []float32{1, 0})
			step(t, tr)
		}
		checkClose(t, name, device.adam.m, native.adam.m, 1e-4)
	}
}
