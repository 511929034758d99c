package sde

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// ErrNotPositiveDefinite is the error for a covariance that belongs to no density.
var ErrNotPositiveDefinite = errors.New("the covariance is not positive definite")

// normalTerm is z = mean + L·y for a standard normal y.
type normalTerm struct {
	mean, std     []float64
	log           []bool
	root, inverse []float64 // L and L⁻¹; nil if L is diag(std)
	logNorm       float64
}

func newNormalTerm(n *Normal, d int) (term, error) {
	if len(n.Mean) != d || (len(n.Cov) != d && len(n.Cov) != d*d) || (n.Log != nil && len(n.Log) != d) {
		return nil, fmt.Errorf("a normal law in %d dimensions has a mean of %d numbers and a covariance of %d", d, len(n.Mean), len(n.Cov))
	}
	if !num.AllFinite(n.Mean) || !num.AllFinite(n.Cov) {
		return nil, errors.New("the mean and covariance must be finite")
	}
	t := &normalTerm{mean: n.Mean, std: make([]float64, d), log: make([]bool, d), logNorm: -float64(d) / 2 * math.Log(2*math.Pi)}
	copy(t.log, n.Log)
	stride, diagonal := 1, true
	if len(n.Cov) > d {
		stride = d + 1
	}
	for i := range d {
		if n.Cov[i*stride] <= 0 {
			return nil, fmt.Errorf("%w: the variance of coordinate %d is %g", ErrNotPositiveDefinite, i, n.Cov[i*stride])
		}
		t.std[i] = math.Sqrt(n.Cov[i*stride])
	}
	for i := 0; i < d && stride > 1; i++ {
		for j := range i {
			a, b := n.Cov[i*d+j], n.Cov[j*d+i]
			if math.Abs(a-b) > 1e-6*t.std[i]*t.std[j] {
				return nil, fmt.Errorf("the covariance is not symmetric: entry (%d, %d) is %g and entry (%d, %d) is %g", i, j, a, j, i, b)
			}
			diagonal = diagonal && a == 0
		}
	}
	if diagonal {
		for _, s := range t.std {
			t.logNorm -= math.Log(s)
		}
		return t, nil
	}
	var ok bool
	if t.root, t.inverse, ok = factorise(n.Cov, d); !ok {
		return nil, ErrNotPositiveDefinite
	}
	for i := range d {
		t.logNorm -= math.Log(t.root[i*d+i])
	}
	return t, nil
}

// factorise returns the Cholesky factor L of a covariance, and L⁻¹. It fails if some coordinate is,
// to rounding, a combination of the others.
func factorise(cov []float64, d int) (root, inverse []float64, ok bool) {
	root = slices.Clone(cov)
	if _, ok := lapack64.Potrf(blas64.Symmetric{N: d, Stride: d, Data: root, Uplo: blas.Lower}); !ok {
		return nil, nil, false
	}
	for i := range d {
		if pivot := root[i*d+i]; !(pivot*pivot > 1e-13*cov[i*d+i]) {
			return nil, nil, false
		}
		clear(root[i*d+i+1 : (i+1)*d])
	}
	inverse = slices.Clone(root)
	ok = lapack64.Trtri(blas64.Triangular{N: d, Stride: d, Data: inverse, Uplo: blas.Lower, Diag: blas.NonUnit})
	return root, inverse, ok
}

// standard returns how many standard deviations a value of coordinate i lies above the mean.
func (t *normalTerm) standard(i int, x float64) float64 {
	if t.log[i] {
		x = math.Log(max(x, 0))
	}
	return (x - t.mean[i]) / t.std[i]
}

func (t *normalTerm) massBelow(i int, x float64) float64 {
	return math.Erfc(-t.standard(i, x)/math.Sqrt2) / 2
}

func (t *normalTerm) sample(x Batch, rng *rand.Rand, w *workspace) {
	if t.root == nil {
		for i, s := range t.std {
			fillNormal(x.Coord(i), s, rng)
		}
	} else {
		w.a.Resize(x.Dim, x.N)
		fillNormal(w.a.Data, 1, rng)
		multiply(x, t.root, w.a)
	}
	for i, m := range t.mean {
		row := x.Coord(i)
		if floats.AddConst(m, row); t.log[i] {
			kernel.Exp64(row, row)
		}
	}
}

func (t *normalTerm) evaluate(logp []float64, score, x Batch, w *workspace) {
	for p := range logp {
		logp[p] = t.logNorm
	}
	w.a.Resize(x.Dim, x.N)
	for i, m := range t.mean {
		centred, unit := w.a.Coord(i), 1.0
		if t.root == nil {
			unit = 1 / t.std[i]
		}
		if t.log[i] {
			kernel.Log64(centred, x.Coord(i))
		}
		for p, z := range x.Coord(i) {
			switch {
			case !t.log[i]:
			case z <= 0:
				logp[p], z = math.Inf(-1), m
			default:
				z = centred[p]
				logp[p] -= z
			}
			centred[p] = (z - m) * unit
		}
	}
	y := w.a
	if t.root != nil {
		w.b.Resize(x.Dim, x.N)
		y = w.b
		multiply(y, t.inverse, w.a)
	}
	for i := range t.mean {
		for p, v := range y.Coord(i) {
			logp[p] -= v * v / 2
		}
	}
	if score.N == 0 {
		return
	}
	if d := x.Dim; t.root != nil {
		kernel.Gemm64(true, false, d, x.N, d, -1, t.inverse, d, y.Data, x.N, 0, score.Data, x.N)
	}
	for i, std := range t.std {
		s, at := score.Coord(i), x.Coord(i)
		if t.root == nil {
			kernel.Scale(s, -1/std, y.Coord(i))
		}
		for p := 0; t.log[i] && p < x.N; p++ {
			s[p] = (s[p] - 1) / at[p]
		}
	}
}
