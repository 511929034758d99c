package sweep

import (
	"context"
	"math"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// New prepares to train on p. It finds the frame and, unless the length of training is given, makes
// a short trial to choose that and the size of the network. A fault of the equation is returned as
// a *sde.PathError.
func New(p *sde.Problem, o Options) (train.Trainer, error) {
	t, err := prepare(p, o)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func prepare(p *sde.Problem, o Options) (*Trainer, error) {
	d := p.Dim()
	if o.Plain {
		return newTrainer(p, nil, o.sized(plainWork, d, nil))
	}
	survey, err := pilot.Run(p, o.Seed)
	if err != nil {
		return nil, err
	}
	work, needsTrial := o.workFor(usualError, d, survey), o.Budget == 0 && o.Steps == 0
	if needsTrial {
		work *= trialShare
	} else if o.Budget > 0 {
		work = o.Budget.Seconds()
	}
	t, err := newTrainer(p, survey, o.sized(work, d, survey))
	if err != nil {
		return nil, err
	}
	if t.Stopped = survey.Solved && o.Tolerance == 0 || t.frameSuffices(); t.Stopped || !needsTrial {
		return t, nil
	}
	return newTrainer(p, survey, o.sized(o.workFor(t.trial(p), d, survey), d, survey))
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
