// Package paper is Algorithm 1 of Wu and Liao (arXiv 2512.19196): a plain perceptron, trained by
// Adam on the residual of the probability flow, with the score of each collocation point taken from
// a backward solve of its own, and the gradient taken through that score.
//
// gorgonia differentiates one evaluation of the field (stage.go). Its vector-Jacobian products drive
// the discrete adjoint of the Runge-Kutta solve (integrator.go).
//
// Two engines make the updates. The native one runs that description on our kernels (native.go). The other writes it
// as one ONNX graph (update_graph.go), which an onnx.Engine runs on a CPU or a GPU (device.go).
package paper

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/train"
)

// mostSkipped is how many updates in a row may have no finite gradient before training fails.
const mostSkipped = 20

type trainer struct {
	problem *sde.Problem
	plan    plan
	net     network
	start   *start
	engine  engine

	updates int       // made so far, the skipped ones included
	skipped int       // in a row
	theta   []float32 // like mean and the moments of adam, as of the engine's last fetch
	scales  []float32 // of theta's steps
	mean    []float64 // of theta, over the updates that the plan averages
	adam    adam
	losses  []float64 // the latest at each time point; NaN before the first

	logf       func(format string, args ...any)
	reported   []float64 // Options.Times
	lossByTime []float64
}

// New returns a trainer whose step is one update, at the next time point of the epoch. Its records
// hold the mean of the latest losses at all the time points. Its errors are faults of the options or
// of the problem. With an Engine, only Solve frees the device's memory.
func New(p *sde.Problem, o Options) (train.Trainer, error) {
	t, err := newTrainer(p, o)
	if err != nil {
		return nil, err
	}
	return t, nil
}

func newTrainer(p *sde.Problem, o Options) (*trainer, error) {
	plan, err := o.resolve(p)
	if err != nil {
		return nil, err
	}
	act, err := kernel.ParseActivation(plan.Activation)
	if err != nil {
		return nil, fmt.Errorf("train.activation: %w", err)
	}
	start, err := newStart(p)
	if err != nil {
		return nil, err
	}
	net := network{p.Dim(), plan.Width, act}
	t := &trainer{
		problem: p, plan: plan, net: net, start: start,
		theta: net.initial(stream(plan.Seed, 0, 0)), mean: make([]float64, net.size()), adam: newAdam(net.size()),
		losses: slices.Repeat([]float64{math.NaN()}, plan.TimePoints),
		logf:   solver.Hooks{}.Logf, reported: o.Times, lossByTime: make([]float64, len(o.Times)),
	}
	t.scales = net.scales(plan.Reading.Sharp)
	kernel.Mul(t.theta, t.theta, t.scales)
	if o.Engine == nil {
		t.engine = newNative(t)
	} else if t.engine, err = newDevice(t, o.Engine); err != nil {
		return nil, err
	}
	return t, nil
}

func (t *trainer) Step() (train.Record, error) {
	epoch, point := t.updates/t.plan.TimePoints+1, t.updates%t.plan.TimePoints
	phase, share := t.plan.Schedule.At(float64(epoch))
	u := update{
		number: t.updates + 1, steps: t.plan.steps(point), adaptive: int(share * float64(t.plan.Batch)),
		frozen: t.plan.frozen(phase), rate: t.plan.rate(epoch), averaged: t.plan.averaged(t.updates + 1),
	}
	u.time = t.plan.drawTime(point, stream(t.plan.Seed, u.number, t.plan.blocks()))
	loss, err := t.engine.apply(u)
	if err != nil {
		return train.Record{}, err
	}
	if num.Finite(loss) {
		t.losses[point], t.skipped = loss, 0
	} else if err := t.skip(epoch, u.time); err != nil {
		return train.Record{}, err
	}
	if t.updates++; t.Done() {
		if err := t.engine.fetch(); err != nil {
			return train.Record{}, err
		}
	}

	sum, count := 0.0, 0.0
	for _, loss := range t.losses {
		if num.Finite(loss) {
			sum, count = sum+loss, count+1
		}
	}
	for i, time := range t.reported {
		t.lossByTime[i] = t.losses[t.plan.nearest(time)]
	}
	return train.Record{Step: t.updates, Phase: phase, Loss: sum / count, LossByTime: t.lossByTime}, nil
}

// skip decides what to do about an update that is not finite. A rare overflow must not end a run of
// days, but an equation that is undefined in the box and a run that has diverged must.
func (t *trainer) skip(epoch int, time float64) error {
	for _, x := range t.engine.undefined(time) {
		if t.plan.inBox(x) {
			return &sde.PathError{
				Time: time, Names: t.problem.Names, State: x,
				Cause: "the drift or the noise is not finite inside train.box; shrink the box to where they are defined",
			}
		}
	}
	if t.skipped++; t.skipped >= min(mostSkipped, t.plan.updates()) {
		return fmt.Errorf("the paper's method diverged in epoch %d: %d updates in a row had no finite gradient; "+
			"try a lower train.rate than %g, a smaller train.box, or train.method=sweep", epoch, t.skipped, t.plan.Rate)
	}
	return nil
}

func (t *trainer) Done() bool { return t.updates >= t.plan.updates() }

// Fraction counts Runge-Kutta steps and not updates: the last update of an epoch costs as many times
// the first as there are time points, and an estimate of the time left is wanted within the first epoch.
func (t *trainer) Fraction() float64 {
	done, epoch := 0, 0
	for point := range t.plan.TimePoints {
		epoch += t.plan.steps(point)
		if point < t.updates%t.plan.TimePoints {
			done += t.plan.steps(point)
		}
	}
	return (float64(t.updates/t.plan.TimePoints) + float64(done)/float64(epoch)) / float64(t.plan.Epochs)
}

func (t *trainer) Model() solution.Solution {
	_ = t.engine.fetch() // the last step has fetched, and before that the next step reports a failure
	p, theta := t.problem, t.theta
	if t.plan.averaged(t.updates) > 0 {
		theta = make([]float32, len(t.mean))
		kernel.Narrow(theta, t.mean)
	}
	return &flow.Model{
		Names: p.Names, Space: p.Space, Horizon: p.Horizon, Earliest: p.Earliest, Initial: p.Initial,
		Windows: []flow.Window{{Field: t.net.field(theta, p.Horizon, t.plan.timeScale()), Steps: t.plan.DensitySteps}},
	}
}
