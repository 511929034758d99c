package fit

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/num"
)

// levels is the number of discretisations that a block can have, each finer than the last.
const levels = 7

// convergence is how the log-likelihood changes from the blocks' levels to the next.
type convergence struct {
	// value is the log-likelihood where it was refined.
	value float64
	// sum and squares add up the changes of the rows, and their squares. Changes that cancel still move the estimates.
	sum, squares float64
	// worstRow changed most, by worst.
	worstRow int
	worst    float64
	// unchecked says that some block has no finer level to be compared with.
	unchecked bool
}

func (c *convergence) size() float64 { return math.Abs(c.sum) + math.Sqrt(c.squares) }

func (c *convergence) add(other convergence) {
	c.sum, c.squares, c.unchecked = c.sum+other.sum, c.squares+other.squares, c.unchecked || other.unchecked
	if other.worst > c.worst {
		c.worstRow, c.worst = other.worstRow, other.worst
	}
}

func compare(rows []int, coarse, fine jet.Jet) (c convergence) {
	for j, row := range rows {
		if change := fine[0][j] - coarse[0][j]; fine[0][j] != coarse[0][j] {
			if !num.Finite(change) {
				change = math.MaxFloat32
			}
			c.add(convergence{sum: change, squares: change * change, worstRow: row, worst: math.Abs(change)})
		}
	}
	return c
}

// tolerance returns the error that the log-likelihood may have.
func (l *Likelihood) tolerance() float64 { return cmp.Or(l.Tolerance, l.route.tolerance) }

// Error returns the change of the log-likelihood at the next finer level, as of the last refinement. It is NaN if
// that is not known.
func (l *Likelihood) Error() float64 {
	if l.convergence == nil || l.convergence.unchecked {
		return math.NaN()
	}
	return l.convergence.size()
}

// Converged reports whether that error is about as small as was asked.
func (l *Likelihood) Converged() bool {
	const slack = 10
	return l.Error() <= slack*l.tolerance()
}

// refine raises the levels of the blocks until the next ones change the log-likelihood by less than the tolerance,
// or none can be raised. It reports whether it raised any.
func (l *Likelihood) refine(ctx context.Context, theta []float64) (raised bool, err error) {
	e, err := l.prepare(ctx, theta, request{})
	if err != nil {
		return false, err
	}
	values, err := e.solveAll(l.blocks, 0)
	if err != nil {
		return false, err
	}
	finer, changes := make([]jet.Jet, len(values)), make([]convergence, len(values))
	for k := range changes {
		changes[k].unchecked = l.route.discretised
	}
	for due := num.UpTo(len(values)); len(due) > 0 && l.route.discretised; {
		failures := make([]error, len(due))
		onEveryCore(len(due), func(j int) {
			k, b := due[j], l.blocks[due[j]]
			if finer[k] = nil; b.level+1 == levels { // the last change then stands for the error
				return
			}
			if finer[k], failures[j] = e.solve(b, b.level+1); failures[j] == nil {
				changes[k] = compare(b.rows, values[k], finer[k])
			} else if errors.Is(failures[j], ErrUnresolved) {
				failures[j] = nil
			}
		})
		if err := cmp.Or(ctx.Err(), errors.Join(failures...)); err != nil {
			return raised, err
		}
		due = dueForRaising(changes, finer, l.tolerance()/max(l.tightening, 1))
		for _, k := range due {
			b := l.blocks[k]
			b.solvers[b.level], b.level, values[k], raised = nil, b.level+1, finer[k], true
		}
	}
	l.convergence = total(changes)
	for _, part := range values {
		l.convergence.value += mle.Sum(part[0])
	}
	for _, b := range l.blocks {
		b.wasRough = b.rough
	}
	return raised, nil
}

func total(changes []convergence) *convergence {
	all := new(convergence)
	for _, c := range changes {
		all.add(c)
	}
	return all
}

// dueForRaising lists the blocks that have a finer level and carry much of the error, if that is over the tolerance.
func dueForRaising(changes []convergence, finer []jet.Jet, tolerance float64) (due []int) {
	const share = 0.1 // of the largest change
	var open convergence
	largest := 0.0
	for k, c := range changes {
		if finer[k] != nil {
			open.add(c)
			largest = max(largest, c.size())
		}
	}
	for k, c := range changes {
		if finer[k] != nil && open.size() > tolerance && c.size() >= min(share*largest, tolerance) {
			due = append(due, k)
		}
	}
	return due
}
