package liouville

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a Solution. They follow its native evaluation step by step.
type graphs struct{ *Solution }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs { return graphs{s} }

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) {
	return s.flow.Widest(), s.flow.Widest()
}

// LogDensityModel implements solution.Graphs.
func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	x0, change := s.flow.CarryNodes(g, q.X, q.T, Backward)
	logp := g.Sub(s.initial.LogDensityNodes(g, x0), change)
	return q.LogDensityOutput(m, g.Op("Where", g.Op("Less", logp, g.Scalar(math.Inf(1))), logp, g.Scalar(math.Inf(-1))))
}

// VelocityModel implements solution.Graphs.
func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	rate := s.flow.densityRateNodes(g, q.X, q.T)
	return q.VelocityOutputs(m, onnx.TakeRows(g, rate, 0, q.Dim, 1), g.Op("Neg", onnx.TakeRows(g, rate, q.Dim, 1, 1)))
}

// TransportModel implements solution.Graphs.
func (s graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Double)
	q := solution.ReadBounded(m, s.domain, "x0", solution.StartsDoc, s.domain.Space)
	x, _ := s.flow.CarryNodes(&m.Graph, q.X, q.T, Forward)
	return q.TransportOutput(m, x)
}
