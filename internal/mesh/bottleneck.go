package mesh

import (
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// bottleneck returns the lowest density, over the highest, that a path must cross on its best way between
// two wells. A well is one of the given nodes, or a peak that stands out.
func bottleneck(g spectral.Grid, f []float64, wells []int) float64 {
	const prominent, tall = 1000, 0.01
	f = num.Absolute(f)
	order, parent := make([]int32, len(f)), make([]int32, len(f))
	for p := range order {
		order[p], parent[p] = int32(p), -1
	}
	slices.SortFunc(order, func(p, q int32) int { return num.Bit(f[p] < f[q]) - num.Bit(f[p] > f[q]) })
	root := func(p int32) int32 { // the highest node that p is joined to so far
		for parent[p] != p {
			parent[p] = parent[parent[p]]
			p = parent[p]
		}
		return p
	}
	marked := make([]bool, len(f))
	for _, p := range wells {
		marked[p] = true
	}
	peak, n1 := f[order[0]], g.Axes[1].Size()
	lowest := peak
	for _, p := range order {
		parent[p] = p
		for k := range 2 * g.Dim {
			at, ax := [2]int{int(p) / n1, int(p) % n1}, g.Axes[k/2]
			if at[k/2] += 2*(k%2) - 1; ax.Kind[0] == spectral.Joined {
				at[k/2] = (at[k/2] + ax.Size()) % ax.Size()
			}
			if at[k/2] < 0 || at[k/2] >= ax.Size() || parent[at[0]*n1+at[1]] < 0 {
				continue
			}
			high, low := root(int32(at[0]*n1+at[1])), root(p)
			if f[high] < f[low] {
				high, low = low, high
			}
			if high != low && (marked[low] || f[low] > 1.5*f[p] && f[low] > tall*peak || f[low] > prominent*f[p] && f[low] > 1e-12*peak) {
				lowest = f[p]
			}
			parent[low] = high
		}
	}
	return lowest / peak
}
