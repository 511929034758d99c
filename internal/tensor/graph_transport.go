package tensor

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/solution"
)

func newPolyline(g *onnx.Graph, conditional []float64, state onnx.Value) rosenblatt.PolylineNodes {
	return rosenblatt.NewPolylineNodes(g, g.MatMul(g.Floats(conditional, Cells+1, len(conditional)/(Cells+1)), state), Cells)
}

// crowdNodes returns the share of an axis whose logit is m times that of the share below ξ.
func crowdNodes(g *onnx.Graph, xi onnx.Value, m float64) onnx.Value {
	one := g.Scalar(1)
	logOdds := g.Sub(g.Op("Log", g.Op("Max", g.Sub(one, xi), onnx.Tiny(g))), g.Op("Log", g.Op("Max", g.Add(one, xi), onnx.Tiny(g))))
	return g.Div(one, g.Add(one, g.Op("Exp", g.Op("Min", g.Mul(logOdds, g.Scalar(m)), g.Scalar(onnx.MostExponent)))))
}

func shareToXi(g *onnx.Graph, share onnx.Value) onnx.Value {
	return g.Sub(g.Mul(share, g.Scalar(2)), g.Scalar(1))
}

// quantiles returns those of the points of the start, each given the earlier coordinates.
func (s graphs) quantiles(g *onnx.Graph, q solution.Query) onnx.Value {
	if s.Domain().Stationary {
		return onnx.NormalShare(g, q.X)
	}
	w, zero := trainWindow{&s.Windows[0], g}, g.Mul(q.T, g.Scalar(0))
	bases, _ := w.locate(zero, q.X)
	xi, state, shares := w.xi(zero, q.X), onnx.Ones(g, zero), make([]onnx.Value, q.Dim)
	for i, conditional := range w.Conditionals()[1:] {
		state, _ = w.normalise(w.step(w.Density[i], state, bases[i]))
		own := onnx.TakeRows(g, xi, i+1, 1, 1)
		if a := w.Axes[i+1]; a.Weighted() {
			own = shareToXi(g, crowdNodes(g, own, 1/a.Crowding()))
		}
		shares[i] = newPolyline(g, conditional, state).Share(own)
	}
	return g.Concat(shares...)
}

func (s graphs) TransportModel() *onnx.Model {
	m, d := solution.NewTransportModel(onnx.Double), s.Domain()
	support := d.Space
	if d.Stationary {
		support = nil
	}
	q := solution.ReadBounded(m, d, "x0", solution.StartsDoc, support)
	shares := s.quantiles(&m.Graph, q)
	x := s.eachWindow(&m.Graph, q.T, []onnx.Value{q.X}, func(w trainWindow, t onnx.Value) []onnx.Value {
		g, state, rows := w.g, onnx.Ones(w.g, t), make([]onnx.Value, q.Dim)
		xi := onnx.TakeRows(g, w.xi(t, q.X), 0, 1, 1)
		for i, conditional := range w.Conditionals()[1:] {
			state, _ = w.normalise(w.step(w.Density[i], state, trainBases(g, w.Axes[i:i+1], xi)[0]))
			xi = newPolyline(g, conditional, state).Invert(onnx.TakeRows(g, shares, i, 1, 1))
			rows[i] = g.Add(g.Mul(xi, g.Scalar(w.Axes[i+1].Radius())), g.Scalar(w.Axes[i+1].Centre()))
			if a := w.Axes[i+1]; a.Weighted() {
				share := crowdNodes(g, xi, a.Crowding())
				xi, rows[i] = shareToXi(g, share), g.Add(g.Mul(share, g.Scalar(2*a.Radius())), g.Scalar(a.Ends[0]))
			}
		}
		return []onnx.Value{g.Concat(rows...)}
	})
	return q.TransportOutput(m, solution.Confine(&m.Graph, d, x[0]))
}
