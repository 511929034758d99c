package tensor

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a tensor train. They follow its native evaluation step by step.
type graphs struct{ *Solution }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs { return graphs{s} }

// eachWindow is onnx.EachWindow.
func (s graphs) eachWindow(g *onnx.Graph, t onnx.Value, like []onnx.Value, build func(w trainWindow, t onnx.Value) []onnx.Value) []onnx.Value {
	var closes []float64
	for _, w := range s.Windows {
		closes = append(closes, w.Axes[0].Ends[1])
	}
	return onnx.EachWindow(g, closes, t, like, func(k int, g *onnx.Graph, t onnx.Value) []onnx.Value {
		return build(trainWindow{&s.Windows[k], g}, t)
	})
}

// trainWindow builds the nodes of one window.
type trainWindow struct {
	*Window
	g *onnx.Graph
}

func (w trainWindow) column(of func(Axis) float64) []float64 {
	values := make([]float64, len(w.Axes))
	for k, a := range w.Axes {
		values[k] = of(a)
	}
	return values
}

// xi returns a row for each axis.
func (w trainWindow) xi(t, x onnx.Value) onnx.Value {
	g := w.g
	v := onnx.Shift(g, g.Concat(t, x), w.column(func(a Axis) float64 { return -a.Centre() }))
	turns := g.Op("Round", g.Div(v, g.Column(w.column(func(a Axis) float64 { return cmp.Or(a.Period, math.Inf(1)) }))))
	v = g.Sub(v, g.Mul(turns, g.Column(w.column(func(a Axis) float64 { return a.Period }))))
	return g.Div(v, g.Column(w.column(Axis.Radius)))
}

// locate returns each axis's basis at the points, and how far each ξ is past its reach.
func (w trainWindow) locate(t, x onnx.Value) (bases []onnx.Value, beyond onnx.Value) {
	g, xi := w.g, w.xi(t, x)
	reach := func(side int) onnx.Value {
		return g.Column(w.column(func(a Axis) float64 { return a.Reach()[side] }))
	}
	inside := g.Op("Min", g.Op("Max", xi, reach(0)), reach(1))
	return trainBases(g, w.Axes, inside), g.Sub(xi, inside)
}

// logWeight returns the logarithm of the axes' weights, and its gradient in ξ with a row for each axis.
func (w trainWindow) logWeight(t, x onnx.Value) (value, slopes onnx.Value) {
	g, level := w.g, 0.0
	if !slices.ContainsFunc(w.Axes, Axis.Weighted) {
		return g.Scalar(0), g.Scalar(0)
	}
	for _, a := range w.Axes {
		level += a.LogWeightLevel()
	}
	value, slopes = g.Scalar(level), g.Scalar(0)
	for side, sign := range [2]float64{1, -1} {
		distance := g.Mul(onnx.Shift(g, g.Concat(t, x), w.column(func(a Axis) float64 { return -a.Ends[side] })), g.Scalar(sign))
		powers := g.Column(w.column(func(a Axis) float64 { return a.Powers[side] }))
		distance = g.Op("Max", distance, onnx.Tiny(g))
		value = g.Add(value, g.SumRows(g.Mul(powers, g.Op("Log", distance))))
		share := g.Div(distance, g.Column(w.column(Axis.Radius)))
		slopes = g.Add(slopes, g.Mul(g.Div(powers, share), g.Scalar(sign)))
	}
	return value, slopes
}

// trainBases returns the basis of each axis at its row of xi. All the polynomials are found together, by
// Tₘ₊ₖ = 2TₘTₖ − Tₘ₋ₖ.
func trainBases(g *onnx.Graph, axes []Axis, xi onnx.Value) (bases []onnx.Value) {
	flat := g.Reshape(xi, 1, -1)
	all, m := g.Concat(g.Add(g.Mul(flat, g.Scalar(0)), g.Scalar(1)), flat), 1
	for ; slices.ContainsFunc(axes, func(a Axis) bool { return !a.Circle() && a.Size > m+1 }); m *= 2 {
		twice := g.Mul(onnx.TakeRows(g, all, m, 1, 1), g.Scalar(2))
		all = g.Concat(all, g.Sub(g.Mul(twice, onnx.TakeRows(g, all, 1, m, 1)), onnx.TakeRows(g, all, m-1, m, -1)))
	}
	all = g.Reshape(all, (m+1)*len(axes), -1)
	for k, a := range axes {
		if !a.Circle() {
			bases = append(bases, onnx.TakeRows(g, all, k, a.Size, len(axes)))
			continue
		}
		frequencies, phases := make([]float64, a.Size), make([]float64, a.Size)
		for j := range frequencies {
			if frequencies[j] = math.Pi * float64((j+1)/2); j == 0 || j%2 == 1 {
				phases[j] = math.Pi / 2
			}
		}
		bases = append(bases, g.Op("Sin", g.Add(g.Mul(g.Column(frequencies), onnx.TakeRows(g, xi, k, 1, 1)), g.Column(phases))))
	}
	return bases
}

// spread multiplies a column for each point by a core, and leaves the middle index open.
func (w trainWindow) spread(c Core, state onnx.Value) onnx.Value {
	return w.g.Reshape(w.g.MatMul(w.g.Transpose(w.g.Floats(c.Data, c.Left, c.Size*c.Right)), state), c.Size, c.Right, -1)
}

// contract closes the middle index of what spread returned with the values of a basis.
func (w trainWindow) contract(c Core, open, basis onnx.Value) onnx.Value {
	return w.g.Sum(w.g.Mul(open, w.g.Reshape(basis, c.Size, 1, -1)), 0)
}

// step multiplies a column for each point by a core at that point.
func (w trainWindow) step(c Core, state, basis onnx.Value) onnx.Value {
	return w.contract(c, w.spread(c, state), basis)
}

// normalise returns the columns scaled to the size 1, and the divisors.
func (w trainWindow) normalise(state onnx.Value) (unit, size onnx.Value) {
	size = w.g.Op("Max", w.g.SumRows(w.g.Op("Abs", state)), onnx.Tiny(w.g))
	return w.g.Div(state, size), size
}

func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	q := solution.ReadBounded(m, s.Domain(), "x", solution.PointsDoc, s.Domain().Space)
	logp := s.eachWindow(&m.Graph, q.T, []onnx.Value{q.T}, func(w trainWindow, t onnx.Value) []onnx.Value {
		g := w.g
		bases, beyond := w.locate(t, q.X)
		logp := g.Sub(g.Scalar(w.Level()), g.Mul(g.Scalar(w.Hazard), onnx.Shift(g, t, []float64{-w.Axes[0].Ends[0]})))
		logWeight, _ := w.logWeight(t, q.X)
		logp = g.Sub(g.Add(logp, logWeight), g.Mul(g.Scalar(TailSlope), g.SumRows(g.Op("Abs", beyond))))
		state, size := onnx.Ones(g, t), onnx.Value("")
		for k, c := range w.Density {
			state, size = w.normalise(w.step(c, state, bases[k]))
			logp = g.Add(logp, g.Op("Log", size))
		}
		return []onnx.Value{logp}
	})
	return q.LogDensityOutput(m, logp[0])
}

// gradient returns that of log p in ξ, with a row for each axis.
func (w trainWindow) gradient(one onnx.Value, bases []onnx.Value, beyond onnx.Value) onnx.Value {
	g, last := w.g, len(w.Axes)-1
	later, slopes := slices.Repeat([]onnx.Value{one}, last+1), make([]onnx.Value, last+1)
	for k := last; k > 0; k-- {
		c := w.Density[k]
		both := g.Reshape(g.Mul(g.Reshape(bases[k], c.Size, 1, -1), later[k]), c.Size*c.Right, -1)
		later[k-1], _ = w.normalise(g.MatMul(g.Floats(c.Data, c.Left, c.Size*c.Right), both))
	}
	state := one
	for k, c := range w.Density {
		open := w.spread(c, state)
		state = w.contract(c, open, bases[k])
		slope := w.contract(c, open, g.MatMul(g.Floats(w.Axes[k].Slopes(), c.Size, c.Size), bases[k]))
		slopes[k] = g.Div(g.SumRows(g.Mul(slope, later[k])), g.SumRows(g.Mul(state, later[k])))
		state, _ = w.normalise(state)
	}
	tail := g.Scalar(0) // its slope, beyond an open side
	for side, pick := range [2]string{"Min", "Max"} {
		steep := w.column(func(a Axis) float64 {
			if a.Sides[side] == Open {
				return -TailSlope
			}
			return 0
		})
		tail = g.Add(tail, g.Mul(g.Op("Sign", g.Op(pick, beyond, g.Scalar(0))), g.Column(steep)))
	}
	return g.Op("Where", g.Op("Equal", tail, g.Scalar(0)), g.Concat(slopes...), tail)
}

// current returns β − D∇log p in ξ, with a row for each axis, from the value of each entry.
func (w trainWindow) current(entries, slopes, one onnx.Value) onnx.Value {
	g, rows := w.g, len(w.Axes)
	var values, factors, targets []int
	for k, e := range w.Entries {
		values, factors, targets = append(values, k), append(factors, e.J+1), append(targets, e.I+1)
		if e.J > e.I {
			values, factors, targets = append(values, k), append(factors, e.I+1), append(targets, e.J+1)
		}
	}
	sums := make([]float64, rows*len(targets))
	for k, row := range targets {
		sums[row*len(targets)+k] = 1
	}
	operands := g.Concat(one, g.Op("Neg", onnx.TakeRows(g, slopes, 1, rows-1, 1)))
	terms := g.Mul(g.Op("Gather", entries, g.Ints(values, len(values))), g.Op("Gather", operands, g.Ints(factors, len(factors))))
	return g.MatMul(g.Floats(sums, rows, len(targets)), terms)
}

func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	q := solution.ReadBounded(m, s.Domain(), "x", solution.PointsDoc, s.Domain().Space)
	out := s.eachWindow(&m.Graph, q.T, nil, func(w trainWindow, t onnx.Value) []onnx.Value {
		g, one := w.g, onnx.Ones(w.g, t)
		bases, beyond := w.locate(t, q.X)
		slopes, values, last := w.gradient(one, bases, beyond), one, w.Coefficients[len(bases)]
		for k, basis := range bases {
			values = w.step(w.Coefficients[k], values, basis)
		}
		u := w.current(g.Reshape(w.spread(last, values), last.Size, -1), slopes, one)
		_, leans := w.logWeight(t, q.X)
		slopes = g.Add(slopes, leans)
		change := g.Sub(g.Div(onnx.TakeRows(g, slopes, 0, 1, 1), g.Scalar(w.Axes[0].Radius())), g.Scalar(w.Hazard))
		return []onnx.Value{onnx.TakeRows(g, g.Mul(u, g.Column(w.column(Axis.Radius))), 1, q.Dim, 1), g.Op("Neg", g.Add(change, g.SumRows(g.Mul(u, slopes))))}
	})
	return q.VelocityOutputs(m, out[0], out[1])
}

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) { return max(32*s.Rank(), Cells), 0 }
