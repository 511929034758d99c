package stages

import (
	"cmp"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/autoregressive"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/tensor"
	"github.com/apfrm/apfrm/internal/train/paper"
	"github.com/apfrm/apfrm/internal/train/stationary"
	"github.com/apfrm/apfrm/internal/train/sweep"
)

// modelCores is the number that a train.budget is spent on, where it is counted as arithmetic.
const modelCores = 2

// solverOptions returns the solver that the settings ask for. It never holds the exact solution.
func solverOptions(e *experiments.Experiment) solve.Options {
	t := e.Part(e.Problem).Train
	return solve.Options{
		Method: t.Method, Seed: e.Seed, Sweep: sweepOptions(e), Paper: paperOptions(e),
		Mesh:           mesh.Options{Tolerance: t.MeshTolerance},
		Tensor:         tensor.Options{Tolerance: t.TensorTolerance},
		Autoregressive: autoregressive.Options{Seed: e.Seed, Effort: modelCores * t.Budget.Seconds()},
		Energy:         stationary.Options{Seed: e.Seed, Steps: t.Steps, Width: t.Width},
	}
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
	o := paper.Options{
		Seed: e.Seed, Box: e.Box, Times: historyTimes(e.Problem),
		Recipe: paper.Recipe{
			Width: r.Width, Epochs: r.Epochs, WarmUp: r.Warmup, RampUp: r.Rampup,
			Rate: r.Rate, Cosine: r.Cosine, TimePoints: r.TimePoints, Batch: r.Batch, Literal: r.Reading == "literal",
		},
		Width: t.Width, Epochs: t.Epochs, Rate: t.Rate, Activation: t.Activation,
		Trace: t.Trace, Gradient: t.Gradient, AdaptiveRatio: t.AdaptiveRatio, ODESteps: t.ODESteps,
	}
	if t.Engine == "onnx" {
		o.Engine = export.TrainingEngine(nil)
	}
	return o
}
