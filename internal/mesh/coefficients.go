package mesh

import (
	"slices"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// coefficients evaluates the equation in the charts' coordinates, in the order of the axes. The current
// of the density q of z is βq − K∇q. It serves one goroutine.
type coefficients struct {
	*geometry
	eval      sde.Evaluator
	drift     [spectral.MostAxes][]float64  // β
	diffusion [galerkin.MostPairs][]float64 // K, by galerkin.Pair

	x, slope, bend, unit, velocity sde.Batch
	columns                        [spectral.MostAxes]sde.Batch
}

func newCoefficients(g *geometry) *coefficients {
	return &coefficients{geometry: g, eval: g.Equation.NewEvaluator()}
}

func (c *coefficients) resize(points int) {
	for _, batch := range []*sde.Batch{&c.x, &c.slope, &c.bend} {
		batch.Resize(c.dim, points)
	}
}

// setLine sets the first points' coordinate on axis a from its z, and returns the coordinate, its slope and its bend.
func (c *coefficients) setLine(a int, z []float64) [3][]float64 {
	ax := c.axes[a]
	x, slope, bend := c.x.Coord(ax.Coordinate), c.slope.Coord(ax.Coordinate), c.bend.Coord(ax.Coordinate)
	for p, at := range z {
		x[p] = ax.Chart.Inside(at)
		slope[p], bend[p], _ = ax.Chart.Derivatives(x[p])
	}
	return [3][]float64{x, slope, bend}
}

// scatter chooses the points, by their z on each axis.
func (c *coefficients) scatter(z [][]float64) {
	c.resize(len(z[0]))
	for a := range c.dim {
		c.setLine(a, z[a])
	}
}

// place chooses the points: the product of a set of ξ on each axis of a box.
func (c *coefficients) place(b box, xi [][]float64) {
	size := 1
	for _, line := range xi {
		size *= max(len(line), 1)
	}
	c.resize(size)
	for a, inner := 0, size; a < c.dim; a++ {
		inner /= len(xi[a])
		z := make([]float64, len(xi[a]))
		for j, at := range xi[a] {
			z[j] = b.along(a, at)
		}
		if a == 1 && b.shear != 0 {
			c.setLine(a, leaning(z, xi[0], b.shear))
			continue
		}
		for _, values := range c.setLine(a, z) {
			copy(z, values)
			spectral.Repeat(values, z, inner)
		}
	}
}

// leaning returns z on the second axis of a box, for each ξ on the first.
func leaning(z, first []float64, shear float64) []float64 {
	all := make([]float64, 0, len(z)*len(first))
	for _, xi := range first {
		for _, at := range z {
			all = append(all, at+shear*xi)
		}
	}
	return all
}

// at evaluates at the points that were placed. By the chain rule, with ∇log p = z′∇log q + z″/z′,
// β = z′(f − ∇·D − D z″/z′) and K = z′Dz′.
func (c *coefficients) at(t float64) {
	c.velocity.Resize(c.dim, c.x.N)
	c.unit.Resize(c.dim, c.x.N)
	c.eval.Velocity(c.velocity, c.x, c.bend, t)
	for a, ax := range c.axes[:c.dim] {
		i := ax.Coordinate
		clear(c.unit.Data)
		copy(c.unit.Coord(i), c.slope.Coord(i))
		c.columns[a].Resize(c.dim, c.x.N)
		c.eval.Diffuse(c.columns[a], c.x, c.unit, t)
		inChart := func(values []float64) []float64 {
			if !ax.Chart.Identity() {
				kernel.Mul(values, values, c.slope.Coord(i))
			}
			return values
		}
		c.drift[a] = inChart(c.velocity.Coord(i))
		for b := range a + 1 {
			c.diffusion[galerkin.Pair(c.dim, a, b)] = inChart(c.columns[b].Coord(i))
		}
	}
}

// fields lists what at has set.
func (c *coefficients) fields() [][]float64 {
	return slices.Concat(c.drift[:c.dim], c.diffusion[:galerkin.Pairs(c.dim)])
}
