package pilot

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Matrices are stored by rows, and those with d entries in place of d×d are diagonal.

func moments(b sde.Batch) (mean, spread []float64) {
	mean, spread = make([]float64, b.Dim), make([]float64, b.Dim)
	for i := range b.Dim {
		mean[i], spread[i] = stat.PopMeanStdDev(b.Coord(i), nil)
	}
	return mean, spread
}

// centre returns a copy of b less its mean.
func centre(b sde.Batch) sde.Batch {
	b.Data = slices.Clone(b.Data)
	for i := range b.Dim {
		floats.AddConst(-stat.Mean(b.Coord(i), nil), b.Coord(i))
	}
	return b
}

// crossMoment returns the mean of abᵀ over the points.
func crossMoment(a, b sde.Batch) []float64 {
	out := make([]float64, a.Dim*b.Dim)
	kernel.Gemm64(false, true, a.Dim, b.Dim, a.N, 1/float64(a.N), a.Data, a.N, b.Data, b.N, 0, out, b.Dim)
	return out
}

func diagonalMatrix(diagonal []float64) []float64 {
	d := len(diagonal)
	out := make([]float64, d*d)
	for i, v := range diagonal {
		out[i*d+i] = v
	}
	return out
}

// product returns a·b for a d×d or diagonal a and a b with d rows.
func product(a, b []float64, d int) []float64 {
	out, n := make([]float64, len(b)), len(b)/d
	if len(a) != d {
		kernel.Gemm64(false, false, d, n, d, 1, a, d, b, n, 0, out, n)
		return out
	}
	for i, s := range a {
		kernel.Scale(out[i*n:(i+1)*n], s, b[i*n:(i+1)*n])
	}
	return out
}

func transposed(a []float64, d int) []float64 {
	if len(a) == d {
		return a
	}
	return mat.DenseCopyOf(mat.NewDense(d, d, a).T()).RawMatrix().Data
}

// invert returns a⁻¹ and log|det a|. The inverse of a singular matrix is NaN.
func invert(a []float64, d int) (inverse []float64, logDet float64) {
	inverse = make([]float64, len(a))
	if len(a) == d {
		for i, v := range a {
			inverse[i] = 1 / v
			logDet += math.Log(math.Abs(v))
		}
		return inverse, logDet
	}
	// Rows may be in very different units, so each is first scaled to length one.
	shrink := make([]float64, d)
	for i := range d {
		shrink[i] = 1 / floats.Norm(a[i*d:(i+1)*d], 2)
		logDet -= math.Log(shrink[i])
	}
	var lu mat.LU
	lu.Factorize(mat.NewDense(d, d, product(shrink, a, d)))
	if lu.SolveTo(mat.NewDense(d, d, inverse), false, mat.NewDiagDense(d, shrink)) != nil {
		num.Fill(inverse, math.NaN())
	}
	scaled, _ := lu.LogDet()
	return inverse, logDet + scaled
}

// choleskyFactor returns the lower triangular L with LLᵀ = cov, or NaN if there is none.
func choleskyFactor(cov []float64, d int) []float64 {
	var factors mat.Cholesky
	out := make([]float64, d*d)
	if !factors.Factorize(mat.NewSymDense(d, cov)) {
		num.Fill(out, math.NaN())
		return out
	}
	factors.LTo(mat.NewTriDense(d, mat.Lower, out))
	return out
}

// relativeGap returns the root mean square, over d directions, of inverse·(a − b).
func relativeGap(inverse, a, b []float64, d int) float64 {
	gap := floats.SubTo(make([]float64, len(a)), a, b)
	return floats.Norm(product(inverse, gap, d), 2) / math.Sqrt(float64(d))
}

// rowSumNorm bounds the spectral radius of a.
func rowSumNorm(a []float64, d int) float64 {
	return mat.Norm(mat.NewDense(d, len(a)/d, a), math.Inf(1))
}
