package tensor

import (
	"context"
	"fmt"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	if p.Dim() > MostDimensions {
		return solver.Blame(fmt.Errorf("a tensor train takes at most %d coordinates, and %d are coupled; couple fewer", MostDimensions, p.Dim()))
	}
	for _, edge := range p.Space.Edges() {
		if edge.Moves {
			return solver.Blame(fmt.Errorf("the wall %s moves, which a tensor train cannot follow", edge.Name(p.Names)))
		}
	}
	return p.Admit("a tensor train", sde.Drift, sde.Diffusion)
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	o.Progress = func(tolerance, share float64) { h.Progress(share, fmt.Sprintf("a tensor train, to %.1g", tolerance)) }
	return solver.Result(Solve(ctx, p, o))
}
