package mesh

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
		return solver.Blame(fmt.Errorf("the mesh takes one or two coordinates, and this problem has %d; set train.method to auto", p.Dim()))
	}
	return p.Admit("the mesh", sde.Drift, sde.Diffusion)
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	o.Progress = func(share float64) { h.Progress(share, "on a mesh") }
	return solver.Result(Solve(ctx, p, o))
}
