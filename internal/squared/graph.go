package squared

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/spectral"
)

// axisNodes is an axis at the points of a graph.
type axisNodes struct {
	Axis
	g          *onnx.Graph
	xi, beyond onnx.Value
}

func (a Axis) nodes(g *onnx.Graph, z onnx.Value) axisNodes {
	if z = g.Sub(z, g.Scalar(a.centre())); a.Period > 0 {
		z = g.Sub(z, g.Mul(g.Op("Round", g.Div(z, g.Scalar(a.Period))), g.Scalar(a.Period)))
	}
	z = g.Div(z, g.Scalar(a.radius()))
	xi, reach := onnx.Clip(g, z, -1, 1), [2]float64{}
	for side, kind := range a.Sides {
		if kind == spectral.Open {
			reach[side] = math.Inf(2*side - 1)
		}
	}
	return axisNodes{a, g, xi, onnx.Clip(g, g.Sub(z, xi), reach[0], reach[1])}
}

// basis returns a row for each spline, and for its slope.
func (a axisNodes) basis() (values, slopes onnx.Value) {
	g, pace := a.g, float64(a.Intervals)/2
	centres := floats.Span(make([]float64, a.size()), -2, float64(a.size()-3))
	offset := g.Sub(g.Mul(g.Add(a.xi, g.Scalar(1)), g.Scalar(pace)), g.Column(centres))
	distance := g.Op("Abs", offset)
	values, slopes = g.Scalar(0), g.Scalar(0)
	for k, weight := range splineTerms {
		rest := g.Op("Max", g.Sub(g.Scalar(float64(3-k)), distance), g.Scalar(0))
		square := g.Mul(rest, rest)
		fourth := g.Mul(g.Mul(square, square), g.Scalar(weight))
		values, slopes = g.Add(values, g.Mul(fourth, rest)), g.Add(slopes, fourth)
	}
	return values, g.Mul(slopes, g.Mul(g.Op("Sign", offset), g.Scalar(-5*pace)))
}

// logWeight returns the logarithm of the axis's factor of w, and its slope.
func (a axisNodes) logWeight() (value, lean onnx.Value) {
	g := a.g
	value, lean = g.Scalar(0), g.Scalar(0)
	for side, sign := range [2]float64{1, -1} {
		if a.Sides[side] == spectral.Absorbing {
			distance := g.Add(g.Mul(a.xi, g.Scalar(sign)), g.Scalar(1))
			value, lean = g.Add(value, g.Op("Log", distance)), g.Add(lean, g.Div(g.Scalar(sign), distance))
		}
	}
	return value, lean
}

// openNodes multiplies a column for each point by the core, and leaves the middle index open.
func (c Core) openNodes(g *onnx.Graph, state onnx.Value) onnx.Value {
	return g.Reshape(g.MatMul(g.Transpose(g.Floats(c.Data, c.Left, c.Size*c.Right)), state), c.Size, c.Right, -1)
}

// closeNodes contracts that index with a row for each spline.
func (c Core) closeNodes(g *onnx.Graph, open, splines onnx.Value) onnx.Value {
	return g.Sum(g.Mul(open, g.Reshape(splines, c.Size, 1, -1)), 0)
}

// coreNodes is a core at the points of a graph.
type coreNodes struct {
	axisNodes
	values, slopes, open, state onnx.Value
}

// productNodes multiplies the cores in turn. It also returns ψ and ‖G₀‖².
func (w *Window) productNodes(g *onnx.Graph, z, t onnx.Value) (cores []coreNodes, psi, mass onnx.Value) {
	both, state := g.Concat(t, z), onnx.Ones(g, t)
	for k, c := range w.Cores {
		at := coreNodes{axisNodes: w.Axes[k].nodes(g, onnx.TakeRows(g, both, k, 1, 1)), open: c.openNodes(g, state)}
		at.values, at.slopes = at.basis()
		at.state = c.closeNodes(g, at.open, at.values)
		cores, state = append(cores, at), at.state
	}
	return cores, state, g.SumRows(g.Mul(cores[0].state, cores[0].state))
}

// eachWindow is onnx.EachWindow for one value, which build makes of a batch.
func (l law) eachWindow(g *onnx.Graph, batch, t onnx.Value, like []onnx.Value, build func(int, *onnx.Graph, onnx.Value, onnx.Value) onnx.Value) onnx.Value {
	return onnx.EachWindow(g, l.Closes(), t, like, func(k int, g *onnx.Graph, t onnx.Value) []onnx.Value {
		return []onnx.Value{build(k, g, batch, t)}
	})[0]
}

func (l law) LogDensityNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value {
	return l.eachWindow(g, z, t, []onnx.Value{t}, l.logDensityNodes)
}

func (l law) GradientNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value {
	return l.eachWindow(g, z, t, nil, l.gradientNodes)
}

func (l law) InvertNodes(g *onnx.Graph, shares, t onnx.Value) onnx.Value {
	return l.eachWindow(g, shares, t, []onnx.Value{shares}, l.invertNodes)
}

func (l law) logDensityNodes(window int, g *onnx.Graph, z, t onnx.Value) onnx.Value {
	w := &l.Windows[window]
	cores, psi, mass := w.productNodes(g, z, t)
	logp := g.Op("Log", g.Add(g.Div(g.Mul(psi, psi), mass), g.Scalar(l.Floor)))
	logp = g.Add(logp, g.MatMul(g.Floats(w.LogSurvival, 1, len(w.LogSurvival)), cores[0].values))
	for _, c := range cores[1:] {
		logWeight, _ := c.logWeight()
		logp = g.Sub(g.Add(logp, logWeight), g.Mul(g.Op("Abs", c.beyond), g.Scalar(tailSlope)))
	}
	return g.Add(logp, g.Scalar(w.level()))
}

func (l law) gradientNodes(window int, g *onnx.Graph, z, t onnx.Value) onnx.Value {
	w := &l.Windows[window]
	cores, psi, mass := w.productNodes(g, z, t)
	share := g.Div(g.Add(psi, psi), g.Add(g.Mul(psi, psi), g.Mul(mass, g.Scalar(l.Floor))))
	rows, later := make([]onnx.Value, len(cores)), onnx.Ones(g, t)
	for k, c := range slices.Backward(w.Cores) {
		at := cores[k]
		slopes := c.closeNodes(g, at.open, at.slopes)
		slope := g.Mul(share, g.SumRows(g.Mul(slopes, later)))
		if k == 0 {
			slope = g.Sub(slope, g.Div(g.Mul(g.Mul(share, psi), g.SumRows(g.Mul(slopes, at.state))), mass))
			slope = g.Add(slope, g.MatMul(g.Floats(w.LogSurvival, 1, c.Size), at.slopes))
			rows[len(rows)-1] = g.Div(slope, g.Scalar(at.radius()))
			break
		}
		_, lean := at.logWeight()
		slope = g.Op("Where", g.Op("Equal", at.beyond, g.Scalar(0)), g.Add(slope, lean), g.Mul(g.Op("Sign", at.beyond), g.Scalar(-tailSlope)))
		rows[k-1] = g.Div(slope, g.Scalar(at.radius()))
		both := g.Reshape(g.Mul(g.Reshape(at.values, c.Size, 1, -1), later), c.Size*c.Right, -1)
		later = g.MatMul(g.Floats(c.Data, c.Left, c.Size*c.Right), both)
	}
	return g.Concat(rows...)
}

// walkNodes is walk in a graph.
func (w *Window) walkNodes(g *onnx.Graph, t onnx.Value, choose func(i int, law rosenblatt.PolylineNodes) (xi onnx.Value)) {
	values, _ := w.Axes[0].nodes(g, t).basis()
	state := w.Cores[0].closeNodes(g, w.Cores[0].openNodes(g, onnx.Ones(g, t)), values)
	for i, c := range w.Cores[1:] {
		a, n, open := w.Axes[i+1], w.Axes[i+1].cells(), c.openNodes(g, state)
		atEdges, _ := axisNodes{Axis: a, g: g, xi: g.Floats(floats.Span(make([]float64, n+1), -1, 1), 1, n+1)}.basis()
		vectors := g.Reshape(g.MatMul(g.Transpose(atEdges), g.Reshape(open, c.Size, -1)), n+1, c.Right, -1)
		density := g.Mul(g.Sum(g.Mul(vectors, vectors), 1), g.Column(a.edgeWeights()))
		rows := func(first, count int) onnx.Value { return onnx.TakeRows(g, density, first, count, 1) }
		lowered := g.Div(g.Sub(g.Mul(rows(1, n-1), g.Scalar(14)), g.Add(rows(0, n-1), rows(2, n-1))), g.Scalar(12))
		law := rosenblatt.NewPolylineNodes(g, g.Concat(rows(0, 1), lowered, rows(n, 1)), n)
		values, _ = axisNodes{Axis: a, g: g, xi: choose(i, law)}.basis()
		state = c.closeNodes(g, open, values)
	}
}

func (l law) QuantileNodes(g *onnx.Graph, z, zero onnx.Value) onnx.Value {
	w := &l.Windows[0]
	var shares []onnx.Value
	w.walkNodes(g, zero, func(i int, law rosenblatt.PolylineNodes) onnx.Value {
		xi := w.Axes[i+1].nodes(g, onnx.TakeRows(g, z, i, 1, 1)).xi
		shares = append(shares, law.Share(xi))
		return xi
	})
	return g.Concat(shares...)
}

func (l law) invertNodes(window int, g *onnx.Graph, shares, t onnx.Value) onnx.Value {
	w := &l.Windows[window]
	var z []onnx.Value
	w.walkNodes(g, t, func(i int, law rosenblatt.PolylineNodes) onnx.Value {
		a, xi := w.Axes[i+1], law.Invert(onnx.TakeRows(g, shares, i, 1, 1))
		z = append(z, g.Add(g.Mul(xi, g.Scalar(a.radius()*inside)), g.Scalar(a.centre())))
		return xi
	})
	return g.Concat(z...)
}

func (l law) Footprint() (widest, mixed int) {
	for _, w := range l.Windows {
		for k, c := range w.Cores {
			widest = max(widest, w.Axes[k].cells()*c.Right)
		}
	}
	return widest, 0
}
