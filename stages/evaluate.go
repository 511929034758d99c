package stages

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// The artifacts of the evaluate stage, beside metricsFile.
const (
	verdictFile    = "verdict.json"
	simulationFile = "simulation.parquet"
)

// evaluateStage measures the model and gives the verdict. A verdict that fails is a result like
// any other, and no error of the stage.
func (p *Plan) evaluateStage() pipeline.Stage {
	e := p.Experiment
	return pipeline.Stage{
		Name: "evaluate", Version: p.evaluateVersion(),
		Settings: map[string]any{
			"seed": e.Seed, "evaluate": json.RawMessage(e.Section("evaluate")),
			"name": e.Name, "run": p.Folder.Name(), "engine": p.Compute.Engine, "device": p.Compute.Device,
		},
		Inputs: []string{problemFile, modelFile, logDensityFile, transportFile},
		Run:    p.withEngine(p.evaluate),
	}
}

// evaluation says what the experiment asks the verdict to measure.
func evaluation(e *experiments.Experiment, model solution.Solution, eng metrics.Engine) metrics.Evaluation {
	return metrics.Evaluation{
		Problem: e.Problem, Exact: e.Exact, Model: model, Engine: eng, Seed: sde.Seed(e.Seed).For("evaluate"),
		Times: e.Evaluate.Times, Points: e.Evaluate.Points, Paths: e.Evaluate.Paths,
		Observables: metrics.Observables{Names: e.Observables.Names, Evaluate: e.Observables.NewEvaluator()},
	}
}

func (p *Plan) evaluate(ctx context.Context, job *pipeline.Job, model solution.Solution, eng engine) error {
	e := p.Experiment
	spec := evaluation(e, model, eng)
	spec.Progress = job.Progress
	kept := min(max(204800/e.Problem.Dim(), 1000), 4096) // simulated points at each time, for figures
	var result *metrics.Result
	err := p.writeSamples(job, simulationFile, model, eng, func(out *datasets.SampleWriter) (err error) {
		spec.Simulated = func(t float64, x sde.Batch, logp []float64) error {
			x = x.Head(kept)
			return out.Write(datasets.Samples{T: t, X: x, LogDensity: logp[:x.N]})
		}
		result, err = metrics.Evaluate(ctx, spec)
		return err
	})
	if err != nil {
		return err
	}
	if err := (&Run{Experiment: e, Model: model, Verdict: result.Verdict}).integrateObservables(ctx); err != nil {
		return err
	}
	result.Verdict.Advice = p.advice(result.Verdict, model)
	if result.Exits != nil {
		if err := p.writeExits(job, model, result.Exits); err != nil {
			return err
		}
	}
	return p.conclude(ctx, job, result, p.engineProvenance(job, eng))
}

// conclude checks the values too, if there are any, and writes the verdict and the metrics.
func (p *Plan) conclude(ctx context.Context, job *pipeline.Job, result *metrics.Result, provenance map[string]string) error {
	if p.Experiment.Values != nil {
		values, err := readValues(job.Path(valuesFile))
		if err == nil {
			result.Verdict, err = checkValues(ctx, p.Experiment, values, result.Verdict)
		}
		if err != nil {
			return err
		}
	}
	rows := p.metricRows(result)
	recordEvaluation(job, result.Verdict, rows)
	if err := job.Write(metricsFile, func(w io.Writer) error { return datasets.WriteMetrics(w, rows, provenance) }); err != nil {
		return err
	}
	text, err := json.MarshalIndent(result.Verdict, "", "  ")
	if err != nil {
		return err
	}
	return job.WriteFile(verdictFile, append(text, '\n'))
}

// readVerdict returns the verdict that the evaluate stage stored at path.
func readVerdict(path string) (*metrics.Verdict, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	v := new(metrics.Verdict)
	err = json.Unmarshal(text, v)
	if v.Format > metrics.VerdictFormat {
		return nil, fmt.Errorf("%s has format %d, and this apfrm reads up to %d: upgrade apfrm", path, v.Format, metrics.VerdictFormat)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w: make it again with `apfrm evaluate`", path, err)
	}
	return v, nil
}
