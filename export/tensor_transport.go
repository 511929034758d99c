package export

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tensor"
)

// polyline is a density for each point that is linear in each cell: its values at the edges of the cells,
// and the mass up to the end of each.
type polyline struct {
	g                    *onnx.Graph
	values, masses, upTo onnx.Value
}

func newPolyline(g *onnx.Graph, conditional []float64, state onnx.Value) polyline {
	const n = tensor.Cells
	l := polyline{g: g, values: g.Op("Abs", g.MatMul(g.Floats(conditional, n+1, len(conditional)/(n+1)), state))}
	l.masses = g.Mul(g.Add(takeRows(g, l.values, 0, n, 1), takeRows(g, l.values, 1, n, 1)), g.Scalar(0.5))
	l.upTo = g.Op("CumSum", l.masses, g.Ints([]int{0}))
	return l
}

func (l polyline) total() onnx.Value { return takeRows(l.g, l.upTo, tensor.Cells-1, 1, 1) }

// in returns the mass below a cell, the density at its start, and its rise across it.
func (l polyline) in(cell onnx.Value) (below, first, rise onnx.Value) {
	g := l.g
	at := func(table, k onnx.Value) onnx.Value { return g.Op("GatherElements", table, g.Cast(k, onnx.Int64)) }
	first = at(l.values, cell)
	return g.Sub(at(l.upTo, cell), at(l.masses, cell)), first, g.Sub(at(l.values, g.Add(cell, g.Scalar(1))), first)
}

func (l polyline) share(xi onnx.Value) onnx.Value {
	g := l.g
	position := clip(g, g.Mul(g.Add(xi, g.Scalar(1)), g.Scalar(tensor.Cells/2)), 0, tensor.Cells)
	cell := g.Op("Min", g.Op("Floor", position), g.Scalar(tensor.Cells-1))
	part := g.Sub(position, cell)
	below, first, rise := l.in(cell)
	return g.Div(g.Add(below, g.Mul(part, g.Add(first, g.Mul(g.Mul(part, rise), g.Scalar(0.5))))), g.Op("Max", l.total(), tiny(g)))
}

func (l polyline) invert(share onnx.Value) (xi onnx.Value) {
	g := l.g
	mass := g.Mul(share, l.total())
	cell := g.Op("Min", g.SumRows(g.Cast(g.Op("Less", l.upTo, mass), g.Real())), g.Scalar(tensor.Cells-1))
	below, first, rise := l.in(cell)
	twice := g.Mul(g.Sub(mass, below), g.Scalar(2))
	root := g.Op("Sqrt", g.Op("Max", g.Add(g.Mul(first, first), g.Mul(twice, rise)), g.Scalar(0)))
	part := clip(g, g.Div(twice, g.Op("Max", g.Add(first, root), tiny(g))), 0, 1)
	return g.Sub(g.Mul(g.Add(cell, part), g.Scalar(2.0/tensor.Cells)), g.Scalar(1))
}

// crowd returns the share of an axis whose logit is m times that of the share below ξ.
func crowd(g *onnx.Graph, xi onnx.Value, m float64) onnx.Value {
	one := g.Scalar(1)
	logOdds := g.Sub(g.Op("Log", g.Op("Max", g.Sub(one, xi), tiny(g))), g.Op("Log", g.Op("Max", g.Add(one, xi), tiny(g))))
	return g.Div(one, g.Add(one, g.Op("Exp", g.Op("Min", g.Mul(logOdds, g.Scalar(m)), g.Scalar(mostExponent)))))
}

func shareToXi(g *onnx.Graph, share onnx.Value) onnx.Value {
	return g.Sub(g.Mul(share, g.Scalar(2)), g.Scalar(1))
}

// quantiles returns those of the points of the start, each given the earlier coordinates.
func (s tensorGraphs) quantiles(g *onnx.Graph, q query) onnx.Value {
	if s.Domain().Stationary {
		tail := normalTail(g, q.x)
		return g.Op("Where", g.Op("Less", q.x, g.Scalar(0)), tail, g.Sub(g.Scalar(1), tail))
	}
	w, zero := trainWindow{&s.Windows[0], g}, g.Mul(q.t, g.Scalar(0))
	bases, _ := w.locate(zero, q.x)
	xi, state, shares := w.xi(zero, q.x), ones(g, zero), make([]onnx.Value, q.dim)
	for i, conditional := range w.Conditionals()[1:] {
		state, _ = w.normalise(w.step(w.Density[i], state, bases[i]))
		own := takeRows(g, xi, i+1, 1, 1)
		if a := w.Axes[i+1]; a.Weighted() {
			own = shareToXi(g, crowd(g, own, 1/a.Crowding()))
		}
		shares[i] = newPolyline(g, conditional, state).share(own)
	}
	return g.Concat(shares...)
}

func (s tensorGraphs) transport() *onnx.Model {
	m, d := newTransportModel(onnx.Double), s.Domain()
	support := d.Space
	if d.Stationary {
		support = nil
	}
	q := s.read(m, "x0", startsDoc, support)
	shares := s.quantiles(&m.Graph, q)
	x := s.eachWindow(&m.Graph, q.t, []onnx.Value{q.x}, func(w trainWindow, t onnx.Value) []onnx.Value {
		g, state, rows := w.g, ones(w.g, t), make([]onnx.Value, q.dim)
		xi := takeRows(g, w.xi(t, q.x), 0, 1, 1)
		for i, conditional := range w.Conditionals()[1:] {
			state, _ = w.normalise(w.step(w.Density[i], state, trainBases(g, w.Axes[i:i+1], xi)[0]))
			xi = newPolyline(g, conditional, state).invert(takeRows(g, shares, i, 1, 1))
			rows[i] = g.Add(g.Mul(xi, g.Scalar(w.Axes[i+1].Radius())), g.Scalar(w.Axes[i+1].Centre()))
			if a := w.Axes[i+1]; a.Weighted() {
				share := crowd(g, xi, a.Crowding())
				xi, rows[i] = shareToXi(g, share), g.Add(g.Mul(share, g.Scalar(2*a.Radius())), g.Scalar(a.Ends[0]))
			}
		}
		return []onnx.Value{g.Concat(rows...)}
	})
	return q.transportOutput(m, confine(&m.Graph, d, x[0]))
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
		lows, highs = append(lows, roundToward(math.Nextafter(low+0x1p-126, high), high)), append(highs, roundToward(math.Nextafter(high-0x1p-126, low), low))
		starts, periods, inverses = append(starts, start), append(periods, period), append(inverses, inverse)
	}
	x = g.Sub(x, g.Mul(g.Column(periods), g.Op("Floor", g.Mul(g.Sub(x, g.Column(starts)), g.Column(inverses)))))
	return g.Op("Min", g.Op("Max", x, g.Column(lows)), g.Column(highs))
}
