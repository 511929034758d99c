package sweep

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/optim"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// Trainer is the sweep.
type Trainer struct {
	options  Options
	survey   *pilot.Survey // nil for the plain field
	model    *flow.Model
	law      *sde.Density
	equation sde.Equation // of z
	centre   []float64    // the mean of y at time zero
	weights  *weights
	net      *flow.Network
	blocks   []*block
	sweepOne func(block int)
	share    float64 // of the model's own paths in the step under way
	byTime   []float64
	stretch  []float32
	started  time.Time // of the last step
	progress
}

// New prepares to train on p: it finds the frame and, unless the length of training is given, makes
// a short trial to choose that and the size of the network. A fault of the equation is returned as
// a *sde.PathError.
func New(p *sde.Problem, o Options) (train.Trainer, error) {
	began, d := time.Now(), p.Dim()
	var survey *pilot.Survey
	if !o.Plain {
		var err error
		if survey, err = pilot.Run(p, o.Seed); err != nil {
			return nil, err
		}
		if knob("v", 0) > 0 {
			fmt.Println("frame", survey.Frame.Clock, survey.Frame.Scale.K, survey.Frame.Scale.Size, "field", survey.Clock, survey.Ties != nil, survey.Independent, survey.Diffusivity)
		}
		survey.Clock.Scale *= knob("clock", 1)
	}
	usual := workFor(usualDifficulty, d)
	work, isTrial := usual, false
	switch {
	case o.Budget > 0:
		work = o.Budget.Seconds()
	case o.Plain:
		work = plainWork
	case o.Steps == 0:
		work, isTrial = usual/12, true
	}
	t, err := newTrainer(p, survey, o.sized(work, d, survey))
	if err != nil {
		return nil, err
	}
	t.Stopped = !o.Plain && t.frameSuffices()
	if isTrial && !t.Stopped {
		difficulty := t.trial(p)
		if knob("v", 0) > 0 {
			fmt.Printf("trial: %d steps, difficulty %.1e, work %.0f, %.1fs\n", t.Steps, difficulty, workFor(difficulty, d), time.Since(began).Seconds())
		}
		if knob("only", 0) > 0 {
 return t, nil }
		if t, err = newTrainer(p, survey, o.sized(knob("work", workFor(difficulty, d)), d, survey)); err != nil {
			return nil, err
		}
	}
	if knob("v", 0) > 0 {
		fmt.Println("width", t.options.Width, "units", t.options.Units, "knots", t.options.Knots, "paths", t.options.Paths)
	}
	return t, nil
}

const plainWork = 150

// trial trains to the end and returns an estimate of the KL divergence left, for each dimension.
func (t *Trainer) trial(p *sde.Problem) float64 {
	for !t.Done() {
		if _, err := t.Step(); err != nil {
			return math.Inf(1)
		}
	}
	left, err := metrics.Residuals(context.Background(), p, t.Model(), []float64{p.Horizon}, sde.Seed(t.options.Seed).For("trial"))
	if err != nil || math.IsNaN(left[0].Peak) {
		return math.Inf(1)
	}
	return left[0].Peak / float64(p.Dim())
}

func newTrainer(p *sde.Problem, survey *pilot.Survey, o Options) (*Trainer, error) {
	law, err := p.Start()
	if err != nil {
		return nil, err
	}
	d := p.Dim()
	t := &Trainer{options: o, survey: survey, law: law, equation: p.Equation, centre: make([]float64, d), byTime: make([]float64, len(o.Times))}
	t.model = &flow.Model{Names: p.Names, Positive: p.Positive, Log: make([]bool, d), Horizon: p.Horizon, Earliest: p.Earliest, Initial: p.Initial}
	base := flow.Field{Clock: flow.Clock{Horizon: p.Horizon}, Dim: d, Width: o.Width}
	if base.Activation, err = kernel.ParseActivation(o.Activation); err != nil {
		return nil, err
	}
	rng := rand.New(rand.NewPCG(o.Seed, 0))
	if o.Plain {
		x, spread := sde.NewBatch(d, 1024), make([]float64, d)
		law.Sample(x, rng)
		for i := range d {
			t.centre[i], spread[i] = stat.MeanStdDev(x.Coord(i), nil)
		}
		t.weights = plainWeights(base, t.centre, spread, rng)
	} else {
		t.model.Log, t.model.Frame, t.equation = p.Positive, survey.Frame, sde.InLogs(p.Equation, p.Positive)
		base.Clock = survey.Clock
		t.weights = framedWeights(base, o, survey.Ties, rng)
	}
	t.model.Field = &t.weights.Field
	t.net = flow.NewNetwork(t.model.Field)

	size := 32 // two blocks for two cores; the wider tile of the kernels when there are paths enough
	if o.Paths >= 128 {
		size = 64
	}
	for left := o.Paths; left > 0; left -= size {
		t.blocks = append(t.blocks, t.newBlock(min(left, size)))
	}
	t.sweepOne = func(i int) {
		b := t.blocks[i]
		b.source.Seed(o.Seed, uint64(t.Steps+1)<<16+uint64(i))
		b.sweep(int(math.Round(t.share*float64(b.paths))), t.ODESteps)
	}
	t.Weights, t.SOAP, t.Caution = t.weights.all, t.newOptimiser(), 1
	t.ODESteps = cmp.Or(o.ODESteps, fewestODESteps(o.Knots, survey))
	t.Older.take(t)
	t.Newer.take(t)
	return t, nil
}

func (t *Trainer) newOptimiser() *optim.SOAP {
	return optim.NewSOAP(t.weights.blocks(), float32(knob("beta1", 0.7)), float32(knob("beta2", 0.97)), int(knob("every", 20)))
}

// frameSuffices reports whether the frame alone, with the field still zero, is within the tolerance.
func (t *Trainer) frameSuffices() bool {
	const paths, steps = 2048, 16
	b := t.blocks[0]
	for drawn := 0; drawn < paths; drawn += b.paths {
		b.source.Seed(t.options.Seed, 1<<63+uint64(drawn))
		b.sweep(b.paths, steps)
		if b.tally.lost > 0 || !t.withinTolerance(b.tally.loss()) {
			return false
		}
	}
	return true
}

func (t *Trainer) withinTolerance(loss float64) bool {
	return loss <= t.options.Tolerance*float64(t.model.Dim())
}

// Model implements train.Trainer. Before the first step the model is the frame alone.
func (t *Trainer) Model() *flow.Model {
	m := *t.model
	if m.Field = nil; t.Steps > 0 || t.options.Plain {
		m.Field, m.Steps = t.model.Field.Clone(), t.evaluationSteps()
	}
	return &m
}
