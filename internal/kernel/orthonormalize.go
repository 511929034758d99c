package kernel

import (
	"math"
	"math/rand/v2"
)

// orthoBlock is how many rows Orthonormalize projects with one pair of matrix products.
const orthoBlock = 32

// Orthonormalize replaces the rows of the n×n q by those that Gram-Schmidt gives, first row
// first. They are orthonormal to about 1e-6 whatever q was: a row that is zero, not finite or
// dependent on those above becomes some direction orthogonal to them.
//
// It is block classical Gram-Schmidt, repeated on each block until a pass changes little
// (Barlow and Smoktunowicz 2013 analyse two passes).
func Orthonormalize(q []float32, n int) {
	need("q", q, area(n, n))
	buffer := scratchPool.Get().(*scratch)
	defer scratchPool.Put(buffer)
	work := elements[float32](buffer)
	for first := 0; first < n; first += orthoBlock {
		rows := min(orthoBlock, n-first)
		block := q[first*n:][:rows*n]
		for i := range rows {
			if row := block[i*n:][:n]; normalize(row) == 0 {
				clear(row)
				row[first+i] = 1
			}
		}
		for pass, settled := 0, false; !settled; pass++ {
			project(block, q[:first*n], n, work)
			settled = true
			for i := range rows {
				row, above := block[i*n:][:n], block[:i*n]
				kept := orthogonalize(row, above, work)
				// What is left of a dependent row is rounding error, which serves as a new
				// direction unless it too keeps falling into the span.
				if kept == 0 || pass >= 2 && kept < 1e-4 {
					randomize(row, first+i, pass)
					orthogonalize(row, above, work)
				}
				settled = settled && kept > 0.99
			}
		}
	}
}

// orthogonalize makes row a unit vector orthogonal to the orthonormal rows of basis. It
// returns the length that was left of row, or 0 if nothing was.
func orthogonalize(row, basis, work []float32) float64 {
	kept := 1.0
	for range 4 {
		project(row, basis, len(row), work)
		length := normalize(row)
		kept *= length
		if length > 0.7 || length == 0 {
			return kept
		}
	}
	return 0
}

// project subtracts from the rows of x their components along the rows of basis.
func project(x, basis []float32, n int, work []float32) {
	rows := len(x) / n
	for len(basis) > 0 {
		count := min(len(basis)/n, len(work)/rows)
		Gemm(false, true, count, rows, n, 1, basis, n, x, n, 0, work, rows)
		Gemm(true, false, rows, n, count, -1, work, rows, basis, n, 1, x, n)
		basis = basis[count*n:]
	}
}

// normalize scales row to unit length and returns the length it had. It returns 0, and does
// nothing, if row is zero or not finite.
func normalize(row []float32) float64 {
	length := math.Sqrt(Dot(row, row))
	if !(length > 0 && length <= math.MaxFloat64) {
		return 0
	}
	factor := 1 / length
	if factor < 1e-30 || factor > 1e30 { // float32 may not hold the factor, but holds its root
		factor = math.Sqrt(factor)
		Scale(row, float32(factor), row)
	}
	Scale(row, float32(factor), row)
	return length
}

// randomize sets row to a unit vector that depends only on i and pass.
func randomize(row []float32, i, pass int) {
	var source rand.PCG
	source.Seed(uint64(i), uint64(pass))
	for j := range row {
		row[j] = float32(int64(source.Uint64()))
	}
	normalize(row)
}
