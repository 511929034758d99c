package squared

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// order is the number of splines that overlap at a point.
const order = 6

// Axis is the range of a coordinate's chart, or of the time, during one window. ξ runs from −1 to 1 across it.
type Axis struct {
	Ends  [2]float64           `json:"ends"`
	Sides [2]spectral.Boundary `json:"sides"`
	// Period is that of an angle, even while the axis covers only an arc.
	Period float64 `json:"period,omitempty"`
	// Intervals is the number of equal pieces of its splines.
	Intervals int `json:"intervals"`
}

func (a Axis) size() int       { return a.Intervals + order - 1 }
func (a Axis) centre() float64 { return a.Ends[0]/2 + a.Ends[1]/2 }
func (a Axis) radius() float64 { return (a.Ends[1] - a.Ends[0]) / 2 }

// locate returns the ξ of the axis that is nearest to z, and how far z is beyond an open side.
func (a Axis) locate(z float64) (xi, beyond float64) {
	if z -= a.centre(); a.Period > 0 {
		z -= a.Period * math.Round(z/a.Period)
	}
	xi = num.Clamp(z/a.radius(), -1, 1)
	if beyond = z/a.radius() - xi; a.Sides[num.Bit(beyond > 0)] != spectral.Open {
		beyond = 0
	}
	return xi, beyond
}

// weight returns the axis's factor of w, and the slope of its logarithm.
func (a Axis) weight(xi float64) (w, lean float64) {
	w = 1
	for side, sign := range [2]float64{1, -1} {
		if a.Sides[side] == spectral.Absorbing {
			w, lean = w*(1+sign*xi), lean+sign/(1+sign*xi)
		}
	}
	return w, lean
}

// basis is the splines that are not zero at a point, from the first of them, with their slopes in ξ.
type basis struct {
	first          int
	values, slopes [order]float64
}

// splineTerms are the weights of (3 − r)₊⁵, (2 − r)₊⁵ and (1 − r)₊⁵ in a spline, at r knots from its centre.
var splineTerms = [...]float64{1.0 / 120, -6.0 / 120, 15.0 / 120}

func (a Axis) basis(xi float64) (b basis) {
	pace := float64(a.Intervals) / 2
	position := (xi + 1) * pace
	b.first = min(int(position), a.Intervals-1)
	for j := range order {
		offset := position - float64(b.first+j-2)
		for k, weight := range splineTerms {
			rest := max(float64(3-k)-math.Abs(offset), 0)
			fourth := weight * rest * rest * rest * rest
			b.values[j] += fourth * rest
			b.slopes[j] -= 5 * pace * fourth * math.Copysign(1, offset)
		}
	}
	return b
}

// series returns the value and the slope in ξ of a spline.
func (b basis) series(coefficients []float64) (value, slope float64) {
	own := coefficients[b.first:][:order]
	return num.Dot(b.values[:], own), num.Dot(b.slopes[:], own)
}

// centreOf returns the ξ of the middle of cell j, of n.
func centreOf(j, n int) float64 { return float64(2*j+1)/float64(n) - 1 }

// fitter returns the matrix, by rows, that takes √p at the centres of n equal cells to the splines that are nearest to
// √(p/w). Few cells see the splines at the ends, so penalties settle those: on their highest difference, and at an
// open side on their size.
func (a Axis) fitter(n int) []float64 {
	const penalty, openPenalty = 1e-3, 0.1
	free, penalised := a.size(), a.size()-order
	if a.Sides[0] == spectral.Joined { // the last splines are the first ones again
		free, penalised = a.Intervals, 0
	}
	design := mat.NewDense(n+penalised+2, free, nil)
	for j := range n {
		b := a.basis(centreOf(j, n))
		for k, v := range b.values {
			design.Set(j, (b.first+k)%free, v)
		}
	}
	for row := range penalised {
		for k := range order + 1 {
			design.Set(n+row, row+k, penalty*float64(combin.Binomial(order, k)*(1-k%2*2)))
		}
	}
	for side, kind := range a.Sides {
		if kind == spectral.Open {
			design.Set(n+penalised+side, side*(free-1), openPenalty)
		}
	}
	var normal mat.SymDense
	var factors mat.Cholesky
	var fit mat.Dense
	normal.SymOuterK(1, design.T())
	if !factors.Factorize(&normal) || factors.SolveTo(&fit, design.Slice(0, n, 0, free).T()) != nil {
		panic(fmt.Sprintf("squared: %d cells do not determine %d splines", n, free))
	}
	matrix := make([]float64, a.size()*n)
	for j := range n {
		w, _ := a.weight(centreOf(j, n))
		for k := range a.size() {
			matrix[k*n+j] = fit.At(k%free, j) / math.Sqrt(w)
		}
	}
	return matrix
}

// gram returns the integrals of w times each pair of splines, by rows.
func (a Axis) gram() []float64 {
	var nodes, weights [order + 1]float64
	quad.Legendre{}.FixedLocations(nodes[:], weights[:], 0, 1)
	n, width := a.size(), 2/float64(a.Intervals)
	gram := make([]float64, n*n)
	for piece := range a.Intervals {
		for q, node := range nodes {
			xi := (float64(piece)+node)*width - 1
			b := a.basis(xi)
			w, _ := a.weight(xi)
			for j, v := range b.values {
				floats.AddScaled(gram[(b.first+j)*n+b.first:][:order], w*weights[q]*width*v, b.values[:])
			}
		}
	}
	return gram
}
