package sweep

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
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
	terms    []float32 // φ before an update
	started  time.Time // of the last step
	progress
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
	const beta2, every = 0.97, 20
	beta1 := float32(0.7) // more momentum lags behind a target that moves with the weights
	if t.options.Plain {
		beta1 = 0.9
	}
	return optim.NewSOAP(t.weights.blocks(), beta1, beta2, every)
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
