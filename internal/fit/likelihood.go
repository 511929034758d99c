package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/num"
)

// farMove is the share of its size by which a param moves before the meshes are made anew.
const farMove = 0.25

// Likelihood is the log-likelihood of a Spec's data. It serves one goroutine, and uses all the cores.
type Likelihood struct {
	*Spec
	conditions, inputs groups
	paths              [][]int
	before             []int // the row before each on its path, or −1
	route              route
	logs               []bool // the coordinates that are solved in logarithms

	fixed   map[*Formula][]float64 // the values of those that hold no free param
	binding sync.Mutex             // held while Model or Whole runs

	anchor  []float64 // the params for which the blocks were made
	horizon float64
	blocks  []*block
	// convergence is nil until the blocks have been refined.
	convergence *convergence
	// tightening divides the tolerance, while a fit's estimates still move.
	tightening float64
}

// block is some rows that share a solve.
type block struct {
	rows  []int
	level int
	// create returns the solver of a level, and solvers keeps those that have been used.
	create  func(level int) solver
	solvers [levels]solver
	// rough says that at the last evaluation some row was too unlikely for the level, and wasRough that refining did not help.
	rough, wasRough bool
}

func (b *block) levelAfter(finer int) int { return min(b.level+finer, levels-1) }

// solver finds the log-likelihoods of a block's rows, and keeps its mesh.
type solver interface {
	// solve also reports whether some row was too unlikely to be resolved.
	solve(e *evaluation) (rows jet.Jet, rough bool, err error)
}

// New checks the data against the problem, and chooses how to compute their likelihood. It solves nothing.
func New(spec *Spec) (*Likelihood, error) {
	own := *spec
	own.Free = slices.Clone(spec.Free)
	l := &Likelihood{Spec: &own, conditions: groupRows(len(spec.Rows), spec.Settings), inputs: groupRows(len(spec.Rows), spec.Inputs)}
	l.fixed = map[*Formula][]float64{}
	if err := l.checkTimes(); err != nil {
		return nil, err
	}
	if l.Count() == 0 {
		return nil, errors.New("no row has anything to explain: a path of a series needs two rows, and a noisy view a cell that is not empty")
	}
	if err := l.checkObservations(); err != nil {
		return nil, err
	}
	if err := l.chooseRoute(); err != nil {
		return nil, err
	}
	l.setMargins()
	return l, nil
}

// Count returns the number of rows that have a term in the likelihood.
func (l *Likelihood) Count() (n int) {
	for row := range l.Rows {
		switch l.Kind {
		case Series:
			n += num.Bit(l.before[row] >= 0)
		case Filtered:
			n += num.Bit(l.seen(row))
		default:
			n++
		}
	}
	return n
}

// At returns the log-likelihood, refined to the tolerance, and its gradient if that is asked for. It is −Inf
// outside the ranges, and where the data are impossible or the problem is not valid.
func (l *Likelihood) At(ctx context.Context, theta []float64, gradient bool) (mle.Point, error) {
	impossible := mle.Point{Theta: theta, Value: math.Inf(-1), Gradient: slices.Repeat([]float64{math.NaN()}, len(theta))}
	for k, p := range l.Free {
		if !(theta[k] >= p.Low && theta[k] <= p.High) {
			return impossible, nil
		}
	}
	var p mle.Point
	var err error
	if l.convergence != nil && l.near(theta) {
		p, err = l.point(ctx, theta, request{gradient: gradient})
	}
	roughened := slices.ContainsFunc(l.blocks, func(b *block) bool { return b.rough && !b.wasRough })
	if err == nil && (l.convergence == nil || !l.near(theta) || roughened) {
		if _, err = l.refine(ctx, theta); err == nil && gradient {
			p, err = l.point(ctx, theta, request{gradient: true})
		} else if err == nil {
			p = mle.Point{Theta: theta, Value: l.convergence.value}
		}
	}
	if invalid := (invalidError{}); errors.As(err, &invalid) || err == nil && !num.Finite(p.Value) {
		return impossible, nil
	}
	return p, err
}

// ByRow returns the log-likelihood of each row, or NaN where At is not finite.
func (l *Likelihood) ByRow(ctx context.Context, theta []float64) ([]float64, error) {
	if p, err := l.At(ctx, theta, false); err != nil {
		return nil, err
	} else if !num.Finite(p.Value) {
		return slices.Repeat([]float64{math.NaN()}, len(l.Rows)), nil
	}
	rows, err := l.rowsAt(ctx, theta, request{})
	if err != nil {
		return nil, err
	}
	return rows[0], nil
}

// invalidError says that there is no problem at some params, as when the start is outside the walls.
type invalidError struct{ error }

func (e invalidError) Unwrap() error { return e.error }

// ErrUnresolved says that a law is beyond the largest mesh.
var ErrUnresolved = errors.New("the law cannot be resolved on a mesh of a practical size")

// near reports whether the blocks serve some params.
func (l *Likelihood) near(theta []float64) bool {
	for k, from := range l.anchor {
		if math.Abs(theta[k]-from) > farMove*l.Free[k].Size(from) {
			return false
		}
	}
	return l.anchor != nil
}

// prepare returns an evaluation, and first makes the blocks anew if the params have left them behind.
func (l *Likelihood) prepare(ctx context.Context, theta []float64, r request) (*evaluation, error) {
	const room = 1.25 // in the horizon, for a delay to shrink
	e := l.newEvaluation(ctx, theta, r)
	last := slices.Max(e.times[0])
	if !num.AllFinite(e.times[0]) {
		return nil, invalidError{fmt.Errorf("the time, %s, is not finite", l.Time.Text)}
	} else if last <= l.horizon && (l.near(theta) || r.hold && l.anchor != nil) {
		return e, nil
	}
	if l.horizon = max(last, 0); l.Kind == Exits {
		l.horizon *= room
	}
	if l.horizon == 0 {
		l.horizon = 1
	}
	l.anchor, l.convergence = nil, nil
	blocks, err := l.route.blocks(l.newEvaluation(ctx, theta, request{}))
	if err == nil {
		l.anchor, l.blocks = slices.Clone(theta), blocks
	}
	return e, err
}

// rowsAt returns the log-likelihood of each row, at the blocks' present levels.
func (l *Likelihood) rowsAt(ctx context.Context, theta []float64, r request) (jet.Jet, error) {
	e, err := l.prepare(ctx, theta, r)
	if err != nil {
		return nil, err
	}
	if r.gradient && slices.ContainsFunc(l.blocks, func(b *block) bool { return b.solvers[b.levelAfter(r.finer)] == nil }) {
		plain := r // finds the meshes, at a fraction of the cost
		plain.gradient = false
		if _, err := l.newEvaluation(ctx, theta, plain).solveAll(l.blocks, r.finer); err != nil {
			return nil, err
		}
	}
	parts, err := e.solveAll(l.blocks, r.finer)
	if side := (sideError{}); errors.As(err, &side) {
		r.without = append(r.without, side)
		return l.rowsAt(ctx, theta, r)
	} else if err != nil {
		return nil, err
	}
	rows := e.times.Zeros(len(l.Rows))
	for k, b := range l.blocks {
		rows.Scatter(b.rows, parts[k])
	}
	return rows, nil
}

func (l *Likelihood) point(ctx context.Context, theta []float64, r request) (mle.Point, error) {
	rows, err := l.rowsAt(ctx, theta, r)
	if err != nil {
		return mle.Point{Theta: theta, Value: math.Inf(-1)}, err
	} else if !r.gradient {
		rows = jet.Constant(rows[0], len(theta))
	}
	return mle.NewPoint(theta, rows[0], rows[1:]), nil
}

// objective is the likelihood as a search sees it: what cannot be computed is impossible.
type objective struct {
	*Likelihood
	request request
	// failure is why the first such point could not be.
	failure error
	// onEvaluation is called before each.
	onEvaluation func()
}

func (o *objective) at(ctx context.Context, theta []float64, gradient bool) (mle.Point, error) {
	r := o.request
	r.gradient = gradient
	if o.onEvaluation != nil {
		o.onEvaluation()
	}
	p, err := o.point(ctx, theta, r)
	if o.failure == nil {
		o.failure = err
	}
	return p, ctx.Err()
}

// Value implements mle.Objective.
func (o *objective) Value(ctx context.Context, theta []float64) (float64, error) {
	p, err := o.at(ctx, theta, false)
	return p.Value, err
}

// Slope implements mle.Objective.
func (o *objective) Slope(ctx context.Context, theta []float64) (mle.Point, error) {
	return o.at(ctx, theta, true)
}
