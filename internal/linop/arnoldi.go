package linop

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Arnoldi is an orthonormal basis of the Krylov space of some vectors, with the operator's matrix in it.
type Arnoldi struct {
	Basis [][]float64
	// columns has the image of each of the first vectors, in the basis.
	columns [][]float64
	weights []float64 // of the inner product; nil if they are all 1
	apply   func(v []float64) []float64
}

// NewArnoldi starts from some vectors. As many as there are, an eigenvalue may be repeated.
func NewArnoldi(apply func(v []float64) []float64, weights []float64, starts ...[]float64) *Arnoldi {
	a := &Arnoldi{weights: weights, apply: apply}
	for _, v := range starts {
		a.add(slices.Clone(v))
	}
	return a
}

func (a *Arnoldi) dual(v []float64) []float64 {
	if a.weights == nil {
		return v
	}
	return floats.MulTo(make([]float64, len(v)), v, a.weights)
}

// add returns v in the basis, which it extends unless v is already in its span.
func (a *Arnoldi) add(v []float64) []float64 {
	const passes, rounding = 2, 1e-14
	column := make([]float64, len(a.Basis), len(a.Basis)+1)
	before := math.Sqrt(kernel.Dot64(a.dual(v), v))
	for range passes {
		dual := a.dual(slices.Clone(v))
		for k, b := range a.Basis {
			share := kernel.Dot64(dual, b)
			column[k] += share
			kernel.AddScaled(v, v, -share, b)
		}
	}
	norm := math.Sqrt(kernel.Dot64(a.dual(v), v))
	if !(norm > rounding*before) {
		return column
	}
	kernel.Scale(v, 1/norm, v)
	a.Basis = append(a.Basis, v)
	return append(column, norm)
}

// Extend applies the operator to the next vector. It reports false if the space is invariant, and there is none.
func (a *Arnoldi) Extend() bool {
	if len(a.columns) == len(a.Basis) {
		return false
	}
	a.columns = append(a.columns, a.add(a.apply(a.Basis[len(a.columns)])))
	return true
}

// Ritz is an approximate eigenvalue, with its vector in the basis and the norm of its residual.
type Ritz struct {
	Value    complex128
	Vector   []complex128
	Residual float64
}

// Ritz returns the eigenvalues of the operator in the space that it has been applied to.
func (a *Arnoldi) Ritz() ([]Ritz, error) {
	m := len(a.columns)
	whole := mat.NewDense(len(a.Basis), m, nil)
	for j, column := range a.columns {
		for i, v := range column {
			whole.Set(i, j, v)
		}
	}
	var eigen mat.Eigen
	var vectors mat.CDense
	if sum := mat.Sum(whole); math.IsNaN(sum-sum) || !eigen.Factorize(whole.Slice(0, m, 0, m), mat.EigenRight) {
		return nil, errors.New("the eigenvalues of a Krylov space did not converge")
	}
	eigen.VectorsTo(&vectors)
	pairs := make([]Ritz, m)
	for k, value := range eigen.Values(nil) {
		pairs[k].Value = value
		for j := range m {
			pairs[k].Vector = append(pairs[k].Vector, vectors.At(j, k))
		}
		for i := m; i < len(a.Basis); i++ {
			var beyond complex128
			for j, v := range pairs[k].Vector {
				beyond += complex(whole.At(i, j), 0) * v
			}
			pairs[k].Residual = math.Hypot(pairs[k].Residual, math.Hypot(real(beyond), imag(beyond)))
		}
	}
	return pairs, nil
}

// ErrNoConvergence says that an iteration did not reach its tolerance.
var ErrNoConvergence = errors.New("an iterative solve did not converge")

// GMRES returns the solution of Ax = b, whose residual is at most a share of b (Saad and Schultz, 1986).
func GMRES(apply func(v []float64) []float64, b []float64, share float64) ([]float64, error) {
	const mostVectors = 400
	a, x := NewArnoldi(apply, nil, b), make([]float64, len(b))
	norm := floats.Norm(b, 2)
	right, rotations := []float64{norm}, [][2]float64{}
	for k := 0; !(math.Abs(right[k]) <= share*norm); k++ {
		if k == mostVectors || !a.Extend() {
			return nil, ErrNoConvergence
		}
		column := append(a.columns[k], 0)[:k+2]
		for j, r := range rotations {
			column[j], column[j+1] = r[0]*column[j]+r[1]*column[j+1], r[0]*column[j+1]-r[1]*column[j]
		}
		length := math.Hypot(column[k], column[k+1])
		r := [2]float64{column[k] / length, column[k+1] / length}
		column[k], rotations = length, append(rotations, r)
		a.columns[k], right = column, append(right[:k], r[0]*right[k], -r[1]*right[k])
	}
	for k, column := range slices.Backward(a.columns) {
		weight := right[k] / column[k]
		floats.AddScaled(right[:k], -weight, column[:k])
		kernel.AddScaled(x, x, weight, a.Basis[k])
	}
	return x, nil
}
