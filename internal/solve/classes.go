package solve

import (
	"context"
	"errors"
	"slices"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// refuseClosedClasses follows paths in the plane if the noise of a real coordinate varies. It may then vanish
// along a line that no path crosses, and a mesh would leak through that.
func refuseClosedClasses(ctx context.Context, p *sde.Problem, seed uint64) error {
	const states = 16 // at which the noise is compared
	if !p.Stationary || p.Dim() != 2 {
		return nil
	}
	x, diffusion := p.TypicalStates(states), sde.NewBatch(2, states)
	p.Equation.NewEvaluator().DiffusionDiagonal(diffusion, x, 0)
	for i := range 2 {
		if row := diffusion.Coord(i); p.Space.At(i).Kind != sde.Real || !(slices.Min(row) < slices.Max(row)) {
			continue
		}
		_, err := ergodic.Explore(ctx, p, sde.Batch{}, sde.Seed(seed).For("classes"))
		var none *ergodic.NoLaw
		switch {
		case !errors.As(err, &none):
			return err
		case none.Unsure: // the mesh decides
			return nil
		}
		return solver.Blame(err)
	}
	return nil
}
