package stages

import (
	"context"
	"maps"
	"path"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages/internal/report"
)

// reportPoints is the most points of one time that a figure is drawn from.
const reportPoints = 20_000

// reportStage writes report.html, and the same figures as files.
func (p *Plan) reportStage() pipeline.Stage {
	e := p.Experiment
	return pipeline.Stage{
		Name: "report", Version: 1,
		Settings: p.withFit(map[string]any{"name": e.Name, "description": e.Description, "settings": string(e.YAML())}),
		Inputs:   []string{modelFile, historyFile, samplesFile, metricsFile, verdictFile, simulationFile},
		Run: func(ctx context.Context, job *pipeline.Job) error {
			run, err := p.gatherReport(ctx, job)
			if err != nil {
				return err
			}
			r, err := run.Render(ctx)
			if err != nil {
				return err
			}
			for _, name := range slices.Sorted(maps.Keys(r.Figures)) {
				if err := job.WriteFile(path.Join(figuresDir, name), r.Figures[name]); err != nil {
					return err
				}
			}
			return job.WriteFile(reportFile, r.Page)
		},
	}
}

func (p *Plan) gatherReport(ctx context.Context, job *pipeline.Job) (_ *report.Run, err error) {
	e := p.Experiment
	run := &report.Run{
		Name: e.Name, Description: e.Description, Problem: string(e.ProblemYAML()), Experiment: string(e.YAML()),
		Mathematics: e.MathML(), Equation: e.Problem.Equation, Method: e.Train.Method, Field: trainedField(e), Exact: e.Exact, Published: e.Published,
	}
	if run.Model, err = readModel(job); err != nil {
		return nil, err
	}
	if run.History, err = datasets.ReadHistory(job.Path(historyFile)); err != nil {
		return nil, err
	}
	if run.Metrics, _, err = datasets.ReadMetrics(job.Path(metricsFile)); err != nil {
		return nil, err
	}
	if run.Verdict, err = readVerdict(job.Path(verdictFile)); err != nil {
		return nil, err
	}
	for _, stage := range Names()[:slices.Index(Names(), "report")] {
		// Provenance is shown as far as it is known; the pipeline has vouched for the inputs.
		if manifest, err := job.Folder().Manifest(stage); err == nil {
			run.Stages = append(run.Stages, manifest)
		}
	}
	if run.Fit, _, err = ReadFit(job.Folder()); err != nil {
		return nil, err
	}
	if run.Exits, err = ReadExits(job.Folder(), run.Stages); err != nil {
		return nil, err
	}
	if e.Values != nil {
		if run.Values, err = readValues(job.Path(valuesFile)); err != nil || e.Lawless {
			return run, err
		}
	}
	if run.Courses, err = observableCourses(ctx, e, run.Model); err != nil {
		return nil, err
	}
	times, coordinates := report.ShownTimes(e.Evaluate.Times), run.ShownCoordinates()
	if e.Problem.Stationary {
		times = []float64{0}
	}
	samples, err := readClouds(ctx, job.Path(samplesFile), e.Problem, coordinates, times)
	if err != nil {
		return nil, err
	}
	simulated, err := readClouds(ctx, job.Path(simulationFile), e.Problem, coordinates, times)
	if err != nil {
		return nil, err
	}
	for _, t := range times {
		run.Snapshots = append(run.Snapshots, report.Snapshot{T: t, Samples: samples[t], Simulated: simulated[t]})
	}
	return run, nil
}

// readClouds returns some coordinates of the first points at some times, from a table of samples.
func readClouds(ctx context.Context, file string, problem *sde.Problem, coordinates []int, times []float64) (map[float64]report.Cloud, error) {
	var chosen []string
	for _, i := range coordinates {
		chosen = append(chosen, problem.Names[i])
	}
	clouds := map[float64]report.Cloud{}
	return clouds, datasets.ReadSamples(file, chosen, func(s datasets.Samples) error {
		if problem.Stationary {
			s.T = 0
		}
		if ctx.Err() != nil || !slices.Contains(times, s.T) {
			return ctx.Err()
		}
		if clouds[s.T] == nil {
			clouds[s.T] = report.Cloud{}
		}
		cloud := clouds[s.T]
		for k, i := range coordinates {
			cloud[i] = append(cloud[i], s.X.Coord(k)[:min(s.X.N, reportPoints-len(cloud[i]))]...)
		}
		return nil
	})
}
