package paper

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// variant is what an update's graph depends on, besides the plan. A run passes through at most three, unless memory runs out.
type variant struct {
	blocks           int // that the device takes together, as one share of the batch
	frozen, adaptive bool
}

func (v variant) points() int { return v.blocks * blockPoints }

// shares returns how many make up the batch. Points that do not count fill the last.
func (v variant) shares(p *plan) int { return (p.blocks() + v.blocks - 1) / v.blocks }

// The rows of the state on a device. The weights are float32 numbers.
const (
	weightsRow = iota
	firstMomentRow
	secondMomentRow
	meanRow
	stateRows
)

// updateModel returns a whole update as a model for an onnx.Session. Its result is that of engine.apply.
func (t *trainer) updateModel(equation sde.GraphEquation, v variant) *onnx.Model {
	m := onnx.NewModel("update", "One update of the paper's method.", onnx.Double)
	g, size, shares := &m.Graph, t.net.size(), v.shares(&t.plan)
	// device.inputs has the same order.
	state := m.RealInput("state", stateRows, size)
	time, h := m.RealInput("time", 1, 1), m.RealInput("step", 1, 1)
	forward, backward := m.RealInput("forward", onnx.Batch, 4), m.RealInput("backward", onnx.Batch, 4)
	length, unbias, averaging := m.RealInput("length", 1, 1), m.RealInput("unbias", 1, 1), m.RealInput("averaging", 1, 1)
	sequences := []onnx.Value{
		g.Floats(t.counted(v), shares, 1, v.points()),
		m.RealInput("carried", shares, 1, v.points()),
		m.RealInput("x", shares, t.net.dim, v.points()),
	}
	if t.plan.Hutchinson {
		sequences = append(sequences, m.RealInput("probes", shares, t.net.dim, v.points()))
	}

	row := func(i int) onnx.Value { return g.Rows(state, i, 1) }
	theta := g.Cast(row(weightsRow), onnx.Float)
	flat := g.Reshape(theta, size)
	r := &residualGraph{
		trainer: t, variant: v, equation: equation,
		field: newStageGraph(t.net, v.points(), t.plan.Hutchinson), trace: newTraceGraph(t.net, v.points(), t.plan.Hutchinson),
		layers: layout(t.net, func(start, size int) onnx.Value { return g.Rows(flat, start, size) }).parts(),
		time:   time, h: h, forward: g.Cast(forward, onnx.Float), backward: g.Cast(backward, onnx.Float),
	}
	addShare := func(body *onnx.Graph, sums, items []onnx.Value) (next, _ []onnx.Value) {
		in := share{counted: items[0], carried: items[1], x: items[2]}
		if t.plan.Hutchinson {
			in.probes = items[3]
		}
		loss, gradient := r.loss(body, in)
		return []onnx.Value{body.Add(sums[0], loss), body.Add(sums[1], body.Reshape(gradient, 1, size))}, nil
	}
	sums, _ := g.Scan(false, []onnx.Value{g.Filled(0, 1, 1), g.Filled(0, 1, size)}, sequences, addShare)
	loss, gradient := sums[0], sums[1]

	norm := g.Op("Sqrt", g.SumColumns(g.Mul(gradient, gradient)))
	finite := g.Op("Less", g.Add(loss, norm), g.Scalar(math.Inf(1)))
	if longest := t.plan.Reading.Clip; longest > 0 {
		gradient = g.Mul(gradient, g.Div(g.Scalar(longest), g.Op("Max", norm, g.Scalar(longest))))
	}
	firstMoment, secondMoment := row(firstMomentRow), row(secondMomentRow)
	nextFirst, nextSecond, step := adamNodes(g, firstMoment, secondMoment, gradient, length, unbias)
	scales := make([]float64, size)
	kernel.Widen(scales, t.scales)
	moved := g.In(onnx.Float, func() onnx.Value { return g.Sub(theta, g.Mul(g.Floats(scales, 1, size), g.Cast(step, onnx.Float))) })

	ifFinite := func(then, otherwise onnx.Value) onnx.Value { return g.Op("Where", finite, then, otherwise) }
	var next [stateRows]onnx.Value
	next[weightsRow] = g.Widen(ifFinite(moved, theta))
	next[firstMomentRow], next[secondMomentRow] = ifFinite(nextFirst, firstMoment), ifFinite(nextSecond, secondMoment)
	mean := row(meanRow)
	next[meanRow] = g.Add(mean, g.Mul(g.Sub(next[weightsRow], mean), averaging))
	m.RealOutput("next", g.Concat(next[:]...), stateRows, size)
	m.RealOutput("loss", ifFinite(loss, g.Scalar(math.NaN())), 1, 1)
	return m
}

// counted returns one for each point of the batch, and zero for those that fill the last share.
func (t *trainer) counted(v variant) []float64 {
	mask := make([]float64, v.shares(&t.plan)*v.points())
	for p := range t.plan.Batch {
		mask[p] = 1
	}
	return mask
}
