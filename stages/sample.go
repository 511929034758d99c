package stages

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/pipeline"
)

// sampleStage writes draws of the model at each evaluation time. A sample keeps its number from
// time to time: it is one trajectory of the flow.
func (p *Plan) sampleStage() pipeline.Stage {
	e := p.Experiment
	return pipeline.Stage{
		Name: "sample", Version: 1,
		Settings: map[string]any{
			"seed": e.Seed, "sample.count": e.Sample.Count, "evaluate.times": e.Evaluate.Times,
			"engine": p.Compute.Engine, "device": p.Compute.Device,
		},
		Inputs: []string{modelFile, logDensityFile, transportFile},
		Run:    p.withEngine(p.sample),
	}
}

// withEngine returns a stage's Run, which gives do the trained model and the engine that was asked for.
func (p *Plan) withEngine(do func(context.Context, *pipeline.Job, solution.Solution, engine) error) func(context.Context, *pipeline.Job) error {
	return func(ctx context.Context, job *pipeline.Job) error {
		model, err := readModel(job)
		if err != nil {
			return err
		}
		eng, err := openEngine(string(job.Folder()), model, p.Compute, func(text string) { job.Logf("%s", text) })
		if err != nil {
			return err
		}
		job.Record("engine", eng.Name())
		job.Record("device", eng.Device())
		if err := do(ctx, job, model, eng); err != nil {
			_ = eng.Close() // the first error is the one to report
			return err
		}
		return eng.Close()
	}
}

func (p *Plan) sample(ctx context.Context, job *pipeline.Job, model solution.Solution, eng engine) error {
	times, count := p.Experiment.Evaluate.Times, p.Experiment.Sample.Count
	start, seed := model.Start(), sde.Seed(p.Experiment.Seed).For("sample")
	job.Record("samples", count)
	var forecast progress.Forecast
	tell := func(done float64) {
		forecast.Observe(time.Now(), done)
		job.Progress(done, forecast.Note(""))
	}
	drawn, err := metrics.DrawAlong(ctx, eng, count, times, seed, tell)
	if err != nil {
		return err
	}
	return p.writeSamples(job, samplesFile, model, eng, func(out *datasets.SampleWriter) (err error) {
		for k, t := range times {
			if drawn != nil {
				err = out.Write(datasets.Samples{T: t, X: drawn.X[k], LogDensity: drawn.LogDensity[k]})
			} else {
				err = metrics.Draw(ctx, eng, start, count, t, true, seed, func(first int, x sde.Batch, logp []float64) error {
					tell(float64(k*count+first+x.N) / float64(len(times)*count))
					return out.Write(datasets.Samples{T: t, First: first, X: x, LogDensity: logp})
				})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// writeSamples makes an artifact with the columns of samples.parquet. An error of fill's own is
// returned as it is, since it seldom has to do with the file.
func (p *Plan) writeSamples(job *pipeline.Job, name string, model solution.Solution, eng engine, fill func(*datasets.SampleWriter) error) error {
	var failure error
	err := job.Write(name, func(w io.Writer) error {
		out, err := datasets.NewSampleWriter(w, model.Domain().Names, p.engineProvenance(job, eng))
		if err != nil {
			return err
		}
		failure = fill(out)
		return errors.Join(failure, out.Close())
	})
	if failure != nil {
		return failure
	}
	return err
}

// engineProvenance returns the Parquet metadata of a table whose figures come from an engine.
func (p *Plan) engineProvenance(job *pipeline.Job, eng engine) map[string]string {
	metadata := p.provenance(job)
	metadata["apfrm.engine"], metadata["apfrm.device"] = eng.Name(), eng.Device()
	return metadata
}
