// Package spectral discretises functions on the unit cube: quadrature rules, Lagrange bases, axes of spectral
// elements or of Fourier nodes, and their products. It knows no equation.
package spectral

import (
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// MostAxes is the most that a grid has. Nothing else limits their number.
const MostAxes = 4

// Grid is a product of axes. A function on it is an array whose last axis runs fastest.
type Grid struct {
	Axes [MostAxes]*Axis // those from Dim on are Point
	Dim  int
}

// NewGrid returns a grid whose axes are still to be set.
func NewGrid(dim int) Grid {
	g := Grid{Dim: dim}
	num.Fill(g.Axes[:], Point)
	return g
}

// Size returns the number of nodes, copies included.
func (g Grid) Size() int {
	_, n, inner := g.Shape(0)
	return n * inner
}

// Shape returns the shape of a function as an array whose middle axis is a.
func (g Grid) Shape(a int) (outer, n, inner int) {
	outer, inner = 1, 1
	for b, ax := range g.Axes[:g.Dim] {
		if b < a {
			outer *= ax.Size()
		} else if b > a {
			inner *= ax.Size()
		}
	}
	return outer, g.Axes[a].Size(), inner
}

// Index returns the place of node p along each axis.
func (g Grid) Index(p int) (index [MostAxes]int) {
	for a := g.Dim - 1; a >= 0; a-- {
		p, index[a] = p/g.Axes[a].Size(), p%g.Axes[a].Size()
	}
	return index
}

// Outer returns the outer product of some vectors, in which the last runs fastest.
func Outer(factors ...[]float64) []float64 {
	product := []float64{1}
	for _, line := range factors {
		next := make([]float64, len(product)*len(line))
		kernel.Gemm64(false, false, len(product), len(line), 1, 1, product, 1, line, len(line), 0, next, len(line))
		product = next
	}
	return product
}

// Product returns the function that is the product of one function of each axis.
func (g Grid) Product(factor func(a int, ax *Axis) []float64) []float64 {
	var factors [MostAxes][]float64
	for a, ax := range g.Axes[:g.Dim] {
		factors[a] = factor(a, ax)
	}
	return Outer(factors[:g.Dim]...)
}

// Weights returns those of the quadrature, at each node.
func (g Grid) Weights() []float64 {
	return g.Product(func(_ int, ax *Axis) []float64 { return ax.Weights })
}

// Across returns the weights of the quadrature over every axis but a.
func (g Grid) Across(a int) []float64 {
	g.Axes[a] = Point
	return g.Weights()
}

// Repeat fills dst with copies of line, each of whose values comes inner times in a row.
func Repeat(dst, line []float64, inner int) {
	for j, v := range line {
		num.Fill(dst[j*inner:(j+1)*inner], v)
	}
	for done := len(line) * inner; done < len(dst); done *= 2 {
		copy(dst[done:], dst[:done])
	}
}

// Spread returns the function that has the given values along axis a, and is constant along the others.
func (g Grid) Spread(a int, line []float64) []float64 {
	_, _, inner := g.Shape(a)
	f := make([]float64, g.Size())
	Repeat(f, line, inner)
	return f
}

// Side yields the nodes on one side of axis a.
func (g Grid) Side(a, side int) iter.Seq[int] {
	outer, n, inner := g.Shape(a)
	return func(yield func(int) bool) {
		for k := range outer * inner {
			if !yield((k/inner*n+side*(n-1))*inner + k%inner) {
				return
			}
		}
	}
}

// Join adds up the copies of each shared node.
func (g Grid) Join(f []float64) {
	for a, ax := range g.Axes[:g.Dim] {
		outer, _, inner := g.Shape(a)
		ax.join(f, outer, inner)
	}
}

// Conform makes the copies of each node agree, and sets f to zero on absorbing sides.
func (g Grid) Conform(f []float64) {
	kernel.Mul(f, f, g.Product(func(_ int, ax *Axis) []float64 {
		shares := ax.InverseMass()
		kernel.Mul(shares, shares, ax.Weights)
		return shares
	}))
	g.Join(f)
}

// Lines returns f as a matrix with a row for each node of axis a. It may share the memory of f.
func (g Grid) Lines(f []float64, a int) []float64 {
	outer, n, inner := g.Shape(a)
	return swap(f, outer, n, inner)
}

// FromLines is the inverse of Lines.
func (g Grid) FromLines(lines []float64, a int) []float64 {
	outer, n, inner := g.Shape(a)
	return swap(lines, n, outer, inner)
}

// swap exchanges the first two axes of an array of shape [rows, columns, inner].
func swap(f []float64, rows, columns, inner int) []float64 {
	switch {
	case rows == 1 || columns == 1:
		return f
	case inner == 1:
		return num.Transposed(f, rows, columns)
	}
	swapped := make([]float64, len(f))
	for k := range rows * columns {
		copy(swapped[(k%columns*rows+k/columns)*inner:], f[k*inner:(k+1)*inner])
	}
	return swapped
}

// Sample returns f on the product of a set of points on each axis.
func (g Grid) Sample(f []float64, points [][]float64) []float64 {
	for a := g.Dim - 1; a >= 0; a-- {
		lines := g.Axes[a].Interpolate(g.Lines(f, a), points[a])
		g.Axes[a] = &Axis{Nodes: points[a]}
		f = g.FromLines(lines, a)
	}
	return f
}

// Filter damps the shortest waves of f along axis a, if that is a Fourier axis.
func (g Grid) Filter(f []float64, a int) {
	ax := g.Axes[a]
	if !ax.Fourier {
		return
	}
	outer, n, inner := g.Shape(a)
	before := slices.Clone(f)
	if inner == 1 { // the matrix is symmetric
		kernel.Gemm64(false, false, outer, n, n, 1, before, n, ax.filter, n, 0, f, n)
		return
	}
	for first := 0; first < len(f); first += n * inner {
		kernel.Gemm64(false, false, n, inner, n, 1, ax.filter, n, before[first:], inner, 0, f[first:], inner)
	}
}

// Marginal returns the mass of f at each node of axis a.
func (g Grid) Marginal(f []float64, a int) []float64 {
	for _, ax := range g.Axes[:min(a, g.Dim)] {
		rest := make([]float64, len(f)/ax.Size())
		kernel.Gemm64(false, false, 1, len(rest), ax.Size(), 1, ax.Weights, ax.Size(), f, len(rest), 0, rest, len(rest))
		f = rest
	}
	for b := g.Dim - 1; b > a; b-- {
		n := g.Axes[b].Size()
		rest := make([]float64, len(f)/n)
		for k := range rest {
			rest[k] = kernel.Dot64(g.Axes[b].Weights, f[k*n:])
		}
		f = rest
	}
	m := make([]float64, len(f))
	kernel.Mul(m, f, g.Axes[a].Weights)
	return m
}

// Integral returns the mass of f.
func (g Grid) Integral(f []float64) float64 { return floats.Sum(g.Marginal(f, max(g.Dim-1, 0))) }

// Normalise scales f to unit mass, and returns the mass that it had.
func (g Grid) Normalise(f []float64) float64 {
	mass := g.Integral(f)
	kernel.Scale(f, 1/mass, f)
	return mass
}

// Support returns the range of ξ on axis a beyond which f has less than the given mass on either side.
// The sums keep their signs, so that the ripples of a discretisation cancel.
func (g Grid) Support(f []float64, a int, mass float64) (span [2]float64) {
	m, nodes := g.Marginal(f, a), g.Axes[a].Nodes
	n := len(m)
	for side := range 2 {
		sum, before := 0.0, float64(side)
		for k := range n {
			j := k + side*(n-1-2*k)
			level := sum + m[j]/2
			if span[side] = nodes[j]; level > mass {
				if last := sum - m[min(max(j-1+2*side, 0), n-1)]/2; k > 0 && last > 0 { // tails fall about exponentially
					span[side] += (before - nodes[j]) * math.Log(level/mass) / math.Log(level/last)
				} else if k > 0 {
					span[side] = before
				}
				break
			}
			sum, before = sum+m[j], nodes[j]
		}
	}
	return span
}

// Misplaced estimates the mass of f that axis a misplaces in its worst element, by that element's last modes.
// Elements that are no wider than least do not count.
func (g Grid) Misplaced(f []float64, a int, least float64) (worst float64) {
	ax, lines, across := g.Axes[a], g.Lines(f, a), g.Across(a)
	work := make([]float64, len(across)*len(ax.Bases[0].lastModes)/ax.Order)
	for k, b := range ax.Bases {
		if ax.Width(k) > least {
			share := ax.massFactor(ax.Breaks[k], ax.Breaks[k+1])
			worst = max(worst, share*amplitude(b.lastModes, lines[k*ax.Order*len(across):], across, work))
		}
	}
	return worst
}

// amplitude returns the integral, with the weights across, of the sizes of some modes of the first rows of lines.
// work has room for a row of each mode.
func amplitude(modes, lines, across, work []float64) (sum float64) {
	n := len(across)
	count := len(work) / n
	kernel.Gemm64(false, false, count, n, len(modes)/count, 1, modes, len(modes)/count, lines, n, 0, work, n)
	for row := range slices.Chunk(work, n) {
		for j, w := range across {
			sum += w * math.Abs(row[j])
		}
	}
	return sum
}

// Interpolate returns f at scattered points, which are given an axis at a time. It is zero beyond an open side.
func (g Grid) Interpolate(f, points []float64) []float64 {
	const batch = 64 // points, whose partial sums stay in the cache
	n := len(points) / g.Dim
	values := make([]float64, n)
	kernel.Parallel((n+batch-1)/batch, func(k int) {
		from, to := k*batch, min((k+1)*batch, n)
		rows := g.Axes[0].Interpolate(f, points[from:to])
		size := len(rows) / (to - from)
		for p := from; p < to; p++ {
			rest := rows[(p-from)*size:][:size]
			for a := 1; a < g.Dim; a++ {
				rest = g.Axes[a].Interpolate(rest, points[a*n+p:][:1])
			}
			values[p] = rest[0]
		}
	})
	return values
}
