// Package stages holds the steps of a run: train, export, sample, evaluate and report. Each reads
// earlier artifacts, calls the core and writes artifacts of its own.
package stages

import (
	"time"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// The artifacts of a run.
const (
	experimentFile = "experiment.yaml"
	problemFile    = "problem.json"
	modelFile      = "model.safetensors"
	historyFile    = "history.parquet"
	velocityFile   = "velocity.onnx"
	logDensityFile = "log_density.onnx"
	transportFile  = "transport.onnx"
	samplesFile    = "samples.parquet"
	metricsFile    = "metrics.parquet"
	reportFile     = "report.html"
	figuresDir     = "figures"
)

// Compute says where a trained model is evaluated.
type Compute struct {
	Engine string // auto, onnx or native
	Device string // auto, cpu or cuda
}

// Plan is what the user asked for.
type Plan struct {
	Experiment *experiments.Experiment
	Folder     pipeline.Folder
	Compute    Compute
	// Force allows the model of a different experiment to be replaced.
	Force bool
	// Donors are runs whose model may be copied, if it was trained with the same settings.
	Donors []pipeline.Folder
	// CheckpointEvery is the training time between checkpoints. Zero stands for a few seconds.
	CheckpointEvery time.Duration

	solved solution.Solution // if it has been found already
}

// stages returns every stage, in order. Making one is cheap: the work is in its Run.
func (p *Plan) stages() []pipeline.Stage {
	p.Experiment = p.asStored()
	p.Experiment = p.identified()
	return p.withValues([]pipeline.Stage{p.trainStage(), p.exportStage(), p.sampleStage(), p.evaluateStage(), p.reportStage()})
}
