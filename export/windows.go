package export

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/onnx"
)

// window is a flow.Window in the form that graphs are built from.
type window struct {
	frame *frame
	field *stepper // nil: y stands still
	// It holds the times from opens up to closes, which are infinite at the ends of the model.
	opens, closes float64
	toNext, back  flow.Join // from this window's y to the next one's, and the reverse
}

func newWindows(m *flow.Model) []window {
	windows := make([]window, len(m.Windows))
	for k, w := range m.Windows {
		windows[k] = window{frame: newFrame(m, w.Frame), opens: math.Inf(-1), closes: math.Inf(1)}
		if w.Field != nil {
			windows[k].field = &stepper{w.Field, w.Steps}
		}
		if k > 0 {
			earlier, t := &windows[k-1], w.Opens()
			earlier.closes, windows[k].opens = t, t
			earlier.toNext = flow.NewJoin(m.Windows[k-1].Frame, w.Frame, t)
			earlier.back = flow.NewJoin(w.Frame, m.Windows[k-1].Frame, t)
		}
	}
	return windows
}

func (w window) last() bool { return math.IsInf(w.closes, 1) }

// passed marks the times that are beyond the window.
func (w window) passed(g *onnx.Graph, t onnx.Value) onnx.Value {
	return g.Op("GreaterOrEqual", t, g.Scalar(w.closes))
}

// clamp returns the nearest times in the window.
func (w window) clamp(g *onnx.Graph, t onnx.Value) onnx.Value {
	if w.opens > 0 {
		t = g.Op("Max", t, g.Scalar(w.opens))
	}
	if !w.last() {
		t = g.Op("Min", t, g.Scalar(w.closes))
	}
	return t
}

// node returns how many of the window's whole steps lie before each time.
func (w window) node(g *onnx.Graph, t onnx.Value) onnx.Value {
	node := w.field.node(g, w.clamp(g, t))
	if w.field == nil || w.last() {
		return node
	}
	return g.Op("Where", w.passed(g, t), g.Scalar(float64(w.field.steps)), node)
}

// holds marks the times that are in the window.
func (w window) holds(g *onnx.Graph, t onnx.Value) onnx.Value {
	return g.Op("And", g.Op("GreaterOrEqual", t, g.Scalar(w.opens)), g.Op("Less", t, g.Scalar(w.closes)))
}

type builder func(g *onnx.Graph, t onnx.Value) []onnx.Value

// blend returns what build makes of the times t in the columns that the window holds, and others, if
// there are any, in the rest. It adds no control flow.
func (w window) blend(g *onnx.Graph, t onnx.Value, others []onnx.Value, build builder) []onnx.Value {
	made := slices.Clone(build(g, w.clamp(g, t)))
	for i, other := range others {
		made[i] = g.Op("Where", w.holds(g, t), made[i], other)
	}
	return made
}

// fill is blend, but spares build where there are others and the window holds no column.
func (w window) fill(g *onnx.Graph, t onnx.Value, others []onnx.Value, build builder) []onnx.Value {
	if others == nil {
		return w.blend(g, t, nil, build)
	}
	return g.If(g.Op("Less", g.Scalar(0), g.Op("ReduceMax", g.Cast(w.holds(g, t), g.Real()))),
		func(g *onnx.Graph) []onnx.Value { return w.blend(g, t, others, build) },
		func(*onnx.Graph) []onnx.Value { return others })
}

// cross takes a state to another frame without passing through z, which float32 may not resolve.
// Its row, if it has one, gains the logarithm of the stretch, as it gains ∫∇·u dτ along a field.
func cross(g *onnx.Graph, j flow.Join, state []onnx.Value) []onnx.Value {
	d := len(j.Offset)
	next := []onnx.Value{g.Gemm(g.Floats(j.Matrix, d, d), state[0], g.Column(j.Offset))}
	if len(state) > 1 {
		next = append(next, g.Add(state[1], g.Scalar(j.LogDet)))
	}
	return next
}
