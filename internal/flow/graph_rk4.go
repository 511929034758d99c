package flow

import (
	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/onnx"
)

// A state is y, [d, N], and optionally a row to which ∫∇·u dτ is added along the way. On a nil
// stepper the functions here leave it as it is.

// stepper is a window's field with its number of RK4 steps.
type stepper struct {
	*Field
	steps int
}

// direction is the sign of the steps in τ.
type direction float64

const (
	forward  direction = 1
	backward direction = -1
)

// step takes one RK4 step of length h, given the field at its start, middle and end.
func step(g *onnx.Graph, state []onnx.Value, h onnx.Value, start, middle, end field.GraphRate) []onnx.Value {
	y, half := state[0], g.Mul(h, g.Scalar(0.5))
	var k [4][2]onnx.Value
	k[0][0], k[0][1] = start(y)
	k[1][0], k[1][1] = middle(g.Add(y, g.Mul(k[0][0], half)))
	k[2][0], k[2][1] = middle(g.Add(y, g.Mul(k[1][0], half)))
	k[3][0], k[3][1] = end(g.Add(y, g.Mul(k[2][0], h)))
	sixth, next := g.Div(h, g.Scalar(6)), make([]onnx.Value, len(state))
	for i, v := range state {
		sum := g.Add(g.Add(k[0][i], k[3][i]), g.Mul(g.Add(k[1][i], k[2][i]), g.Scalar(2)))
		next[i] = g.Add(v, g.Mul(sum, sixth))
	}
	return next
}

// node returns the number of the last node of the grid that is not after each time in t.
func (f *stepper) node(g *onnx.Graph, t onnx.Value) onnx.Value {
	if f == nil {
		return ""
	}
	return interval(g, times{g: g, t: t}.tau(f.Clock), f.steps)
}

// partStep takes the short step from each point's node to its time, or back.
func (f *stepper) partStep(now times, node onnx.Value, state []onnx.Value, way direction) []onnx.Value {
	if f == nil {
		return state
	}
	g := now.g
	if now.shared {
		node = g.Op("ReduceMax", node)
	}
	from, to := g.Div(node, g.Scalar(float64(f.steps))), now.tau(f.Clock)
	if way == backward {
		from, to = to, from
	}
	middle := g.Mul(g.Add(from, to), g.Scalar(0.5))
	at := func(tau onnx.Value) field.GraphRate { return f.Graph(now.reading(tau).forTerms()) }
	return step(g, state, g.Sub(to, from), at(from), at(middle), at(to))
}

// march takes the whole steps from τ = 0 to each point's node, or back. It takes as many as the
// latest point needs; for a point that does not need a step, that step has length zero.
func (f *stepper) march(g *onnx.Graph, node onnx.Value, state []onnx.Value, way direction) []onnx.Value {
	if f == nil {
		return state
	}
	count := g.Reshape(g.Cast(g.Op("Max", g.Op("ReduceMax", node), g.Scalar(0)), onnx.Int64))
	return g.Loop(count, state, func(g *onnx.Graph, i onnx.Value, state []onnx.Value) []onnx.Value {
		from, to := 0.0, 1.0
		if way == backward {
			i, from, to = g.Sub(g.Sub(count, i), g.Ints([]int{1})), to, from
		}
		needed := g.Cast(g.Op("Less", g.Cast(i, onnx.Float), node), onnx.Float)
		h := g.Mul(needed, g.Scalar(float64(way)/float64(f.steps)))
		at := func(offset float64) field.GraphRate { return f.Graph(gridInstant(g, i, offset, f.steps).forTerms()) }
		return step(g, state, h, at(from), at(0.5), at(to))
	})
}
