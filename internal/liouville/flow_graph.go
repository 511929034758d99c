package liouville

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// densityRateNodes is tracer.densityRate.
func (f *Flow) densityRateNodes(g *onnx.Graph, state, t onnx.Value) onnx.Value {
	d := f.dim
	both := f.field.Diagonal.Graph(g, onnx.TakeRows(g, state, 0, d, 1), t)
	return g.Concat(onnx.TakeRows(g, both, 0, d, 1), g.Op("Neg", g.SumRows(onnx.TakeRows(g, both, d, d, 1))))
}

// scoreRateNodes is tracer.scoreRate.
func (f *Flow) scoreRateNodes(g *onnx.Graph, state, t onnx.Value) onnx.Value {
	d := f.dim
	x, score := onnx.TakeRows(g, state, 0, d, 1), onnx.TakeRows(g, state, d, d, 1)
	all := f.field.Adjoint.GraphWith(g, x, g.Concat(score, onnx.Ones(g, x)), t)
	return g.Concat(onnx.TakeRows(g, all, 0, d, 1), g.Op("Neg", onnx.TakeRows(g, all, 2*d, d, 1)))
}

// CarryNodes is Carry in a graph, with a time for each point.
func (f *Flow) CarryNodes(g *onnx.Graph, x, t onnx.Value, way Direction) (end, change onnx.Value) {
	state := f.integrateNodes(g, g.Concat(x, g.Mul(t, g.Scalar(0))), t, way, f.densityRateNodes)
	return onnx.TakeRows(g, state, 0, f.dim, 1), onnx.TakeRows(g, state, f.dim, 1, 1)
}

// ScoreNodes is Score in a graph.
func (f *Flow) ScoreNodes(g *onnx.Graph, x0, score, t onnx.Value) onnx.Value {
	return onnx.TakeRows(g, f.integrateNodes(g, g.Concat(x0, score), t, Forward, f.scoreRateNodes), f.dim, f.dim, 1)
}

// integrateNodes is tracer.integrate. Every point takes the steps that the latest needs, and those beyond its own time
// have no length.
func (f *Flow) integrateNodes(g *onnx.Graph, state, t onnx.Value, way Direction, rate func(g *onnx.Graph, state, t onnx.Value) onnx.Value) onnx.Value {
	var froms, tos, lows, highs []float64
	for _, l := range f.Legs {
		for k := range l.Steps {
			froms, tos = append(froms, l.From+float64(k)*l.step()), append(tos, l.From+float64(k+1)*l.step())
			lows, highs = append(lows, sde.Within(l.From, l.From, l.To)), append(highs, sde.Within(l.To, l.From, l.To))
		}
	}
	step := func(g *onnx.Graph, state, k onnx.Value) onnx.Value {
		from, to := g.Op("Min", onnx.Pick(g, froms, k), t), g.Op("Min", onnx.Pick(g, tos, k), t)
		if way == Backward {
			from, to = to, from
		}
		h, stage, sum := g.Sub(to, from), state, state
		for _, own := range stages {
			at := g.Op("Min", g.Op("Max", g.Add(from, g.Mul(h, g.Scalar(own.at))), onnx.Pick(g, lows, k)), onnx.Pick(g, highs, k))
			moved := g.Mul(rate(g, stage, at), h)
			sum, stage = g.Add(sum, g.Mul(moved, g.Scalar(own.weight))), g.Add(state, g.Mul(moved, g.Scalar(own.next)))
		}
		return sum
	}
	begun := g.Cast(g.Op("Less", g.Column(froms), g.Op("ReduceMax", t)), g.Real())
	count := g.Cast(g.Reshape(g.SumRows(begun)), onnx.Int64)
	return g.Loop(count, []onnx.Value{state}, func(g *onnx.Graph, k onnx.Value, state []onnx.Value) []onnx.Value {
		if way == Backward {
			k = g.Sub(g.Sub(count, k), g.Ints([]int{1}))
		}
		return []onnx.Value{step(g, state[0], k)}
	})[0]
}
