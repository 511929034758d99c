package stages

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/pipeline"
)

// The fit comes before a run's stages, since its estimates are their settings.
const (
	// FitStage is the name of its manifest.
	FitStage = "fit"

	fitFile       = "fit.json"
	estimatesFile = "fit.parquet"
	// fittedFact is the key of the model at the estimates. A run with another model has no fit.
	fittedFact = "fitted_model"
)

// Fitting is an experiment with its data. It serves one goroutine.
type Fitting struct {
	*experiments.Fit
	Likelihood *fit.Likelihood
	// Found, unless it is nil, is the result that Run stores.
	Found *fit.Result
}

// NewFitting reads an experiment's fit section and its data, for which a table may stand in, and checks every row.
func NewFitting(e *experiments.Experiment, table *datasets.Table) (*Fitting, error) {
	section, err := e.ReadFit(table)
	if err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	section.Spec.Solver = func(meshTolerance float64) fit.Solver {
		options := solverOptions(e)
		options.Mesh.Tolerance = cmp.Or(meshTolerance, options.Mesh.Tolerance)
		return solve.NewSeries(options).Solve
	}
	likelihood, err := fit.New(section.Spec)
	if err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	return &Fitting{Fit: section, Likelihood: likelihood}, nil
}

// Maximise fits in memory.
func (f *Fitting) Maximise(ctx context.Context, o fit.Options) (*fit.Fit, error) {
	o.Starts, o.Profiles = f.Options.Starts, f.Options.Profiles
	found, err := f.Likelihood.Fit(ctx, o)
	if errors.Is(err, fit.ErrImpossible) {
		err = &pipeline.InputError{Err: err}
	}
	return found, err
}

// Run brings the fit in the plan's folder up to date, and returns the plan of the run at its estimates.
func (f *Fitting) Run(ctx context.Context, p *Plan, observer pipeline.Observer) (*Plan, error) {
	if _, err := os.Stat(p.Folder.Path(modelFile)); err == nil && !p.Force && fitManifest(p.Folder, trainedKey(p.Folder)) == nil {
		return nil, &pipeline.InputError{Err: fmt.Errorf(
			"%s holds a model that no fit made: choose another folder with --out, or replace it with --force", p.Folder)}
	}
	settings := trainSettings(p.Experiment)
	settings[FitStage] = f.Settings
	stage := pipeline.Stage{Name: FitStage, Version: 1, Settings: settings, Protected: estimatesFile,
		Run: func(ctx context.Context, job *pipeline.Job) error { return f.produce(ctx, job, p) }}
	runner := p.runner()
	runner.Stages, runner.Description, runner.Donors, runner.Observer = []pipeline.Stage{stage}, nil, nil, observer
	if err := runner.Run(ctx); err != nil {
		return nil, err
	}
	result, err := readFitFile(p.Folder)
	if err != nil {
		return nil, err
	}
	return f.planAt(p, result)
}

func (f *Fitting) planAt(p *Plan, result *fit.Result) (_ *Plan, err error) {
	at := *p
	at.Force = true // any model there is that of an earlier fit, which has been replaced
	if at.Experiment, err = f.At(result.Values(), result.Horizon); err != nil {
		return nil, &pipeline.InputError{Err: fmt.Errorf("the problem cannot be solved at the estimates, %v: %w", result.Values(), err)}
	}
	return &at, nil
}

func (f *Fitting) produce(ctx context.Context, job *pipeline.Job, p *Plan) (err error) {
	result := f.Found
	if result == nil {
		if result, err = f.resume(ctx, job, cmp.Or(p.CheckpointEvery, 3*time.Second)); err != nil {
			return err
		}
	}
	if at, err := f.planAt(p, result); err == nil { // otherwise the estimates are kept, and Run says why there is no more
		key, _ := at.ModelKey()
		job.Record(fittedFact, key)
	}
	data, err := json.Marshal(result)
	if err != nil {
		return err
	}
	err = job.WriteFile(fitFile, data)
	for name, table := range f.Tables(result) {
		table.Metadata = p.provenance(job)
		err = errors.Join(err, job.Write(name+".parquet", func(w io.Writer) error { return datasets.WriteTable(w, table) }))
	}
	return err
}

// resume fits from the job's checkpoint, and keeps that up to date.
func (f *Fitting) resume(ctx context.Context, job *pipeline.Job, every time.Duration) (*fit.Result, error) {
	state, err := job.Resume()
	if err == nil {
		job.Logf("carrying on from a checkpoint")
	}
	var failure error
	saved := time.Now()
	found, err := f.Maximise(ctx, fit.Options{OnProgress: job.Progress, Checkpoint: state, OnStep: func(latest func() []byte) {
		if state = latest(); time.Since(saved) >= every {
			failure, saved = cmp.Or(failure, job.Checkpoint(state)), time.Now()
		}
	}})
	if ctx.Err() != nil && state != nil {
		if failure = job.Checkpoint(state); failure == nil {
			job.Logf("the search is saved; the same command carries on")
		}
	}
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	return found.Result, nil
}

// Tables returns those of a result by name: fit, residuals and, if the state is hidden, states.
func (f *Fitting) Tables(r *fit.Result) map[string]*datasets.Table {
	var names []string
	var values [4][]float64
	for _, e := range r.Estimates {
		names = append(names, e.Name)
		for k, value := range []fit.Number{fit.Number(e.Value), e.Stderr, e.Low, e.High} {
			values[k] = append(values[k], float64(value))
		}
	}
	estimates := &datasets.Table{Columns: []datasets.Column{{Name: "param", Values: names}}}
	for k, name := range []string{"estimate", "stderr", "low", "high"} {
		estimates.Columns = append(estimates.Columns, datasets.Column{Name: name, Values: values[k]})
	}
	tables := map[string]*datasets.Table{"fit": estimates, "residuals": f.byRow(r.Residuals)}
	if r.States != nil {
		tables["states"] = f.byRow(r.States)
	}
	return tables
}

func (f *Fitting) byRow(columns []fit.Column) *datasets.Table {
	rows := make([]int64, len(f.Spec.Rows))
	for k, row := range f.Spec.Rows {
		rows[k] = int64(row)
	}
	table := &datasets.Table{Columns: []datasets.Column{{Name: "row", Values: rows}}}
	for _, c := range columns {
		table.Columns = append(table.Columns, datasets.Column{Name: c.Name, Values: c.Values})
	}
	return table
}

func trainedKey(folder pipeline.Folder) string {
	if m, err := folder.Manifest("train"); err == nil {
		return m.Key
	}
	return ""
}

// fitManifest returns that of the fit whose estimates the model of some key has, or nil.
func fitManifest(folder pipeline.Folder, modelKey string) *pipeline.Manifest {
	var fitted string
	if m, err := folder.Manifest(FitStage); err == nil && (m.Fact(fittedFact, &fitted) && fitted == modelKey || modelKey == "") {
		return m
	}
	return nil
}

// ReadFit returns the fit of a run with its manifest, or nil if it has none.
func ReadFit(folder pipeline.Folder) (*fit.Result, *pipeline.Manifest, error) {
	m := fitManifest(folder, trainedKey(folder))
	if m == nil {
		return nil, nil, nil
	} else if err := folder.Verify(m, fitFile); err != nil {
		return nil, m, fmt.Errorf("%w; `apfrm fit` makes it again", err)
	}
	result, err := readFitFile(folder)
	return result, m, err
}

func readFitFile(folder pipeline.Folder) (*fit.Result, error) {
	data, err := os.ReadFile(folder.Path(fitFile))
	if err != nil {
		return nil, err
	}
	result := new(fit.Result)
	return result, json.Unmarshal(data, result)
}

// withFit adds the plan's fit, if it has one, to the settings of its report.
func (p *Plan) withFit(settings map[string]any) map[string]any {
	if _, err := p.Folder.Manifest(FitStage); err != nil {
		return settings
	}
	key, _ := p.ModelKey()
	if m := fitManifest(p.Folder, key); m != nil {
		settings[FitStage] = m.Outputs[fitFile]
	}
	return settings
}
