package squared

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// rowSpace returns few orthonormal rows V, with their count and the matrix C for which CV is within a distance of
// the matrix X. It overwrites X. Random blocks find the rows (Martinsson and Voronin, 2016), and an
// eigendecomposition drops those that were not needed.
func rowSpace(x []float32, rows, columns int, distance float64, rng *rand.Rand) (c, v []float32, rank int) {
	const (
		block      = 24
		foundShare = 0.4 // of the squared distance, that the blocks leave: less takes longer, more leaves a higher rank
	)
	signs, sketch := make([]float32, block*rows), make([]float32, block*columns)
	left := kernel.Dot(x, x)
	for rank == 0 || left > foundShare*distance*distance && rank < min(rows, columns) {
		randomSigns(signs, rng)
		kernel.Gemm(false, false, block, columns, rows, 1, signs, rows, x, columns, 0, sketch, columns)
		found := orthonormal(orthonormal(sketch, columns), columns)
		count := len(found) / columns
		if count == 0 {
			break
		}
		part := make([]float32, rows*count)
		kernel.ParallelGemm(false, true, rows, count, columns, 1, x, columns, found, columns, 0, part, count)
		kernel.ParallelGemm(false, false, rows, columns, count, -1, part, count, found, columns, 1, x, columns)
		c = append(c, part...)
		kernel.Transpose(c[rank*rows:], part, rows, count) // for now c has a row for each row of v
		v, rank, left = append(v, found...), rank+count, kernel.Dot(x, x)
	}
	squares, vectors := eigen(c, rank, rows)
	kept, spare := rank, distance*distance-left
	for ; kept > 1 && squares[rank-kept] < spare; kept-- {
		spare -= squares[rank-kept]
	}
	leading := vectors[(rank-kept)*rank:]
	fewC, fewV := make([]float32, rows*kept), make([]float32, kept*columns)
	kernel.ParallelGemm(true, true, rows, kept, rank, 1, c, rows, leading, rank, 0, fewC, kept)
	kernel.ParallelGemm(false, false, kept, columns, rank, 1, leading, rank, v, columns, 0, fewV, columns)
	return fewC, fewV, kept
}

func randomSigns(dst []float32, rng *rand.Rand) {
	for run := range slices.Chunk(dst, 64) {
		bits := rng.Uint64()
		for i := range run {
			run[i] = float32(int(bits>>i&1)*2 - 1)
		}
	}
}

// orthonormal returns rows that span those of a, but for directions that are lost in rounding.
func orthonormal(a []float32, columns int) []float32 {
	const lost = 1e-10 // of the largest eigenvalue
	n := len(a) / columns
	if n == 0 {
		return nil
	}
	squares, vectors := eigen(a, n, columns)
	first := sort.Search(n, func(k int) bool { return squares[k] > lost*squares[n-1] })
	for k := first; k < n; k++ {
		kernel.Scale(vectors[k*n:][:n], float32(1/math.Sqrt(squares[k])), vectors[k*n:])
	}
	q := make([]float32, (n-first)*columns)
	kernel.Gemm(false, false, n-first, columns, n, 1, vectors[first*n:], n, a, columns, 0, q, columns)
	return q
}

// eigen returns the increasing eigenvalues of AAᵀ, and its eigenvectors as rows.
func eigen(a []float32, rows, columns int) (values []float64, vectors []float32) {
	const strip = 1024 // columns that are widened at a time
	gram, wide := make([]float64, rows*rows), make([]float64, rows*strip)
	for from := 0; from < columns; from += strip {
		n := min(strip, columns-from)
		for i := range rows {
			kernel.Widen(wide[i*n:][:n], a[i*columns+from:])
		}
		kernel.Gemm64(false, true, rows, rows, n, 1, wide, n, wide, n, 1, gram, rows)
	}
	var decomposition mat.EigenSym
	var byColumns mat.Dense
	if !decomposition.Factorize(mat.NewSymDense(rows, gram), true) {
		panic("squared: a Gram matrix has no eigenvectors")
	}
	decomposition.VectorsTo(&byColumns)
	vectors = make([]float32, rows*rows)
	kernel.Narrow(vectors, num.Transposed(byColumns.RawMatrix().Data, rows, rows))
	return decomposition.Values(nil), vectors
}
