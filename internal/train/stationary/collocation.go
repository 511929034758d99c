package stationary

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
)

// collocation is the points at which the equation is imposed. With the log-density φ₀ + ψ, its residual is
//
//	r = ∇·u + u·∇(φ₀ + ψ) = rest + b·∇ψ − D:∇∇ψ − ∇ψᵀD∇ψ.
//
// At a point of a wall r is the flux through it instead, and has no terms in D.
type collocation struct {
	z, b sde.Batch
	rest []float64
	// weight is less where the drift is fast, since the same error of the density leaves a greater residual there.
	weight []float64
	inner  int // the points from here on lie on walls
}

// visit returns n points of the chart that paths of a well pass through.
func (s *search) visit(ctx context.Context, well, n int, rng *rand.Rand) (sde.Batch, error) {
	var seen []sde.Batch
	x, steps := s.survey.Wells[well].Clone(), min(max(s.survey.Steps()/8, 4), 64)
	for range n / x.N {
		if err := s.survey.Stay(ctx, well, x, steps, rng); err != nil {
			return x, err
		}
		seen = append(seen, x.Clone())
	}
	z := ergodic.Shuffle(ergodic.Join(seen...), rng)
	s.problem.Space.ToChart(z)
	return z, nil
}

// collocate adds to the points z some on the walls. Points in the tails, where no path goes, would only
// do harm: nothing there tells the density from the equation's other solutions.
func (s *search) collocate(base *baseline, z sde.Batch) *collocation {
	p, units := s.problem, spreads(z)
	eval := p.Space.InChart(p.Equation).NewEvaluator()
	onWalls, normals := wallPoints(p.Space, z, units)
	c := &collocation{z: ergodic.Join(z, onWalls), inner: z.N}
	c.rest, c.b = base.residual(c.z, units)
	for k := range onWalls.N {
		c.rest[c.inner+k] = floats.Dot(normals.Point(k), c.b.Point(c.inner+k))
	}
	drift := c.z.Clone()
	eval.Drift(drift, c.z, 0)
	c.weight = make([]float64, c.z.N)
	for k, v := range drift.Data {
		v /= units[k/drift.N]
		c.weight[k%drift.N] += v * v
	}
	usual := slices.Sorted(slices.Values(c.weight[:z.N/8]))[z.N/16]
	for k, speed := range c.weight {
		c.weight[k] = 1 / math.Sqrt(1+speed/(usual+1e-300))
	}
	floats.Scale(2, c.b.Data)
	floats.Sub(c.b.Data, drift.Data)
	if onWalls.N > 0 {
		across := normals.Clone()
		eval.Diffuse(across, onWalls, normals, 0)
		floats.Scale(-1, across.Data)
		c.b.CopyPoints(c.inner, across, 0, across.N)
	}
	for k, r := range c.rest {
		if sum := r + floats.Sum(c.b.Point(k)); sum-sum != 0 { // the coefficients are undefined there
			c.z.CopyPoints(k, c.z, 0, 1)
			c.b.CopyPoints(k, sde.NewBatch(z.Dim, 1), 0, 1)
			c.rest[k], c.weight[k] = 0, 0
		}
	}
	return c
}

// wallPoints moves onto each wall the points that are near it, and returns normals whose length makes the
// flux there count as a residual does.
func wallPoints(space sde.Space, z sde.Batch, units []float64) (points, normals sde.Batch) {
	const near, weight = 0.3, 3
	points, normals = sde.NewBatch(z.Dim, 0), sde.NewBatch(z.Dim, 0)
	for _, wall := range space.Edges() {
		i := wall.Coordinate
		at, _ := wall.At(0)
		var beside []int
		for p, v := range z.Coord(i)[:z.N/max(z.Dim/2, 1)] {
			if space[i].Kind == sde.Walled && math.Abs(v-at) < near*units[i] {
				beside = append(beside, p)
			}
		}
		moved, normal := z.Select(beside), sde.NewBatch(z.Dim, len(beside))
		copy(moved.Coord(i), slices.Repeat([]float64{at + 1e-4*wall.Inward()*units[i]}, moved.N))
		floats.AddConst(weight/units[i], normal.Coord(i))
		points, normals = ergodic.Join(points, moved), ergodic.Join(normals, normal)
	}
	return points, normals
}
