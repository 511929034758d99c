package paper

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// layers is a network's parameters, or a gradient, as PyTorch's float64 autograd wrote them.
type layers struct {
	W1, W2, W3 [][]float64
	B1, B2, B3 []float64
}

// parts returns the layers in the order of a parameter vector.
func (l layers) parts() [][]float64 {
	return [][]float64{slices.Concat(l.W1...), l.B1, slices.Concat(l.W2...), l.B2, slices.Concat(l.W3...), l.B3}
}

type reference struct {
	T, Step       float64
	C, Sigma, Mu0 []float64
	Cov0          [][]float64
	Weights       layers
	X, Probe      [][]float64
	Cases         []struct {
		Activation    kernel.Activation
		Trace         string
		Origin, Score [][]float64
		LogDensity    []float64 `json:"log_density"`
		Loss          float64
		Full          layers `json:"full_gradient"`
		Frozen        layers `json:"frozen_gradient"`
	}
}

func readReference(t *testing.T) (reference, *sde.Problem, []float32) {
	t.Helper()
	data, err := os.ReadFile("testdata/residual.json")
	if err != nil {
		t.Fatal(err)
	}
	ref := reference{Mu0: []float64{1, 1, 1}}
	if err := json.Unmarshal(data, &ref); err != nil {
		t.Fatal(err)
	}
	return ref, sde.NewGOU(ref.C, ref.Sigma, ref.Mu0, slices.Concat(ref.Cov0...)).Problem, narrow(slices.Concat(ref.Weights.parts()...))
}

func narrow(x []float64) []float32 {
	y := make([]float32, len(x))
	kernel.Narrow(y, x)
	return y
}

func widen(x []float32) []float64 {
	y := make([]float64, len(x))
	kernel.Widen(y, x)
	return y
}

// repeated returns a batch of n points that goes round the given ones.
func repeated(points [][]float64, n int) sde.Batch {
	b := sde.NewBatch(len(points[0]), n)
	for p := range n {
		for i, v := range points[p%len(points)] {
			b.Coord(i)[p] = v
		}
	}
	return b
}

func checkClose(t *testing.T, name string, got, want []float64, tolerance float64) {
	t.Helper()
	e := floats.Distance(got, want, 2) / floats.Norm(want, 2)
	if t.Logf("%s: relative error %.2g", name, e); !(e <= tolerance) {
		t.Errorf("%s: want at most %g", name, tolerance)
	}
}

func checkLayers(t *testing.T, got []float64, want layers) {
	t.Helper()
	for i, part := range want.parts() {
		checkClose(t, []string{"w1", "b1", "w2", "b2", "w3", "b3"}[i], got[:len(part)], part, 1e-4)
		got = got[len(part):]
	}
}

func blockResidual(t *testing.T, p *sde.Problem, net network, hutchinson, frozen bool) *residual {
	t.Helper()
	start, err := newStart(p)
	if err != nil {
		t.Fatal(err)
	}
	s := newIntegrator(net, blockPoints, newStageGraph(net, blockPoints, hutchinson), newTraceGraph(net, blockPoints, hutchinson))
	return newResidual(s, start, p.Equation, frozen)
}

func TestLossAndGradientMatchAutograd(t *testing.T) {
	ref, problem, theta := readReference(t)
	if len(ref.Cases) != 4 {
		t.Fatalf("%d reference cases, want 4", len(ref.Cases))
	}
	for _, c := range ref.Cases {
		for name, want := range map[string]layers{"full": c.Full, "frozen": c.Frozen} {
			t.Run(c.Activation.String()+"/"+c.Trace+"/"+name, func(t *testing.T) {
				r := blockResidual(t, problem, network{3, 7, c.Activation}, c.Trace == "hutchinson", name == "frozen")
				copy(r.probe, narrow(repeated(ref.Probe, blockPoints).Data))
				r.x = repeated(ref.X, blockPoints)
				gradient := make([]float32, len(theta))
				r.use(theta, gradient)
				loss := r.loss(ref.T, int(math.Round(ref.T/ref.Step)), len(ref.X), 1/float64(len(ref.X)))

				checkClose(t, "loss", []float64{loss}, []float64{c.Loss}, 1e-4)
				checkClose(t, "origin", r.origin.Data, repeated(c.Origin, blockPoints).Data, 1e-4)
				checkClose(t, "score", r.s.Data, repeated(c.Score, blockPoints).Data, 1e-4)
				checkLayers(t, widen(gradient), want)
			})
		}
	}
}

// The horizon is not 1 here, so that the change from t to τ is tested too, and so is the scale of the time input.
func TestModelHasTheNetworksDensity(t *testing.T) {
	ref, problem, theta := readReference(t)
	problem.Horizon = 2
	for _, c := range ref.Cases {
		if c.Trace != "exact" {
			continue
		}
		tr := mustTrainer(t, problem, Options{Width: 7, Activation: c.Activation.String(), Box: cube(3, 0, 14)})
		copy(tr.theta, theta)
		for i, wt := 0, tr.net.split(tr.theta).wt; i < len(wt); i++ {
			wt[i] /= float32(tr.plan.timeScale())
		}
		model, n := tr.Model().(*flow.Model), len(ref.X)
		if model.TotalSteps() != 200 {
			t.Errorf("the model takes %d steps, want 200 of 0.01", model.TotalSteps())
		}
		got := make([]float64, n)
		model.LogDensity(got, repeated(ref.X, n), slices.Repeat([]float64{ref.T}, n))
		checkClose(t, c.Activation.String(), got, c.LogDensity, 1e-4)
	}
}

// The reference has a lognormal start, short steps and no trajectory below the floor. This covers
// the rest against differences of the loss, whose only use of a derivative is the score.
func TestGradientMatchesDifferences(t *testing.T) {
	for _, c := range []struct {
		family string
		dim    int
		box    *sde.Box
		drift  float32 // added to the velocity, to push the origins out of the support
	}{{"ou", 1, cube(1, 1, 4), 0}, {"gmm", 2, cube(2, -3, 3), 0}, {"bm", 20, cube(20, -2, 2), 0}, {"gou", 2, cube(2, 2, 3), 10}} {
		t.Run(c.family, func(t *testing.T) {
			net, rng := network{c.dim, 20, kernel.Tanh}, stream(1, 0, 0)
			r := blockResidual(t, family(t, c.family, c.dim).Problem, net, false, false)
			theta, gradient := net.initial(rng), make([]float32, net.size())
			net.split(theta).b3[0] += c.drift
			c.box.Sample(r.x, rng)
			r.use(theta, gradient)
			r.loss(0.8, 2, blockPoints, 1)
			if c.drift > 0 && slices.Max(r.origin.Coord(0)) > 0 {
				t.Fatal("the origins are not outside the support")
			}

			direction := make([]float32, len(theta))
			kernel.Scale(direction, float32(1/math.Sqrt(kernel.Dot(gradient, gradient))), gradient)
			kernel.AddScaled(direction, direction, 0.2, net.initial(rng))
			lossAt := func(step float32) float64 {
				moved := make([]float32, len(theta))
				kernel.AddScaled(moved, theta, step, direction)
				r.use(moved, make([]float32, len(theta)))
				return r.loss(0.8, 2, blockPoints, 1)
			}
			const step = 2e-3
			checkClose(t, "slope", []float64{kernel.Dot(gradient, direction)}, []float64{(lossAt(step) - lossAt(-step)) / (2 * step)}, 1e-3)
		})
	}
}
