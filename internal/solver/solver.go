// Package solver says what a method must do to be chosen by package solve. The options of each method implement
// Solver. All of it happens in memory: whoever wants progress, logs or checkpoints passes Hooks.
package solver

import (
	"context"
	"errors"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train"
)

// Solver is a method with its settings.
type Solver interface {
	// Accepts says why the method cannot take a problem, or returns nil. It solves nothing.
	Accepts(p *sde.Problem) error
	// Solve returns the law, or the error of Accepts. It stops soon after ctx ends, with the context's error.
	Solve(ctx context.Context, p *sde.Problem, h Hooks) (solution.Solution, error)
}

// Hooks let the caller follow a solver. Any may be nil.
type Hooks struct {
	// OnProgress is told the share of the work that is done, from any goroutine but from one at a time.
	OnProgress func(share float64, note string)
	// OnLog is told what was chosen, and why.
	OnLog func(format string, args ...any)
	// Drive takes a trainer to its end, in place of a plain loop, so that it can keep a history and checkpoints.
	Drive func(ctx context.Context, t train.Trainer) error
	// Checkpoint is what such a trainer saved, given the same problem and settings. The solver carries on from it.
	Checkpoint []byte
}

// Progress calls OnProgress.
func (h Hooks) Progress(share float64, note string) {
	if h.OnProgress != nil {
		h.OnProgress(share, note)
	}
}

// Logf calls OnLog.
func (h Hooks) Logf(format string, args ...any) {
	if h.OnLog != nil {
		h.OnLog(format, args...)
	}
}

// Train takes a trainer to its end.
func (h Hooks) Train(ctx context.Context, t train.Trainer) error {
	if h.Drive != nil {
		return h.Drive(ctx, t)
	}
	for !t.Done() && ctx.Err() == nil {
		if _, err := t.Step(); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Result returns a solver's own solution as a solution.Solution, which is nil after an error.
func Result[S solution.Solution](s S, err error) (solution.Solution, error) {
	if err != nil {
		return nil, err
	}
	return s, nil
}

// ErrUnresolved says that a method tried, and that the law is beyond its limits. Another method may hold it.
var ErrUnresolved = errors.New("cannot resolve this law")

// ProblemError says that the fault is in the problem or the settings, which only the user can change.
type ProblemError struct{ error }

// Blame returns err as a *ProblemError.
func Blame(err error) error { return &ProblemError{err} }

func (e *ProblemError) Unwrap() error { return e.error }

// CheckpointError says that Hooks.Checkpoint cannot be used. The same call without it may succeed.
type CheckpointError struct{ Err error }

func (e *CheckpointError) Error() string { return e.Err.Error() }
func (e *CheckpointError) Unwrap() error { return e.Err }
