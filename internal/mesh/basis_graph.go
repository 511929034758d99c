package mesh

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Lagrange returns the values, [degree+1, N], of the Lagrange polynomials on equally spaced nodes of
// [0, 1] at the places u, [1, N]. It is the graph of what a Table and a Series are interpolated with.
func Lagrange(g *onnx.Graph, degree int, u onnx.Value) onnx.Value {
	b := spectral.Equispaced(degree)
	weights := g.Column(b.Barycentric)
	for k := 1; k <= degree; k++ {
		weights = g.Mul(weights, g.Sub(u, g.Column(append(b.Nodes[k:len(b.Nodes):len(b.Nodes)], b.Nodes[:k]...))))
	}
	return weights
}

// LagrangeSlopes returns the derivatives of the polynomials whose values Lagrange gave.
func LagrangeSlopes(g *onnx.Graph, degree int, weights onnx.Value) onnx.Value {
	return g.MatMul(g.Floats(spectral.Equispaced(degree).Transposed, degree+1, degree+1), weights)
}
