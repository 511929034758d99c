package sde

import "github.com/apfrm/apfrm/internal/onnx"

// GraphEquation is an equation that can write two methods of its Evaluator as ONNX nodes. The points x and the
// vectors s are [d, N], and t is [1, 1].
type GraphEquation interface {
	VelocityNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value
	DiffuseNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value
}

func (l *linear) VelocityNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value {
	drift := g.Scalar(0)
	if l.a != nil {
		drift = g.MatMul(g.Floats(l.a, l.d, l.d), g.Sub(g.Column(l.c), x))
	}
	return g.Sub(drift, l.DiffuseNodes(g, x, s, t))
}

func (l *linear) DiffuseNodes(g *onnx.Graph, _, s, t onnx.Value) onnx.Value {
	added := g.Mul(t, g.Scalar(l.growth))
	timesNoise := func(b []float64, v onnx.Value) onnx.Value {
		return g.Add(g.MatMul(g.Floats(b, l.d, l.d), v), g.Mul(added, v))
	}
	return g.Mul(timesNoise(l.b, timesNoise(onnx.Transposed(l.b, l.d), s)), g.Scalar(0.5))
}

func (e *geometric) VelocityNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value {
	decay := g.Op("Exp", g.Op("Neg", t))
	pull := g.Mul(decay, g.Sub(g.Column(e.c), g.Op("Log", x)))
	return g.Sub(g.Mul(g.Sub(pull, e.logDiffusionNodes(g, t)), x), e.DiffuseNodes(g, x, s, t))
}

func (e *geometric) DiffuseNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value {
	return g.Mul(g.Mul(e.logDiffusionNodes(g, t), g.Mul(x, x)), s)
}

func (e *geometric) logDiffusionNodes(g *onnx.Graph, t onnx.Value) onnx.Value {
	atStart := make([]float64, len(e.c))
	for i := range atStart {
		atStart[i] = e.logDiffusion(i, 1)
	}
	return g.Mul(g.Column(atStart), g.Op("Exp", g.Op("Neg", t)))
}
