package onnx

import (
	"math"
)

// Runtimes lack some operators in float64. These functions stand in for them.

// MostExponent is a power of e that is still a float64.
const MostExponent = 700

// Softplus returns log(1 + eᵛ).
func Softplus(g *Graph, v Value) Value {
	rest := Log1p(g, g.Op("Exp", g.Op("Neg", g.Op("Abs", v))))
	return g.Add(g.Op("Max", v, g.Scalar(0)), rest)
}

// NormalTail returns Φ(−|y|), to 12 digits. Near zero it is 1/2 − φ(y)(y + y³/3 + y⁵/(3·5) + …), and
// further out φ(y) times the continued fraction of Mills' ratio.
func NormalTail(g *Graph, y Value) Value {
	const far, terms = 3, 32 // at far, both need about so many terms
	size := g.Op("Abs", y)
	density := g.Mul(g.Op("Exp", g.Mul(g.Mul(y, y), g.Scalar(-0.5))), g.Scalar(1/math.Sqrt(2*math.Pi)))
	inner, outer := g.Op("Min", size, g.Scalar(far)), g.Op("Max", size, g.Scalar(far))
	square, series, fraction := g.Mul(inner, inner), g.Scalar(1), outer
	for k := float64(terms); k > 0; k-- {
		series = g.Add(g.Scalar(1), g.Mul(series, g.Div(square, g.Scalar(2*k+1))))
		fraction = g.Add(outer, g.Div(g.Scalar(k), fraction))
	}
	near := g.Sub(g.Scalar(0.5), g.Mul(density, g.Mul(inner, series)))
	return g.Op("Where", g.Op("Less", size, g.Scalar(far)), near, g.Div(density, fraction))
}

// NormalShare returns Φ(y).
func NormalShare(g *Graph, y Value) Value {
	tail := NormalTail(g, y)
	return g.Op("Where", g.Op("Less", y, g.Scalar(0)), tail, g.Sub(g.Scalar(1), tail))
}
