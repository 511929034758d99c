package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// cell is an element, by its place along each axis.
type cell = [spectral.MostAxes]int

// locate returns where a point is in the unit cube at a time.
func (f *frame) locate(x []float64, t float64) (xi place) {
	for a := range f.Dim {
		b := f.boxAt(a, t)
		if xi[a] = (x[a] - b.low) / b.width; f.periodic(a) {
			xi[a] -= math.Floor(xi[a])
		}
	}
	return xi
}

func (f *frame) cellOf(xi place) (c cell) {
	for a := range f.Dim {
		c[a] = spectral.CellOf(f.Axes[a].Breaks, xi[a])
	}
	return c
}

// nodesOf lists the nodes of an element.
func (f *frame) nodesOf(c cell) []int {
	nodes := []int{0}
	for a, ax := range f.Axes[:f.Dim] {
		next := make([]int, 0, len(nodes)*ax.Order)
		for _, p := range nodes {
			for j := range ax.Order {
				next = append(next, p*ax.Size()+c[a]*ax.Order+j)
			}
		}
		nodes = next
	}
	return nodes
}

// cardinal returns the weights that interpolate at ξ from the nodes of an element.
func (f *frame) cardinal(c cell, xi place) []float64 {
	if f.Dim == 1 {
		return f.Axes[0].CardinalIn(c[0], xi[0])
	}
	var lines [][]float64
	for a, ax := range f.Axes[:f.Dim] {
		lines = append(lines, ax.CardinalIn(c[a], xi[a]))
	}
	return spectral.Outer(lines...)
}

// logScale returns the logarithm of the density at a point, over g there.
func (f *frame) logScale(xi place, t float64) (sum float64) {
	for a, ax := range f.Axes[:f.Dim] {
		sum += math.Log(ax.Weight(num.Clamp(xi[a], 0, 1)) / f.boxAt(a, t).width)
	}
	return sum
}

// fromMasses turns masses at the nodes, which copies may share in any way, into g.
func (f *frame) fromMasses(masses []float64) []float64 {
	f.Join(masses)
	kernel.Mul(masses, masses, f.inverseMasses())
	return masses
}

func (f *frame) inverseMasses() []float64 {
	if f.inverseMass == nil {
		f.inverseMass = f.Product(func(_ int, ax *spectral.Axis) []float64 { return ax.InverseMass() })
	}
	return f.inverseMass
}

// pointMass returns the law that is all at one point, as far as the nodes can tell.
func pointMass(frames jet.Stencil[*frame], x []float64, t float64) jet.Jet {
	c := frames.At.cellOf(frames.At.locate(x, t))
	return geometry(frames).Seed(func(f *frame) []float64 {
		xi := f.locate(x, t)
		return f.fromMasses(f.Product(func(a int, ax *spectral.Axis) []float64 {
			masses := make([]float64, ax.Size())
			copy(masses[c[a]*ax.Order:], ax.CardinalIn(c[a], xi[a]))
			return f.confine(masses, a)
		}))
	})
}

// confine takes the shortest waves out of the masses along an open Fourier axis. Those of a point fill the box, and
// its seam, where the drift jumps, would turn them into long ones.
func (f *frame) confine(masses []float64, a int) []float64 {
	const strength, order = 12, 10
	n := len(masses)
	if !f.Axes[a].Fourier || f.periodic(a) {
		return masses
	}
	transform := fourier.NewFFT(n)
	waves := transform.Coefficients(nil, masses)
	for k := range waves {
		waves[k] *= complex(math.Exp(-strength*math.Pow(2*float64(k)/float64(n), order))/float64(n), 0)
	}
	return transform.Sequence(masses, waves)
}

// valueAt returns g at a point.
func valueAt(frames jet.Stencil[*frame], g jet.Jet, x []float64, t float64) jet.Jet {
	c := frames.At.cellOf(frames.At.locate(x, t))
	weights := frames.Seed(func(f *frame) []float64 { return f.cardinal(c, f.locate(x, t)) })
	return jet.Dot(g.Select(frames.At.nodesOf(c)), weights)
}

// leastDensity returns the value of g under which a level takes it for noise.
func (l *layout) leastDensity() float64 {
	if len(l.axes) > 1 {
		return 1e-5 * math.Pow(0.01, float64(l.level))
	}
	return [levels]float64{1e-6, 1e-10, 1e-16, 1e-24, 1e-36, 1e-54, 1e-80}[l.level]
}

// roughness is how many times the least density a value must be, to be trusted.
const roughness = 1e3

// floored returns log √(g² + least²), with g no less than zero, and its slope. It is smooth and finite whatever the ripples.
func floored(g, least float64) (value, slope float64) {
	g = max(g, 0)
	squared := g*g + least*least
	return math.Log(squared) / 2, g / squared
}

// moments returns the mean and the standard deviation of some values under masses. The mean of an angle is taken
// the short way round its period, which is otherwise zero.
func moments(values, masses []float64, period float64) (mean, std float64) {
	total := floats.Sum(masses)
	if mean = floats.Dot(values, masses) / total; period > 0 {
		var sine, cosine float64
		for j, x := range values {
			s, c := math.Sincos(2 * math.Pi * (x - mean) / period)
			sine, cosine = sine+masses[j]*s, cosine+masses[j]*c
		}
		mean += period * math.Atan2(sine, cosine) / (2 * math.Pi)
	}
	for j, x := range values {
		if x -= mean; period > 0 {
			x = math.Remainder(x, period)
		}
		std += masses[j] * x * x / total
	}
	return mean, math.Sqrt(max(std, 0))
}

// marginal returns the mean and the standard deviation of axis a under g, in the user's coordinate.
func (f *frame) marginal(g []float64, a int, t float64) (mean, std float64) {
	b, values := f.boxAt(a, t), slices.Clone(f.Axes[a].Nodes)
	for j, xi := range values {
		values[j] = uncharted(f.logs, f.coordinates[a], b.low+b.width*xi)
	}
	return moments(values, f.Marginal(g, a), b.width*float64(num.Bit(f.periodic(a))))
}

// ranks returns a function that gives the share of g's mass that is below ξ along axis a.
func (f *frame) ranks(a int) func(g []float64, xi float64) float64 {
	ax := f.Axes[a]
	plain := spectral.GaussJacobi(ax.Order, [2]float64{}, false)
	var beside [2]spectral.Rule
	for side, power := range ax.Power {
		beside[side] = spectral.GaussJacobi(ax.Order, [2]float64{power, 0}, false)
	}
	return func(g []float64, xi float64) float64 {
		masses, k := f.Marginal(g, a), spectral.CellOf(ax.Breaks, xi)
		side := num.Bit(k > 0 && k == ax.Elements()-1) // of the element, from which the integral runs
		rule, from, power := plain, ax.Breaks[k+side], 0.0
		if k == side*(ax.Elements()-1) {
			rule, power = beside[side], ax.Power[side]
		}
		sum := floats.Sum(masses[:(k+side)*ax.Order])
		for q, share := range rule.Nodes {
			at := from + share*(xi-from)
			for j, weight := range ax.CardinalIn(k, at) {
				node := k*ax.Order + j
				sum += (xi - from) * rule.Weights[q] * weight * masses[node] / ax.Weights[node] * ax.Weight(at) / math.Pow(share, power)
			}
		}
		return num.Clamp(sum/floats.Sum(masses), 0, 1)
	}
}
