package stationary

import (
	"context"
	"errors"
	"fmt"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	if !p.Stationary {
		return solver.Blame(errors.New("the method energy finds stationary laws; set `horizon: stationary`"))
	}
	if p.Dim() > ergodic.MostDimensions {
		return solver.Blame(fmt.Errorf("a stationary law can be solved in at most %d dimensions, and the state has %d", ergodic.MostDimensions, p.Dim()))
	}
	return p.Admit("the method energy", sde.Drift, sde.Diffusion)
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	o.Progress = h.Progress
	s, err := Solve(ctx, p, o)
	if none := (*ergodic.NoLaw)(nil); errors.As(err, &none) {
		return nil, solver.Blame(err)
	}
	return solver.Result(s, err)
}
