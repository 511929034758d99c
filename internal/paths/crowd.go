// Package paths simulates a problem with all its terms, and knows of no solution.
//
// A step is split as Strang's is: the jumps of half of it, the drift and the diffusion of package sde, and the jumps of the other
// half. The edge of a region is met by a Brownian bridge, as a wall is, so that the bias is of the order of the step and not of
// its root. The paths of one Crowd take their means from each other.
package paths

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// Crowd is some paths at one time. It serves one goroutine.
type Crowd struct {
	*generator.Generator
	X sde.Batch
	T float64
	// Fates has zero for each path that goes on, and otherwise the exit that has ended it, counted from one.
	Fates []int
	// Passed counts the passages through each exit, those of paths that return included.
	Passed []float64

	// OnExit, unless it is nil, is told of each passage. The path's last state is at.
	OnExit func(path, exit int, at []float64, t float64)
	// OnKick, unless it is nil, is shown the paths that diffuse in a step, with their states before it and their noise.
	OnKick func(paths []int, x, noise sde.Batch)

	wakes  []float64 // the time up to which each path waits to return
	field  *field
	walker *sde.Walker
	eval   sde.Evaluator
	rng    *rand.Rand
	// feature is the width of the region's smallest part along each coordinate.
	feature []float64
}

// NewCrowd returns paths that set out from the points x, which it keeps, at time t. Those that are not in the region have ended.
func NewCrowd(g *generator.Generator, x sde.Batch, t float64, seed sde.Seed) *Crowd {
	c := &Crowd{Generator: g, X: x, T: t, Fates: g.Region.Labels(x), Passed: make([]float64, len(g.Exits)), rng: seed.Rand()}
	c.wakes = slices.Repeat([]float64{math.Inf(-1)}, x.N)
	eq := g.Equation
	if g.Field != nil {
		c.field = newField(c)
		eq = g.Field.Wide.With(c.extend)
	}
	c.walker, c.eval, c.feature = sde.NewWalker(g.Problem, eq), eq.NewEvaluator(), g.Region.Features()
	return c
}

// Start returns n draws of a problem's start that are in its region, or fewer if hardly any are.
func Start(g *generator.Generator, n int, seed sde.Seed) (sde.Batch, error) {
	const mostRounds = 1000
	start, err := g.Start()
	if err != nil {
		return sde.Batch{}, err
	}
	x, drawn, found := sde.NewBatch(g.Dim(), n), sde.NewBatch(g.Dim(), n), 0
	for round := uint64(0); found < n && round < mostRounds; round++ {
		seed.At(round).Draw(drawn, start.Sample)
		for i, v := range g.Point {
			num.Fill(drawn.Coord(i), v)
		}
		for p, label := range g.Region.Labels(g.Snap(drawn)) {
			if label == region.Alive && found < n {
				x.CopyPoints(found, drawn, p, 1)
				found++
			}
		}
	}
	return x.Head(found), nil
}

// Present lists the paths that have a state: they have neither ended nor wait to return.
func (c *Crowd) Present() []int { return c.awakeBy(c.T) }

func (c *Crowd) awakeBy(t float64) []int {
	present := make([]int, 0, c.X.N)
	for p, fate := range c.Fates {
		if fate == 0 && c.wakes[p] <= t {
			present = append(present, p)
		}
	}
	return present
}

// Step moves the paths on to a later time. Its error is a *sde.PathError.
func (c *Crowd) Step(until float64) error {
	from, h := sde.Within(c.T, c.T, until), until-c.T
	middle := c.T + h/2
	if c.field != nil {
		c.field.update(h)
	}
	if err := c.jump(middle, from, h/2); err != nil {
		return err
	}
	if err := c.diffuse(c.awakeBy(middle), from, sde.Within(until, c.T, until)-from); err != nil {
		return err
	}
	err := c.jump(middle, sde.Within(until, c.T, until), h/2)
	c.T = until
	return err
}

func (c *Crowd) diffuse(moving []int, t, h float64) error {
	if len(moving) == 0 {
		return nil
	}
	before, ended := c.X.Select(moving), make([]int, len(moving))
	x := before.Clone()
	if err := c.walker.Step(x, t, h, c.rng, ended); err != nil {
		return err
	}
	if c.OnKick != nil {
		noise := sde.NewBatch(x.Dim, x.N)
		c.eval.Noise(noise, before, c.walker.Increments(), t+h/2)
		c.OnKick(moving, before, noise)
	}
	for k, exit := range ended {
		if exit > 0 {
			wall := c.Walls[exit-1]
			x.Coord(wall.Coordinate)[k], _ = wall.At(t + h/2)
		}
	}
	c.meetEdges(before, x, ended, t, h)
	sde.Scatter(c.X, x, moving)
	for k, exit := range ended {
		if exit == 0 {
			continue
		}
		if err := c.leave(moving[k], exit, t+h*c.rng.Float64()); err != nil {
			return err
		}
	}
	return nil
}

// leave takes a path through an exit, counted from one, at time t.
func (c *Crowd) leave(p, exit int, t float64) error {
	if c.Passed[exit-1]++; c.OnExit != nil {
		c.OnExit(p, exit-1, c.X.Point(p), t)
	}
	back := c.Return(exit - 1)
	if back == nil {
		c.Fates[p] = exit
		return nil
	}
	x := c.X.Select([]int{p})
	y := c.land(back, x, t)
	if c.Generator.Fates(y, t)[0] != 0 {
		return c.Astray(back, x.Data, y.Data, t)
	}
	c.X.CopyPoints(p, y, 0, 1)
	c.wakes[p] = t + back.Wait
	return nil
}

// extend returns the points x with the means.
func (c *Crowd) extend(x sde.Batch, t float64) sde.Batch {
	if c.field == nil {
		return x
	}
	return c.field.extend(x, t)
}

// land returns where a jump takes the points x.
func (c *Crowd) land(j *generator.Jump, x sde.Batch, t float64) sde.Batch {
	wide := generator.Stack(c.extend(x, t), len(j.Draws))
	for k, draw := range j.Draws {
		draw.Sample(sde.Batch{Dim: 1, N: x.N, Data: wide.Coord(wide.Dim - len(j.Draws) + k)}, c.rng)
	}
	return j.To.At(wide, t)
}

// rates returns those of each jump, and then of killing if there is any.
func (c *Crowd) rates(x sde.Batch, t float64) ([][]float64, error) {
	var all [][]float64
	wide := c.extend(x, t)
	for _, j := range c.Jumps {
		rates, err := c.Rates(j.Rate, j.Place, wide, t)
		if err != nil {
			return nil, err
		}
		all = append(all, rates)
	}
	if c.Killing == nil {
		return all, nil
	}
	rates, err := c.Rates(c.Killing, generator.KillingTerm, wide, t)
	return append(all, rates), err
}

// jump makes the jumps of a span of time in which nothing else moves, with the rates of time t (Gillespie, 1977).
func (c *Crowd) jump(awakeBy, t, span float64) error {
	if len(c.Jumps) == 0 && c.Killing == nil {
		return nil
	}
	left := slices.Repeat([]float64{span}, c.X.N)
	for active := c.awakeBy(awakeBy); len(active) > 0; {
		rates, err := c.rates(c.X.Select(active), t)
		if err != nil {
			return err
		}
		chosen := make([][]int, len(rates))
		for k, p := range active {
			total := 0.0
			for _, own := range rates {
				total += own[k]
			}
			if left[p] -= c.rng.ExpFloat64() / total; left[p] > 0 {
				kind := 0
				for rest := total*c.rng.Float64() - rates[0][k]; rest > 0 && kind+1 < len(rates); rest -= rates[kind][k] {
					kind++
				}
				chosen[kind] = append(chosen[kind], p)
			}
		}
		for kind, own := range chosen {
			if err := c.apply(kind, own, t); err != nil {
				return err
			}
		}
		active = slices.DeleteFunc(slices.Concat(chosen...), func(p int) bool { return c.Fates[p] != 0 || c.wakes[p] > max(awakeBy, t) })
	}
	return nil
}

// apply makes some paths jump, in the way that rates lists at that place.
func (c *Crowd) apply(kind int, paths []int, t float64) error {
	x, fates := c.X.Select(paths), slices.Repeat([]int{len(c.Exits)}, len(paths))
	y := x
	if kind < len(c.Jumps) && len(paths) > 0 {
		y = c.land(c.Jumps[kind], x, t)
		fates = c.Generator.Fates(y, t)
	}
	sde.Scatter(c.X, y, paths)
	for k, fate := range fates {
		if fate == generator.Forbidden {
			return c.Astray(c.Jumps[kind], x.Point(k), y.Point(k), t)
		} else if fate == 0 {
			continue
		}
		if err := c.leave(paths[k], fate, t); err != nil {
			return err
		}
	}
	return nil
}

// LongestStep returns a step that follows the paths roughly, and is at most a few times h. A quarter of it follows them well.
func (c *Crowd) LongestStep(h float64) float64 {
	const looked, mostJumps, reach = 256, 0.5, 0.25 // paths; in a step; of the region's smallest part
	present := c.Present()
	if len(present) == 0 {
		return h
	}
	if c.field != nil && c.field.before == nil {
		c.field.update(0)
	}
	x := c.X.Select(present[:min(len(present), looked)])
	h = c.walker.LongestStep(x, c.T, h, c.rng)
	rates, _ := c.rates(x, c.T) // Step reports a bad one
	for _, own := range rates {
		h = min(h, mostJumps/stat.Mean(append(own, 0), nil))
	}
	drift, diffusion := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	c.eval.Drift(drift, x, c.T)
	c.eval.DiffusionDiagonal(diffusion, x, c.T)
	for _, i := range c.Continuous[:len(c.Continuous)*num.Bit(c.feature != nil)] {
		width := c.feature[i]
		speed, spread := stat.Mean(num.Absolute(drift.Coord(i)), nil), stat.Mean(diffusion.Coord(i), nil)
		h = min(h, reach*width/speed, reach*reach*width*width/(2*spread))
	}
	return h
}
