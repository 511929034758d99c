package liouville

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a Solution. They follow its native evaluation step by step.
type graphs struct{ *Solution }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs { return graphs{s} }

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) {
	_, widest = s.field.Diagonal.Size()
	return widest, widest
}

// rate is tracer.densityRate.
func (s graphs) rate(g *onnx.Graph, state, t onnx.Value) onnx.Value {
	d := s.domain.Dim()
	both := s.field.Diagonal.Graph(g, onnx.TakeRows(g, state, 0, d, 1), t)
	return g.Concat(onnx.TakeRows(g, both, 0, d, 1), g.Op("Neg", g.SumRows(onnx.TakeRows(g, both, d, d, 1))))
}

// carry is tracer.carry. Every point takes the steps that the latest needs, and those beyond its own time have no length.
func (s graphs) carry(g *onnx.Graph, q solution.Query, way direction) (x, change onnx.Value) {
	var froms, tos, lows, highs []float64
	for _, l := range s.legs {
		for k := range l.Steps {
			froms, tos = append(froms, l.From+float64(k)*l.step()), append(tos, l.From+float64(k+1)*l.step())
			lows, highs = append(lows, sde.Within(l.From, l.From, l.To)), append(highs, sde.Within(l.To, l.From, l.To))
		}
	}
	begun := g.Cast(g.Op("Less", g.Column(froms), g.Op("ReduceMax", q.T)), g.Real())
	count := g.Cast(g.Reshape(g.SumRows(begun)), onnx.Int64)
	state := g.Loop(count, []onnx.Value{g.Concat(q.X, g.Mul(q.T, g.Scalar(0)))}, func(g *onnx.Graph, k onnx.Value, state []onnx.Value) []onnx.Value {
		if way == backward {
			k = g.Sub(g.Sub(count, k), g.Ints([]int{1}))
		}
		from, to := g.Op("Min", onnx.Pick(g, froms, k), q.T), g.Op("Min", onnx.Pick(g, tos, k), q.T)
		if way == backward {
			from, to = to, from
		}
		h, stage, sum := g.Sub(to, from), state[0], state[0]
		for _, own := range stages {
			at := g.Op("Min", g.Op("Max", g.Add(from, g.Mul(h, g.Scalar(own.at))), onnx.Pick(g, lows, k)), onnx.Pick(g, highs, k))
			moved := g.Mul(s.rate(g, stage, at), h)
			sum, stage = g.Add(sum, g.Mul(moved, g.Scalar(own.weight))), g.Add(state[0], g.Mul(moved, g.Scalar(own.next)))
		}
		return []onnx.Value{sum}
	})[0]
	return onnx.TakeRows(g, state, 0, q.Dim, 1), onnx.TakeRows(g, state, q.Dim, 1, 1)
}

// LogDensityModel implements solution.Graphs.
func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	x0, change := s.carry(g, q, backward)
	logp := g.Sub(lawNodes(g, s.initial, x0), change)
	return q.LogDensityOutput(m, g.Op("Where", g.Op("Less", logp, g.Scalar(math.Inf(1))), logp, g.Scalar(math.Inf(-1))))
}

// VelocityModel implements solution.Graphs.
func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	rate := s.rate(g, q.X, q.T)
	return q.VelocityOutputs(m, onnx.TakeRows(g, rate, 0, q.Dim, 1), g.Op("Neg", onnx.TakeRows(g, rate, q.Dim, 1, 1)))
}

// TransportModel implements solution.Graphs.
func (s graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Double)
	q := solution.ReadBounded(m, s.domain, "x0", solution.StartsDoc, s.domain.Space)
	x, _ := s.carry(&m.Graph, q, forward)
	return q.TransportOutput(m, x)
}
