package mesh

import (
	"github.com/apfrm/apfrm/internal/chart"
	"github.com/apfrm/apfrm/internal/onnx"
)

// chartNodes returns z, z′ and z″/z′.
func chartNodes(g *onnx.Graph, c chart.Chart, x onnx.Value) (z, slope, bend onnx.Value) {
	if c.Identity() {
		return x, g.Scalar(1), g.Scalar(0)
	}
	if c.Scale != 0 {
		return asinhNodes(g, c, x)
	}
	z, slope, bend = g.Scalar(0), g.Scalar(0), g.Scalar(0)
	for side, edge := range [2]*float64{c.Low, c.High} {
		if edge != nil {
			inward := g.Scalar(float64(1 - 2*side))
			distance := g.Op("Max", g.Mul(onnx.Shift(g, x, []float64{-*edge}), inward), onnx.Tiny(g))
			inverse := g.Op("Reciprocal", distance)
			z, slope, bend = g.Add(z, g.Mul(inward, g.Op("Log", distance))), g.Add(slope, inverse), g.Sub(bend, g.Mul(inward, inverse))
		}
	}
	return z, slope, bend
}

// asinhNodes is chartNodes for a heavy tail. It needs float64, in which the square of any float32 is finite.
func asinhNodes(g *onnx.Graph, c chart.Chart, x onnx.Value) (z, slope, bend onnx.Value) {
	u := g.Div(g.Sub(x, g.Scalar(c.Centre)), g.Scalar(c.Scale))
	sign := g.Op("Where", g.Op("Less", u, g.Scalar(0)), g.Scalar(-1), g.Scalar(1)) // Sign would have no slope at the centre
	cosh := g.Op("Sqrt", g.Add(g.Mul(u, u), g.Scalar(1)))
	z = g.Mul(sign, g.Op("Log", g.Add(g.Mul(sign, u), cosh)))
	slope = g.Op("Reciprocal", g.Mul(cosh, g.Scalar(c.Scale)))
	return z, slope, g.Op("Neg", g.Mul(g.Div(u, cosh), slope))
}

// leaveChart returns the x of z.
func leaveChart(g *onnx.Graph, c chart.Chart, z onnx.Value) onnx.Value {
	switch {
	case c.Identity():
		return z
	case c.Scale != 0:
		twiceSinh := g.Sub(g.Op("Exp", z), g.Op("Exp", g.Op("Neg", z)))
		return g.Add(g.Scalar(c.Centre), g.Mul(g.Scalar(c.Scale/2), twiceSinh))
	case c.High == nil:
		return g.Add(g.Scalar(*c.Low), g.Op("Exp", z))
	case c.Low == nil:
		return g.Sub(g.Scalar(*c.High), g.Op("Exp", g.Op("Neg", z)))
	}
	near := g.Div(g.Scalar(*c.High-*c.Low), g.Add(g.Scalar(1), g.Op("Exp", g.Op("Abs", z))))
	return g.Op("Where", g.Op("Less", z, g.Scalar(0)), g.Add(g.Scalar(*c.Low), near), g.Sub(g.Scalar(*c.High), near))
}
