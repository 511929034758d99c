package tensor

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// polylineNodes is a density for each point that is linear in each cell: its values at the edges of the cells,
// and the mass up to the end of each.
type polylineNodes struct {
	g                    *onnx.Graph
	values, masses, upTo onnx.Value
}

func newPolyline(g *onnx.Graph, conditional []float64, state onnx.Value) polylineNodes {
	const n = Cells
	l := polylineNodes{g: g, values: g.Op("Abs", g.MatMul(g.Floats(conditional, n+1, len(conditional)/(n+1)), state))}
	l.masses = g.Mul(g.Add(onnx.TakeRows(g, l.values, 0, n, 1), onnx.TakeRows(g, l.values, 1, n, 1)), g.Scalar(0.5))
	l.upTo = g.Op("CumSum", l.masses, g.Ints([]int{0}))
	return l
}

func (l polylineNodes) total() onnx.Value { return onnx.TakeRows(l.g, l.upTo, Cells-1, 1, 1) }

// in returns the mass below a cell, the density at its start, and its rise across it.
func (l polylineNodes) in(cell onnx.Value) (below, first, rise onnx.Value) {
	g := l.g
	at := func(table, k onnx.Value) onnx.Value { return g.Op("GatherElements", table, g.Cast(k, onnx.Int64)) }
	first = at(l.values, cell)
	return g.Sub(at(l.upTo, cell), at(l.masses, cell)), first, g.Sub(at(l.values, g.Add(cell, g.Scalar(1))), first)
}

func (l polylineNodes) share(xi onnx.Value) onnx.Value {
	g := l.g
	position := onnx.Clip(g, g.Mul(g.Add(xi, g.Scalar(1)), g.Scalar(Cells/2)), 0, Cells)
	cell := g.Op("Min", g.Op("Floor", position), g.Scalar(Cells-1))
	part := g.Sub(position, cell)
	below, first, rise := l.in(cell)
	return g.Div(g.Add(below, g.Mul(part, g.Add(first, g.Mul(g.Mul(part, rise), g.Scalar(0.5))))), g.Op("Max", l.total(), onnx.Tiny(g)))
}

func (l polylineNodes) invert(share onnx.Value) (xi onnx.Value) {
	g := l.g
	mass := g.Mul(share, l.total())
	cell := g.Op("Min", g.SumRows(g.Cast(g.Op("Less", l.upTo, mass), g.Real())), g.Scalar(Cells-1))
	below, first, rise := l.in(cell)
	twice := g.Mul(g.Sub(mass, below), g.Scalar(2))
	root := g.Op("Sqrt", g.Op("Max", g.Add(g.Mul(first, first), g.Mul(twice, rise)), g.Scalar(0)))
	part := onnx.Clip(g, g.Div(twice, g.Op("Max", g.Add(first, root), onnx.Tiny(g))), 0, 1)
	return g.Sub(g.Mul(g.Add(cell, part), g.Scalar(2.0/Cells)), g.Scalar(1))
}

// crowdNodes returns the share of an axis whose logit is m times that of the share below ξ.
func crowdNodes(g *onnx.Graph, xi onnx.Value, m float64) onnx.Value {
	one := g.Scalar(1)
	logOdds := g.Sub(g.Op("Log", g.Op("Max", g.Sub(one, xi), onnx.Tiny(g))), g.Op("Log", g.Op("Max", g.Add(one, xi), onnx.Tiny(g))))
	return g.Div(one, g.Add(one, g.Op("Exp", g.Op("Min", g.Mul(logOdds, g.Scalar(m)), g.Scalar(onnx.MostExponent)))))
}

func shareToXi(g *onnx.Graph, share onnx.Value) onnx.Value {
	return g.Sub(g.Mul(share, g.Scalar(2)), g.Scalar(1))
}

// quantiles returns those of the points of the start, each given the earlier coordinates.
func (s graphs) quantiles(g *onnx.Graph, q solution.Query) onnx.Value {
	if s.Domain().Stationary {
		tail := onnx.NormalTail(g, q.X)
		return g.Op("Where", g.Op("Less", q.X, g.Scalar(0)), tail, g.Sub(g.Scalar(1), tail))
	}
	w, zero := trainWindow{&s.Windows[0], g}, g.Mul(q.T, g.Scalar(0))
	bases, _ := w.locate(zero, q.X)
	xi, state, shares := w.xi(zero, q.X), onnx.Ones(g, zero), make([]onnx.Value, q.Dim)
	for i, conditional := range w.Conditionals()[1:] {
		state, _ = w.normalise(w.step(w.Density[i], state, bases[i]))
		own := onnx.TakeRows(g, xi, i+1, 1, 1)
		if a := w.Axes[i+1]; a.Weighted() {
			own = shareToXi(g, crowdNodes(g, own, 1/a.Crowding()))
		}
		shares[i] = newPolyline(g, conditional, state).share(own)
	}
	return g.Concat(shares...)
}

func (s graphs) TransportModel() *onnx.Model {
	m, d := solution.NewTransportModel(onnx.Double), s.Domain()
	support := d.Space
	if d.Stationary {
		support = nil
	}
	q := s.read(m, "x0", solution.StartsDoc, support)
	shares := s.quantiles(&m.Graph, q)
	x := s.eachWindow(&m.Graph, q.T, []onnx.Value{q.X}, func(w trainWindow, t onnx.Value) []onnx.Value {
		g, state, rows := w.g, onnx.Ones(w.g, t), make([]onnx.Value, q.Dim)
		xi := onnx.TakeRows(g, w.xi(t, q.X), 0, 1, 1)
		for i, conditional := range w.Conditionals()[1:] {
			state, _ = w.normalise(w.step(w.Density[i], state, trainBases(g, w.Axes[i:i+1], xi)[0]))
			xi = newPolyline(g, conditional, state).invert(onnx.TakeRows(g, shares, i, 1, 1))
			rows[i] = g.Add(g.Mul(xi, g.Scalar(w.Axes[i+1].Radius())), g.Scalar(w.Axes[i+1].Centre()))
			if a := w.Axes[i+1]; a.Weighted() {
				share := crowdNodes(g, xi, a.Crowding())
				xi, rows[i] = shareToXi(g, share), g.Add(g.Mul(share, g.Scalar(2*a.Radius())), g.Scalar(a.Ends[0]))
			}
		}
		return []onnx.Value{g.Concat(rows...)}
	})
	return q.TransportOutput(m, confine(&m.Graph, d, x[0]))
}

// confine wraps angles, and moves inside the walls what rounding has left on them or beyond.
func confine(g *onnx.Graph, d sde.Domain, x onnx.Value) onnx.Value {
	var lows, highs, starts, periods, inverses []float64
	for i := range d.Dim() {
		low, high := d.Space.At(i).Bounds(0)
		start, period, inverse := 0.0, 0.0, 0.0
		if d.Space.At(i).Kind == sde.Periodic {
			start, period, inverse = low, high-low, 1/(high-low)
		}
		lows, highs = append(lows, onnx.RoundToward(math.Nextafter(low+0x1p-126, high), high)), append(highs, onnx.RoundToward(math.Nextafter(high-0x1p-126, low), low))
		starts, periods, inverses = append(starts, start), append(periods, period), append(inverses, inverse)
	}
	x = g.Sub(x, g.Mul(g.Column(periods), g.Op("Floor", g.Mul(g.Sub(x, g.Column(starts)), g.Column(inverses)))))
	return g.Op("Min", g.Op("Max", x, g.Column(lows)), g.Column(highs))
}
