package sweep

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// window trains the field of one window of time.
type window struct {
	settings  *Plan
	plan      *WindowPlan
	starts    *starts
	weights   weights
	prepared  *field.Prepared
	optimiser *optim.SOAP
	batches   []*batch
	spare     []float32 // as long as the weights, and free once the batches' gradients are summed
	lastStep  time.Time
	progress  progress
}

// progress is what changes in a window's training, besides the weights and the optimiser. Random
// numbers are seeded by the step and the batch, so they have no state.
type progress struct {
	steps     int
	fraction  float64 // of the window's training, from 0 to 1; it drives the rate and the phases
	converged bool    // the residual is within the tolerance
	odeSteps  int
	averages  averages
	recovery  recovery
}

// newWindow begins the window of the plan that follows the finished ones.
func newWindow(p *sde.Problem, plan *Plan, finished []flow.Window) (*window, error) {
	law, err := p.Start()
	if err != nil {
		return nil, err
	}
	d, w := p.Dim(), &window{settings: plan, plan: &plan.Windows[len(finished)]}
	model := &flow.Model{Names: p.Names, Space: p.Space, Horizon: p.Horizon, Earliest: p.Earliest, Initial: p.Initial,
		Settled: plan.Settled, Period: plan.Period,
		Windows: append(slices.Clip(finished), flow.Window{Frame: w.plan.Frame})}
	design, equation, rng := w.plan.Field, p.Equation, rand.New(rand.NewPCG(plan.Seed, 0))
	design.Mean, design.Spread = make([]float64, d), make([]float64, d)
	if design.Plain {
		x := sde.NewBatch(d, 1024)
		law.Sample(x, rng)
		for i := range d {
			design.Mean[i], design.Spread[i] = stat.MeanStdDev(x.Coord(i), nil)
		}
	} else {
		if plan.Eventful {
			equation = sde.During(equation, w.plan.Clock.Start, w.plan.Clock.Horizon)
		}
		model.Chart, equation = p.Space, p.Space.InChart(equation)
	}
	sum, err := design.New(rng)
	if err != nil {
		return nil, err
	}
	w.starts = &starts{model: model, seed: plan.Seed, law: law, centre: design.Mean, newOpening: model.Openings()}
	w.weights = newWeights(sum)
	if len(finished) > 0 && (design.Ties != nil || design.Messages != nil) { // other fields learn better from a fresh start
		w.inherit(finished[len(finished)-1])
	}
	w.prepared, w.optimiser = w.weights.sum.Prepare(), w.newOptimiser()

	for _, paths := range plan.batchSizes() {
		w.batches = append(w.batches, newBatch(w, equation, paths))
	}
	if len(w.batches) > 1 {
		w.spare = w.batches[1].gradient.all
	} else {
		w.spare = make([]float32, len(w.weights.all))
	}
	w.progress = progress{converged: plan.FrameSuffices, odeSteps: cmp.Or(plan.ODESteps, w.plan.FewestODESteps), recovery: newRecovery(w.weights.all)}
	return w, nil
}

// inherit starts each term that can as the window before ended it.
func (w *window) inherit(before flow.Window) {
	t := w.plan.Clock.Start
	back, pace := flow.NewJoin(w.plan.Frame, before.Frame, t), w.plan.Clock.Pace(t)/before.Field.Clock.Pace(t)
	for _, term := range w.weights.sum.Terms {
		for _, old := range before.Field.Terms {
			if heir, ok := term.(field.Inheritor); ok && old.Kind() == term.Kind() {
				heir.Inherit(old, back.Matrix, back.Offset, float32(pace))
			}
		}
	}
}

func (w *window) newOptimiser() *optim.SOAP {
	const (
		beta2        = 0.97 // a longer memory steadies the bases, and lags behind the changing curvature
		refreshEvery = 20   // steps; fresher bases cost about a step each time
	)
	beta1 := float32(0.7) // more momentum lags behind a target that moves with the weights
	if w.plan.Field.Plain {
		beta1 = 0.9
	}
	return optim.NewSOAP(w.weights.blocks(), beta1, cmp.Or(w.plan.Memory, beta2), refreshEvery)
}

func (w *window) withinTolerance(loss float64) bool {
	return loss <= w.settings.Tolerance*float64(w.plan.Field.Dim)
}

func (w *window) over() bool { return w.progress.converged || w.progress.fraction >= 1 }

// result returns a copy of the window so far. Before the first step that is the frame alone.
func (w *window) result() flow.Window {
	if w.progress.steps == 0 && w.plan.Frame != nil {
		return flow.Window{Frame: w.plan.Frame}
	}
	sum, _, _ := w.weights.sum.Packed()
	return flow.Window{Frame: w.plan.Frame, Field: &flow.Field{Clock: w.plan.Clock, Sum: sum}, Steps: w.evaluationSteps()}
}
