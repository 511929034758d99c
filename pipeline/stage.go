// Package pipeline runs stages in a run folder: it decides which are out of date, lets one process
// at a time write, and replaces a stage's files only when their successors are whole. It knows no
// mathematics.
package pipeline

import (
	"cmp"
	"context"
)

// Stage makes artifacts from settings and from the artifacts of earlier stages. It runs again when
// its Version, its Settings or the bytes of its Inputs change, or when what it made is damaged.
type Stage struct {
	Name string
	// Version rises when the same settings and inputs would give different artifacts.
	Version int
	// Settings holds every setting that Run reads, by the name that users know it by. Values must
	// marshal to JSON. Structs and maps are compared field by field.
	Settings map[string]any
	// Inputs names every artifact that Run reads.
	Inputs []string
	// Protected names an artifact, if any, that is never replaced by that of other settings unless
	// the user insists.
	Protected string
	// Precious is read where Protected is empty.
	//
	// Deprecated: use Protected.
	Precious string
	// Run does the work. It returns ctx.Err() soon after ctx is cancelled.
	Run func(ctx context.Context, job *Job) error
}

func (s Stage) protected() string { return cmp.Or(s.Protected, s.Precious) }

// Observer is told what a stage is doing. Its methods are safe for concurrent use, and cheap
// enough to call at every step.
type Observer interface {
	// Logf gives the user one line.
	Logf(format string, args ...any)
	// Progress reports the share of a task that is done, from 0 to 1, with a short note. It is called
	// at least once a second while a task lasts. The share need not grow evenly, and is 0 while it is not
	// known; the note gives the time left where that can be told.
	Progress(task string, fraction float64, note string)
}

// CheckpointObserver is an Observer that is also told from when to when a stage keeps checkpoints.
// Only then does a process that is interrupted have anything to save.
type CheckpointObserver interface {
	Observer
	Checkpointing(now bool)
}

// InputError marks a failure that the user mends by changing what they asked for.
type InputError struct{ Err error }

func (e *InputError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e *InputError) Unwrap() error { return e.Err }
