package paths

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
)

// Pace says how a crowd chooses its steps.
type Pace struct {
	// Split is the number of steps to each of LongestStep's, and none is longer than Longest over that.
	Split   int
	Longest float64
	Events  sde.TimeGrid
	// Budget is the number of steps after which a run stops short. Zero sets no limit.
	Budget int
	// Steps counts those that have been taken, and Last is the latest.
	Steps int
	Last  float64
}

// Fine is the Split at which means have an error of about a thousandth of a standard deviation, or a hundredth beside an edge.
const Fine = 4

// fewestPaced is the number of paths under which their spread says too little to choose a step by, and the last is kept.
const fewestPaced = 32

// finestEnd is how many times shorter the last step of a run is, where paths are reset. Those that have just been would otherwise
// stand at one point.
const finestEnd = 64

func (c *Crowd) resets() bool {
	return slices.ContainsFunc(slices.Concat(c.Jumps, c.Returns), func(j *generator.Jump) bool {
		return slices.ContainsFunc(c.Continuous, func(i int) bool { return j.Fixed[i] })
	})
}

// Run takes the paths to a time, which may be infinite, unless all end or the budget runs out first. It calls after, unless
// that is nil, after each step. Its error is a *sde.PathError or the context's.
func (c *Crowd) Run(ctx context.Context, until float64, pace *Pace, after func(h float64)) error {
	for _, stop := range pace.Events.Cut(c.T, until)[1:] {
		for c.T < stop && slices.Contains(c.Fates, 0) && (pace.Budget == 0 || pace.Steps < pace.Budget) {
			if err := ctx.Err(); err != nil {
				return err
			}
			if pace.Last == 0 || pace.Steps%(2*pace.Split) == 0 && len(c.Present()) >= min(fewestPaced, c.X.N) {
				if pace.Last == 0 {
					pace.Last = pace.Longest / float64(pace.Split)
				}
				pace.Last = min(c.LongestStep(pace.Last*float64(pace.Split)), pace.Longest) / float64(pace.Split)
			}
			from, next := c.T, c.T+pace.Last
			if count := math.Ceil((stop - c.T) / pace.Last); count <= 1 && stop == until && c.resets() && stop-c.T > pace.Last/finestEnd {
				next = (c.T + stop) / 2
			} else if count <= 1 || next == from {
				next = stop
			} else if count < 4 {
				next = c.T + (stop-c.T)/count
			}
			if err := c.Step(next); err != nil {
				return err
			}
			if pace.Steps++; after != nil {
				after(next - from)
			}
		}
	}
	if !slices.Contains(c.Fates, 0) && !math.IsInf(until, 1) {
		c.T = until
	}
	return nil
}

// Reach follows the paths roughly up to a time, or for some hundreds of steps, and returns the box in which they stayed.
// place takes a coordinate at a time to where the box is to hold it.
func (c *Crowd) Reach(ctx context.Context, until float64, events sde.TimeGrid, place func(i int, x, t float64) float64) (formula.Box, error) {
	const fewestSteps, mostSteps = 16, 2000
	box := slices.Repeat(formula.Box{{math.Inf(1), math.Inf(-1)}}, c.Dim())
	note := func(float64) {
		x := c.X.Select(c.awakeBy(math.Inf(1)))
		for i := 0; i < x.Dim && x.N > 0; i++ {
			box[i] = [2]float64{min(box[i][0], place(i, floats.Min(x.Coord(i)), c.T)), max(box[i][1], place(i, floats.Max(x.Coord(i)), c.T))}
		}
	}
	note(0)
	return box, c.Run(ctx, until, &Pace{Split: 1, Longest: (until - c.T) / fewestSteps, Events: events, Budget: mostSteps}, note)
}
