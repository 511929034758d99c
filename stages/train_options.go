package stages

import (
	"cmp"
	"context"
	"encoding"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/paper"
	"github.com/apfrm/apfrm/internal/train/sweep"
	"github.com/apfrm/apfrm/pipeline"
)

// newTrainer returns the trainer that the settings ask for, at the checkpoint unless that is nil. It is
// handed the problem and never the exact solution.
func newTrainer(ctx context.Context, e *experiments.Experiment, job *pipeline.Job, checkpoint []byte) (train.Trainer, error) {
	e = e.Part(e.Problem)
	if split, err := trainInParts(ctx, e, job, checkpoint); split != nil || err != nil {
		return split, err
	}
	if len(checkpoint) == 0 { // a mesh and a tensor train have none
		if err := refuseClosedClasses(ctx, e); err != nil {
			return nil, err
		}
		if solved, err := solveOnMesh(ctx, e, job); solved != nil || err != nil {
			return solved, err
		}
		if solved, err := solveAsTensor(ctx, e, job); solved != nil || err != nil {
			return solved, err
		}
		checkpoint = nil
	}
	if e.Problem.Stationary {
		return solveStationary(ctx, e, job)
	}
	if e.Train.Method != "paper" {
		return newSweep(ctx, e, job, checkpoint)
	}
	trainer, err := paper.New(e.Problem, paperOptions(e))
	if err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	if checkpoint != nil {
		err = trainer.(encoding.BinaryUnmarshaler).UnmarshalBinary(checkpoint)
	}
	return trainer, err
}

func newSweep(ctx context.Context, e *experiments.Experiment, job *pipeline.Job, checkpoint []byte) (train.Trainer, error) {
	o := sweepOptions(e)
	if checkpoint != nil {
		return sweep.Resume(ctx, e.Problem, o, checkpoint)
	}
	job.Progress(0, "choosing a plan from short trials")
	plan, err := sweep.Choose(ctx, e.Problem, o)
	if err != nil {
		return nil, err
	}
	for _, note := range plan.Notes(o) {
		job.Logf("%s", note)
	}
	return sweep.NewTrainer(ctx, e.Problem, plan)
}

func sweepOptions(e *experiments.Experiment) sweep.Options {
	t := e.Train
	o := sweep.Options{
		Seed: e.Seed, Plain: t.Field == "plain", Dense: t.Field == "dense", Activation: t.Activation,
		Windows: t.Windows, Width: t.Width, Units: t.Units, Knots: t.Knots, Steps: t.Steps, Paths: t.Paths, ODESteps: t.ODESteps,
		Rate: t.Rate, Tolerance: t.Tolerance, AdaptiveRatio: t.AdaptiveRatio, Budget: t.Budget,
		Box: e.Box, Times: historyTimes(e.Problem),
	}
	if o.Plain {
		o.Width = cmp.Or(t.Width, e.Paper.Width, paper.DefaultWidth(e.Problem.Dim()))
	}
	return o
}

func paperOptions(e *experiments.Experiment) paper.Options {
	t, r := e.Train, e.Paper
	return paper.Options{
		Seed: e.Seed, Box: e.Box, Times: historyTimes(e.Problem),
		Recipe: paper.Recipe{
			Width: r.Width, Epochs: r.Epochs, WarmUp: r.Warmup, RampUp: r.Rampup,
			Rate: r.Rate, Cosine: r.Cosine, TimePoints: r.TimePoints, Batch: r.Batch, Literal: r.Reading == "literal",
		},
		Width: t.Width, Epochs: t.Epochs, Rate: t.Rate, Activation: t.Activation,
		Trace: t.Trace, Gradient: t.Gradient, AdaptiveRatio: t.AdaptiveRatio, ODESteps: t.ODESteps,
	}
}
