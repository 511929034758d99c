package stages

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"sync"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solve"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/pipeline"
)

// Model solves an experiment at any params, in memory. It is safe for concurrent use, and solves one at a time.
type Model struct {
	mutex  sync.Mutex
	varied *experiments.Varied
	series *solve.Series
}

// NewModel returns the model of an experiment. It solves nothing.
func NewModel(e *experiments.Experiment) *Model {
	return &Model{varied: e.Vary(), series: solve.NewSeries(solverOptions(e))}
}

// Solve returns a run that has no folder and no verdict.
func (m *Model) Solve(ctx context.Context, params map[string]any, observer pipeline.Observer) (*Run, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	e, err := m.varied.At(params)
	if err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	if e.Lawless {
		return &Run{Experiment: e, Model: noLaw(e)}, nil
	}
	law, ok, err := m.series.Quick(ctx, e.Problem)
	if err != nil {
		return nil, err
	} else if ok {
		return &Run{Experiment: e, Model: law}, nil
	}
	if e, err = e.Whole(); err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	hooks := solver.Hooks{OnLog: observer.Logf, OnProgress: func(share float64, note string) { observer.Progress("solve", share, note) }}
	if law, err = solverOptions(e).Solve(ctx, e.Problem, hooks); err != nil {
		return nil, blameProblem(err)
	}
	return &Run{Experiment: e, Model: law}, nil
}

// Neighbours returns the runs at a param's value less and plus a step, on one mesh, for central differences.
func (m *Model) Neighbours(ctx context.Context, params map[string]any, name string) (runs [2]*Run, values [2]float64, err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	value, err := m.varied.Number(params, name)
	if err != nil {
		return runs, values, &pipeline.InputError{Err: err}
	}
	const share = 1e-4 // of the value: its square is the error of the difference, and rounding is divided by it
	step := share * cmp.Or(math.Abs(value), 1)
	moved := map[string]any{}
	maps.Copy(moved, params)
	var sides [2]*experiments.Experiment
	for side := range sides {
		values[side] = value + float64(2*side-1)*step
		moved[name] = values[side]
		if sides[side], err = m.varied.At(moved); err != nil {
			return runs, values, &pipeline.InputError{Err: err}
		} else if sides[side].Lawless {
			return runs, values, errNoLaw
		}
		if _, _, err := m.series.Quick(ctx, sides[side].Problem); err != nil { // so that the mesh holds both
			return runs, values, err
		}
	}
	for side, e := range sides {
		law, ok, err := m.series.Held(ctx, e.Problem)
		if err != nil {
			return runs, values, err
		} else if !ok {
			return runs, values, &pipeline.InputError{Err: fmt.Errorf("a derivative by %s needs one mesh that holds the law at every time, and this "+
				"problem has none; take a difference of two solutions, with a step of about 1%% of the value", name)}
		}
		runs[side] = &Run{Experiment: e, Model: law}
	}
	return runs, values, nil
}

// complete returns the run with its whole experiment, and with a solution that has measured its own error.
func (r *Run) complete(ctx context.Context) (_ *Run, err error) {
	done := &Run{Folder: r.Folder, Model: r.Model, Checksum: r.Checksum}
	if done.Experiment, err = r.Experiment.Whole(); err != nil {
		return nil, &pipeline.InputError{Err: err}
	}
	if quick, ok := r.Model.(solution.Provisional); ok {
		done.Model, err = quick.Compared(ctx)
	}
	return done, err
}

// Checked returns the run with a verdict. It writes nothing.
func (r *Run) Checked(ctx context.Context, observer pipeline.Observer) (*Run, error) {
	r, err := r.complete(ctx)
	if err != nil {
		return nil, err
	}
	if r.Verdict, err = r.judge(ctx, observer); err != nil {
		return nil, err
	} else if !r.Verdict.Passed {
		r.Warning = "the solution failed its checks, so this answer may be wrong. " + r.Verdict.Failures[0]
	}
	return r, r.integrateObservables(ctx)
}

// Plan returns the plan of a whole run that has this one's solution, and trains nothing.
func (r *Run) Plan(ctx context.Context, folder string) (*Plan, error) {
	r, err := r.complete(ctx)
	if err != nil {
		return nil, err
	}
	return &Plan{Experiment: r.Experiment, Folder: pipeline.Folder(filepath.Clean(folder)), solved: r.Model}, nil
}

// given is a solver that has the solution already.
type given struct{ solution.Solution }

func (given) Accepts(*sde.Problem) error { return nil }

func (g given) Solve(context.Context, *sde.Problem, solver.Hooks) (solution.Solution, error) {
	return g.Solution, nil
}
