package onnx

import (
	"math"
	"slices"
)

// Window holds the times from Opens up to Closes, which are infinite at the ends of a model.
type Window struct{ Opens, Closes float64 }

// Last reports whether no window follows.
func (w Window) Last() bool { return math.IsInf(w.Closes, 1) }

// Passed marks the times that are beyond the window.
func (w Window) Passed(g *Graph, t Value) Value {
	return g.Op("GreaterOrEqual", t, g.Scalar(w.Closes))
}

// Clamp returns the nearest times in the window.
func (w Window) Clamp(g *Graph, t Value) Value {
	if w.Opens > 0 {
		t = g.Op("Max", t, g.Scalar(w.Opens))
	}
	if !w.Last() {
		t = g.Op("Min", t, g.Scalar(w.Closes))
	}
	return t
}

// holds marks the times that are in the window.
func (w Window) holds(g *Graph, t Value) Value {
	return g.Op("And", g.Op("GreaterOrEqual", t, g.Scalar(w.Opens)), g.Op("Less", t, g.Scalar(w.Closes)))
}

// Builder makes values from the times of a batch.
type Builder func(g *Graph, t Value) []Value

// Blend returns what build makes of the times t in the columns that the window holds, and others, if
// there are any, in the rest. It adds no control flow.
func (w Window) Blend(g *Graph, t Value, others []Value, build Builder) []Value {
	made := slices.Clone(build(g, w.Clamp(g, t)))
	for i, other := range others {
		made[i] = g.Op("Where", w.holds(g, t), made[i], other)
	}
	return made
}

// Fill is Blend, but spares build where there are others and the window holds no column.
func (w Window) Fill(g *Graph, t Value, others []Value, build Builder) []Value {
	if others == nil {
		return w.Blend(g, t, nil, build)
	}
	return g.If(g.Op("Less", g.Scalar(0), g.Op("ReduceMax", g.Cast(w.holds(g, t), g.Real()))),
		func(g *Graph) []Value { return w.Blend(g, t, others, build) },
		func(*Graph) []Value { return others })
}

// EachWindow returns what build makes of each point in its own window, given the times at which the windows close.
// The results have the shapes of like. If that is nil every window is evaluated, and there is no control flow.
func EachWindow(g *Graph, closes []float64, t Value, like []Value, build func(k int, g *Graph, t Value) []Value) []Value {
	join := Window.Fill
	if like == nil {
		join = Window.Blend
	}
	for k, end := range closes {
		span := Window{Opens: math.Inf(-1), Closes: math.Inf(1)}
		if k > 0 {
			span.Opens = RoundToward(closes[k-1], math.Inf(1))
		}
		if k+1 < len(closes) {
			span.Closes = RoundToward(end, math.Inf(1))
		}
		like = join(span, g, t, like, func(g *Graph, t Value) []Value { return build(k, g, t) })
	}
	return like
}
