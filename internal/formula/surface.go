package formula

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Some equations keep only one level of a function, as shares that sum to one do, or a spin whose drift is written for
// the unit sphere. Points on that surface come from following the noise away from the start.

// alongNoise returns points that lie about as far from the start as the points x do, and that the noise could have carried
// it to. Each follows D·s for a fixed s, by Runge and Kutta's method.
func alongNoise(eval sde.Evaluator, start []float64, x sde.Batch, t float64) sde.Batch {
	const steps, reach = 200, 0.5
	at, s := sde.NewBatch(x.Dim, x.N), x.Clone()
	for k := range at.Data {
		at.Data[k] = start[k/x.N]
	}
	floats.Sub(s.Data, at.Data)
	slope := func(from, ahead sde.Batch, share float64) sde.Batch {
		point, out := from.Clone(), from.Clone()
		floats.AddScaled(point.Data, share, ahead.Data)
		eval.Diffuse(out, point, s, t)
		return out
	}
	floats.Scale(reach/steps*floats.Norm(s.Data, 2)/floats.Norm(slope(at, at, 0).Data, 2), s.Data)
	for range steps {
		k1 := slope(at, at, 0)
		k2 := slope(at, k1, 0.5)
		k3 := slope(at, k2, 0.5)
		k4 := slope(at, k3, 1)
		for k := range at.Data {
			at.Data[k] += (k1.Data[k] + 2*k2.Data[k] + 2*k3.Data[k] + k4.Data[k]) / 6
		}
	}
	return at
}

// at returns the function and its gradient at the points x.
func (c *Conserved) at(x sde.Batch) (values []float64, gradient sde.Batch) {
	values, gradient = make([]float64, x.N), sde.NewBatch(x.Dim, x.N)
	for _, term := range c.terms {
		own, slopes := term.at(x)
		floats.AddScaled(values, term.weight, own)
		floats.AddScaled(gradient.Data, term.weight, slopes.Data)
	}
	return values, gradient
}

// keepsLevel moves the points x on to the level that the function has at the start, by Newton's method, and reports
// whether paths there do not change it.
func (c *Conserved) keepsLevel(eval sde.Evaluator, start []float64, x sde.Batch, t float64) bool {
	const iterations = 20
	level, _ := c.at(sde.Batch{Dim: x.Dim, N: 1, Data: start})
	x = x.Clone()
	for range iterations {
		values, gradient := c.at(x)
		for p, v := range values {
			slope := gradient.Point(p)
			for i, along := range slope {
				x.Coord(i)[p] -= (v - level[0]) * along / floats.Dot(slope, slope)
			}
		}
	}
	net, size := make([]float64, x.N*(x.Dim+1)), 0.0
	for _, term := range c.terms {
		changes := term.changes(eval, x, t)
		floats.AddScaled(net, term.weight, changes)
		size += math.Abs(term.weight) * floats.Norm(changes, 2)
	}
	return floats.Norm(net, 2) <= dependent*size
}
