package mesh

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// restraint slows the equation down where it is fastest. The corners of a box hold no mass, yet a drift that
// grows there would set the step of an explicit method.
type restraint struct {
	// pace is the square of a bound on the eigenvalues at each node, as if the nodes were evenly spaced. Where
	// it is above topPace the coefficients are scaled down.
	pace    []float64
	topPace float64
	// stiffness bounds the eigenvalues of the equation as it is then.
	stiffness float64
}

// restrain sets the top pace.
func (o *operator) restrain(pace float64) { o.topPace, o.time = pace, math.NaN() }

// fastest returns the highest pace at a node where g is above its ripples and the given floor.
func (o *operator) fastest(g []float64, floor float64) (pace float64) {
	const ripples = 3 // times the most negative value
	floor = max(floor, -ripples*floats.Min(g))
	for p, v := range g {
		if v > floor && o.pace[p] > pace {
			pace = o.pace[p]
		}
	}
	return pace
}

// paces returns the squared bound on the eigenvalues at each node, given a wavenumber at each node of each axis.
func (o *operator) paces(wavenumber func(ax *spectral.Axis) []float64) []float64 {
	var kappa [spectral.MostAxes][]float64
	carry, spread := make([]float64, o.Size()), make([]float64, o.Size())
	for a, ax := range o.Axes[:o.Dim] {
		kappa[a] = o.Spread(a, wavenumber(ax))
		for p, v := range o.Velocity[a] {
			carry[p] += math.Abs(v) * kappa[a][p]
		}
		for b := range a + 1 {
			count := float64(1 + num.Bit(a != b))
			for p, k := range o.Diffusion[galerkin.Pair(o.Dim, a, b)] {
				spread[p] += count * math.Abs(k) * kappa[a][p] * kappa[b][p]
			}
		}
	}
	kernel.MulAdd(carry, carry, carry, spread, spread)
	return carry
}

// weigh multiplies the coefficients by the quadrature's weights, and by the restraint. It notes any node at
// which they are undefined.
func (o *operator) weigh() {
	const reserve = 0.3 // the pace levels off smoothly, this share higher
	rates := o.paces(func(ax *spectral.Axis) []float64 { return ax.Wavenumber })
	if o.pace = rates; o.Dim > 1 && slices.ContainsFunc(o.Axes[:o.Dim], func(ax *spectral.Axis) bool { return !ax.Fourier }) {
		o.pace = o.paces(func(ax *spectral.Axis) []float64 {
			return slices.Repeat([]float64{slices.Max(ax.Wavenumber)}, ax.Size())
		})
	}
	weights, highest := slices.Clone(o.Weights), 0.0
	o.undefined = slices.IndexFunc(o.Diffusion[0], func(k float64) bool { return k < 0 })
	for p, rate := range rates {
		if o.pace[p] > o.topPace {
			over := math.Sqrt(o.pace[p]/o.topPace) - 1
			scale := (1 + reserve*over/(reserve+over)) / (1 + over)
			weights[p], rate = weights[p]*scale, rate*scale*scale
		}
		if !num.Finite(rate) {
			o.undefined = p
		} else if rate > highest {
			highest = rate
		}
	}
	o.stiffness = math.Sqrt(highest)
	for _, field := range slices.Concat(o.Velocity[:], o.Diffusion[:]) {
		kernel.Mul(field, field, weights)
	}
}
