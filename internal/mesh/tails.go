package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/spectral"
)

// A method of high order leaves ripples, some negative, where the density is tiny. A table therefore
// keeps the logarithm of a value only above a floor. It continues along the tangent for a few nodes,
// which is what interpolation beside the floor needs, and falls steadily from there.

const (
	tangentReach = 3 // nodes
	// tailFall is the nats by which the continuation falls from one node to the next. A steeper one
	// would make the table's polynomials overshoot.
	tailFall = 4
)

// floors returns the density at each node under which a value is not trusted, and the tolerance raised
// to the mass of the ripples. A negative value is all error, and shows how large they are around it.
func floors(g spectral.Grid, densities [][]float64, tolerance float64) (floor []float64, raised float64) {
	const margin = 4
	n0, n1 := g.Axes[0].Size(), g.Axes[1].Size()
	floor = make([]float64, n0*n1)
	for _, f := range densities {
		for p, v := range f {
			if -margin*v > floor[p] {
				floor[p] = -margin * v
			}
		}
	}
	for a, ax := range g.Axes[:g.Dim] {
		// Ripples fade from one element to the next, but only slowly along a Fourier axis.
		fade, along, across := math.Pow(0.3, 1/float64(ax.Order)), [2]int{n1, 1}[a], [2]int{1, n1}[a]
		spread(ax.Size(), func(to, from int) {
			for line := range g.Axes[1-a].Size() {
				if v := fade * floor[from*along+line*across]; v > floor[to*along+line*across] {
					floor[to*along+line*across] = v
				}
			}
		})
	}
	level, rows, columns := max(tolerance, g.Integral(floor)), thinness(g.Axes[0]), thinness(g.Axes[1])
	for p, v := range floor {
		floor[p] = max(v, level*rows[p/n1]*columns[p%n1])
	}
	return floor, max(tolerance, level/margin)
}

// thinness returns the factor of the floor at each node. A wide element misplaces its mass more thinly,
// which lets a heavy tail be trusted far out.
func thinness(a *spectral.Axis) []float64 {
	factors := make([]float64, a.Size())
	for j := range factors {
		factors[j] = min(1, 2/(float64(a.Elements())*a.Width(j/a.Order)))
	}
	return factors
}

// logarithms replaces each of f by its logarithm, or by NaN if it is not above its floor.
func logarithms(f, floor []float64) {
	for p, least := range floor {
		if !(f[p] > least) {
			f[p] = math.NaN()
		}
	}
	kernel.Log64(f, f)
}

// extend lowers dst, at the NaNs of a line of values that are within reach of a known one, to the higher
// of the tangents from either side. A tangent lies above a concave logarithm, so where two lines cross
// the lower is the better.
func extend(dst, values []float64, stride, n, reach int) {
	for k := 0; k < n; k++ {
		if !math.IsNaN(values[k*stride]) {
			continue
		}
		first := k
		for k < n && math.IsNaN(values[k*stride]) {
			k++
		}
		if first == 0 && k == n {
			return
		}
		level, fall := [2]float64{math.Inf(-1), math.Inf(-1)}, [2]float64{1, 1}
		for side, j := range [2]int{first - 1, k} {
			if j >= 0 && j < n {
				level[side] = values[j*stride]
				if inner := j + 2*side - 1; inner >= 0 && inner < n && !math.IsNaN(values[inner*stride]) {
					fall[side] = max(values[inner*stride]-level[side], 0.25)
				}
			}
		}
		for j := first; j < k; j++ {
			if (first == 0 || j >= first+reach) && (k == n || j < k-reach) {
				continue
			}
			tangent := max(level[0]-fall[0]*float64(j-first+1), level[1]-fall[1]*float64(k-j))
			if !(dst[j*stride] < tangent) {
				dst[j*stride] = tangent
			}
		}
	}
}

// continueTails fills the NaNs of matrices of logarithms, one for each time. What it fills in stays under
// the logarithm of the floor. The rows have n1 entries.
func continueTails(logs [][]float64, floor []float64, n1 int) {
	n0 := len(floor) / n1
	tails := make([][]float64, len(logs))
	kernel.Parallel(len(logs), func(k int) {
		known, tail := logs[k], slices.Clone(logs[k])
		for j := range n1 {
			extend(tail[j:], known[j:], n1, n0, tangentReach)
		}
		for i := range n0 {
			line := tail[i*n1 : (i+1)*n1]
			extend(line, known[i*n1:], 1, n1, tangentReach)
			last := math.Inf(-1)
			for j, most := range floor[i*n1 : (i+1)*n1] {
				if last -= tailFall; line[j] > last {
					last = line[j]
				}
				if last > most {
					last = most
				}
				line[j] = last
			}
			for j := n1 - 1; j > 0; j-- {
				raise(line[j-1:j], line[j:])
			}
		}
		spread(n0, func(to, from int) { raise(tail[to*n1:(to+1)*n1], tail[from*n1:]) })
		tails[k] = tail
	})
	spread(len(logs), func(to, from int) { raise(tails[to], tails[from]) })
	for k, known := range logs {
		for p, v := range known {
			if math.IsNaN(v) {
				known[p] = tails[k][p]
			}
		}
	}
}

// spread calls pass for each pair of neighbours among n, forward and then back.
func spread(n int, pass func(to, from int)) {
	for k := 1; k < n; k++ {
		pass(k, k-1)
	}
	for k := n - 1; k > 0; k-- {
		pass(k-1, k)
	}
}

// raise keeps each of dst within tailFall of its neighbour.
func raise(dst, neighbours []float64) {
	for p, v := range neighbours[:len(dst)] {
		if dst[p] < v-tailFall {
			dst[p] = v - tailFall
		}
	}
}
