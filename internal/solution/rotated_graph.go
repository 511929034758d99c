package solution

import "github.com/apfrm/apfrm/internal/onnx"

// rotatedGraphs builds the models of a flow.Rotated.
type rotatedGraphs struct{ compositeGraphs }

// Graphs implements Solution.
func (s *Rotated) Graphs() Graphs { return rotatedGraphs{newCompositeGraphs(s)} }

// run returns the outputs of the part's model at the rotated points, and the matrix that rotates back.
func (s rotatedGraphs) run(m *onnx.Model, name, doc string, model func(Graphs) *onnx.Model) (q Query, out []onnx.Value, back onnx.Value) {
	g, d := &m.Graph, s.Domain().Dim()
	q, back = ReadQuery(m, s.Domain(), name, doc), g.Floats(onnx.Transposed(s.Parts()[0].Rotation.Axes, d), d, d)
	return q, g.Inline(model(s.own[0]), g.MatMul(g.Transpose(q.X), back), g.Reshape(q.T, -1, 1)), back
}

func (s rotatedGraphs) LogDensityModel() *onnx.Model {
	m := NewLogDensityModel(onnx.Float)
	q, out, _ := s.run(m, "x", PointsDoc, Graphs.LogDensityModel)
	return q.LogDensityOutput(m, out[0])
}

func (s rotatedGraphs) VelocityModel() *onnx.Model {
	m := NewVelocityModel(onnx.Float)
	q, out, back := s.run(m, "x", PointsDoc, Graphs.VelocityModel)
	return q.VelocityOutputs(m, m.MatMul(back, m.Transpose(out[0])), out[1])
}

func (s rotatedGraphs) TransportModel() *onnx.Model {
	m := NewTransportModel(onnx.Float)
	q, out, back := s.run(m, "x0", StartsDoc, Graphs.TransportModel)
	return q.TransportOutput(m, m.MatMul(back, m.Transpose(out[0])))
}
