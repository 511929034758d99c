package autoregressive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// framedNodes is framed, in a graph.
type framedNodes struct {
	frameLayout
	g             *onnx.Graph
	frames, rates onnx.Value
	standard      []onnx.Value
	windows       law
	window        onnx.Value // its number
}

// eachWindow returns what build makes of each point in its own window, in the shape of like. The windows are alike, so
// one loop serves them all: onnxruntime takes minutes to load a graph that has them written out.
func (l law) eachWindow(g *onnx.Graph, t, like onnx.Value, build func(at *framedNodes) onnx.Value) onnx.Value {
	edges := slices.Concat([]float64{math.Inf(-1)}, l.Closes())
	for k, edge := range edges {
		edges[k] = onnx.RoundToward(edge, math.Inf(1-2*num.Bit(k == 0)))
	}
	edges[len(l)] = math.Inf(1)
	return g.Loop(g.Ints([]int{len(l)}), []onnx.Value{like}, func(g *onnx.Graph, k onnx.Value, others []onnx.Value) []onnx.Value {
		holds := g.Op("And", g.Op("GreaterOrEqual", t, onnx.Pick(g, edges, k)), g.Op("Less", t, onnx.Pick(g, edges[1:], k)))
		return g.If(g.Op("Less", g.Scalar(0), g.Op("ReduceMax", g.Cast(holds, g.Real()))), func(g *onnx.Graph) []onnx.Value {
			return []onnx.Value{g.Op("Where", holds, build(l.framedNodes(g, k, t)), others[0])}
		}, func(*onnx.Graph) []onnx.Value { return others })
	})[0]
}

func (l law) framedNodes(g *onnx.Graph, window, t onnx.Value) *framedNodes {
	f := &framedNodes{frameLayout: frameLayout{len(l[0].Networks)}, g: g, frames: g.Scalar(0), rates: g.Scalar(0), windows: l, window: window}
	var times, values []float64
	var offsets, lasts []int
	for _, w := range l {
		offsets, lasts = append(offsets, len(times)), append(lasts, len(w.Times)-cubicNodes)
		times, values = append(times, w.Times...), append(values, w.values...)
	}
	offset, last := g.Op("Gather", g.Ints(offsets, len(l)), window), g.Op("Gather", g.Ints(lasts, len(l)), window)
	first := g.Add(offset, onnx.LastWhere(g, last, slices.Max(lasts), func(k onnx.Value) onnx.Value {
		return g.Op("Less", onnx.Pick(g, times[1:], g.Add(offset, k)), t)
	}))
	node := func(k int) onnx.Value { return onnx.Pick(g, times[k:], first) }
	t = g.Op("Min", g.Op("Max", t, node(0)), node(cubicNodes-1))
	table := g.Floats(values, len(times), f.size())
	for k := range cubicNodes {
		weight, slope := onnx.Ones(g, t), g.Scalar(0)
		for j := range cubicNodes {
			if j != k {
				since, apart := g.Sub(t, node(j)), g.Sub(node(k), node(j))
				weight, slope = g.Div(g.Mul(weight, since), apart), g.Div(g.Add(g.Mul(slope, since), weight), apart)
			}
		}
		row := g.Transpose(g.Op("Gather", table, g.Reshape(g.Add(first, g.Ints([]int{k})), -1)))
		f.frames, f.rates = g.Add(f.frames, g.Mul(row, weight)), g.Add(f.rates, g.Mul(row, slope))
	}
	return f
}

// layer returns the matrix and the biases of a layer of the network of coordinate i.
func (f *framedNodes) layer(i int, layer optim.Block) (matrix, biases onnx.Value) {
	var matrices, columns [][]float32
	for _, w := range f.windows {
		for row := range slices.Chunk(w.Networks[i].weights[layer.Offset:][:layer.Rows*layer.Cols], layer.Cols) {
			matrices, columns = append(matrices, row[:layer.Cols-1]), append(columns, row[layer.Cols-1:])
		}
	}
	own := func(all [][]float32) onnx.Value {
		return f.g.Widen(f.g.Op("Gather", f.g.Reshape(f.g.Joined(all), len(f.windows), layer.Rows, -1), f.window))
	}
	return own(matrices), own(columns)
}

func (f *framedNodes) entry(k int) onnx.Value  { return onnx.TakeRows(f.g, f.frames, k, 1, 1) }
func (f *framedNodes) rate(k int) onnx.Value   { return onnx.TakeRows(f.g, f.rates, k, 1, 1) }
func (f *framedNodes) spread(i int) onnx.Value { return f.g.Op("Exp", f.entry(f.logSpread(i))) }

func (f *framedNodes) set(z onnx.Value) {
	for i := range f.dim {
		f.standard = append(f.standard, f.g.Div(f.g.Sub(onnx.TakeRows(f.g, z, i, 1, 1), f.entry(f.mean(i))), f.spread(i)))
	}
}

// combined returns the sum of the coordinates before i, each times its coefficient in a frame or a rate.
func (f *framedNodes) combined(of onnx.Value, i int) onnx.Value {
	if i == 0 {
		return f.g.Scalar(0)
	}
	return f.g.SumRows(f.g.Mul(onnx.TakeRows(f.g, of, f.coefficient(i, 0), i, 1), f.g.Concat(f.standard[:i]...)))
}

func (f *framedNodes) width(i int) onnx.Value { return f.g.Op("Exp", f.entry(f.logResidual(i))) }

func (f *framedNodes) residual(i int) onnx.Value {
	return f.g.Div(f.g.Sub(f.standard[i], f.combined(f.frames, i)), f.width(i))
}

// chebyshev returns the polynomials of the clock from degree 1, of the first kind if first is the clock and of the
// second if it is twice that.
func (f *framedNodes) chebyshev(first onnx.Value, count int) []onnx.Value {
	g, twice := f.g, f.g.Mul(f.entry(clockEntry), f.g.Scalar(2))
	all := []onnx.Value{onnx.Ones(g, twice), first}
	for k := 2; k <= count; k++ {
		all = append(all, g.Sub(g.Mul(twice, all[k-1]), all[k-2]))
	}
	return all
}

func (l law) LogDensityNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value {
	return l.eachWindow(g, t, t, func(at *framedNodes) onnx.Value { return at.logDensity(z) })
}

func (l law) GradientNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value {
	return l.eachWindow(g, t, g.Concat(z, t), func(at *framedNodes) onnx.Value { return at.gradient(z) })
}

func (l law) InvertNodes(g *onnx.Graph, shares, t onnx.Value) onnx.Value {
	return l.eachWindow(g, t, shares, func(at *framedNodes) onnx.Value { return at.invert(shares) })
}

func (f *framedNodes) logDensity(z onnx.Value) onnx.Value {
	g, logp := f.g, f.g.Scalar(0)
	f.set(z)
	for i := range f.dim {
		own, _, _ := f.conditional(i).at(f.residual(i))
		logp = g.Sub(g.Add(logp, own), g.Add(f.entry(f.logSpread(i)), f.entry(f.logResidual(i))))
	}
	return logp
}

func (f *framedNodes) gradient(z onnx.Value) onnx.Value {
	g, change, one := f.g, f.g.Scalar(0), f.g.Scalar(1)
	f.set(z)
	slopes := slices.Repeat([]onnx.Value{g.Scalar(0)}, f.dim)
	secondKind := f.chebyshev(g.Mul(f.entry(clockEntry), g.Scalar(2)), clockInputs-1)
	degrees := g.Column(floats.Span(make([]float64, clockInputs), 1, clockInputs))
	clockRates := g.Mul(g.Mul(g.Concat(secondKind...), degrees), f.rate(clockEntry))
	for i := range f.dim {
		y := f.residual(i)
		_, slope, inputs := f.conditional(i).at(y)
		pull := g.Div(slope, f.width(i))
		slopes[i] = g.Add(slopes[i], pull)
		change = g.Add(change, g.SumRows(g.Mul(onnx.TakeRows(g, inputs, 0, clockInputs, 1), clockRates)))
		change = g.Sub(change, g.Add(g.Mul(g.Add(g.Mul(slope, y), one), f.rate(f.logResidual(i))), g.Mul(pull, f.combined(f.rates, i))))
		for j := range i {
			near := g.Op("Less", g.Op("Abs", f.standard[j]), g.Scalar(farthest))
			through := g.Op("Where", near, onnx.TakeRows(g, inputs, clockInputs+j, 1, 1), g.Scalar(0))
			slopes[j] = g.Add(slopes[j], g.Sub(through, g.Mul(pull, f.entry(f.coefficient(i, j)))))
		}
	}
	for i, slope := range slopes {
		slopes[i] = g.Div(slope, f.spread(i))
		stretch := g.Mul(g.Add(g.Mul(slope, f.standard[i]), one), f.rate(f.logSpread(i)))
		change = g.Sub(change, g.Add(g.Mul(slopes[i], f.rate(f.mean(i))), stretch))
	}
	return g.Concat(append(slopes, change)...)
}

func (f *framedNodes) invert(shares onnx.Value) onnx.Value {
	g, z := f.g, make([]onnx.Value, f.dim)
	for i := range f.dim {
		y := f.conditional(i).invert(onnx.TakeRows(g, shares, i, 1, 1))
		f.standard = append(f.standard, g.Add(f.combined(f.frames, i), g.Mul(f.width(i), y)))
		z[i] = g.Add(f.entry(f.mean(i)), g.Mul(f.spread(i), f.standard[i]))
	}
	return g.Concat(z...)
}

func (l law) Footprint() (widest, mixed int) {
	nets := l[0].Networks
	return max(slices.Max(nets[len(nets)-1].Sizes), frameLayout{len(nets)}.size()), 0
}
