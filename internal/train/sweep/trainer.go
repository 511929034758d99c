package sweep

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/optim"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// Trainer is the sweep.
type Trainer struct {
	options  Options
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
	stretch []float32
	started  time.Time // of the last step
	progress
}

// New prepares to train on p. A fault of the equation is returned as a *sde.PathError.
func New(p *sde.Problem, o Options) (train.Trainer, error) {
	law, err := p.Start()
	if err != nil {
		return nil, err
	}
	d := p.Dim()
	t := &Trainer{law: law, equation: p.Equation, centre: make([]float64, d), byTime: make([]float64, len(o.Times))}
	t.model = &flow.Model{Names: p.Names, Positive: p.Positive, Log: make([]bool, d), Horizon: p.Horizon, Earliest: p.Earliest, Initial: p.Initial}
	var survey *pilot.Survey
	if !o.Plain {
		if survey, err = pilot.Run(p, o.Seed); err != nil {
			return nil, err
		}
		t.model.Log, t.model.Frame, t.equation = p.Positive, survey.Frame, sde.InLogs(p.Equation, p.Positive)
		if knob("v", 0) > 0 {
			fmt.Println("frame", survey.Frame.Clock, survey.Frame.Scale.K, survey.Frame.Scale.Size, "field", survey.Clock, survey.Separable, survey.Bends)
		}
		survey.Clock.Scale *= knob("clock", 1)
	}
	o = o.withDefaults(d, survey)
	t.options = o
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
		base.Clock = survey.Clock
		t.weights = framedWeights(base, o, survey.Separable, rng)
	}
	t.model.Field = &t.weights.Field
	t.net = flow.NewNetwork(t.model.Field)
	size := int(knob("block", 32))
	for left := o.Paths; left > 0; left -= size {
		t.blocks = append(t.blocks, t.newBlock(min(left, size)))
	}
	t.sweepOne = func(i int) {
		b := t.blocks[i]
		b.source.Seed(o.Seed, uint64(t.Steps+1)<<16+uint64(i))
		b.sweep(int(t.share*float64(b.paths)), t.ODESteps)
	}
	t.Weights, t.SOAP, t.Caution = t.weights.all, t.newOptimiser(), 1
	t.Older.take(t)
	t.Newer.take(t)
	t.ODESteps = cmp.Or(o.ODESteps, t.fewestODESteps())
	t.Work = knob("work", 3)
	t.Stopped = !o.Plain && t.frameSuffices()
	return t, nil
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

func (t *Trainer) newOptimiser() *optim.SOAP {
	return optim.NewSOAP(t.weights.blocks(), float32(knob("beta1", 0.7)), float32(knob("beta2", 0.97)), int(knob("every", 20)))
}
