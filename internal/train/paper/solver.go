package paper

import (
	"cmp"
	"context"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error { return flow.Accepts(p) }

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	t, err := newTrainer(p, o)
	if err != nil {
		return nil, solver.Blame(err)
	}
	if len(h.Checkpoint) > 0 {
		if err := t.UnmarshalBinary(h.Checkpoint); err != nil {
			return nil, &solver.CheckpointError{Err: err}
		}
	}
	t.logf = h.Logf
	if err := cmp.Or(h.Train(ctx, t), t.engine.close()); err != nil {
		return nil, err
	}
	return t.Model(), nil
}
