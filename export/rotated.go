package export

import "github.com/apfrm/apfrm/internal/onnx"

// rotatedGraphs builds the models of a flow.Rotated.
type rotatedGraphs struct{ composite }

// run returns the outputs of the part's model at the rotated points, and the matrix that rotates back.
func (s rotatedGraphs) run(m *onnx.Model, name, doc string, model func(graphs) *onnx.Model) (q query, out []onnx.Value, back onnx.Value) {
	g, d := &m.Graph, s.Domain().Dim()
	q, back = readQuery(m, s.Domain(), name, doc), g.Floats(transposed(s.Parts()[0].Rotation.Axes, d), d, d)
	return q, g.Inline(model(s.own[0]), g.MatMul(g.Transpose(q.x), back), g.Reshape(q.t, -1, 1)), back
}

func (s rotatedGraphs) logDensity() *onnx.Model {
	m := newLogDensityModel(onnx.Float)
	q, out, _ := s.run(m, "x", pointsDoc, graphs.logDensity)
	return q.logDensityOutput(m, out[0])
}

func (s rotatedGraphs) velocity() *onnx.Model {
	m := newVelocityModel(onnx.Float)
	q, out, back := s.run(m, "x", pointsDoc, graphs.velocity)
	return q.velocityOutputs(m, m.MatMul(back, m.Transpose(out[0])), out[1])
}

func (s rotatedGraphs) transport() *onnx.Model {
	m := newTransportModel(onnx.Float)
	q, out, back := s.run(m, "x0", startsDoc, graphs.transport)
	return q.transportOutput(m, m.MatMul(back, m.Transpose(out[0])))
}
