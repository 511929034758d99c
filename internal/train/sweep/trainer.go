package sweep

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// Trainer follows a plan. It trains the windows of time one after the other, each from the law that
// the finished ones leave.
type Trainer struct {
	problem      *sde.Problem
	plan         *Plan
	interrupted  func() error
	finished     []flow.Window
	earlierSteps int     // that the finished windows took
	window       *window // in training
	lossByTime   []float64
}

// New is Choose followed by NewTrainer.
func New(ctx context.Context, p *sde.Problem, o Options) (*Trainer, error) {
	plan, err := Choose(ctx, p, o)
	if err != nil {
		return nil, err
	}
	return NewTrainer(ctx, p, plan)
}

// NewTrainer returns a trainer at the start of the plan. Once ctx ends, a step that would open a window
// returns its error instead, and leaves the trainer as it was.
func NewTrainer(ctx context.Context, p *sde.Problem, plan *Plan) (*Trainer, error) {
	return trainerAfter(ctx, p, plan, nil)
}

func trainerAfter(ctx context.Context, p *sde.Problem, plan *Plan, finished []flow.Window) (*Trainer, error) {
	t := &Trainer{problem: p, plan: plan, interrupted: ctx.Err, lossByTime: make([]float64, len(plan.Times))}
	return t, t.open(finished)
}

// open begins the window that follows the finished ones.
func (t *Trainer) open(finished []flow.Window) error {
	next, err := newWindow(t.problem, t.plan, finished)
	if err != nil {
		return err
	}
	if len(finished) > 0 {
		var before *pool
		if t.window != nil {
			before, t.window.starts.pool = t.window.starts.pool, nil
		}
		if err := next.starts.fillPool(before, next.plan.PoolGroups, t.plan.widenedGroups(next.plan.PoolGroups), t.interrupted); err != nil {
			return err
		}
	}
	t.finished, t.window = finished, next
	return nil
}

// Step implements train.Trainer.
func (t *Trainer) Step() (train.Record, error) {
	if old := t.window; old.over() && !t.Done() {
		began := time.Now()
		if err := t.open(append(t.finished, old.result())); err != nil {
			return train.Record{}, err
		}
		t.earlierSteps, t.window.lastStep = t.earlierSteps+old.progress.steps, began
	}
	w := t.window
	phase, loss, err := w.step()
	if err != nil {
		return train.Record{}, err
	}
	clock := w.plan.Clock
	for i, at := range t.plan.Times {
		if t.lossByTime[i] = math.NaN(); at > clock.Start && at <= clock.Horizon {
			t.lossByTime[i] = w.progress.averages.lossNear(clock.Tau(at))
		}
	}
	return train.Record{Step: t.earlierSteps + w.progress.steps, Phase: phase, Loss: loss, LossByTime: t.lossByTime}, nil
}

// Done implements train.Trainer.
func (t *Trainer) Done() bool { return t.window.over() && len(t.finished) == len(t.plan.Windows)-1 }

// Fraction implements train.Trainer.
func (t *Trainer) Fraction() float64 {
	if t.Done() {
		return 1
	}
	fraction := t.window.plan.Share * min(t.window.progress.fraction, 1)
	for _, w := range t.plan.Windows[:len(t.finished)] {
		fraction += w.Share
	}
	return fraction
}

// Model implements train.Trainer.
func (t *Trainer) Model() solution.Solution { return t.Flow() }

// Flow returns the flow so far. A window that has had no step is its frame alone.
func (t *Trainer) Flow() *flow.Model {
	return t.withFrames(append(slices.Clone(t.finished), t.window.result()))
}

// withFrames returns the model that has the given windows, and then the frames of the rest.
func (t *Trainer) withFrames(windows []flow.Window) *flow.Model {
	m := *t.window.starts.model
	m.Windows = slices.Clip(windows)
	for _, w := range t.plan.Windows[len(windows):] {
		m.Windows = append(m.Windows, flow.Window{Frame: w.Frame})
	}
	return &m
}

// Optimiser returns that of the window in training, so that a benchmark's peer can do as it does.
func (t *Trainer) Optimiser() *optim.SOAP { return t.window.optimiser }
