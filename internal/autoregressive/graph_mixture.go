package autoregressive

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// mixtureNodes is mixture in a graph, with the way back through the network that gave it.
type mixtureNodes struct {
	g                                       *onnx.Graph
	weights, means, precisions, bends, logs onnx.Value
	matrices, slopes                        []onnx.Value
}

func (f *framedNodes) conditional(i int) (m mixtureNodes) {
	g, inputs := f.g, f.chebyshev(f.entry(clockEntry), clockInputs)[1:]
	for _, v := range f.standard[:i] {
		inputs = append(inputs, onnx.Clip(g, v, -farthest, farthest))
	}
	value, layers := g.Concat(inputs...), f.windows[0].Networks[i].layers()
	for k, layer := range layers {
		matrix, biases := f.layer(i, layer)
		m.matrices = append(m.matrices, matrix)
		if value = g.Add(g.MatMul(matrix, value), biases); k+1 < len(layers) {
			gate := g.Op("Sigmoid", value)
			value = g.Mul(value, gate)
			m.slopes = append(m.slopes, g.Add(gate, g.Mul(value, g.Sub(g.Scalar(1), gate))))
		}
	}
	part := func(k int) onnx.Value { return onnx.TakeRows(g, value, k*components, components, 1) }
	m.means = g.Mul(g.Op("Tanh", g.Div(part(1), g.Scalar(meanRange))), g.Scalar(meanRange))
	m.g, m.bends = g, g.Op("Tanh", g.Div(part(2), g.Scalar(widthRange)))
	logPrecisions := g.Sub(g.Mul(m.bends, g.Scalar(-widthRange)), g.Scalar(middleWidth))
	weights, logTotal := m.softmax(part(0))
	m.weights, m.precisions, m.logs = weights, g.Op("Exp", logPrecisions), g.Add(g.Sub(part(0), logTotal), logPrecisions)
	return m
}

// extreme returns the greatest or the least of the rows of the components.
func (m mixtureNodes) extreme(op string, values onnx.Value) onnx.Value {
	rows := make([]onnx.Value, components)
	for k := range rows {
		rows[k] = onnx.TakeRows(m.g, values, k, 1, 1)
	}
	return m.g.Op(op, rows...)
}

func (m mixtureNodes) softmax(values onnx.Value) (shares, logTotal onnx.Value) {
	g, highest := m.g, m.extreme("Max", values)
	shares = g.Op("Exp", g.Sub(values, highest))
	total := g.SumRows(shares)
	return g.Div(shares, total), g.Add(highest, g.Op("Log", total))
}

// at returns the log-density at y, its derivative by y, and those by the network's inputs.
func (m mixtureNodes) at(y onnx.Value) (logp, slope, adjoint onnx.Value) {
	g, one := m.g, m.g.Scalar(1)
	gaps := g.Mul(g.Sub(y, m.means), m.precisions)
	squares := g.Mul(gaps, gaps)
	shares, logp := m.softmax(g.Sub(m.logs, g.Mul(squares, g.Scalar(0.5))))
	byMeans := g.Mul(g.Mul(shares, gaps), m.precisions)
	byWidths := g.Mul(g.Mul(shares, g.Sub(squares, one)), g.Sub(one, g.Mul(m.bends, m.bends)))
	easing := g.Sub(one, g.Div(g.Mul(m.means, m.means), g.Scalar(meanRange*meanRange)))
	adjoint = g.Concat(g.Sub(shares, m.weights), g.Mul(byMeans, easing), byWidths)
	for k, matrix := range slices.Backward(m.matrices) {
		if adjoint = g.MatMul(g.Transpose(matrix), adjoint); k > 0 {
			adjoint = g.Mul(adjoint, m.slopes[k-1])
		}
	}
	return g.Sub(logp, g.Scalar(logRootTwoPi)), g.Op("Neg", g.SumRows(byMeans)), adjoint
}

// invert halves a bracket that holds any share that a draw can have.
func (m mixtureNodes) invert(share onnx.Value) onnx.Value {
	const rounds, reach = 34, 8.5 // standard deviations
	g := m.g
	share = onnx.Clip(g, share, leastShare, 1-leastShare)
	span := g.Div(g.Scalar(reach), m.precisions)
	bracket := []onnx.Value{m.extreme("Min", g.Sub(m.means, span)), m.extreme("Max", g.Add(m.means, span))}
	return g.Loop(g.Ints([]int{rounds}), bracket, func(g *onnx.Graph, _ onnx.Value, ends []onnx.Value) []onnx.Value {
		middle := g.Mul(g.Add(ends[0], ends[1]), g.Scalar(0.5))
		mass := g.SumRows(g.Mul(m.weights, onnx.NormalShare(g, g.Mul(g.Sub(middle, m.means), m.precisions))))
		below := g.Op("Less", mass, share)
		return []onnx.Value{g.Op("Where", below, middle, ends[0]), g.Op("Where", below, ends[1], middle)}
	})[0]
}
