package stages

import (
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/export"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/pipeline"
)

// TrainsOnONNX reports whether onnxruntime makes the plan's updates, and so whether its training can use a GPU.
func (p *Plan) TrainsOnONNX() bool {
	t := p.Experiment.Train
	return t.Method == "paper" && (t.Engine == "onnx" || t.Engine == "" && p.Compute.Device == "cuda")
}

// solver returns what finds the plan's solution, and records where it runs.
func (p *Plan) solver(job *pipeline.Job) (solver.Solver, error) {
	job.Record("engine", "native")
	job.Record("device", "cpu")
	if p.solved != nil {
		return given{p.solved}, nil
	} else if p.Experiment.Lawless {
		return given{noLaw(p.Experiment)}, nil
	}
	options := solverOptions(p.Experiment)
	if !p.TrainsOnONNX() {
		return options, nil
	}
	gpu, err := p.trainingDevice(job)
	if err != nil {
		return nil, err
	}
	job.Record("engine", "onnx")
	if gpu != nil {
		job.Record("device", "cuda")
		job.Record("gpu", gpu.Name)
		job.Logf("training on GPU %d, %s", gpu.Index, gpu.Name)
	}
	options.Paper.Engine = export.TrainingEngine(gpu)
	return options, nil
}

// trainingDevice returns the GPU to train on, or nil for the CPU.
func (p *Plan) trainingDevice(job *pipeline.Job) (*export.GPU, error) {
	if p.Compute.Device != "cpu" {
		gpu, err := workingGPU()
		switch {
		case err == nil:
			return gpu, nil
		case p.Compute.Device == "cuda":
			return nil, NoGPU(err)
		case !errors.Is(err, export.ErrNoGPU):
			job.Logf("training on the CPU: %v", err)
		}
	}
	if err := export.CheckDevice(nil); err != nil {
		return nil, fmt.Errorf("train.engine=onnx: %w; or use train.engine=native", err)
	}
	return nil, nil
}

func workingGPU() (*export.GPU, error) {
	gpu, err := export.BestGPU()
	if err != nil {
		return nil, err
	}
	return gpu, export.CheckDevice(gpu)
}

// NoGPU returns the error of --device cuda where it cannot be had, for the given reason.
func NoGPU(reason error) error { return fmt.Errorf("--device cuda: %w; or use --device cpu", reason) }

// requireGPU refuses --device cuda before any work, if one of the named stages would fail for want of a GPU.
func (p *Plan) requireGPU(only []string) error {
	usesDevice := func(stage string) bool {
		return stage == "sample" || stage == "evaluate" || stage == "train" && p.TrainsOnONNX()
	}
	if p.Compute.Device != "cuda" || len(only) > 0 && !slices.ContainsFunc(only, usesDevice) {
		return nil
	}
	if finished, err := p.Finished(); err == nil && finished {
		return nil
	}
	if _, err := workingGPU(); err != nil {
		return NoGPU(err)
	}
	return nil
}
