package mesh

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// TimeDegree is the degree of the polynomial in time that everything in a window is. Its values are
// stored at TimeDegree+1 equally spaced times.
const TimeDegree = 6

var timeBasis = spectral.Equispaced(TimeDegree)

// Series is a quantity at the times of a window.
type Series [TimeDegree + 1]float64

// timeWeights returns the weights that interpolate a Series at the share s of its window.
func timeWeights(s float64) (w Series) {
	timeBasis.At(w[:], s)
	return w
}

// at interpolates with timeWeights. A constant comes back exactly.
func (s *Series) at(w *Series) float64 { return s[0] + s.change(w) }

func (s *Series) change(w *Series) (sum float64) {
	for k, v := range s {
		sum += w[k] * (v - s[0])
	}
	return sum
}

// slope differentiates, with timeWeights, by the share of the window.
func (s *Series) slope(w *Series) float64 {
	var slopes Series
	timeBasis.Differentiate(slopes[:], w[:])
	return s.change(&slopes)
}

// sixthDifference weighs a Series to the size of its interpolation error.
var sixthDifference = Series{0.02, -0.12, 0.3, -0.4, 0.3, -0.12, 0.02}

// What a box has for each of its axes.
type (
	perAxis     = [spectral.MostAxes]float64
	perSide     = [spectral.MostAxes][2]float64 // low then high
	boxEnds     = [spectral.MostAxes]spectral.Ends
	boxFeatures = [spectral.MostAxes][]sde.Feature
)

// wholeBox spans ξ from 0 to 1 on every axis.
var wholeBox = perSide(slices.Repeat([][2]float64{{0, 1}}, spectral.MostAxes))

// box is the region that a mesh covers. It maps ξ in the unit cube to the charts' coordinates. In a plane it may lean:
//
//	z₀ = low₀ + (high₀ − low₀)ξ₀      z₁ = low₁ + (high₁ − low₁)ξ₁ + shear·ξ₀
type box struct {
	edge  perSide
	shear float64
}

func (b box) width(a int) float64 { return b.edge[a][1] - b.edge[a][0] }

// volume leaves out the axes that the box does not have, whose width is zero.
func (b box) volume() float64 {
	volume := 1.0
	for a := range b.edge {
		volume *= cmp.Or(b.width(a), 1)
	}
	return volume
}

// along returns z on axis a, less the shear.
func (b box) along(a int, xi float64) float64 {
	if xi > 0.5 {
		return b.edge[a][1] - (1-xi)*b.width(a)
	}
	return b.edge[a][0] + xi*b.width(a)
}

func (b box) point(xi [2]float64) [2]float64 {
	return [2]float64{b.along(0, xi[0]), b.along(1, xi[1]) + b.shear*xi[0]}
}

// crop returns the box that covers the given ranges of ξ.
func (b box) crop(span perSide) box {
	c := box{shear: b.shear * (span[0][1] - span[0][0])}
	for side := range 2 {
		for a := range span {
			c.edge[a][side] = b.along(a, span[a][side])
		}
		c.edge[1][side] += b.shear * span[0][0]
	}
	return c
}

// rounding returns the distance in ξ that rounding errors in z amount to.
func (b box) rounding(a int) float64 {
	return 0x1p-52 * max(math.Abs(b.edge[a][0]), math.Abs(b.edge[a][1])) / b.width(a)
}

// Frame is the motion of the box through a window.
type Frame struct {
	Edge  [2][2]Series `json:"edge"` // by axis, low then high
	Shear Series       `json:"shear"`
}

func stillFrame(b box) (f Frame) {
	for k := range f.Shear {
		f.set(k, b)
	}
	return f
}

func (f *Frame) set(k int, b box) {
	for a := range 2 {
		f.Edge[a][0][k], f.Edge[a][1][k] = b.edge[a][0], b.edge[a][1]
	}
	f.Shear[k] = b.shear
}

// node returns the box at time k of the window.
func (f *Frame) node(k int) box {
	return f.each(func(s *Series) float64 { return s[k] })
}

func (f *Frame) at(w *Series) box {
	return f.each(func(s *Series) float64 { return s.at(w) })
}

// velocity returns the rate of change of each of the box's numbers, in a window of the given length.
func (f *Frame) velocity(w *Series, length float64) box {
	return f.each(func(s *Series) float64 { return s.slope(w) / length })
}

func (f *Frame) each(value func(*Series) float64) (b box) {
	for a := range 2 {
		b.edge[a] = [2]float64{value(&f.Edge[a][0]), value(&f.Edge[a][1])}
	}
	b.shear = value(&f.Shear)
	return b
}

func (f *Frame) still() bool { return *f == stillFrame(f.node(0)) }

// hair returns how far, in ξ, a node is moved into its element, so that a coefficient is taken from that side.
func (b box) hair(a int) float64 { return 1e-12 + 16*b.rounding(a) }

// spanOf returns the ranges of ξ that another box covers. Neither leans.
func (b box) spanOf(other box) (span perSide) {
	for a := range span {
		for side, z := range other.edge[a] {
			span[a][side] = (z - b.edge[a][0]) / cmp.Or(b.width(a), 1)
			if end := float64(side); math.Abs(span[a][side]-end) < 1e-12 {
				span[a][side] = end
			}
		}
	}
	return span
}
