package rosenblatt

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a Solution. They follow its native evaluation step by step.
type graphs struct {
	*Solution
	logarithms onnx.Mask
	mapped     Mapped
}

// Mapped is a Law whose nodes are in coordinates y of its own.
type Mapped interface {
	// BackNodes returns y, and log p(y) − log p(z).
	BackNodes(g *onnx.Graph, z, t onnx.Value) (y, change onnx.Value)
	// ScoreNodes turns the score of y into that of z.
	ScoreNodes(g *onnx.Graph, y, score, t onnx.Value) onnx.Value
	ForthNodes(g *onnx.Graph, y, t onnx.Value) (z onnx.Value)
}

type unmapped struct{}

func (unmapped) BackNodes(g *onnx.Graph, z, _ onnx.Value) (y, change onnx.Value) {
	return z, g.Scalar(0)
}
func (unmapped) ScoreNodes(_ *onnx.Graph, _, score, _ onnx.Value) onnx.Value { return score }
func (unmapped) ForthNodes(_ *onnx.Graph, y, _ onnx.Value) onnx.Value        { return y }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs {
	d := s.domain.Dim()
	mapped, ok := s.law.(Mapped)
	if !ok {
		mapped = unmapped{}
	}
	return graphs{s, onnx.NewMask(s.domain.Space.Logarithms(d), d), mapped}
}

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) { return s.law.Footprint() }

func (s graphs) inChart(g *onnx.Graph, x onnx.Value) onnx.Value {
	return s.logarithms.Where(g, g.Op("Log", g.Op("Max", x, onnx.Tiny(g))), x)
}

// LogDensityModel implements solution.Graphs.
func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	z := s.inChart(g, q.X)
	y, change := s.mapped.BackNodes(g, z, q.T)
	logp := g.Sub(s.law.LogDensityNodes(g, y, s.foldNodes(g, q.T)), change)
	return q.LogDensityOutput(m, s.logarithms.AddRows(g, logp, g.Op("Neg", z)))
}

// VelocityModel implements solution.Graphs.
func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x", solution.PointsDoc, s.domain.Space)
	y, _ := s.mapped.BackNodes(g, s.inChart(g, q.X), q.T)
	gradient := s.law.GradientNodes(g, y, s.foldNodes(g, q.T))
	score, change := s.mapped.ScoreNodes(g, y, onnx.TakeRows(g, gradient, 0, q.Dim, 1), q.T), onnx.TakeRows(g, gradient, q.Dim, 1, 1)
	score = s.logarithms.Where(g, g.Div(g.Sub(score, g.Scalar(1)), q.X), score)
	if s.holds() {
		change = g.Op("Where", g.Op("Less", q.T, g.Scalar(s.Settled)), change, g.Scalar(0))
	}
	u := s.velocity.Graph(g, g.Concat(q.X, score), q.T)
	return q.VelocityOutputs(m, u, g.Op("Neg", g.Add(change, g.SumRows(g.Mul(u, score)))))
}

// TransportModel implements solution.Graphs.
func (s graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Double)
	g, q := &m.Graph, solution.ReadBounded(m, s.domain, "x0", solution.StartsDoc, s.startSpace())
	z := s.mapped.ForthNodes(g, s.law.InvertNodes(g, s.quantileNodes(g, q), s.foldNodes(g, q.T)), q.T)
	x := s.logarithms.Where(g, g.Op("Exp", g.Op("Min", z, g.Scalar(onnx.MostExponent))), z)
	return q.TransportOutput(m, solution.Confine(g, s.domain, x))
}

func (s graphs) quantileNodes(g *onnx.Graph, q solution.Query) onnx.Value {
	z := q.X
	if !s.domain.Stationary {
		z = s.inChart(g, z)
	}
	if s.whitening != nil {
		centred := g.Sub(z, g.Column(s.initial.Components[0].Normal.Mean))
		return onnx.NormalShare(g, g.MatMul(g.Floats(s.whitening, q.Dim, q.Dim), centred))
	} else if s.margins == nil {
		return s.law.(Ranker).QuantileNodes(g, z, g.Mul(q.T, g.Scalar(0)))
	}
	shares := make([]onnx.Value, q.Dim)
	for i, m := range s.margins {
		shares[i] = m.shareNodes(g, onnx.TakeRows(g, q.X, i, 1, 1))
	}
	return g.Concat(shares...)
}
