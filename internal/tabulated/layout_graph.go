package tabulated

import (
	"math"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// placeNodes is a place in a graph. Every value has the shape [1, N].
type placeNodes struct {
	solution.Query
	at              []onnx.Value
	origins, scales []onnx.Value // by coordinate
	label           onnx.Value
}

// curveNodes returns a table of the time alone, or of any one variable.
func curveNodes(g *onnx.Graph, curve bspline.Table, t onnx.Value) onnx.Value {
	return bspline.NewNodes(g, curve.Axes, []onnx.Value{t}).Value(curve.Constant(g))
}

func (l *Layout) frameNodes(g *onnx.Graph, t onnx.Value) (origins, scales []onnx.Value) {
	for range l.domain.Dim() {
		origins, scales = append(origins, g.Scalar(0)), append(scales, g.Scalar(1))
	}
	for _, m := range l.motions {
		origins[m.coordinate], scales[m.coordinate] = curveNodes(g, m.origin, t), curveNodes(g, m.scale, t)
	}
	return origins, scales
}

// labelNodes takes a row for each coordinate.
func (l *Layout) labelNodes(g *onnx.Graph, rows []onnx.Value) onnx.Value {
	if l.label == nil {
		return g.Mul(rows[0], g.Scalar(0))
	}
	return l.label.Graph(g, g.Concat(rows...), g.Scalar(0))
}

// readPlace declares the inputs, and follows eachPlace.
func (l *Layout) readPlace(m *onnx.Model) placeNodes {
	g := &m.Graph
	p := placeNodes{Query: solution.ReadQuery(m, l.domain, "x", solution.PointsDoc)}
	p.X = g.Op("Where", g.Op("Equal", p.Fault, g.Scalar(0)), p.X, g.Scalar(0))
	p.origins, p.scales = l.frameNodes(g, p.T)
	p.at = []onnx.Value{p.T}
	rows := make([]onnx.Value, p.Dim)
	for _, i := range l.Order {
		rows[i] = onnx.TakeRows(g, p.X, i, 1, 1)
		if low, high := l.domain.Space.At(i).Bounds(0); l.domain.Space.At(i).Kind == sde.Periodic {
			turns := g.Op("Floor", g.Div(g.Sub(rows[i], g.Scalar(low)), g.Scalar(high-low)))
			rows[i] = g.Sub(rows[i], g.Mul(turns, g.Scalar(high-low)))
		}
		v := g.Div(g.Sub(rows[i], p.origins[i]), p.scales[i])
		p.at, p.Fault = append(p.at, v), g.Add(p.Fault, g.Op("Where", l.holdsNodes(g, i, v), g.Scalar(0), g.Scalar(math.Inf(-1))))
	}
	p.label = l.labelNodes(g, rows)
	return p
}

func (l *Layout) holdsNodes(g *onnx.Graph, i int, v onnx.Value) (holds onnx.Value) {
	between := func(low, high float64) onnx.Value {
		return g.Op("And", g.Op("GreaterOrEqual", v, g.Scalar(low)), g.Op("LessOrEqual", v, g.Scalar(high)))
	}
	if l.domain.Regime(i) == nil {
		return between(l.walls(i))
	}
	for k, own := range l.domain.Regime(i) {
		if near := between(own-rounding*math.Abs(own), own+rounding*math.Abs(own)); k == 0 {
			holds = near
		} else {
			holds = g.Op("Or", holds, near)
		}
	}
	return holds
}

// beyondNodes returns the sum of the sizes of beyond, over the axes of a table.
func (p placeNodes) beyondNodes(g *onnx.Graph, table bspline.Table) onnx.Value {
	sum := g.Mul(p.T, g.Scalar(0))
	for k, a := range table.Axes {
		if ends := a.Ends(); a.Kind == bspline.Spline && !a.Periodic {
			sum = g.Add(sum, g.Div(g.Op("Abs", g.Sub(p.at[k], onnx.Clip(g, p.at[k], ends[0], ends[1]))), g.Scalar(ends[1]-ends[0])))
		}
	}
	return sum
}
