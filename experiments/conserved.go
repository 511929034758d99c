package experiments

import (
	"cmp"
	"math"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// refuseConserved fails if no path changes some function of the listed coordinates. Their start is a point, or the law is
// stationary. The states round centre are tried.
func (r *reader) refuseConserved(e *entry, p *sde.Problem, listed []int, centre []float64) {
	const points, spread, someTime = 512, 0.2, 1e-3
	x, rng := sde.NewBatch(p.Dim(), points), sde.Seed(0).For("conserved").Rand()
	positive := make([]bool, p.Dim())
	for i, at := range centre {
		low, high := p.Space.At(i).Bounds(0)
		positive[i] = low >= 0
		for k := range points {
			v := at + spread*min(cmp.Or(math.Abs(at), 1), high-low)*rng.NormFloat64()
			if !(v > low && v < high) {
				v = 2*at - v
			}
			x.Coord(i)[k] = v
		}
	}
	start := centre
	if p.Stationary {
		start = nil
	}
	c := p.Equation.(*formula.Equation).Conserved(listed, positive, x, start, someTime*p.Horizon)
	if c == nil {
		return
	}
	read := c.Coordinates()
	quantity, dropped := c.Text(r.names), r.names[read[len(read)-1]]
	outcome := "the law stays on a surface and has no density"
	if p.Stationary {
		outcome = "each of its values has a stationary law of its own, with no density"
	}
	claim := "never changes"
	if !c.Proved {
		claim = "stays the same at every point that was tried"
	}
	// Paths from a point keep to the surface for a while whatever happens further off. A stationary law could leave it there.
	if !c.Proved && p.Stationary {
		r.warnf(e, "%s %s; if it always does, %s, and %s must be dropped from the state", quantity, claim, outcome, dropped)
		return
	}
	e.failf("%s %s, so %s; drop a coordinate: take %s out of the state and give it in terms of the others under `define`, "+
		"or use coordinates along the surface", quantity, claim, outcome, dropped)
}
