package mesh

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// The graphs of a mesh have the same nodes for any number of windows. The windows' numbers are laid end
// to end, and each point gathers its own.

const cellNodes = CellDegree + 1

// meshTable is one table of every window, at each point's time.
type meshTable struct {
	*meshInstant
	tables []*Table
	values onnx.Value
}

func (now *meshInstant) table(of func(k int) *Table) meshTable {
	t := meshTable{meshInstant: now}
	var values [][]float32
	for k := range now.Windows {
		t.tables, values = append(t.tables, of(k)), append(values, of(k).Values)
	}
	t.values = now.g.Joined(values)
	return t
}

// size returns a whole number of each point's table.
func (t meshTable) size(of func(*Table) int) onnx.Value {
	sizes := make([]int, len(t.tables))
	for k, table := range t.tables {
		sizes[k] = of(table)
	}
	return t.g.Op("Gather", t.g.Ints(sizes, len(sizes)), t.window)
}

// offset returns where each point's table begins in a list that has the given count for each table.
func (t meshTable) offset(count func(*Table) int) onnx.Value {
	sum := 0
	return t.size(func(table *Table) int {
		sum += count(table)
		return sum - count(table)
	})
}

// cell is the cell of each point along one axis: its first node, where it begins, and its width.
type cell struct {
	first, from, width onnx.Value
	nodes              int
}

// soleNode stands for the cell along an axis that a table does not have.
func soleNode(g *onnx.Graph) cell { return cell{first: g.Ints([]int{0}), nodes: 1} }

// search returns the last cell of axis a of which before holds. before is given the cell's first node and its ξ.
func (t meshTable) search(a int, before func(node, xi onnx.Value) onnx.Value) cell {
	g, most := t.g, 0
	cells := func(table *Table) int { return len(table.Breaks[a]) - 1 }
	for _, table := range t.tables {
		most = max(most, cells(table))
	}
	offset, degree := t.offset(cells), g.Ints([]int{CellDegree})
	var starts, widths []float64
	for _, table := range t.tables {
		breaks := table.Breaks[a]
		for j := range cells(table) {
			starts, widths = append(starts, breaks[j]), append(widths, breaks[j+1]-breaks[j])
		}
	}
	start := g.Floats(starts, len(starts))
	k := onnx.LastWhere(g, t.size(func(table *Table) int { return cells(table) - 1 }), max(most-1, 1), func(k onnx.Value) onnx.Value {
		return before(g.Mul(k, degree), g.Op("Gather", start, g.Add(offset, k)))
	})
	place := g.Add(offset, k)
	return cell{first: g.Mul(k, degree), nodes: cellNodes, from: g.Op("Gather", start, place), width: onnx.Pick(g, widths, place)}
}

// stencil returns the cell that holds ξ on axis a, and the weights of its nodes there.
func (t meshTable) stencil(a int, xi onnx.Value) (cell, onnx.Value) {
	g := t.g
	if len(t.tables[0].Breaks[a]) == 0 {
		return soleNode(g), g.Scalar(1)
	}
	c := t.search(a, func(_, start onnx.Value) onnx.Value { return g.Op("Less", start, xi) })
	return c, c.weights(g, xi)
}

func (c cell) weights(g *onnx.Graph, xi onnx.Value) onnx.Value {
	return Lagrange(g, CellDegree, onnx.Clip(g, g.Div(g.Sub(xi, c.from), c.width), 0, 1))
}

// slopes returns the weights that differentiate what the given ones interpolate.
func (c cell) slopes(g *onnx.Graph, weights onnx.Value) onnx.Value {
	return g.Div(LagrangeSlopes(g, CellDegree, weights), c.width)
}

// block returns the table at the nodes of each point's cells, as [first.nodes, second.nodes, N].
func (t meshTable) block(first, second cell) onnx.Value {
	g, times := t.g, 1
	if slices.ContainsFunc(t.tables, func(table *Table) bool { return table.Times > 1 }) {
		times = TimeDegree + 1
	}
	plane := t.size(func(table *Table) int { return min(table.Times-1, 1) * len(table.Values) / table.Times })
	rows := g.Mul(g.Add(first.first, onnx.Counting(g, first.nodes)), t.size(func(table *Table) int { return table.Nodes(1) }))
	starts := g.Add(t.offset(func(table *Table) int { return len(table.Values) }), g.Mul(onnx.Counting(g, times), plane))
	places := g.Add(g.Reshape(starts, times, 1, 1, -1), g.Add(g.Reshape(rows, first.nodes, 1, -1), g.Add(second.first, onnx.Counting(g, second.nodes))))
	// GatherElements is several times as fast as Gather, but takes places of the list's own rank.
	values := g.Reshape(g.Widen(g.Op("GatherElements", t.values, g.Reshape(places, -1))), times, first.nodes, second.nodes, -1)
	if times > 1 {
		values = g.Mul(values, g.Reshape(t.weights, times, 1, 1, -1))
	}
	return g.Sum(values, 0)
}

// contractNodes sums a block with weights along its two axes.
func contractNodes(g *onnx.Graph, block, first, second onnx.Value) onnx.Value {
	return g.SumRows(g.Mul(g.Sum(g.Mul(block, second), 1), first))
}

// at interpolates the table at ξ.
func (t meshTable) at(xi [2]onnx.Value) onnx.Value {
	first, along := t.stencil(0, xi[0])
	second, across := t.stencil(1, xi[1])
	return contractNodes(t.g, t.block(first, second), along, across)
}
