package metrics

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// There are so many independent ensembles, each with so many paths in every bin.
	replicas, pathsInBin = 8, 24
	// A bin is binNats of the model's log-density deep, down to deepestBin. The model only steers the effort: the
	// weights stay unbiased whatever it says.
	binNats, deepestBin = 0.7, 120
)

// walker is a path of a weighted ensemble (Huber and Kim, 1996).
type walker struct {
	replica, well int // the well whose core it was last in
	weight        float64
}

// ensemble splits paths that climb to where the model's density is low, and merges those that crowd.
type ensemble struct {
	wells      wells
	depth      func(x sde.Batch) []float64 // −log p̂
	negligible float64                     // the weight under which a bin is dropped, which keeps paths out of the tails that lead nowhere
	rng        *rand.Rand
	x          sde.Batch
	walkers    []walker
}

// flows has, for each replica, the weight that has gone from each well to each well and then to each absorbing wall.
type flows [replicas][][]float64

func newFlows(wells, walls int) (f flows) {
	for replica := range f {
		for range wells {
			f[replica] = append(f[replica], make([]float64, wells+walls))
		}
	}
	return f
}

// run moves the paths across some cells of a simulator's grid. It returns the flows over the time that they took, and the
// weight that each well had meanwhile.
func (e *ensemble) run(ctx context.Context, s *sde.Simulator, first, last, walls int) (f flows, held [replicas][]float64, err error) {
	grid, count := s.Grid(), len(e.wells.centres)
	f = newFlows(count, walls)
	for replica := range held {
		held[replica] = make([]float64, count)
	}
	for j := first; j < last && ctx.Err() == nil && e.x.N > 0; j++ {
		e.resample()
		ended, err := s.Move(e.x, j, sde.Seed(e.rng.Uint64()))
		if err != nil {
			return f, held, err
		}
		nearest, inCore := e.wells.locate(e.x)
		for p := range e.walkers {
			w := &e.walkers[p]
			held[w.replica][w.well] += w.weight * (grid[j+1] - grid[j])
			if ended[p] > 0 {
				f[w.replica][w.well][count+ended[p]-1] += w.weight
				w.weight = 0
			} else if inCore[p] && nearest[p] != w.well {
				f[w.replica][w.well][nearest[p]] += w.weight
				w.well = nearest[p]
			}
		}
	}
	return f, held, ctx.Err()
}

// resample gives each bin its number of paths, of equal weights, by systematic resampling.
func (e *ensemble) resample() {
	type bin struct{ replica, well, nearest, level int }
	depths, members := e.depth(e.x), map[bin][]int{}
	nearest, _ := e.wells.locate(e.x)
	var bins []bin
	for p, w := range e.walkers {
		if w.weight == 0 || math.IsNaN(depths[p]) {
			continue
		}
		level := min(max((depths[p]-e.wells.depths[w.well])/binNats, -deepestBin), deepestBin)
		b := bin{w.replica, w.well, nearest[p], int(math.Floor(level))}
		if members[b] == nil {
			bins = append(bins, b)
		}
		members[b] = append(members[b], p)
	}
	var kept []int
	var walkers []walker
	for _, b := range bins {
		total := 0.0
		for _, p := range members[b] {
			total += e.walkers[p].weight
		}
		if total < e.negligible {
			continue
		}
		slices.SortFunc(members[b], func(p, q int) int { return cmp.Compare(depths[p], depths[q]) })
		due := e.rng.Float64()
		for _, p := range members[b] {
			for due += e.walkers[p].weight / total * pathsInBin; due >= 1; due-- {
				kept, walkers = append(kept, p), append(walkers, walker{b.replica, b.well, total / pathsInBin})
			}
		}
	}
	e.x, e.walkers = e.x.Select(kept), walkers
}
