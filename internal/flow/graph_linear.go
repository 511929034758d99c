package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// linear is a d×d matrix by rows, or the diagonal of one. Empty, it is the identity.
type linear []float64

func (a linear) dense(d int) mat.Matrix {
	if len(a) == d {
		return mat.NewDiagDense(d, a)
	}
	return mat.NewDense(d, d, a)
}

func (a linear) times(b linear, d int) linear {
	switch {
	case len(a) == 0:
		return b
	case len(b) == 0:
		return a
	case len(a) == d && len(b) == d:
		return floats.MulTo(make([]float64, d), a, b)
	}
	product := make(linear, d*d)
	mat.NewDense(d, d, product).Mul(mat.DenseCopyOf(a.dense(d)), mat.DenseCopyOf(b.dense(d)))
	return product
}

func (a linear) apply(v []float64) []float64 {
	d := len(v)
	out := make([]float64, d)
	mat.NewVecDense(d, out).MulVec(a.dense(d), mat.NewVecDense(d, v))
	return out
}

// whitening returns the inverse of the Cholesky factor of a valid covariance, and the logarithm of
// that factor's determinant.
func whitening(cov []float64, d int) (whiten linear, logDet float64) {
	whiten = slices.Clone(cov)
	if len(cov) == d {
		for i, variance := range cov {
			whiten[i] = 1 / math.Sqrt(variance)
			logDet += math.Log(variance) / 2
		}
		return whiten, logDet
	}
	factor := blas64.Symmetric{Uplo: blas.Lower, N: d, Stride: d, Data: whiten}
	triangle, ok := lapack64.Potrf(factor)
	if !ok || !lapack64.Trtri(triangle) {
		panic("export: the initial covariance is not positive definite")
	}
	for i := range d {
		logDet -= math.Log(whiten[i*d+i])
		clear(whiten[i*d+i+1 : (i+1)*d])
	}
	return whiten, logDet
}
