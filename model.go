package apfrm

import (
	"context"
	"fmt"
	"strings"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/stages"
)

// Params are values for some of a problem's params. Each is a number or, as in a file, a formula or a slice.
type Params = map[string]any

// Model is a problem that is solved many times, at different params. It writes no file and simulates no path
// unless asked. In one and two dimensions it keeps its mesh from one solve to the next, so that a solve takes
// milliseconds. It is safe for concurrent use, and solves one at a time.
type Model struct {
	inner      *stages.Model
	experiment *experiments.Experiment
	observer   Observer
}

// NewModel reads an experiment, and solves nothing yet. Of the options it uses Set and Observer.
func NewModel(e Experiment, o Options) (*Model, error) {
	o.Folder = "." // none is chosen, so runs/ is not read
	plan, err := e.plan(o)
	if err != nil {
		return nil, err
	}
	m := &Model{stages.NewModel(plan.Experiment), plan.Experiment, orSilent(o.Observer)}
	for _, warning := range plan.Experiment.Warnings {
		m.observer.Logf("warning: %s", warning)
	}
	return m, nil
}

// Experiment returns the problem and the settings, at the params that they were written with.
func (m *Model) Experiment() *experiments.Experiment { return m.experiment }

// Solve returns the solution with some params changed. It has no verdict until [Solution.Check] gives it one.
func (m *Model) Solve(ctx context.Context, params Params) (*Solution, error) {
	run, err := m.inner.Solve(ctx, params, m.observer)
	if err != nil {
		return nil, blamePaths(err)
	}
	return newSolution(run), nil
}

// Neighbours returns the solutions at two close values of one param, either side of its own, on one mesh. The
// difference of any answer between them, over that of the values, is its derivative by that param.
func (m *Model) Neighbours(ctx context.Context, params Params, name string) (solutions [2]*Solution, values [2]float64, err error) {
	runs, values, err := m.inner.Neighbours(ctx, params, name)
	if err != nil {
		return solutions, values, err
	}
	return [2]*Solution{newSolution(runs[0]), newSolution(runs[1])}, values, nil
}

// Check gives the solution its verdict, unless it has one, and writes nothing. If that is a failure, the error
// wraps [ErrVerdict].
func (s *Solution) Check(ctx context.Context, observer Observer) (*Verdict, error) {
	if s.Verdict() == nil {
		checked, err := s.run().Checked(ctx, orSilent(observer))
		if err != nil {
			return nil, blamePaths(err)
		}
		s.current.Store(checked)
	}
	v := s.Verdict()
	if !v.Passed {
		return v, fmt.Errorf("%w\n  %s", ErrVerdict, strings.Join(v.Failures, "\n  "))
	}
	return v, nil
}

// Save writes a whole run to o.Folder, as [Solve] would, but with this solution: the model, its ONNX files,
// the tables, the verdict and the report. If the checks fail, the error wraps [ErrVerdict].
func (s *Solution) Save(ctx context.Context, o Options) error {
	if o.Folder == "" || o.Set != nil {
		return badInput("a solution is saved as it is, in a folder; name the folder, and give no settings")
	}
	plan, err := s.run().Plan(ctx, o.Folder)
	if err != nil {
		return err
	}
	saved, err := carryOut(ctx, plan, o)
	if saved != nil {
		s.current.Store(saved.run())
	}
	return err
}
