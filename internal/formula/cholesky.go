package formula

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Both tolerances apply to the matrix scaled to a unit diagonal, so units do not matter.
const (
	rankTolerance = 1e-12 // a smaller pivot is zero
	formTolerance = 1e-6  // of symmetry and of semidefiniteness: entries may have been rounded
)

// cholesky is the factorisation A = LLᵀ of a positive semidefinite matrix, with diagonal pivoting.
// Unlike gonum's it runs once a point without allocating, and tells a singular matrix from an
// indefinite one.
type cholesky struct {
	n     int
	l     []float64 // n×n; row order[k] is zero beyond column k. All NaN unless valid.
	order []int
	rank  int
	valid bool // A is symmetric and positive semidefinite

	root, rest []float64 // √Aᵢᵢ, and the share of Aᵢᵢ that the columns so far leave unexplained
}

func newCholesky(n int) *cholesky {
	return &cholesky{n: n, l: make([]float64, n*n), order: make([]int, n), root: make([]float64, n), rest: make([]float64, n)}
}

// factorise takes the matrix whose entry i, j is a[(i*n+j)*stride].
func (c *cholesky) factorise(a []float64, stride int) {
	n := c.n
	clear(c.l)
	for i := range n {
		c.order[i], c.root[i] = i, math.Sqrt(a[i*(n+1)*stride])
		c.rest[i] = sign(c.root[i])
	}
	unexplained := func(i, j, k int) float64 { return a[(i*n+j)*stride] - floats.Dot(c.l[i*n:i*n+k], c.l[j*n:j*n+k]) }
	for c.rank = 0; c.rank < n; c.rank++ {
		k, best := c.rank, c.rank
		for m := k + 1; m < n; m++ {
			if c.rest[c.order[m]] > c.rest[c.order[best]] {
				best = m
			}
		}
		j := c.order[best]
		if !(c.rest[j] > rankTolerance) {
			break
		}
		c.order[k], c.order[best] = j, c.order[k]
		pivot := c.root[j] * math.Sqrt(c.rest[j])
		c.l[j*n+k] = pivot
		for _, i := range c.order[k+1:] {
			if c.root[i] > 0 {
				l := unexplained(i, j, k) / pivot
				c.l[i*n+k] = l
				c.rest[i] -= (l / c.root[i]) * (l / c.root[i])
			}
		}
	}
	c.valid = true
	for m, i := range c.order {
		for _, j := range c.order[:m+1] {
			tolerance := formTolerance * c.root[i] * c.root[j]
			c.valid = c.valid && math.Abs(a[(i*n+j)*stride]-a[(j*n+i)*stride]) <= tolerance &&
				(m < c.rank || math.Abs(unexplained(i, j, c.rank)) <= tolerance)
		}
	}
	if !c.valid {
		num.Fill(c.l, math.NaN())
	}
}

// addInverseNorm adds yᵀA⁻¹y to out for count points starting at from, and overwrites them in y.
func (c *cholesky) addInverseNorm(out []float64, y sde.Batch, from, count int) {
	out = out[from : from+count]
	switch {
	case !c.valid:
		num.Fill(out, math.NaN())
		return
	case c.rank < c.n:
		num.Fill(out, math.Inf(1))
		return
	}
	for k, i := range c.order {
		row, l := y.Coord(i)[from:][:count], c.l[i*c.n:]
		for m, j := range c.order[:k] {
			if count == 1 {
				row[0] -= l[m] * y.Data[j*y.N+from]
			} else {
				kernel.AddScaled(row, row, -l[m], y.Coord(j)[from:][:count])
			}
		}
		for p := range row {
			row[p] /= l[k]
			out[p] += row[p] * row[p]
		}
	}
}

// Definiteness reports whether the n×n matrix a is symmetric and positive semidefinite, and if so
// whether it is also invertible.
func Definiteness(a []float64, n int) (semidefinite, definite bool) {
	c := newCholesky(n)
	c.factorise(a, 1)
	return c.valid, c.valid && c.rank == n
}
