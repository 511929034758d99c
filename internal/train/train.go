// Package train holds what the trainers in its subpackages share.
package train

import (
	"encoding"

	"github.com/apfrm/apfrm/internal/solution"
)

// Trainer solves a problem, a step at a time. A trainer resumed with the same problem and
// options from the bytes of MarshalBinary carries on exactly as the one that wrote them.
type Trainer interface {
	// Step makes one step: an update of the sweep, an epoch of the paper's method.
	Step() (Record, error)
	// Done reports whether training is over. It may be so before the first step.
	Done() bool
	// Fraction returns the share of the work that is done, from 0 to 1.
	Fraction() float64
	// Model returns a copy of the solution so far, or nil while other parts of it are still to be solved.
	// Calling it has no effect on training.
	Model() solution.Solution

	encoding.BinaryMarshaler
}

// Record describes one step.
type Record struct {
	Step  int // from 1
	Phase Phase
	Loss  float64
	// LossByTime is the loss near each of the times that the trainer's options name. It is valid
	// until the next step.
	LossByTime []float64
}

// Partial is the trainer of one part of a problem.
type Partial interface {
	// Last reports whether no other part is left to be solved after this one.
	Last() bool
}

// Last reports whether the problem is solved once t is done.
func Last(t Trainer) bool {
	part, ok := t.(Partial)
	return !ok || part.Last()
}
