package flow

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// pieces is a flow.Curve, or its derivative, in uniform B-splines of degree 0 to 3 on τ in [0, 1].
type pieces struct {
	basis
	size int
	data []float64 // rows × size
}

// basis is a set of B-splines: rows functions, of which degree+1 are not zero on each interval.
type basis struct{ degree, rows int }

func (b basis) intervals() int { return b.rows - b.degree }

// pieceMatrices holds by degree the functions that are not zero on an interval, each as its coefficients
// of 1, u, u² and u³, where u runs from 0 to 1 over the interval.
var pieceMatrices = [4][][4]float64{
	{{1}},
	{{1, -1}, {0, 1}},
	{{0.5, -1, 0.5}, {0.5, 1, -1}, {0, 0, 0.5}},
	{{1. / 6, -0.5, 0.5, -1. / 6}, {2. / 3, 0, -1, 0.5}, {1. / 6, 0.5, 0.5, -0.5}, {0, 0, 0, 1. / 6}},
}

// near returns the number of the first function that is not zero at τ, and the values from there.
func (b basis) near(tau float64) (first int, values []float64) {
	n := b.intervals()
	first = min(int(tau*float64(n)), n-1)
	u := tau*float64(n) - float64(first)
	for _, c := range pieceMatrices[b.degree] {
		values = append(values, c[0]+u*(c[1]+u*(c[2]+u*c[3])))
	}
	return first, values
}

// at returns the value of every function at τ.
func (b basis) at(tau float64) []float64 {
	all := make([]float64, b.rows)
	first, values := b.near(tau)
	copy(all[first:], values)
	return all
}

func constantPieces(values []float64) pieces { return pieces{basis{0, 1}, len(values), values} }

func newPieces(c Curve[float64]) pieces {
	s := pieces{basis{min(c.K-1, 3), c.K}, c.Size, slices.Clone(c.Data)}
	if c.K == 2 { // the curve holds a value and a slope, the spline its two ends
		kernel.AddScaled(s.row(1), s.row(1), 1, s.row(0))
	}
	return s
}

func (s pieces) row(k int) []float64 { return s.data[k*s.size : (k+1)*s.size] }

func (s pieces) value(tau float64) []float64 {
	v := make([]float64, s.size)
	first, weights := s.near(tau)
	for k, weight := range weights {
		if weight != 0 {
			kernel.AddScaled(v, v, weight, s.row(first+k))
		}
	}
	return v
}

// transform returns the spline of f(s), for a linear f whose results have the given size.
func (s pieces) transform(size int, f func(dst, src []float64)) pieces {
	out := pieces{s.basis, size, make([]float64, s.rows*size)}
	for k := range s.rows {
		f(out.row(k), s.row(k))
	}
	return out
}

// derivative returns d/dτ of s. Taking the differences here keeps them from cancelling in float32.
func (s pieces) derivative() pieces {
	if s.degree == 0 {
		return constantPieces(make([]float64, s.size))
	}
	d := pieces{basis{s.degree - 1, s.rows - 1}, s.size, make([]float64, (s.rows-1)*s.size)}
	for i := range d.data {
		d.data[i] = float64(s.intervals()) * (s.data[i+s.size] - s.data[i])
	}
	return d
}
