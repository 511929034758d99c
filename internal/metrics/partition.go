package metrics

import (
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// Partitions halve their cells this many times, and finerBy times more if every cell then still
	// holds fewestInCell points of each sample.
	marginalDepth, jointDepth = 6, 7
	finerBy, fewestInCell     = 3, 32
	// cutters is the number of points from which the cuts are placed.
	cutters = 8192
)

// partition is a k-d tree whose cells hold about equal shares of some points. Node 1 is the root, and
// node k is cut along coordinate level(k) mod d, at cuts[k], into nodes 2k and 2k+1.
type partition struct {
	depth int
	cuts  []float64
}

// newPartition cuts the points of some samples, each given by coordinate, and treats them alike.
func newPartition(depth int, samples ...[][]float64) partition {
	d, each := len(samples[0]), min(len(samples[0][0]), cutters/len(samples))
	points := make([][]float64, d)
	for i := range points {
		for _, s := range samples {
			points[i] = append(points[i], s[i][:each]...)
		}
	}
	t := partition{depth, make([]float64, 1<<depth)}
	var cut func(cell []int, node, level int)
	cut = func(cell []int, node, level int) {
		if level == depth || len(cell) == 0 {
			return
		}
		if level == 0 || d > 1 {
			num.SortBy(cell, points[level%d])
		}
		t.cuts[node] = points[level%d][cell[len(cell)/2]]
		cut(cell[:len(cell)/2], 2*node, level+1)
		cut(cell[len(cell)/2:], 2*node+1, level+1)
	}
	cut(num.UpTo(len(points[0])), 1, 0)
	return t
}

// leaves returns the deepest node of each point.
func (t partition) leaves(x [][]float64) []int32 {
	nodes := slices.Repeat([]int32{1}, len(x[0]))
	for level := range t.depth {
		for p, v := range x[level%len(x)] {
			var above int32
			if v >= t.cuts[nodes[p]] {
				above = 1
			}
			nodes[p] = 2*nodes[p] + above
		}
	}
	return nodes
}

// counts returns the number of points in every node.
func (t partition) counts(x [][]float64) []float64 {
	counts := make([]float64, 2<<t.depth)
	for _, node := range t.leaves(x) {
		counts[node]++
	}
	return sumUp(counts)
}

// sumUp sets each inner node of a tree to the sum of its leaves.
func sumUp(nodes []float64) []float64 {
	for k := len(nodes)/2 - 1; k > 0; k-- {
		nodes[k] = nodes[2*k] + nodes[2*k+1]
	}
	return nodes
}

// partitionGap compares two samples of n points each, given by coordinate, on cells that hold equal
// shares of the two together: on 2^depth cells, on fewer, where a smooth error stands out best, and
// on more if the points allow.
//
// With counts a and b, χ² = Σ(a − b)²/(a + b) has a chi-squared law if the samples share a law, and
// its excess over n is their divergence on the cells, to second order. That excess is the gap's
// value. Its limit is the tolerance plus what noise explains.
func partitionGap(a, b [][]float64, depth int, tolerance float64, by noise) (worst gap) {
	n, levels := float64(len(a[0])), []int{depth - 3, depth}
	if len(a[0])>>(depth+finerBy) >= fewestInCell {
		levels = append(levels, depth+finerBy)
	}
	tree := newPartition(slices.Max(levels), a, b)
	inA, inB := tree.counts(a), tree.counts(b)
	for _, level := range levels {
		chi2, freedom := 0.0, -1.0
		for k := 1 << level; k < 2<<level; k++ {
			if both := inA[k] + inB[k]; both > 0 {
				chi2, freedom = chi2+(inA[k]-inB[k])*(inA[k]-inB[k])/both, freedom+1
			}
		}
		critical := by.inflation() * distuv.ChiSquared{K: max(freedom, 1)}.Quantile(1-by.chance/float64(len(levels)))
		worst = worse(worst, gap{value: max(chi2-freedom, 0) / n, limit: tolerance + (critical-freedom)/n})
	}
	return worst
}

// marginalGap returns the worst partitionGap of a single coordinate.
func marginalGap(model, simulated sde.Batch, tolerance float64, by noise) (worst gap) {
	gaps := make([]gap, model.Dim)
	by.chance /= float64(len(gaps))
	kernel.Parallel(len(gaps), func(i int) {
		gaps[i] = partitionGap([][]float64{model.Coord(i)}, [][]float64{simulated.Coord(i)}, marginalDepth, tolerance, by)
		gaps[i].i, gaps[i].j = i, i
	})
	for _, g := range gaps {
		worst = worse(worst, g)
	}
	return worst
}

// jointGap returns the partitionGap of all coordinates together.
func jointGap(model, simulated sde.Batch, tolerance float64, by noise) gap {
	return partitionGap(coordinates(model), coordinates(simulated), jointDepth, tolerance, by)
}

func coordinates(x sde.Batch) [][]float64 { return slices.Collect(slices.Chunk(x.Data, x.N)) }
