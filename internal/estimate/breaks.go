package estimate

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/sde"
)

// layout says how a line's first panels are placed.
type layout struct {
	// neighbours is the number of draws that show where the mass lies along the line. More would blur
	// a thin, curved law, and fewer would miss its lighter modes.
	neighbours int
	parts      int       // panels across a cluster of draws
	gap        float64   // between clusters, as a share of the draws' range
	depth      int       // of clusters within clusters
	reach      []float64 // of the outer panels beyond the draws, in units of their range
}

// The far reach holds any probability above 1e-300 of a normal law, and most of a heavy tail.
var (
	sparse   = layout{48, 2, 0.3, 2, []float64{1}}
	usual    = layout{48, 2, 0.3, 2, []float64{1, 10, 300}}
	across   = layout{0, 4, 0.2, 3, usual.reach} // all the draws
	thorough = layout{600, 6, 0.1, 4, usual.reach}
)

// breaksAround returns the first breaks of a line, which put a node on every cluster of its draws.
// It sorts the draws.
func (l layout) breaksAround(draws []float64, c interval) []float64 {
	slices.Sort(draws)
	breaks, first, last, reach := l.clusterBreaks(draws), draws[0], draws[len(draws)-1], l.reach
	width := max(last-first, 1e-12*math.Abs(last), 1e-300)
	if low, high := c.ends(); (low || high) && len(reach) == 1 { // a tail towards a wall is only exponential
		reach = []float64{reach[0], 4 * reach[0]}
	}
	for _, r := range reach {
		breaks = append(breaks, first-r*width, last+r*width)
	}
	least, most := c.limits()
	for k, b := range breaks {
		breaks[k] = min(max(b, least), most)
	}
	slices.Sort(breaks)
	return slices.Compact(breaks)
}

// clusterBreaks returns quantiles of sorted draws, or of each side of a wide gap among them.
func (l layout) clusterBreaks(draws []float64) (breaks []float64) {
	const fewest = 3 // draws in a cluster; fewer are a tail, which has a break at its last draw already
	n := len(draws)
	for k := 1; k < n && n > 2*fewest && l.depth > 0; k++ {
		if gap := (draws[k] - draws[k-1]) / (draws[n-1] - draws[0]); gap > l.gap && (min(k, n-k) >= fewest || gap > 0.5) {
			l.depth--
			return append(l.clusterBreaks(draws[:k]), l.clusterBreaks(draws[k:])...)
		}
	}
	for k := range l.parts + 1 {
		breaks = append(breaks, draws[k*(n-1)/l.parts])
	}
	return breaks
}

// lineFinder places lines along one coordinate, at given values of all the others.
type lineFinder struct {
	density
	along    int
	listed   []int     // the other coordinates
	others   sde.Batch // the pilot's
	scales   []float64 // their variances
	slopes   []float64 // of the regression on them
	residual []float64 // of each draw from that regression
}

func newLineFinder(d density, along int, others []int) *lineFinder {
	f := &lineFinder{density: d, along: along, listed: others, others: coordinates(d.pilot, others), slopes: make([]float64, len(others))}
	_, cov := moments(d.pilot, slices.Repeat([]float64{1 / float64(d.pilot.N)}, d.pilot.N))
	var among mat.SymDense
	among.SubsetSym(cov, others)
	with := mat.NewVecDense(len(others), nil)
	for k, i := range others {
		f.scales = append(f.scales, cov.At(i, i))
		with.SetVec(k, cov.At(i, along))
	}
	if cholesky := new(mat.Cholesky); cholesky.Factorize(&among) {
		_ = cholesky.SolveVecTo(mat.NewVecDense(len(others), f.slopes), with) // a poor slope only costs refinement
	}
	f.residual = slices.Clone(d.pilot.Coord(along))
	for k, slope := range f.slopes {
		for p, v := range f.others.Coord(k) {
			f.residual[p] -= slope * v
		}
	}
	return f
}

// breaks returns the first breaks of the line at each of the points, from the draws nearest to it.
func (f *lineFinder) breaks(points sde.Batch, l layout) [][]float64 {
	all, distances := make([][]float64, points.N), make([]float64, f.others.N)
	for line := range all {
		clear(distances)
		shift := 0.0
		for k, at := range points.Point(line) {
			shift += f.slopes[k] * at
			weight := 1 / f.scales[k]
			for p, v := range f.others.Coord(k) {
				distances[p] += weight * (v - at) * (v - at)
			}
		}
		var draws []float64
		for _, p := range smallest(distances, l.neighbours) {
			draws = append(draws, f.residual[p]+shift)
		}
		all[line] = f.withModes(l.breaksAround(draws, f.charts[f.along]), f.along, f.listed, points.Point(line))
	}
	return all
}

// smallest returns the places of the n least values.
func smallest(values []float64, n int) []int {
	kept := make([]int, 0, n+1)
	for p, v := range values {
		if len(kept) < n || v < values[kept[n-1]] {
			kept = slices.Insert(kept, sort.Search(len(kept), func(k int) bool { return v < values[kept[k]] }), p)
			kept = kept[:min(len(kept), n)]
		}
	}
	return kept
}
