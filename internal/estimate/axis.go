package estimate

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// lightestShown is the least weight of a mode that an extent covers. A lighter one would stretch a plot for nothing.
const lightestShown = 1e-6

// Extent is where a coordinate's mass lies.
type Extent struct {
	Low, High float64 // a little beyond the draws and within the support, or a whole circle
	detail    float64 // the width of the densest fifth of the mass
	// Whether the density seems to be infinite at each end.
	steepLow, steepHigh bool
}

// Extent returns where the mass of coordinate i lies.
func (l *Law) Extent(i int) (Extent, error) {
	if err := l.check(); err != nil {
		return Extent{}, err
	}
	c, x := l.charts[i], slices.Sorted(slices.Values(l.charts.leave(l.pilot).Coord(i)))
	n := len(x)
	low, high := x[n/1000], x[n-1-n/1000]
	e := Extent{Low: max(low-(high-low)/5, c.low), High: min(high+(high-low)/5, c.high), detail: math.Inf(1)}
	for k := range n - n/5 {
		e.detail = min(e.detail, x[k+n/5]-x[k])
	}
	for _, mode := range l.modes {
		if from, to := c.From(mode.Low[i]), c.From(mode.High[i]); mode.Weight > lightestShown && num.Finite(mode.High[i]-mode.Low[i]) {
			const share = 0.2 // of a mode's box: its detail, and the room to leave beside it
			e.Low, e.High = min(e.Low, max(from-share*(to-from), c.low)), max(e.High, min(to+share*(to-from), c.high))
			e.detail = min(e.detail, share*(to-from))
		}
	}
	if l.solution.Domain().Space.At(i).Kind == sde.Periodic {
		e.Low, e.High = c.low, c.high
		return e, nil
	}
	// Within 1/10 of a distance from an end lie 1/10 of the draws, if the density is flat there.
	near, far := (e.High-e.Low)/100, (e.High-e.Low)/10
	below := func(v float64) int { return sort.SearchFloat64s(x, v) }
	steep := func(near, far int) bool { return near > 20 && near > far/7 }
	e.steepLow = e.Low == c.low && steep(below(e.Low+near), below(e.Low+far))
	e.steepHigh = e.High == c.high && steep(n-below(e.High-near), n-below(e.High-far))
	return e, nil
}

// Cover returns evenly spaced points that cover some extents: between fewest and most, as the
// narrowest peak needs. They stop half a step short of an end where the density is infinite.
func Cover(extents []Extent, fewest, most int) []float64 {
	all := extents[0]
	for _, e := range extents {
		if e.Low <= all.Low {
			all.Low, all.steepLow = e.Low, e.steepLow || e.Low == all.Low && all.steepLow
		}
		if e.High >= all.High {
			all.High, all.steepHigh = e.High, e.steepHigh || e.High == all.High && all.steepHigh
		}
		all.detail = min(all.detail, e.detail)
	}
	steps := min(max(math.Ceil(2*(all.High-all.Low)/all.detail), float64(fewest-1)), float64(most-1))
	half := (all.High - all.Low) / steps / 2
	if all.steepLow {
		all.Low += half
	}
	if all.steepHigh {
		all.High -= half
	}
	points := floats.Span(make([]float64, int(steps)+1), all.Low, all.High)
	points[len(points)-1] = all.High // which rounding must not move past a wall
	return points
}
