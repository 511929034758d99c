package rosenblatt

import (
	"math"
	"sort"

	"github.com/apfrm/apfrm/internal/onnx"
)

// Polyline is a density on ξ from −1 to 1 that is linear in each of some equal cells.
type Polyline struct {
	values []float64 // at the edges of the cells, in any unit
	below  []float64 // the mass below each edge, where a cell's width counts as 1
}

// Set takes the density at the edges of the cells. It keeps the slice, and drops the signs in it.
func (l *Polyline) Set(values []float64) {
	l.values, l.below = values, append(l.below[:0], 0)
	for c, v := range values {
		if values[c] = math.Abs(v); c > 0 {
			l.below = append(l.below, l.below[c-1]+(values[c-1]+values[c])/2)
		}
	}
}

// Share returns the share of the mass below ξ.
func (l *Polyline) Share(xi float64) float64 {
	cells := len(l.values) - 1
	position := (xi + 1) / 2 * float64(cells)
	c := min(int(position), cells-1)
	part := position - float64(c)
	return (l.below[c] + part*(l.values[c]+part*(l.values[c+1]-l.values[c])/2)) / max(l.below[cells], 1e-300)
}

// Invert is the inverse of Share.
func (l *Polyline) Invert(share float64) (xi float64) {
	cells := len(l.values) - 1
	mass := share * l.below[cells]
	c := sort.SearchFloat64s(l.below[1:cells], mass)
	rest, first := mass-l.below[c], l.values[c]
	part := 2 * rest / max(first+math.Sqrt(max(first*first+2*rest*(l.values[c+1]-first), 0)), 1e-300)
	return (float64(c)+min(part, 1))*2/float64(cells) - 1
}

// PolylineNodes is a Polyline for each point of a graph: its values at the edges of the cells,
// and the mass up to the end of each.
type PolylineNodes struct {
	g                    *onnx.Graph
	cells                float64
	values, masses, upTo onnx.Value
}

// NewPolylineNodes takes a row for each edge of the cells.
func NewPolylineNodes(g *onnx.Graph, values onnx.Value, cells int) PolylineNodes {
	l := PolylineNodes{g: g, cells: float64(cells), values: g.Op("Abs", values)}
	l.masses = g.Mul(g.Add(onnx.TakeRows(g, l.values, 0, cells, 1), onnx.TakeRows(g, l.values, 1, cells, 1)), g.Scalar(0.5))
	l.upTo = g.Op("CumSum", l.masses, g.Ints([]int{0}))
	return l
}

func (l PolylineNodes) total() onnx.Value { return onnx.TakeRows(l.g, l.upTo, int(l.cells)-1, 1, 1) }

// in returns the mass below a cell, the density at its start, and its rise across it.
func (l PolylineNodes) in(cell onnx.Value) (below, first, rise onnx.Value) {
	g := l.g
	at := func(table, k onnx.Value) onnx.Value { return g.Op("GatherElements", table, g.Cast(k, onnx.Int64)) }
	first = at(l.values, cell)
	return g.Sub(at(l.upTo, cell), at(l.masses, cell)), first, g.Sub(at(l.values, g.Add(cell, g.Scalar(1))), first)
}

// Share is Polyline.Share.
func (l PolylineNodes) Share(xi onnx.Value) onnx.Value {
	g := l.g
	position := onnx.Clip(g, g.Mul(g.Add(xi, g.Scalar(1)), g.Scalar(l.cells/2)), 0, l.cells)
	cell := g.Op("Min", g.Op("Floor", position), g.Scalar(l.cells-1))
	part := g.Sub(position, cell)
	below, first, rise := l.in(cell)
	return g.Div(g.Add(below, g.Mul(part, g.Add(first, g.Mul(g.Mul(part, rise), g.Scalar(0.5))))), g.Op("Max", l.total(), onnx.Tiny(g)))
}

// Invert is Polyline.Invert.
func (l PolylineNodes) Invert(share onnx.Value) (xi onnx.Value) {
	g := l.g
	mass := g.Mul(share, l.total())
	cell := g.Op("Min", g.SumRows(g.Cast(g.Op("Less", l.upTo, mass), g.Real())), g.Scalar(l.cells-1))
	below, first, rise := l.in(cell)
	twice := g.Mul(g.Sub(mass, below), g.Scalar(2))
	root := g.Op("Sqrt", g.Op("Max", g.Add(g.Mul(first, first), g.Mul(twice, rise)), g.Scalar(0)))
	part := onnx.Clip(g, g.Div(twice, g.Op("Max", g.Add(first, root), onnx.Tiny(g))), 0, 1)
	return g.Sub(g.Mul(g.Add(cell, part), g.Scalar(2.0/l.cells)), g.Scalar(1))
}
