package flow

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs is a model in the form that its graphs are built from.
type graphs struct {
	*Model
	windows []graphWindow
}

// Graphs implements solution.Solution.
func (m *Model) Graphs() solution.Graphs { return graphs{m, newWindows(m)} }

func (p graphs) read(m *onnx.Model, name, doc string) solution.Query {
	q := solution.ReadQuery(m, p.Domain(), name, doc)
	if p.Period > 0 {
		turns := m.Op("Max", m.Op("Ceil", m.Div(m.Sub(q.T, m.Scalar(p.Settled)), m.Scalar(p.Period))), m.Scalar(0))
		q.T = m.Op("Min", m.Sub(q.T, m.Mul(turns, m.Scalar(p.Period))), m.Scalar(p.Settled))
	} else if p.Settled > 0 {
		q.T = m.Op("Min", q.T, m.Scalar(p.Settled))
	}
	if positive := onnx.Mask(p.Space.Logarithms(p.Dim())); positive.Any() {
		q.Fault = m.Add(q.Fault, onnx.Barrier(&m.Graph, q.X, positive.Choose(0, math.Inf(-1))))
	}
	return q
}

// byTime builds a part of the graph twice. If all points share one time it runs the copy in which
// whatever depends on time alone is worked out once.
func byTime(g *onnx.Graph, t onnx.Value, build func(now times) []onnx.Value) []onnx.Value {
	latest := g.Op("ReduceMax", t)
	return g.If(g.Op("Equal", latest, g.Op("ReduceMin", t)),
		func(g *onnx.Graph) []onnx.Value { return build(times{g, latest, true}) },
		func(g *onnx.Graph) []onnx.Value { return build(times{g, t, false}) })
}

func (p graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x", solution.PointsDoc)
	var out []onnx.Value
	for _, w := range p.windows {
		out = w.Blend(g, q.T, out, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			now := times{g, t, false}
			pose := w.frame.at(now)
			y, _ := pose.enter(q.X)
			u, div := g.Mul(y, g.Scalar(0)), g.Scalar(0)
			if w.field != nil {
				u, div = w.field.Graph(now.instant(w.field.Clock).forTerms())(y)
				pace := now.pace(w.field.Clock)
				u, div = g.Div(u, pace), g.Div(div, pace)
			}
			v, div := pose.velocity(now, q.X, y, u, div)
			return []onnx.Value{v, div}
		})
	}
	return q.VelocityOutputs(m, out[0], out[1])
}

func (p graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x", solution.PointsDoc)
	// The state is y, and the log-density of x less that of y. A point joins it in its own window.
	var state []onnx.Value
	for _, w := range slices.Backward(p.windows) {
		if !w.Last() {
			state = cross(g, w.back, state)
		}
		node := w.node(g, q.T)
		state = w.Fill(g, q.T, state, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			return byTime(g, t, func(now times) []onnx.Value {
				y, logVolume := w.frame.at(now).enter(q.X)
				return w.field.partStep(now, node, []onnx.Value{y, now.g.Op("Neg", logVolume)}, backward)
			})
		})
		state = w.field.march(g, node, state, backward)
	}
	return q.LogDensityOutput(m, g.Add(state[1], p.origin(g, state[0])))
}

func (p graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x0", solution.StartsDoc)
	y, _ := p.windows[0].frame.start(g).enter(q.X)
	state := []onnx.Value{y}
	var x []onnx.Value
	for _, w := range p.windows {
		node := w.node(g, q.T)
		state = w.field.march(g, node, state, forward)
		x = w.Fill(g, q.T, x, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			return byTime(g, t, func(now times) []onnx.Value {
				return []onnx.Value{w.frame.at(now).leave(w.field.partStep(now, node, state, forward)[0])}
			})
		})
		if !w.Last() {
			state = cross(g, w.toNext, state)
		}
	}
	return q.TransportOutput(m, x[0])
}

// origin returns the log-density of the points y at time zero, [1, N].
func (p graphs) origin(g *onnx.Graph, y onnx.Value) onnx.Value {
	d, start := p.Dim(), p.windows[0].frame.start(g)
	o := origin{
		g: g, y: y, mean: start.mean.data, log: start.log,
		scale:   linear(start.axes).times(start.scale.data, d),
		inverse: linear(start.inverse.data).times(start.coAxes, d),
		floored: onnx.Mask(p.Space.Logarithms(d)).Without(start.log),
	}
	o.dz = start.turn(o.scale, y)

	total := 0.0
	for _, c := range p.Initial.Components {
		total += c.Weight
	}
	var terms []onnx.Value
	for _, c := range p.Initial.Components {
		if c.Weight == 0 {
			continue
		}
		var term onnx.Value
		var constant float64
		if c.Normal != nil {
			term, constant = o.normal(c.Normal, start)
		} else {
			term, constant = o.gamma(c.Gamma)
		}
		terms = append(terms, g.Add(term, g.Scalar(constant+math.Log(c.Weight/total)+start.logDet.data[0])))
	}
	if len(terms) == 1 {
		return terms[0]
	}
	top := g.Op("Max", append(slices.Clone(terms), g.Scalar(-math.MaxFloat32))...)
	shares := g.Op("Exp", g.Sub(g.Concat(terms...), top))
	return g.Add(top, g.Op("Log", g.SumRows(shares)))
}

// Footprint implements solution.Graphs.
func (p graphs) Footprint() (widest, mixed int) {
	d := p.Dim()
	matrix := func(rows, size int) int {
		if size <= d {
			return rows
		}
		return rows + min(rows, d)*d
	}
	widest = d
	for _, w := range p.Windows {
		added := 0
		if f := w.Frame; f != nil {
			added += 4*d + matrix(f.Inverse.K, f.Inverse.Size)
		}
		if f := w.Field; f != nil {
			for _, term := range f.Terms {
				wide, perTime := term.Footprint()
				widest, added = max(widest, wide), added+3*perTime // an RK4 step reads the clock three times
			}
		}
		mixed = max(mixed, added)
	}
	return widest, mixed
}
