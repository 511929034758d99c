package stages

import (
	"context"
	"errors"
	"slices"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/stationary"
	"github.com/apfrm/apfrm/pipeline"
)

// solveStationary returns a trainer that has finished, for a stationary law that no mesh has solved.
func solveStationary(ctx context.Context, e *experiments.Experiment, job *pipeline.Job) (train.Trainer, error) {
	solution, err := stationary.Solve(ctx, e.Problem, stationary.Options{Seed: e.Seed, Steps: e.Train.Steps, Width: e.Train.Width, Progress: job.Progress})
	if err != nil {
		return nil, blameProblem(err)
	}
	job.Record("method", "energy")
	job.Record("field", nil)
	job.Record("frame_only", false)
	job.Record("wells", solution.Facts.Wells)
	return train.Finished{Solution: solution}, nil
}

func blameProblem(err error) error {
	if none := (*ergodic.NoLaw)(nil); errors.As(err, &none) {
		return &pipeline.InputError{Err: err}
	}
	return err
}

// refuseClosedClasses follows paths in the plane if the noise of a real coordinate varies. It may then vanish
// along a line that no path crosses, and a mesh would leak through that.
func refuseClosedClasses(ctx context.Context, e *experiments.Experiment) error {
	p := e.Problem
	if !p.Stationary || p.Dim() != 2 {
		return nil
	}
	x, diffusion := p.TypicalStates(16), sde.NewBatch(2, 16)
	p.Equation.NewEvaluator().DiffusionDiagonal(diffusion, x, 0)
	for i := range 2 {
		if row := diffusion.Coord(i); p.Space.At(i).Kind == sde.Real && slices.Min(row) < slices.Max(row) {
			_, err := ergodic.Explore(ctx, p, sde.Batch{}, sde.Seed(e.Seed).For("classes"))
			if none := (*ergodic.NoLaw)(nil); errors.As(err, &none) && none.Unsure { // the mesh decides
				return nil
			}
			return blameProblem(err)
		}
	}
	return nil
}
