package metrics

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// Partitions halve their cells this many times.
const marginalDepth, jointDepth = 6, 7

// partitionGap compares two samples of n points each, given by coordinate, on 2^depth cells that
// hold equal shares of the two together. Cells are halved along each coordinate in turn.
//
// With counts a and b, χ² = Σ(a − b)²/(a + b) has a chi-squared law if the samples share a law, and
// its excess over n is their divergence on the cells, to second order. That excess is the gap's
// value. Its limit is the tolerance plus what noise explains, but for the given chance.
func partitionGap(a, b [][]float64, depth int, tolerance, chance float64) gap {
	n := len(a[0])
	// Interleaving the samples, with a stable order, shares out tied points evenly.
	type point struct {
		key   float64
		index int // even in a, odd in b
	}
	points := make([]point, 2*n)
	for k := range points {
		points[k].index = k
	}
	var chi2 func(cell []point, level int) float64
	chi2 = func(cell []point, level int) float64 {
		if level == depth {
			excess := 0
			for _, p := range cell {
				excess += 1 - 2*(p.index%2)
			}
			return float64(excess*excess) / float64(len(cell))
		}
		if level == 0 || len(a) > 1 {
			samples := [2][]float64{a[level%len(a)], b[level%len(a)]}
			for k, p := range cell {
				cell[k].key = samples[p.index%2][p.index/2]
			}
			slices.SortFunc(cell, func(p, q point) int { return cmp.Or(cmp.Compare(p.key, q.key), p.index-q.index) })
		}
		return chi2(cell[:len(cell)/2], level+1) + chi2(cell[len(cell)/2:], level+1)
	}
	freedom := float64(int(1)<<depth - 1)
	critical := distuv.ChiSquared{K: freedom}.Quantile(1 - chance)
	return gap{value: max(chi2(points, 0)-freedom, 0) / float64(n), limit: tolerance + (critical-freedom)/float64(n)}
}

// marginalGap returns the worst partitionGap of a single coordinate.
func marginalGap(model, simulated sde.Batch, tolerance, chance float64) (worst gap) {
	gaps := make([]gap, model.Dim)
	kernel.Parallel(len(gaps), func(i int) {
		gaps[i] = partitionGap([][]float64{model.Coord(i)}, [][]float64{simulated.Coord(i)}, marginalDepth, tolerance, chance/float64(len(gaps)))
		gaps[i].i, gaps[i].j = i, i
	})
	for _, g := range gaps {
		worst = worse(worst, g)
	}
	return worst
}

// jointGap returns the partitionGap of all coordinates together.
func jointGap(model, simulated sde.Batch, tolerance, chance float64) gap {
	coords := func(x sde.Batch) [][]float64 { return slices.Collect(slices.Chunk(x.Data, x.N)) }
	return partitionGap(coords(model), coords(simulated), jointDepth, tolerance, chance)
}
