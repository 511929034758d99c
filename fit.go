package apfrm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

// Data are measurements, with what their rows are and which params are to explain them. The fields are the keys of an
// experiment file's fit section, which docs/fitting.md describes. One that is left empty is taken from that section.
type Data struct {
	// File names a CSV or Parquet file, unless Table holds the rows.
	File  string
	Table *Table
	Where string
	Free  []Range
	// One of these says what a row is, as in Exits: {"time": "rt - t0", "x_high": "choice == 1"}.
	Exits, Series, Snapshots map[string]any
	Observe, Outliers        map[string]any

	Starts    int
	Profiles  bool
	Tolerance float64
	// Set has further overrides, each as key=value.
	Set []string
}

// Range is a free param with the ends of its range, which may be infinite.
type Range struct {
	Name      string
	Low, High float64
}

func (d Data) sets() (sets []string, err error) {
	add := func(key string, given bool, value any) {
		if text, failure := json.Marshal(value); given && failure != nil {
			err = badInput("%s: %w; give numbers, formulas as strings and maps", key, failure)
		} else if given {
			sets = append(sets, fmt.Sprintf("fit.%s=%s", key, text))
		}
	}
	add("data", d.File != "", d.File)
	add("where", d.Where != "", d.Where)
	add("exits", d.Exits != nil, d.Exits)
	add("series", d.Series != nil, d.Series)
	add("snapshots", d.Snapshots != nil, d.Snapshots)
	add("observe", d.Observe != nil, d.Observe)
	add("outliers", d.Outliers != nil, d.Outliers)
	add("starts", d.Starts != 0, d.Starts)
	add("profiles", d.Profiles, d.Profiles)
	add("tolerance", d.Tolerance != 0, d.Tolerance)
	var ranges []string // in their order, which a map would lose
	for _, r := range d.Free {
		ranges = append(ranges, fmt.Sprintf("%s: [%g, %g]", strconv.Quote(r.Name), r.Low, r.High))
	}
	if ranges != nil {
		sets = append(sets, "fit.free={"+strings.Join(ranges, ", ")+"}")
	}
	return append(sets, d.Set...), err
}

// Likelihood is the log-likelihood of some data, as a function of the free params. It is safe for concurrent use,
// and evaluates one point at a time, on all the cores.
type Likelihood struct {
	mutex      sync.Mutex
	fitting    *stages.Fitting
	experiment *experiments.Experiment
	observer   Observer
}

// Likelihood reads and checks the data. It solves nothing yet.
func (m *Model) Likelihood(d Data) (*Likelihood, error) {
	sets, err := d.sets()
	if err != nil {
		return nil, err
	}
	l := &Likelihood{observer: m.observer}
	if l.experiment, err = m.experiment.With(sets); err != nil {
		return nil, &InputError{Err: err}
	}
	if l.fitting, err = stages.NewFitting(l.experiment, d.Table); err != nil {
		return nil, err
	}
	for _, warning := range l.fitting.Warnings {
		if !slices.Contains(m.experiment.Warnings, warning) {
			l.observer.Logf("warning: %s", warning)
		}
	}
	return l, nil
}

// Free returns the free params, in the order of the values that At takes.
func (l *Likelihood) Free() (ranges []Range) {
	for _, p := range l.fitting.Likelihood.Free {
		ranges = append(ranges, Range{p.Name, p.Low, p.High})
	}
	return ranges
}

// Start returns the values from which a search starts.
func (l *Likelihood) Start() []float64 { return mle.Starts(l.fitting.Likelihood.Free) }

// Notes say how the rows were read: how many `where` left out, and how many count as still alive.
func (l *Likelihood) Notes() []string { return l.fitting.Spec.Notes }

// At returns the log-likelihood. It is −Inf outside the ranges, and where the data are impossible. The observer is
// warned if no mesh brings it within the tolerance, or if it is −Inf only because no mesh holds the law.
func (l *Likelihood) At(ctx context.Context, theta ...float64) (float64, error) {
	p, err := l.at(ctx, theta, false)
	return p.Value, err
}

// Gradient is At, with the derivative by each free param. Those are NaN where the log-likelihood is −Inf.
func (l *Likelihood) Gradient(ctx context.Context, theta ...float64) (value float64, gradient []float64, err error) {
	p, err := l.at(ctx, theta, true)
	return p.Value, p.Gradient, err
}

// ByRow returns the term of each row that `where` keeps. That of a path's first exact state is zero.
func (l *Likelihood) ByRow(ctx context.Context, theta ...float64) ([]float64, error) {
	if err := l.checkCount(theta); err != nil {
		return nil, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.fitting.Likelihood.ByRow(ctx, theta)
}

// Error returns by how much a finer mesh changed the log-likelihood, near the params of the last call. It is NaN
// before the first.
func (l *Likelihood) Error() float64 {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.fitting.Likelihood.Error()
}

func (l *Likelihood) checkCount(theta []float64) error {
	var names []string
	for _, r := range l.Free() {
		names = append(names, r.Name)
	}
	if len(theta) != len(names) {
		return badInput("there are %d values; give one for each of %s, in that order", len(theta), strings.Join(names, ", "))
	}
	return nil
}

func (l *Likelihood) at(ctx context.Context, theta []float64, gradient bool) (mle.Point, error) {
	if err := l.checkCount(theta); err != nil {
		return mle.Point{}, err
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	inner := l.fitting.Likelihood
	p, err := inner.At(ctx, theta, gradient)
	if errors.Is(err, fit.ErrUnresolved) { // a sampler strays to such params, and must not be stopped by them
		l.observer.Logf("warning: the log-likelihood is given as -inf at some params where %v", fit.ErrUnresolved)
		return mle.Point{Value: math.Inf(-1), Gradient: slices.Repeat([]float64{math.NaN()}, len(theta))}, nil
	} else if err == nil && !math.IsInf(p.Value, -1) && !inner.Converged() {
		l.observer.Logf("warning: at some params no mesh brought the log-likelihood within its tolerance, " +
			"since rows are far from all that they expect")
	}
	return p, err
}

// FitResult holds the figures of a fit: each param with its standard error and interval, the correlations, AIC and
// BIC, the numerical error, the tests of the residuals, and the warnings.
type FitResult = fit.Result

// Profile is the greatest log-likelihood at each of some values of one param, and the 95% interval that it gives.
type Profile = fit.Profile

// Fit is the maximum of a likelihood.
type Fit struct {
	*FitResult
	inner      *fit.Fit
	likelihood *Likelihood
}

// Fit finds the params that make the data most likely. It writes no file. The observer hears of its warnings.
func (m *Model) Fit(ctx context.Context, d Data) (*Fit, error) {
	l, err := m.Likelihood(d)
	if err != nil {
		return nil, err
	}
	return l.Fit(ctx)
}

// Fit is [Model.Fit].
func (l *Likelihood) Fit(ctx context.Context) (*Fit, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	found, err := l.fitting.Maximise(ctx, fit.Options{OnProgress: l.progress})
	if err != nil {
		return nil, err
	}
	for _, warning := range found.Warnings {
		l.observer.Logf("warning: %s", warning)
	}
	return &Fit{found.Result, found, l}, nil
}

func (l *Likelihood) progress(share float64, note string) {
	l.observer.Progress(stages.FitStage, share, note)
}

// Tables returns those that a saved fit has, by name: fit, residuals and, if the state is hidden, states.
func (f *Fit) Tables() map[string]*Table { return f.likelihood.fitting.Tables(f.FitResult) }

// Profile follows one param away from its estimate, with the others fitted again at each value.
func (f *Fit) Profile(ctx context.Context, name string) (*Profile, error) {
	f.likelihood.mutex.Lock()
	defer f.likelihood.mutex.Unlock()
	profile, err := f.inner.Profile(ctx, name, f.likelihood.progress)
	if err != nil && ctx.Err() == nil {
		err = &InputError{Err: err}
	}
	return profile, err
}

// Overrides returns the settings that give the problem the estimates, and a horizon that covers the data.
func (f *Fit) Overrides() []string { return f.likelihood.fitting.Overrides(f.Values(), f.Horizon) }

// Model returns the problem at the estimates, with a horizon that covers the data.
func (f *Fit) Model() (*Model, error) {
	e, err := f.likelihood.fitting.At(f.Values(), f.Horizon)
	if err != nil {
		return nil, &InputError{Err: err}
	}
	return &Model{stages.NewModel(e), e, f.likelihood.observer}, nil
}

// Save writes what `apfrm fit` does to o.Folder, and returns the solution at the estimates. If that fails its checks,
// the error wraps [ErrVerdict].
func (f *Fit) Save(ctx context.Context, o Options) (*Solution, error) {
	if o.Folder == "" || o.Set != nil {
		return nil, badInput("a fit is saved as it is, in a folder; name the folder, and give no settings")
	}
	fitting := *f.likelihood.fitting
	fitting.Found = f.FitResult
	plan := &stages.Plan{Experiment: f.likelihood.experiment, Folder: pipeline.Folder(filepath.Clean(o.Folder)), Force: o.Force}
	plan, err := fitting.Run(ctx, plan, orSilent(o.Observer))
	if err != nil {
		return nil, err
	}
	o.Force = plan.Force
	return carryOut(ctx, plan, o)
}
