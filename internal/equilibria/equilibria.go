// Package equilibria finds every point at which the drift of an equation vanishes or presses on a wall, however
// narrow the well round it. Interval arithmetic on the formulas excludes boxes, bisection and Krawczyk's operator
// shrink the rest (Neumaier, Interval Methods for Systems of Equations, 1990), and a box is kept once the noise
// outdoes the drift across it. The drift is f − ∇·D in the chart of the space, which vanishes at the peaks of a
// density in detailed balance.
package equilibria

import (
	"context"
	"slices"

	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// budget is the operations on intervals that a search may take. It trades a second or so for the dimensions in
// which other wells are ruled out.
const budget = 30_000_000

// Point is an equilibrium of one of the problem's independent blocks, or a place where the drift is too weak to tell.
type Point struct {
	Block []int
	At    []float64 // in the user's coordinates
	// Width is the distance along each coordinate, in the chart, over which the drift outdoes the noise.
	// It is infinite where it never does.
	Width []float64
	// Stable says that the drift leads back to it.
	Stable bool
}

// Result is what a search found.
type Result struct {
	// Points has the stable ones first.
	Points []Point
	// Complete says that there is no other. A block that is proved to have only one may not list it.
	Complete bool
}

// Search finds the equilibria of a problem whose coefficients do not depend on the time.
func Search(ctx context.Context, p *sde.Problem) Result {
	if p.Linearity().Gaussian() && !p.Space.Has(sde.Walled, sde.Periodic) {
		return Result{Complete: true}
	}
	whole, own, rest := p.Unrestricted()
	if _, ok := whole.Equation.(*formula.Equation); !ok {
		return Result{}
	}
	var drift, diffusion *formula.Program
	if energy.Build(whole, func(c energy.Chart) {
		drift = formula.Compile(c.Flow(c.State, c.Constant(make([]float64, len(rest))...)))
		diffusion = formula.Compile(c.Diffusion(c.State))
	}) != nil {
		return Result{}
	}
	rest = slices.Clone(rest)
	whole.Space.ToChart(sde.Batch{Dim: len(rest), N: 1, Data: rest})
	result, blocks := Result{Complete: true}, p.Blocks()
	for _, block := range blocks {
		inWhole := make([]int, len(block))
		for k, i := range block {
			inWhole[k] = own[i]
		}
		f, err := newField(drift, diffusion, inWhole, rest)
		if err != nil {
			return Result{}
		}
		s := newSearch(ctx, f, p.Space, block, budget/len(blocks))
		result.Complete = s.run() && result.Complete
		result.Points = append(result.Points, s.points()...)
	}
	stable := slices.DeleteFunc(slices.Clone(result.Points), func(p Point) bool { return !p.Stable })
	result.Points = append(stable, slices.DeleteFunc(result.Points, func(p Point) bool { return p.Stable })...)
	return result
}

// Starts returns a state at each of the first points, up to the number of the given states, from which it takes
// the coordinates of the other blocks.
func (r Result) Starts(states sde.Batch) sde.Batch {
	x := states.Head(min(states.N, len(r.Points)))
	for n, point := range r.Points[:x.N] {
		for k, i := range point.Block {
			x.Coord(i)[n] = point.At[k]
		}
	}
	return x
}

// Wells returns the stable equilibria of the whole state, up to a number.
func (r Result) Wells(dim, most int) []Point {
	r.Points = slices.DeleteFunc(slices.Clone(r.Points), func(p Point) bool { return !p.Stable })
	return r.Joint(dim, most)
}

// Joint returns equilibria of the whole state, which has one of each block's, up to a number.
func (r Result) Joint(dim, most int) []Point {
	joint := []Point{{At: make([]float64, dim), Width: make([]float64, dim), Stable: true}}
	for i := range dim {
		if len(joint) > 0 && slices.Contains(joint[0].Block, i) {
			continue
		}
		var longer []Point
		for _, before := range joint {
			for _, point := range r.Points {
				if point.Block[0] == i && len(longer) < most {
					longer = append(longer, before.with(point))
				}
			}
		}
		joint = longer
	}
	return joint
}

// with returns a point of the whole state with the coordinates of another block set.
func (p Point) with(other Point) Point {
	both := Point{slices.Concat(p.Block, other.Block), slices.Clone(p.At), slices.Clone(p.Width), p.Stable && other.Stable}
	for k, i := range other.Block {
		both.At[i], both.Width[i] = other.At[k], other.Width[k]
	}
	return both
}
