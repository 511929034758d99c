package metrics

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// There are so many independent ensembles, each with so many paths in every bin.
	replicas, pathsInBin = 8, 24
	// A bin is binNats of the model's log-density deep, down to mostNats. The model only steers the effort: the
	// weights stay unbiased whatever it says.
	binNats, mostNats = 0.7, 80
)

// walker is a path of a weighted ensemble (Huber and Kim, 1996).
type walker struct {
	well   int // whose core it was last in
	weight float64
}

// ensemble splits paths that climb to where the model's density is low, and merges those that crowd.
type ensemble struct {
	wells   wells
	depth   func(x sde.Batch) []float64 // −log p̂
	deepest float64                     // the nats below a well from which all paths share a bin, which spares the tails that lead nowhere
	rng     *rand.Rand
	x       sde.Batch
	walkers []walker
}

// run moves the paths across some cells of a simulator's grid, and resamples before each: in a longer time one path
// could climb many bins, and its weight would swamp the rest. It returns the rates at which they went from
// each well to each well, and then to each absorbing wall.
func (e *ensemble) run(ctx context.Context, s *sde.Simulator, first, last, walls int) (rates [][]float64, err error) {
	grid, count := s.Grid(), len(e.wells.centres)
	held := make([]float64, count) // the integral of each well's weight
	for range count {
		rates = append(rates, make([]float64, count+walls))
	}
	for j := first; j < last && ctx.Err() == nil; j++ {
		if e.resample(); e.x.N == 0 {
			break
		}
		ended, err := s.Move(e.x, j, sde.Seed(e.rng.Uint64()))
		if err != nil {
			return nil, err
		}
		nearest, inCore := e.wells.locate(e.x)
		for p := range e.walkers {
			w := &e.walkers[p]
			held[w.well] += w.weight * (grid[j+1] - grid[j])
			if ended[p] > 0 {
				rates[w.well][count+ended[p]-1] += w.weight
				w.weight = 0
			} else if inCore[p] && nearest[p] != w.well {
				rates[w.well][nearest[p]] += w.weight
				w.well = nearest[p]
			}
		}
	}
	for well, row := range rates {
		if held[well] > 0 {
			floats.Scale(1/held[well], row)
		}
	}
	return rates, ctx.Err()
}

// resample gives each bin its number of paths, of equal weights, by systematic resampling.
func (e *ensemble) resample() {
	type bin struct{ well, nearest, level int }
	depths, numbers := e.depth(e.x), map[bin]int{}
	nearest, _ := e.wells.locate(e.x)
	var members [][]int // of each bin
	for p, w := range e.walkers {
		if w.weight == 0 || math.IsNaN(depths[p]) {
			continue
		}
		level := min(max(depths[p]-e.wells.depths[w.well], -mostNats), e.deepest) / binNats
		if nearest[p] != w.well { // the way is mostly down from here
			level /= 3
		}
		b := bin{w.well, nearest[p], int(math.Floor(level))}
		number, seen := numbers[b]
		if !seen {
			number, numbers[b] = len(members), len(members)
			members = append(members, make([]int, 0, 2*pathsInBin))
		}
		members[number] = append(members[number], p)
	}
	kept, walkers := make([]int, 0, len(members)*pathsInBin), make([]walker, 0, len(members)*pathsInBin)
	for _, own := range members {
		total := 0.0
		for _, p := range own {
			total += e.walkers[p].weight
		}
		due := e.rng.Float64()
		for _, p := range own {
			for due += e.walkers[p].weight / total * pathsInBin; due >= 1; due-- {
				kept, walkers = append(kept, p), append(walkers, walker{e.walkers[p].well, total / pathsInBin})
			}
		}
	}
	e.x, e.walkers = e.x.Select(kept), walkers
}

// newEnsembles starts paths from the model's draws in each well, or from the centre of one that has none.
func (e *evaluator) newEnsembles(ctx context.Context, w wells, t float64, seed sde.Seed) (all [replicas]ensemble, err error) {
	const each = 64
	depth := func(x sde.Batch) []float64 {
		logp := make([]float64, x.N)
		e.Model.LogDensity(logp, x, repeat(t, x.N))
		floats.Scale(-1, logp)
		return logp
	}
	draws, err := e.draw(ctx, FewestPaths, t, false, seed)
	if err != nil {
		return all, err
	}
	x := draws.x.Select(w.space.Inside(draws.x, t))
	nearest, _ := w.locate(x)
	starts := make([]sde.Batch, len(w.centres))
	for k, centre := range w.centres {
		var own []int
		for p, well := range nearest {
			if well == k {
				own = append(own, p)
			}
		}
		if starts[k] = x.Select(own); own == nil {
			starts[k] = sde.Batch{Dim: x.Dim, N: 1, Data: slices.Clone(centre)}
			w.space.FromChart(starts[k])
		}
		w.depths = append(w.depths, slices.Min(depth(starts[k])))
	}
	deepest := e.deepestPass(w, t, depth)
	for replica := range all {
		paths := ensemble{wells: w, depth: depth, deepest: deepest, rng: seed.At(uint64(replica)).Rand()}
		paths.x = sde.NewBatch(x.Dim, each*len(starts))
		for p := range paths.x.N {
			well := p / each
			paths.x.CopyPoints(p, starts[well], (replica*each+p)%starts[well].N, 1)
			paths.walkers = append(paths.walkers, walker{well, 1.0 / each})
		}
		all[replica] = paths
	}
	return all, nil
}

// deepestPass returns how many nats paths must climb to cross the model's highest pass or to reach its least used wall, unless
// that is too rare to matter by the time t.
func (e *evaluator) deepestPass(w wells, t float64, depth func(x sde.Batch) []float64) float64 {
	const spare, samples = 1, 256
	step, rarest := e.short.length/shortRun, 1.0
	line := sde.NewBatch(e.Problem.Dim(), samples)
	for _, centre := range w.centres[1:] {
		for i, to := range centre {
			floats.Span(line.Coord(i), w.centres[0][i], to)
		}
		w.space.FromChart(line)
		depths := depth(line)
		rarest = min(rarest, math.Exp(floats.Min(depths)-floats.Max(depths)))
	}
	if e.exits != nil {
		alive, rates := e.exits.solution.Exits(t)
		rarest = min(rarest, floats.Min(rates)/alive*step)
	}
	least := math.Exp(-mostNats)
	if !e.Problem.Stationary {
		least = leastShare * step / t
	}
	if !(rarest > least) {
		rarest = least
	}
	return spare - math.Log(rarest)
}
