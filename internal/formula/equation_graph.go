package formula

import "github.com/apfrm/apfrm/internal/onnx"

// VelocityNodes implements [sde.GraphEquation].
func (eq *Equation) VelocityNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value {
	return eq.velocity.GraphWith(g, x, s, t)
}

// DiffuseNodes implements [sde.GraphEquation].
func (eq *Equation) DiffuseNodes(g *onnx.Graph, x, s, t onnx.Value) onnx.Value {
	return eq.diffuse.GraphWith(g, x, s, t)
}
