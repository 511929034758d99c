package paths

import (
	"math"

	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// remote is the exponent beyond which a Brownian bridge is taken not to touch a surface.
const remote = 12

// distances is how far some points are from a surface, in the metric of the diffusion.
type distances struct {
	level []float64
	// spread is √(∇φᵀD∇φ) for the surface's function φ, and conormal is D∇φ.
	spread   []float64
	conormal sde.Batch
}

func (c *Crowd) measure(s *region.Surface, x, at sde.Batch, t float64) distances {
	level, gradient := s.At(x)
	d := distances{level, make([]float64, x.N), sde.NewBatch(x.Dim, x.N)}
	c.eval.Diffuse(d.conormal, at, gradient, t)
	for i := range x.Dim {
		along := d.conormal.Coord(i)
		for p, g := range gradient.Coord(i) {
			d.spread[p] += g * along[p]
		}
	}
	for p, square := range d.spread {
		d.spread[p] = math.Sqrt(max(square, math.SmallestNonzeroFloat32*math.SmallestNonzeroFloat32))
	}
	return d
}

// meetEdges completes steps from before to x that were taken as if there were no region. It draws the least distance of the bridge
// between them from each surface. Where that is negative and the surface is an edge, the path ends, or is pushed back by as much
// along the conormal.
func (c *Crowd) meetEdges(before, x sde.Batch, ended []int, t, h float64) {
	if c.Region == nil {
		return
	}
	c.unwrap(before, x)
	for _, s := range c.Region.Surfaces {
		from, to := c.measure(s, before, before, t+h/2), c.measure(s, x, before, t+h/2)
		onWall := c.liesOnWall(s, before)
		var near []int
		var depths, shares []float64
		for p, level := range from.level {
			side := math.Copysign(1, level)
			y0, y1 := side*level/from.spread[p], side*to.level[p]/to.spread[p]
			if ended[p] != 0 || !(y0*y1 < remote*h) {
				continue
			}
			chance := c.rng.ExpFloat64()
			if onWall { // the wall has already turned the path back, so either end of its bridge may be the true one
				chance += math.Log(2 - math.Exp(-chance))
			}
			if least := (y0 + y1 - math.Sqrt((y1-y0)*(y1-y0)+4*h*chance)) / 2; least < 0 {
				near, depths, shares = append(near, p), append(depths, -side*least), append(shares, y0/(y0+math.Abs(y1)))
			}
		}
		touch := before.Select(near)
		for k, p := range near {
			for i := range x.Dim {
				touch.Coord(i)[k] += shares[k] * (x.Coord(i)[p] - before.Coord(i)[p])
			}
		}
		for k, label := range c.beyondTouch(s, touch, before.Select(near), x.Select(near), depths) {
			p := near[k]
			if label > region.Alive {
				ended[p] = len(c.Walls) + label
				x.CopyPoints(p, touch, k, 1)
			}
			for i := 0; label == region.Outside && !onWall && i < x.Dim; i++ {
				x.Coord(i)[p] += depths[k] * to.conormal.Coord(i)[p] / to.spread[p]
			}
		}
	}
	c.Space.Wrap(x)
	for p, label := range c.Region.Labels(x) { // in a corner, or beyond a surface that bends sharply
		if label > region.Alive && ended[p] == 0 {
			ended[p] = len(c.Walls) + label
		} else if label == region.Outside && ended[p] == 0 {
			x.CopyPoints(p, before, p, 1)
		}
	}
}

// liesOnWall reports whether a surface is a wall that reflects, as that of a window in it is.
func (c *Crowd) liesOnWall(s *region.Surface, x sde.Batch) bool {
	for _, edge := range c.Space.Edges() {
		if len(s.Reads) == 1 && s.Reads[0] == edge.Coordinate && !edge.Absorbing {
			point := x.Head(1)
			point.Data[edge.Coordinate], _ = edge.At(0)
			if level, _ := s.At(point); level[0] == 0 {
				return true
			}
		}
	}
	return false
}

// unwrap takes each angle of x to the turn that is nearest to before.
func (c *Crowd) unwrap(before, x sde.Batch) {
	for i, own := range c.Space {
		low, high := own.Bounds(0)
		for p := 0; own.Kind == sde.Periodic && p < x.N; p++ {
			x.Coord(i)[p] = before.Coord(i)[p] + math.Remainder(x.Coord(i)[p]-before.Coord(i)[p], high-low)
		}
	}
}

// beyondTouch moves points on to a surface, and returns the label just beyond each. sides has the sign of the side that it came
// from. Where that side is not in the region either, the label is Alive: the path met nothing there.
func (c *Crowd) beyondTouch(s *region.Surface, touch, before, after sde.Batch, sides []float64) []int {
	const newtonSteps, hair = 5, 1e-5 // the hair is a share of the step
	s.Project(touch, newtonSteps)
	_, gradient := s.At(touch)
	near, far := touch.Clone(), touch.Clone()
	for p, side := range sides {
		step, norm := 0.0, 0.0
		for i := range touch.Dim {
			step, norm = math.Hypot(step, after.Coord(i)[p]-before.Coord(i)[p]), math.Hypot(norm, gradient.Coord(i)[p])
		}
		for _, i := range c.Continuous {
			by := math.Copysign(hair*step/norm, side) * gradient.Coord(i)[p]
			near.Coord(i)[p] += by
			far.Coord(i)[p] -= by
		}
	}
	c.Space.Wrap(near)
	c.Space.Wrap(far)
	labels := c.Region.Labels(far)
	for p, label := range c.Region.Labels(near) {
		if label != region.Alive {
			labels[p] = region.Alive
		}
	}
	return labels
}
