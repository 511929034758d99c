package fit

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/generator"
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
)

// Record is one row of a simulation: a path's state at one of the times that were asked for, or its end.
type Record struct {
	Path  int
	T     float64
	State []float64
	// Exit is the place of the exit among the domain's ExitNames, or Alive.
	Exit int
}

// Simulate follows n paths to the last of some increasing times. It returns the records of one path after the other.
func Simulate(ctx context.Context, p *sde.Problem, n int, times []float64, seed sde.Seed) ([]Record, error) {
	g, size := generator.Of(p), crowdSize
	if g.Field != nil {
		size = max(n, leastCrowd)
	}
	events := p.TimeGrid()
	parts, failures := make([][]Record, (n+size-1)/size), make([]error, (n+size-1)/size)
	onEveryCore(len(parts), func(k int) {
		parts[k], failures[k] = simulateCrowd(ctx, g, min(size, n-k*size), times, events, seed.At(uint64(k)))
		for j := range parts[k] {
			parts[k][j].Path += k * size
		}
	})
	return slices.Concat(parts...), cmp.Or(failures...)
}

func simulateCrowd(ctx context.Context, g *generator.Generator, n int, times []float64, events sde.TimeGrid, seed sde.Seed) (records []Record, _ error) {
	count := n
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
	pace := &paths.Pace{Split: simulationSplit, Events: events}
	for _, t := range times {
		if pace.Longest = (t - crowd.T) / 2; len(g.Exits) > 0 {
			pace.Longest = min(pace.Longest, g.Horizon/exitCells)
		}
		pace.Steps = 0 // so that it chooses its step anew
		if until := min(t, g.Horizon); until > crowd.T { // walls that close have ended every path by the horizon
			if err := crowd.Run(ctx, until, pace, nil); err != nil {
				return nil, err
			}
		}
		for _, path := range crowd.Present() {
			if path < n {
				records = append(records, Record{path, t, crowd.X.Point(path), Alive})
			}
		}
	}
	slices.SortStableFunc(records, func(a, b Record) int { return cmp.Compare(a.Path, b.Path) })
	return records, nil
}

// Draw returns an observation of each of some states. The formulas' Params are the inputs.
func (o Observation) Draw(x sde.Batch, times []float64, inputs []Column, seed sde.Seed) []float64 {
	values, sets, rng := make([]float64, x.N), groupRows(x.N, inputs), seed.For(o.Name).Rand()
	for row := range values {
		args := o.argsAt(sets.with(map[string]float64{}, sets.of[row]), x.Select([]int{row}), times[row])
		u := max(rng.Float64(), math.SmallestNonzeroFloat64)
		if mean, _ := o.Law.moments(args); math.IsNaN(o.Law.logDensity(math.Max(math.Round(mean), 1), args)) {
			values[row] = math.NaN()
		} else {
			values[row] = o.Law.draw(u, args)
		}
	}
	return values
}
