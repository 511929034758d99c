package apfrm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/pipeline"
	"github.com/apfrm/apfrm/stages"
)

// Options say how to solve. The zero value is ready to use.
type Options struct {
	// Folder receives the run's files. By default it is under runs/, and is named after the
	// experiment and Set, or after the contents of an experiment that has no name.
	Folder string
	// Set overrides settings, each as key=value, such as "seed=2" or "evaluate.times=1,2,4".
	Set []string
	// Force allows the solution of a different experiment in Folder to be replaced.
	Force bool
	// Engine and Device are the command's --engine and --device. Empty means auto.
	Engine, Device string
	Observer       Observer
}

// Solve solves an experiment and checks the solution, as `apfrm run` does. What is finished in the
// run's folder is not done again, and a flow's training that ctx interrupted resumes from its checkpoint.
//
// If the solution fails its checks, Solve returns it with an error that wraps [ErrVerdict].
func Solve(ctx context.Context, e Experiment, o Options) (*Solution, error) {
	plan, err := e.plan(o)
	if err != nil {
		return nil, err
	}
	for _, warning := range plan.Experiment.Warnings {
		orSilent(o.Observer).Logf("warning: %s", warning)
	}
	return carryOut(ctx, plan, o)
}

// carryOut runs every stage, and opens the result.
func carryOut(ctx context.Context, plan *stages.Plan, o Options) (*Solution, error) {
	plan.Force, plan.Compute = o.Force, stages.Compute{Engine: cmp.Or(o.Engine, "auto"), Device: cmp.Or(o.Device, "auto")}
	if err := plan.Run(ctx, orSilent(o.Observer)); err != nil {
		return nil, blamePaths(err)
	}
	return open(plan.Folder)
}

// blamePaths marks a fault that paths met as the problem's.
func blamePaths(err error) error {
	if path := new(sde.PathError); errors.As(err, &path) {
		return &InputError{Err: err}
	}
	return err
}

// Open reads the solution of a run, given its folder or its name under runs/. It changes nothing in
// the folder, and neither does the solution.
//
// If the run failed its checks, Open returns its solution with an error that wraps [ErrVerdict].
func Open(run string) (*Solution, error) {
	folder, err := pipeline.FindRun(run)
	if err != nil {
		return nil, err
	}
	return open(folder)
}

func open(folder pipeline.Folder) (*Solution, error) {
	run, err := stages.Open(folder)
	if err != nil {
		return nil, err
	}
	s := newSolution(run)
	if v := run.Verdict; v != nil && !v.Passed {
		return s, fmt.Errorf("%w; its files are kept in %s\n  %s", ErrVerdict, folder, strings.Join(slices.Concat(v.Failures, v.Advice), "\n  "))
	}
	return s, nil
}
