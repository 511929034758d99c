package flow

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
)

// graphWindow is a flow.Window in the form that graphs are built from.
type graphWindow struct {
	frame *frame
	field *stepper // nil: y stands still
	onnx.Window
	toNext, back Join // from this window's y to the next one's, and the reverse
}

func newWindows(m *Model) []graphWindow {
	windows := make([]graphWindow, len(m.Windows))
	for k, w := range m.Windows {
		windows[k] = graphWindow{frame: newFrame(m, w.Frame), Window: onnx.Window{Opens: math.Inf(-1), Closes: math.Inf(1)}}
		if w.Field != nil {
			windows[k].field = &stepper{w.Field, w.Steps}
		}
		if k > 0 {
			earlier, t := &windows[k-1], w.Opens()
			earlier.Closes, windows[k].Opens = t, t
			earlier.toNext = NewJoin(m.Windows[k-1].Frame, w.Frame, t)
			earlier.back = NewJoin(w.Frame, m.Windows[k-1].Frame, t)
		}
	}
	return windows
}

// node returns how many of the window's whole steps lie before each time.
func (w graphWindow) node(g *onnx.Graph, t onnx.Value) onnx.Value {
	node := w.field.node(g, w.Clamp(g, t))
	if w.field == nil || w.Last() {
		return node
	}
	return g.Op("Where", w.Passed(g, t), g.Scalar(float64(w.field.steps)), node)
}

// cross takes a state to another frame without passing through z, which float32 may not resolve.
// Its row, if it has one, gains the logarithm of the stretch, as it gains ∫∇·u dτ along a field.
func cross(g *onnx.Graph, j Join, state []onnx.Value) []onnx.Value {
	d := len(j.Offset)
	next := []onnx.Value{g.Gemm(g.Floats(j.Matrix, d, d), state[0], g.Column(j.Offset))}
	if len(state) > 1 {
		next = append(next, g.Add(state[1], g.Scalar(j.LogDet)))
	}
	return next
}
