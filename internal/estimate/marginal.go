package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Marginal is the density of one or two coordinates on a grid, the last varying fastest. Where walls
// absorb, its mass is the probability of survival.
type Marginal struct {
	Density, Stderr []float64
	Sampled         bool // or else exact to the tolerance of quadrature
}

// Marginal returns the density of one or two coordinates on the grid with the given axes.
func (l *Law) Marginal(kept []int, axes [][]float64) (Marginal, error) {
	if err := l.check(); err != nil {
		return Marginal{}, err
	}
	if laws, weights := l.terms(); laws != nil {
		return marginalOfSum(laws, weights, kept, axes)
	} else if laws := l.sections(); laws != nil {
		return l.marginalOfSections(laws, kept, axes)
	}
	if factor, has := l.factor(kept); factor != nil {
		return l.marginalOfFactor(factor, has, kept, axes)
	}
	x, dim, space := Product(axes), len(l.charts), l.solution.Domain().Space
	m := Marginal{Density: make([]float64, x.N), Stderr: make([]float64, x.N)}
	if dim == len(kept) || l.normal != nil {
		if dim == len(kept) {
			l.log(m.Density, coordinates(x, kept)) // a permutation of two is its own inverse
		} else {
			l.normal.marginal(l.density, kept).logAt(m.Density, x)
		}
		for p, v := range m.Density {
			m.Density[p] = math.Exp(v)
		}
		return m, l.ctx.Err()
	}
	inChart, factors := make([][]float64, len(kept)), make([][]float64, len(kept))
	for k, i := range kept {
		inChart[k], factors[k] = l.charts[i].axis(axes[k], space.At(i), l.t)
	}
	slopes := slices.Repeat([]float64{1}, x.N)
	for k, factor := range Product(factors).Data {
		slopes[k%x.N] *= factor
	}
	if dim > len(kept)+1 {
		return l.averageConditionals(kept, inChart, slopes), l.ctx.Err()
	}
	along := 0
	for slices.Contains(kept, along) {
		along++
	}
	m.Density, m.Stderr = l.integrateOut(along, kept, Product(inChart))
	floats.Mul(m.Density, slopes)
	floats.Mul(m.Stderr, slopes)
	return m, l.ctx.Err()
}

// axis returns points of a coordinate in its chart, and dz/dx there, which is zero outside the support.
func (c interval) axis(x []float64, coordinate sde.Coordinate, t float64) (z, slopes []float64) {
	for _, v := range x {
		if period := c.high - c.low; coordinate.Kind == sde.Periodic {
			v -= period * math.Floor((v-c.low)/period)
		}
		at, slope := c.toZ(v), 0.0
		if coordinate.Contains(v, t) {
			slope = math.Exp(-c.logJacobian(c.From(at)))
		}
		z, slopes = append(z, at), append(slopes, slope)
	}
	return z, slopes
}

// Product returns the points of the grid with the given axes, the last varying fastest.
func Product(axes [][]float64) sde.Batch {
	n := 1
	for _, axis := range axes {
		n *= len(axis)
	}
	x, stride := sde.NewBatch(len(axes), n), n
	for i, axis := range axes {
		stride /= len(axis)
		for p := range n {
			x.Coord(i)[p] = axis[p/stride%len(axis)]
		}
	}
	return x
}
