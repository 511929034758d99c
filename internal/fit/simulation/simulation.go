// Package simulation records paths of a problem, as made-up data.
package simulation

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// crowdSize paths move together on one core. Paths that take their means from each other need at least leastCrowd.
	crowdSize, leastCrowd = 2048, 20_000
	// simulationSplit is twice what means need, since a fit to many rows sees more than they do.
	simulationSplit = 2 * paths.Fine
	// An exit's time is drawn within its step, so the horizon then has at least exitCells cells, each split as above.
	exitCells = 256
	// The steps are chosen from the spread of the paths, so there are at least fewestPilots, and the last step is kept
	// once half of those are gone. None is under shortestShare of the longest: the stepper halves what it must.
	fewestPilots, shortestShare = 64, 1e-3
)

// Record is one row of a simulation: a path's state at one of the times that were asked for, or its end.
type Record struct {
	Path  int
	T     float64
	State []float64
	// Exit is the place of the exit among the domain's ExitNames, or fit.Alive.
	Exit int
}

// Run follows n paths to the last of some increasing times. It returns the records of one path after the other.
func Run(ctx context.Context, p *sde.Problem, n int, times []float64, seed sde.Seed) ([]Record, error) {
	g, size := generator.Of(p), crowdSize
	if g.Field != nil {
		size = max(n, leastCrowd)
	}
	events := p.TimeGrid()
	parts, failures := make([][]Record, (n+size-1)/size), make([]error, (n+size-1)/size)
	kernel.Parallel(len(parts), func(k int) {
		parts[k], failures[k] = simulateCrowd(ctx, g, min(size, n-k*size), times, events, seed.At(uint64(k)))
		for j := range parts[k] {
			parts[k][j].Path += k * size
		}
	})
	return slices.Concat(parts...), cmp.Or(failures...)
}

func simulateCrowd(ctx context.Context, g *generator.Generator, n int, times []float64, events sde.TimeGrid,
	seed sde.Seed) (records []Record, _ error) {
	count := max(n, fewestPilots)
	if g.Field != nil {
		count = max(n, leastCrowd)
	}
	x, err := paths.Start(g, count, seed.For("start"))
	if err != nil {
		return nil, err
	} else if x.N < count {
		return nil, errors.New("hardly any of the start is where paths live; move it inside")
	}
	crowd := paths.NewCrowd(g, x, 0, seed.For("paths"))
	crowd.OnExit = func(path, exit int, at []float64, t float64) {
		if path < n {
			records = append(records, Record{path, t, slices.Clone(at), exit})
		}
	}
	step := 0.0
	for _, t := range times {
		longest := (t - crowd.T) / 2
		if len(g.Exits) > 0 {
			longest = min(longest, g.Horizon/exitCells)
		}
		if step, err = walk(ctx, crowd, events.Cut(crowd.T, min(t, g.Horizon)), step, longest); err != nil { // closing walls cut the horizon
			return nil, err
		}
		for _, path := range crowd.Present() {
			if path < n {
				records = append(records, Record{path, t, crowd.X.Point(path), fit.Alive})
			}
		}
	}
	slices.SortStableFunc(records, func(a, b Record) int { return cmp.Compare(a.Path, b.Path) })
	return records, nil
}

// walk takes a crowd through some times, in steps of at most longest over the split. It takes the last step that was
// allowed, or zero, and returns the next.
func walk(ctx context.Context, crowd *paths.Crowd, stops []float64, allowed, longest float64) (float64, error) {
	for _, stop := range stops {
		for crowd.T < stop && slices.Contains(crowd.Fates, 0) {
			if err := ctx.Err(); err != nil {
				return 0, err
			} else if allowed == 0 || len(crowd.Present()) >= fewestPilots/2 {
				allowed = crowd.LongestStep(min(cmp.Or(allowed, longest), longest))
			}
			from := crowd.T
			to := min(from+2*num.Clamp(allowed, shortestShare*longest, longest), stop)
			steps := math.Ceil(simulationSplit * (to - from) / min(allowed, longest))
			for k, n := 1.0, min(steps, 2*simulationSplit); k <= n; k++ {
				if err := crowd.Step(to - (to-from)*(n-k)/n); err != nil {
					return 0, err
				}
			}
		}
	}
	return allowed, nil
}
