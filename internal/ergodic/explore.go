// Package ergodic finds out by simulation where the paths of an equation go in the long run: whether
// they have a stationary law, which wells it has that they seldom leave, how soon they forget their start
// within each, and what each weighs. It knows nothing of any solution.
package ergodic

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/sde"
)

// MostDimensions is the limit of Explore, whose work grows with the cube of the dimension.
const MostDimensions = 256

// mostWells is the most that are told apart.
const mostWells = 12

// Survey is where paths go in the long run.
type Survey struct {
	// Wells holds points of each set that paths seldom leave.
	Wells []sde.Batch
	// Mixes reports that within each well paths forget their start in the time Lag. Otherwise there is
	// one set of points, from wherever paths went.
	Mixes     bool
	Lag, Step float64
	// Equilibria are those of the drift. Paths were started from each.
	Equilibria equilibria.Result
	// Unexplored are stable equilibria that lie outside the wells or are too narrow for their step, and that paths
	// could not make a well of.
	Unexplored []equilibria.Point

	problem *sde.Problem
	mover   *sde.Mover
	atlas   *atlas // of the wells that share the survey's pace, if there are several
	apart   []*ownScale
}

// explorer follows a cloud of paths through ever longer stretches of time.
type explorer struct {
	*Survey
	ctx context.Context
	rng *rand.Rand
	x   sde.Batch
}

// Explore follows paths from the problem's start, or from points of its own, and then from points far out
// in every direction, from each equilibrium and from the given points, which may be none. Its error
// may be a *NoLaw or a *sde.PathError.
func Explore(ctx context.Context, p *sde.Problem, others sde.Batch, seed sde.Seed) (*Survey, error) {
	e := &explorer{Survey: &Survey{problem: p, mover: sde.NewMover(p), Lag: 1e-6, Step: 1e-6}, ctx: ctx, rng: seed.Rand()}
	e.x = p.TypicalStates(max(1024, 8*p.Dim()))
	e.Step = e.mover.Step(e.x, e.Step, e.seed())
	e.Lag = 8 * e.Step
	err := e.settle()
	if err == nil {
		e.Equilibria = equilibria.Search(ctx, p)
		err = e.search(others)
	}
	if err == nil && len(e.Wells) > 1 {
		err = e.fillWells()
	}
	if err == nil {
		err = e.refuseClosedClasses()
	}
	if err == nil {
		err = e.addOtherScales()
	}
	return e.Survey, e.explain(err)
}

// explain turns the error of a path that escapes into a *NoLaw.
func (e *explorer) explain(err error) error {
	if fault := (*sde.PathError)(nil); errors.As(err, &fault) && fault.Escapes() {
		return e.runsAway(fault.Culprit, fault.State[fault.Culprit])
	}
	return err
}

func isUnsure(err error) bool {
	var none *NoLaw
	return errors.As(err, &none) && none.Unsure
}

func (e *explorer) seed() sde.Seed { return sde.Seed(e.rng.Uint64()) }

// advance moves x through a stretch of time, in steps that follow its stiffness from h on, or until it has
// taken the most. It returns the steps that it took, and the length that suits the next.
func (e *explorer) advance(x sde.Batch, span, h float64, most int) (steps int, next float64, err error) {
	const run = 16
	for left := span; left > 1e-9*span && steps < most && err == nil; {
		h = e.mover.Step(x, min(h, span/4), e.seed())
		step := min(h, span/8)
		count := min(run, math.Ceil(left/step-1e-9))
		step = min(step, left/count)
		err = e.mover.Advance(e.ctx, x, sde.Batch{}, step, int(count), e.seed())
		left, steps = left-count*step, steps+int(count)
	}
	return steps, h, err
}

// settle doubles the lag until paths forget their start within their wells, or it costs too much.
func (e *explorer) settle() error {
	var trend growth
	budget := min(max(1<<17/e.x.Dim, 1<<13), 1<<15)
	for spent := 0; ; e.Lag *= 2 {
		before := e.x.Clone()
		steps, h, err := e.advance(e.x, e.Lag, e.Step, budget)
		if err != nil {
			return err
		}
		e.Step, spent = h, spent+steps
		from, to := features(e.problem.Space, before), features(e.problem.Space, e.x)
		moves := subtract(to, from)
		if err := e.refuseCollapse(moves, to, steps); err != nil {
			return err
		}
		last := spent+2*steps > budget
		if err := e.refuseGrowth(&trend, before, spent, last); err != nil {
			return err
		}
		scale := newMetric(e.problem.Space, moves)
		from, to = scale.apply(from), scale.apply(to)
		was, is, wells := cluster(from, to)
		if e.Mixes = wells <= mostWells && steps < budget && forgot(from, to, was, is, wells); e.Mixes {
			e.divide(is, wells, scale)
			return nil
		}
		if last || wells > mostWells && trend.calm >= 3 && steps >= 128 {
			e.divide(make([]int, e.x.N), 1, scale)
			return nil
		}
	}
}

// divide sorts the paths into their wells.
func (e *explorer) divide(labels []int, wells int, scale *metric) {
	e.Wells = nil
	for _, points := range members(labels, wells) {
		if len(points) > 0 {
			e.Wells = append(e.Wells, e.x.Select(points))
		}
	}
	e.atlas = newAtlas(e.problem.Space, scale, e.Wells)
}

// members lists the points that have each label.
func members(labels []int, count int) [][]int {
	lists := make([][]int, count)
	for p, k := range labels {
		lists[k] = append(lists[k], p)
	}
	return lists
}

// fillWells gives every well as many points as the cloud has, and finds the step that suits them all.
func (e *explorer) fillWells() error {
	for _, well := range e.Wells {
		e.Step = min(e.Step, e.mover.Step(repeat(well, 128), e.Step, e.seed()))
	}
	for k, well := range e.Wells {
		e.Wells[k] = repeat(well, e.x.N)
		if err := e.Stay(e.ctx, k, e.Wells[k], 2*e.Steps(), e.rng); err != nil {
			return err
		}
	}
	e.atlas = newAtlas(e.problem.Space, e.atlas.metric, e.Wells)
	return nil
}

// repeat returns n points, which are those of x over and over.
func repeat(x sde.Batch, n int) sde.Batch {
	points := make([]int, n)
	for p := range points {
		points[p] = p % x.N
	}
	return x.Select(points)
}

// Join returns the points of some batches, in order.
func Join(batches ...sde.Batch) sde.Batch {
	n := 0
	for _, b := range batches {
		n += b.N
	}
	all, first := sde.NewBatch(batches[0].Dim, n), 0
	for _, b := range batches {
		all.CopyPoints(first, b, 0, b.N)
		first += b.N
	}
	return all
}

// Shuffle returns the points of x in a random order.
func Shuffle(x sde.Batch, rng *rand.Rand) sde.Batch { return x.Select(rng.Perm(x.N)) }
