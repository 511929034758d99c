package sweep

import (
	"context"
	"fmt"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error { return flow.Accepts(p) }

// Open reports whether the options leave the network and its training to the defaults.
func (o Options) Open() bool {
	return !o.Plain && !o.Dense && o.Box == nil && o.Activation == "" && o.Budget == 0 && o.Rate == 0 && o.Tolerance == 0 &&
		max(o.Steps, o.Windows, o.Width, o.Units, o.Knots, o.Paths, o.ODESteps) == 0 && o.AdaptiveRatio == nil
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	t, err := o.trainer(ctx, p, h)
	if err == nil {
		err = h.Train(ctx, t)
	}
	if err != nil {
		return nil, err
	}
	return t.Model(), nil
}

func (o Options) trainer(ctx context.Context, p *sde.Problem, h solver.Hooks) (*Trainer, error) {
	if len(h.Checkpoint) > 0 {
		t, err := Resume(ctx, p, o, h.Checkpoint)
		if err != nil {
			return nil, &solver.CheckpointError{Err: err}
		}
		return t, nil
	}
	h.Progress(0, "choosing a plan from short trials")
	plan, err := Choose(ctx, p, o)
	if err != nil {
		return nil, err
	}
	for _, note := range plan.Notes(o) {
		h.Logf("%s", note)
	}
	return NewTrainer(ctx, p, plan)
}

// ErrUnresolved says that training does not converge, as happens when the law has been folded many times.
var ErrUnresolved = fmt.Errorf("a flow from the start %w", solver.ErrUnresolved)

// mostLeft is the divergence, in nats a dimension, that a trial may leave where the sweep Yields. From there a flow
// that forgets its start ends with less error.
const mostLeft = 0.02
