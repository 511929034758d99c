package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// The power of the density at a reflecting edge changes when the coefficients do. A mesh's weight cannot, so time is cut
// into stages in which the powers are nearly constant, and the law is projected on to the new weight between them.

// mostPower is the most that a weight takes. Whole powers beyond it are left to the polynomials.
const mostPower = 6

// powerStage has the powers, by axis and side, from a time on.
type powerStage struct {
	from  float64
	power perSide
}

// looks returns the times at which the edges are looked at, which follow the events of the coefficients.
func looks(grid sde.TimeGrid, least int) (times []float64) {
	ends := slices.Compact(slices.Sorted(slices.Values(slices.Concat(grid.Nodes, grid.Jumps))))
	for k, to := range ends[1:] {
		times = append(times, spectral.Subdivide([]float64{ends[k], to}, max(least/len(ends), 4))...)
	}
	return slices.Compact(times)
}

// reachedLater reports whether an edge that paths keep away from at first has a low power at some later time.
func (g *geometry) reachedLater(eval sde.Evaluator, i, side int, wall *sde.Wall) bool {
	grid := g.TimeGrid()
	if grid.Autonomous || wall.Absorbing || wall.Moves {
		return false
	}
	times, reached := looks(grid, 64), false
	for k, to := range times[1:] {
		kind, power, err := g.edgeAt(eval, i, side, wall, (times[k]+to)/2)
		if err != nil || kind == spectral.Open && power == 0 {
			return false
		}
		reached = reached || kind == spectral.Reflecting && power < 0
	}
	return reached
}

// powersAt returns the powers of the reflecting sides at one time. Any other keeps what it has.
func (g *geometry) powersAt(eval sde.Evaluator, t float64) (powers perSide) {
	for a, ax := range g.axes[:g.dim] {
		c := g.Space.At(ax.Coordinate)
		powers[a] = g.walls[a].Power
		for side, wall := range [2]*sde.Wall{c.Low, c.High} {
			if g.walls[a].Kind[side] != spectral.Reflecting || wall != nil && wall.Moves {
				continue
			} else if wall == nil {
				wall = sde.FixedWall(g.bound(ax.Coordinate, side, 0), false)
			}
			if kind, power, err := g.edgeAt(eval, ax.Coordinate, side, wall, t); err == nil && (kind == spectral.Reflecting || power != 0) {
				powers[a][side] = power - max(math.Ceil(power-mostPower), 0)
			}
		}
	}
	return powers
}

// planPowers cuts time into stages, whose starts become jumps of the time grid. Within one, 1 + α changes by a share
// that falls with the tolerance. Only the element at the edge feels it, and the divergence there is its square.
func (e *evolution) planPowers() {
	const samples = 4096
	if e.times.Autonomous || !slices.Contains(append(e.walls[0].Kind[:], e.walls[1].Kind[:]...), spectral.Reflecting) {
		return
	}
	allowed, eval, times := math.Pow(e.tolerance, 1.0/6), e.Equation.NewEvaluator(), looks(e.times, samples)
	var stage []perSide // the powers at each look
	for k, to := range times[1:] {
		power := e.powersAt(eval, (times[k]+to)/2)
		jumps := k > 0 && slices.Contains(e.times.Jumps, times[k]) && powerChange(stage[len(stage)-1], power) > 0
		if k == 0 || jumps || powerChange(stage[0], power) > allowed {
			e.powers, stage = append(e.powers, powerStage{from: times[k]}), nil
		}
		stage = append(stage, power)
		e.powers[len(e.powers)-1].power = stage[len(stage)/2]
	}
	e.times.Jumps = slices.Clone(e.times.Jumps)
	for _, later := range e.powers[1:] {
		e.times.Jumps = append(e.times.Jumps, later.from)
	}
	e.times.Jumps = slices.Compact(slices.Sorted(slices.Values(e.times.Jumps)))
	for a := range e.dim {
		e.walls[a].Power = e.powers[0].power[a]
	}
	e.powers = e.powers[1:]
}

// powerChange returns the largest change in the logarithm of 1 + α, or zero if that is rounding.
func powerChange(from, to perSide) (change float64) {
	const rounding = 1e-6
	for a := range from {
		for side, alpha := range from[a] {
			change = max(change, math.Abs(math.Log((1+to[a][side])/(1+alpha))))
		}
	}
	if change < rounding {
		return 0
	}
	return change
}

// followPowers moves the law to the weight of the next stage, once that has begun.
func (e *evolution) followPowers() error {
	if len(e.powers) == 0 || e.t < e.powers[0].from {
		return nil
	}
	powers, touched := e.powers[0].power, false
	e.powers = e.powers[1:]
	for a := range e.dim {
		e.walls[a].Power = powers[a]
		sides := e.law.Axes[a].Ends
		for side, kind := range sides.Kind {
			if kind == spectral.Reflecting {
				sides.Power[side] = powers[a][side]
			}
		}
		if sides != e.law.Axes[a].Ends {
			e.law, touched = e.reweigh(e.law, a, sides), true
		}
	}
	if !touched {
		return nil
	}
	e.failed = nil
	return e.rebuild(e.layout(0))
}

// reweigh returns a law on the same elements with other powers on axis a. It keeps the integral of each basis polynomial,
// and so the mass of each element: beside a pole most of that lies nearer to the edge than any node.
func (m *mesher) reweigh(l law, a int, sides spectral.Ends) law {
	from := l.Axes[a]
	to, n := m.element.Axis(from.Breaks, sides), l.Axes[1-a].Size()
	before, after, weights := l.Lines(l.values, a), make([]float64, l.Size()), make([]float64, from.Order)
	for p := range from.Size() {
		k := p / from.Order
		to.Bases[k].At(weights, from.Bases[k].Nodes[p%from.Order])
		for j, weight := range weights {
			q := k*from.Order + j
			kernel.AddScaled(after[q*n:(q+1)*n], after[q*n:(q+1)*n], weight*from.Weights[p]/to.Weights[q], before[p*n:(p+1)*n])
		}
	}
	l.Axes[a] = to
	l.values = l.FromLines(after, a)
	l.Conform(l.values)
	return l
}
