package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// cumulative returns the distribution function along axis a, and a way to read it at the nodes of a
// cell. first is ξ on the axis before.
func (now *meshInstant) cumulative(a int, first onnx.Value) (t meshTable, line func(cell) onnx.Value) {
	g := now.g
	if t = now.table(func(k int) *Table { return &now.Cumulative(k)[a] }); a == 0 {
		return t, func(c cell) onnx.Value { return g.Sum(t.block(c, soleNode(g)), 1) }
	}
	across, weights := t.stencil(0, first)
	return t, func(c cell) onnx.Value {
		return g.Sum(g.Mul(t.block(across, c), g.Reshape(weights, cellNodes, 1, -1)), 0)
	}
}

// singular reports whether a side of axis a ever has a fractional power.
func (now *meshInstant) singular(a int) bool {
	return slices.ContainsFunc(now.Windows, func(w Window) bool { return slices.ContainsFunc(w.Power[a][:], Fractional) })
}

// atEnd takes the other side's part out of the values of a cell beside a fractional power. end is 1
// for such a cell at the low side, −1 at the high side, and otherwise 0.
func (t meshTable) atEnd(a int, c cell, values onnx.Value) (_, end onnx.Value) {
	g, one := t.g, t.g.Scalar(1)
	is := func(side int, first onnx.Value) onnx.Value {
		fractional := t.number(func(w *Window) float64 {
			if Fractional(w.Power[a][side]) {
				return 1
			}
			return 0
		})
		return g.Mul(fractional, g.Cast(g.Op("Equal", c.first, first), g.Real()))
	}
	last := is(1, t.size(func(table *Table) int { return table.Nodes(a) - cellNodes }))
	end = g.Sub(is(0, g.Ints([]int{0})), last)
	share := g.Div(g.Cast(onnx.Counting(g, cellNodes), g.Real()), g.Scalar(CellDegree))
	after := g.Mul(g.Sub(one, last), g.Op("Max", g.Sub(g.Sub(one, c.from), c.width), g.Scalar(0)))
	distance := [2]onnx.Value{g.Add(c.from, g.Mul(c.width, share)), g.Add(after, g.Mul(c.width, g.Sub(one, share)))}
	return g.Sub(values, otherSideNodes(g, end, onnx.Clip(g, g.Add(values, t.edgeOdds(a, distance)), -1e4, 1e4))), end
}

func otherSideNodes(g *onnx.Graph, end, odds onnx.Value) onnx.Value {
	return g.Mul(end, onnx.Softplus(g, g.Mul(end, odds)))
}

// logOdds returns log(F/(1 − F)) on axis a.
func (now *meshInstant) logOdds(a int, at meshPlace) onnx.Value {
	g := now.g
	t, line := now.cumulative(a, at.distance[0][0])
	c, weights := t.stencil(a, at.distance[a][0])
	interpolate := func(values onnx.Value) onnx.Value {
		return onnx.Clip(g, g.Add(g.SumRows(g.Mul(weights, values)), now.edgeOdds(a, at.distance[a])), -1e4, 1e4)
	}
	if !now.singular(a) {
		return interpolate(line(c))
	}
	values, end := t.atEnd(a, c, line(c))
	odds := interpolate(values)
	rest := g.Op("Max", g.Sub(g.Scalar(1), g.Op("Exp", g.Mul(end, odds))), g.Scalar(1e-30))
	return g.Sub(odds, g.Mul(end, g.Op("Log", rest)))
}

// edgeOdds returns the part of log(F/(1 − F)) that the table leaves out, given ξ and 1 − ξ.
func (now *meshInstant) edgeOdds(a int, distance [2]onnx.Value) onnx.Value {
	g := now.g
	term := func(side int) onnx.Value {
		return g.Mul(g.Add(now.power(a, side), g.Scalar(1)), g.Op("Log", distance[side]))
	}
	return g.Sub(term(0), term(1))
}

// normalOdds returns log(Φ(y)/Φ(−y)).
func normalOdds(g *onnx.Graph, y onnx.Value) onnx.Value {
	tail := g.Op("Max", onnx.NormalTail(g, y), onnx.Tiny(g))
	return g.Mul(g.Op("Sign", y), g.Op("Log", g.Div(g.Sub(g.Scalar(1), tail), tail)))
}

// invert returns ξ and 1 − ξ on axis a where the log-odds are as given. first is ξ on the axis before.
func (now *meshInstant) invert(a int, odds, first onnx.Value) (distance [2]onnx.Value) {
	const iterations = 12 // of Newton's method: 4 are usual, and the rest are for the gap between two peaks
	g, one := now.g, now.g.Scalar(1)
	t, line := now.cumulative(a, first)
	c := t.search(a, func(node, xi onnx.Value) onnx.Value {
		edges := now.edgeOdds(a, [2]onnx.Value{xi, g.Sub(one, xi)})
		return g.Op("Less", g.Add(line(cell{first: node, nodes: 1}), edges), odds)
	})
	values := line(c)
	if now.singular(a) {
		var end onnx.Value
		values, end = t.atEnd(a, c, values)
		odds = g.Sub(odds, otherSideNodes(g, end, odds))
	}
	logit := func(xi onnx.Value) onnx.Value {
		return onnx.Clip(g, g.Op("Log", g.Div(xi, g.Op("Max", g.Sub(one, xi), g.Scalar(0)))), -onnx.MostExponent, onnx.MostExponent)
	}
	to := g.Add(c.from, c.width)
	low, high := logit(c.from), g.Op("Where", g.Op("Less", to, g.Scalar(1-0x1p-51)), logit(to), g.Scalar(onnx.MostExponent))
	y := logit(g.Add(c.from, g.Mul(c.width, g.Scalar(0.5))))
	steep := [2]onnx.Value{g.Add(now.power(a, 0), one), g.Add(now.power(a, 1), one)}
	for k := 0; ; k++ {
		distance = [2]onnx.Value{g.Op("Reciprocal", g.Add(one, g.Op("Exp", g.Op("Neg", y)))), g.Op("Reciprocal", g.Add(one, g.Op("Exp", y)))}
		if k == iterations {
			return distance
		}
		weights := c.weights(g, distance[0])
		miss := g.Sub(g.Add(g.SumRows(g.Mul(weights, values)), now.edgeOdds(a, distance)), odds)
		slope := g.Mul(g.SumRows(g.Mul(c.slopes(g, weights), values)), g.Mul(distance[0], distance[1]))
		slope = g.Add(slope, g.Add(g.Mul(steep[0], distance[1]), g.Mul(steep[1], distance[0])))
		above := g.Op("Greater", miss, g.Scalar(0))
		low, high = g.Op("Where", above, low, y), g.Op("Where", above, y, high)
		y = g.Sub(y, g.Div(miss, slope))
		y = g.Op("Where", g.Op("And", g.Op("GreaterOrEqual", y, low), g.Op("LessOrEqual", y, high)), y, g.Mul(g.Add(low, high), g.Scalar(0.5)))
	}
}

// point returns the coordinate of axis a at the given distances, moved by lean in its chart.
func (now *meshInstant) point(a int, distance [2]onnx.Value, lean onnx.Value) onnx.Value {
	g, ax, width := now.g, now.Axes[a], now.width(a)
	var ends [2]onnx.Value
	for side := range ends {
		step := g.Add(g.Mul(g.Mul(width, distance[side]), g.Scalar(float64(1-2*side))), lean)
		ends[side] = g.Op("Neg", now.past(g.Op("Neg", step), edgeOf(a, side)))
	}
	x := g.Op("Where", g.Op("Less", distance[1], g.Scalar(0.5)), ends[1], ends[0])
	x = leaveChart(g, ax.Chart, x)
	bounds, _ := now.bounds(a)
	if period := g.Scalar(ax.Period()); ax.Period() > 0 {
		x, bounds = g.Sub(x, g.Mul(period, g.Op("Floor", g.Div(g.Sub(x, g.Scalar(ax.Circle[0])), period)))), ax.Circle
	}
	for side, end := range bounds { // on a wall the density may be zero or infinite
		if inward := math.Inf(1 - 2*side); now.wall(a, side) == nil && !math.IsInf(end, 0) {
			x = g.Op([2]string{"Max", "Min"}[side], x, g.Scalar(onnx.RoundToward(end+math.Copysign(max(0x1p-120, 0x1p-50*math.Abs(end)), inward), inward)))
		}
	}
	return x
}

func (s graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Double)
	g, q := &m.Graph, solution.ReadQuery(m, s.Domain(), "x0", solution.StartsDoc)
	start := s.at(g, g.Floats([]float64{0}, 1, 1))
	var at meshPlace
	if !s.Domain().Stationary { // whose starts are standard normal, and have no walls
		at = start.find(&q)
	}
	now, x, first := s.at(g, q.T), make([]onnx.Value, len(s.Axes)), g.Scalar(0)
	for a, ax := range s.Axes {
		odds := normalOdds(g, g.Op("Gather", q.X, g.Ints([]int{ax.Coordinate}, 1)))
		if origin, axis := s.Origin(a); origin != s.Solution {
			own := graphs{origin}.at(g, g.Floats([]float64{0}, 1, 1))
			odds = own.logOdds(axis, own.find(&q))
		} else if !s.Domain().Stationary {
			odds = start.logOdds(a, at)
		}
		distance := now.invert(a, onnx.Clip(g, odds, -MostOdds, MostOdds), first)
		x[ax.Coordinate], first = now.point(a, distance, g.Mul(first, now.shear())), distance[0]
	}
	return q.TransportOutput(m, g.Concat(x...))
}
