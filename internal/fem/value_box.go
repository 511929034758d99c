package fem

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// plan chooses the starts that are wanted, and returns a first mesh that holds them and all that their paths reach.
func (q *valuation) plan() (plan, error) {
	const acrossWanted = 6 // cells, at least
	if err := q.chooseWanted(); err != nil {
		return plan{}, err
	}
	starts := q.scatter(q.wanted, pilotPaths)
	if starts.N == 0 {
		return plan{}, solver.Blame(fmt.Errorf("values.%s.over: none of these starts is in the region, or it is too thin for the mesh; "+
			"move the range, or widen the region", q.value.Name))
	}
	box := union(padded(q.wanted, 0.2), padded(q.landmarks(), 0.05))
	if !q.Stationary {
		reach, err := q.reach(starts)
		if err != nil {
			return plan{}, err
		}
		box = padded(union(reach, q.wanted), 0.3)
	}
	for i, outer := range q.outer {
		if q.Stationary && num.Finite(outer[1]-outer[0]) {
			box[i] = outer
		}
	}
	p := q.newPlan(box, q.wanted)
	for _, i := range q.Continuous {
		limit := spectral.WidthLimit{From: q.wanted[i][0], To: q.wanted[i][1], Width: p.scale(i) / acrossWanted}
		if q.dim == 3 && !q.Stationary { // the work grows with the seventh power of the cells along an axis
			limit.Width *= 3
			p.widths[i] = []spectral.WidthLimit{limit}
		}
		p.kept[i] = append(p.kept[i], limit)
	}
	return p, nil
}

// landmarks returns the hull of the wanted starts, the absorbing walls and a part of each exit.
func (q *valuation) landmarks() formula.Box {
	hull := slices.Clone(q.wanted)
	if hull == nil {
		hull = q.emptyBox()
	}
	include := func(i int, x float64) {
		if num.Finite(x) {
			hull[i] = [2]float64{min(hull[i][0], x), max(hull[i][1], x)}
		}
	}
	for _, wall := range q.Walls {
		at, _ := wall.At(0)
		include(wall.Coordinate, at)
	}
	for k := 0; q.Region != nil && k < len(q.Region.Exits); k++ {
		for i, side := range q.Region.Hulls[1+k] {
			whole := region.Whole(q.Space, q.Dim())[i]
			for end, at := range side {
				if at != whole[end] {
					include(i, at)
				}
			}
		}
	}
	return hull
}

// chooseWanted takes, on each coordinate, the user's range, or the whole if that is bounded, or where paths from the start go, or
// the wells and the passes between them.
func (q *valuation) chooseWanted() error {
	var fallback formula.Box
	wanted := slices.Clone(q.value.Over)
	for i, outer := range q.outer {
		switch values := q.Domain().Regime(i); {
		case values != nil:
			wanted[i] = [2]float64{values[0], values[len(values)-1]}
		case q.Space.At(i).Kind == sde.Periodic, math.IsNaN(wanted[i][0]) && num.Finite(outer[1]-outer[0]):
			wanted[i] = outer
		case math.IsNaN(wanted[i][0]):
			if fallback == nil {
				var err error
				if fallback, err = q.defaultStarts(); err != nil {
					return err
				}
			}
			wanted[i] = fallback[i]
		case tabulated.Moves(q.Space.At(i)):
			wanted[i] = q.swept(i, wanted[i])
		}
		wanted[i] = [2]float64{max(wanted[i][0], outer[0]), min(wanted[i][1], outer[1])}
		if !(wanted[i][0] < wanted[i][1]) && q.Domain().Regime(i) == nil {
			return solver.Blame(fmt.Errorf("values.%s: nothing says which starts are wanted along %s, or none of them is in the region; "+
				"add a range, as in `over: {%[2]s: [0, 1]}`", q.value.Name, q.Names[i]))
		}
	}
	q.wanted = wanted
	return nil
}

// swept returns the range of ξ that a range of x covers at some time.
func (t *task) swept(i int, x [2]float64) [2]float64 {
	const times = 256
	xi := x
	for k := range times + 1 {
		now := t.Horizon * float64(k) / times
		xi = [2]float64{min(xi[0], t.toMesh(i, x[0], now)), max(xi[1], t.toMesh(i, x[1], now))}
	}
	return xi
}

// defaultStarts may be empty along a coordinate.
func (q *valuation) defaultStarts() (formula.Box, error) {
	const widths, padding = 2.5, 0.3
	box, _ := q.wells(widths)
	if q.Initial != nil {
		starts, err := paths.Start(q.Generator, pilotPaths, 0)
		if err == nil {
			box, err = q.reach(starts)
		}
		if err != nil {
			return nil, err
		}
	}
	if q.Stationary || q.Initial == nil {
		box = union(box, q.landmarks())
	}
	wide := padded(box, padding)
	for i, side := range box {
		if !(side[0] < side[1]) {
			wide[i] = side
		}
	}
	return wide, nil
}

// within marks the splines whose middles are in a box.
func (m *mesh) within(box formula.Box) []bool {
	inside := slices.Repeat([]bool{true}, m.size)
	for k := m.first; k < len(m.axes); k++ {
		a, side := m.axes[k], box[m.layout.Order[k]]
		low, _ := a.Locate(side[0])
		high, _ := a.Locate(side[1])
		for n, centre := range m.centres(k) {
			inside[n] = inside[n] && (a.Periodic || centre >= a.Breaks[low] && centre <= a.Breaks[high+1])
		}
	}
	const sliver = 1e-3 // of the cells that it reaches
	full := make([]float64, m.size)
	for _, c := range m.cells {
		for _, n := range c.splines {
			full[n] = max(full[n], c.whole)
		}
	}
	for n, w := range m.weights {
		inside[n] = inside[n] && (m.Region == nil || w > sliver*full[n])
	}
	return inside
}
