package onnx

import (
	"math"
)

// Round returns the float32 nearest to v.
func Round(v float64) float64 { return float64(float32(v)) }

// RoundToward returns the float32 nearest to v on the side of target.
func RoundToward(v, target float64) float64 {
	r := Round(v)
	if r != v && (r < v) == (v < target) {
		return float64(math.Nextafter32(float32(r), float32(target)))
	}
	return r
}

// Tiny returns a positive number whose reciprocal is finite in the graph's arithmetic.
func Tiny(g *Graph) Value {
	if g.Real() == Double {
		return g.Scalar(1e-300)
	}
	return g.Scalar(0x1p-126)
}

// Anchor returns a float32 near exp(z), and its exact logarithm.
func Anchor(z float64) (c, logC float64) {
	c = Round(math.Exp(min(max(z, -80), 80)))
	return c, math.Log(c)
}

// Shift returns x + offset, exactly where the two nearly cancel. In float32 the offset takes two parts.
func Shift(g *Graph, x Value, offset []float64) Value {
	if g.Real() == Double {
		return g.Add(x, g.Column(offset))
	}
	rest := make([]float64, len(offset))
	for i, v := range offset {
		rest[i] = v - Round(v)
	}
	return g.Add(g.Add(x, g.Column(offset)), g.Column(rest))
}

// logNear returns log w given w and, more accurately where w is near one, r = w − 1.
func logNear(g *Graph, w, r Value) Value {
	one := g.Scalar(1)
	lost := g.Sub(r, g.Sub(w, one))
	return g.Add(g.Op("Log", w), g.Div(lost, g.Op("Max", w, one)))
}

func Log1p(g *Graph, r Value) Value { return logNear(g, g.Add(r, g.Scalar(1)), r) }

// LogRatio returns log(x/c) with a small relative error even where x is near c.
func LogRatio(g *Graph, x, c Value) Value {
	return logNear(g, g.Div(x, c), g.Div(g.Sub(x, c), c))
}

// Excess returns eᵃ − 1 − a, by its series where the terms would cancel.
func Excess(g *Graph, a Value) Value {
	series := g.Scalar(1.0 / 40320)
	for _, factorial := range []float64{5040, 720, 120, 24, 6, 2} {
		series = g.Add(g.Mul(series, a), g.Scalar(1/factorial))
	}
	return g.Op("Where", g.Op("Less", g.Op("Abs", a), g.Scalar(0.5)),
		g.Mul(series, g.Mul(a, a)), g.Sub(g.Sub(g.Op("Exp", a), g.Scalar(1)), a))
}

// Barrier returns −Inf for each column of x that has an entry at or below its row's bound, and
// zero for the others.
func Barrier(g *Graph, x Value, bound []float64) Value {
	count := g.SumRows(g.Cast(g.Op("LessOrEqual", x, g.Column(bound)), g.Real()))
	return g.Op("Where", g.Op("Greater", count, g.Scalar(0)), g.Scalar(math.Inf(-1)), g.Scalar(0))
}
