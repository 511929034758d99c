package bspline

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// Nodes is a Reader in a graph. Inside it a point is a row.
type Nodes struct {
	g              *onnx.Graph
	axes           []*Axis
	values, slopes []onnx.Value // [N, 1, order]
	places         onnx.Value   // [N, the product of the orders]
}

// NewNodes is Reader.Move for points that have a row, of shape [1, N], for each axis.
func NewNodes(g *onnx.Graph, axes []*Axis, rows []onnx.Value) *Nodes {
	n, count := &Nodes{g: g, axes: axes}, 1
	for k, a := range axes {
		x, last := a.nearestNodes(g, rows[k]), a.Cells()-1
		cell := g.Cast(g.Mul(x, g.Scalar(0)), onnx.Int64)
		if last > 0 {
			cell = onnx.LastWhere(g, g.Ints([]int{last}), last, func(k onnx.Value) onnx.Value { return g.Op("Less", onnx.Pick(g, a.Breaks, k), x) })
		}
		from := onnx.Pick(g, a.Breaks, cell)
		width := g.Reshape(g.Sub(onnx.Pick(g, a.Breaks[1:], cell), from), -1, 1, 1)
		share := g.Div(g.Reshape(g.Sub(x, from), -1, 1, 1), width)
		cell = g.Reshape(cell, -1, 1)
		value, slope := g.Scalar(0), g.Scalar(0)
		for power := a.Order - 1; power >= 0; power-- {
			var coefficients []float64
			for piece := range slices.Chunk(a.pieces, a.Order) {
				coefficients = append(coefficients, piece[power])
			}
			own := g.Op("Gather", g.Floats(coefficients, a.Cells(), a.Order), cell)
			value, slope = g.Add(g.Mul(value, share), own), g.Add(g.Mul(slope, share), value)
		}
		n.values, n.slopes = append(n.values, value), append(n.slopes, g.Div(slope, width))
		index := g.Op("Gather", g.Ints(a.Index, a.Cells(), a.Order), cell)
		if k > 0 {
			index = g.Add(g.Mul(g.Reshape(n.places, -1, count, 1), g.Ints([]int{a.Size})), index)
		}
		count *= a.Order
		n.places = g.Reshape(index, -1, count)
	}
	return n
}

func (a *Axis) nearestNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	ends := a.Ends()
	if period := g.Scalar(ends[1] - ends[0]); a.Periodic {
		x = g.Sub(x, g.Mul(period, g.Op("Floor", g.Div(g.Sub(x, g.Scalar(ends[0])), period))))
	}
	return onnx.Clip(g, x, ends[0], ends[1])
}

// Value is Reader.Value. It has the shape [1, N].
func (n *Nodes) Value(data onnx.Value) onnx.Value { return n.Slope(data, -1) }

// Slope is Reader.Slope, for coefficients of rank one.
func (n *Nodes) Slope(data onnx.Value, along int) onnx.Value {
	return n.g.Reshape(n.contract(data, along, 1), 1, -1)
}

// Lines returns, in shape [N, length], the coefficients along a further axis. data has a row of that length for each place.
func (n *Nodes) Lines(data onnx.Value, length int) onnx.Value {
	return n.g.Reshape(n.contract(data, -1, length), -1, length)
}

func (n *Nodes) contract(data onnx.Value, along, length int) onnx.Value {
	g, rest := n.g, length
	for _, a := range n.axes {
		rest *= a.Order
	}
	sum := g.Op("Gather", data, n.places)
	for k, a := range n.axes {
		weights := n.values[k]
		if k == along {
			weights = n.slopes[k]
		}
		rest /= a.Order
		sum = g.MatMul(weights, g.Reshape(sum, -1, a.Order, rest))
	}
	return sum
}

// Constant returns the coefficients as Value and Slope take them.
func (t Table) Constant(g *onnx.Graph) onnx.Value { return g.Floats(t.Data, len(t.Data)) }
