package stages

import (
	"context"
	"errors"
	"fmt"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/parts"
	"github.com/apfrm/apfrm/internal/train/pilot"
	"github.com/apfrm/apfrm/pipeline"
)

// solveOnMesh returns a trainer that has finished, or nil if the problem is another method's.
func solveOnMesh(ctx context.Context, e *experiments.Experiment, job *pipeline.Job) (train.Trainer, error) {
	automatic := e.Train.Method == "auto"
	switch {
	case !automatic && e.Train.Method != "mesh", e.Problem.Dim() > mesh.MostDimensions:
		return nil, nil
	case automatic && e.FlowCanSolve() && pilot.Linear(ctx, e.Problem, e.Seed):
		return nil, nil
	}
	solution, err := mesh.Solve(ctx, e.Problem, mesh.Options{
		Tolerance: e.Train.MeshTolerance, Progress: func(share float64) { job.Progress(share, "on a mesh") },
		LastResort: !automatic || !e.FlowCanSolve() && parts.Terms(e.Problem, mostTrainedTerms) == nil,
	})
	var refusal *mesh.ProblemError
	switch {
	case errors.As(err, &refusal):
		return nil, &pipeline.InputError{Err: err}
	case errors.Is(err, mesh.ErrUnresolved) && automatic && parts.Terms(e.Problem, mostTrainedTerms) != nil:
		job.Logf("%v; solving from each part of the start instead", err)
		return parts.New(e.Problem, parts.Terms(e.Problem, mostTrainedTerms), partBuilder(ctx, e, job))
	case errors.Is(err, mesh.ErrUnresolved) && automatic && e.FlowCanSolve():
		job.Logf("%v; training a network instead (train.method=sweep)", err)
		return nil, nil
	case errors.Is(err, mesh.ErrUnresolved):
		return nil, fmt.Errorf("%w; a shorter horizon, more noise or a wider start makes an easier law", err)
	case err != nil:
		return nil, err
	}
	job.Record("method", "mesh")
	job.Record("field", nil)
	job.Record("windows", len(solution.Windows))
	job.Record("frame_only", false)
	job.Record("mesh_nodes", solution.Nodes)
	job.Record("mesh_error", solution.Discrepancy())
	return train.Finished{Solution: solution}, nil
}
