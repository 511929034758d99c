package export

import (
	"math"

	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// meshGraphs builds the models of a mesh's solution. They follow its native evaluation step by step.
type meshGraphs struct{ *mesh.Solution }

// meshInstant is the solution at each point's time.
type meshInstant struct {
	meshGraphs
	g               *onnx.Graph
	window, weights onnx.Value // its number, and the weights of its times
}

func (s meshGraphs) at(g *onnx.Graph, t onnx.Value) *meshInstant {
	now, last := &meshInstant{meshGraphs: s, g: g}, len(s.Windows)-1
	now.window = lastWhere(g, g.Ints([]int{last}), last, func(k onnx.Value) onnx.Value {
		now.window = k
		return g.Op("Less", now.number(func(w *mesh.Window) float64 { return roundToward(w.Start, 0) }), t)
	})
	since := now.beyond(t, func(w *mesh.Window) float64 { return w.Start })
	length := now.number(func(w *mesh.Window) float64 { return max(w.End-w.Start, 0x1p-126) })
	now.weights = mesh.Lagrange(g, mesh.TimeDegree, clip(g, g.Div(since, length), 0, 1))
	return now
}

// number returns a number of each point's window.
func (now *meshInstant) number(of func(*mesh.Window) float64) onnx.Value {
	list := make([]float64, len(now.Windows))
	for k := range list {
		list[k] = of(&now.Windows[k])
	}
	return pick(now.g, list, now.window)
}

// beyond returns v less a number of each point's window.
func (now *meshInstant) beyond(v onnx.Value, of func(*mesh.Window) float64) onnx.Value {
	return now.g.Sub(v, now.number(of))
}

// change returns how far a series has moved since the start of each point's window.
func (now *meshInstant) change(of func(*mesh.Window) mesh.Series) onnx.Value {
	g := now.g
	var list []float64
	for k := range now.Windows {
		s := of(&now.Windows[k])
		for _, v := range s {
			list = append(list, v-s[0])
		}
	}
	const times = mesh.TimeDegree + 1
	return g.SumRows(g.Mul(now.weights, pick(g, list, g.Add(g.Mul(now.window, g.Ints([]int{times})), counting(g, times)))))
}

func (now *meshInstant) series(of func(*mesh.Window) mesh.Series) onnx.Value {
	return now.g.Add(now.number(func(w *mesh.Window) float64 { return of(w)[0] }), now.change(of))
}

// past returns v less a series.
func (now *meshInstant) past(v onnx.Value, of func(*mesh.Window) mesh.Series) onnx.Value {
	return now.g.Sub(now.beyond(v, func(w *mesh.Window) float64 { return of(w)[0] }), now.change(of))
}

func edgeOf(a, side int) func(*mesh.Window) mesh.Series {
	return func(w *mesh.Window) mesh.Series { return w.Frame.Edge[a][side] }
}

func (now *meshInstant) width(a int) onnx.Value {
	return now.series(func(w *mesh.Window) (s mesh.Series) {
		for k := range s {
			s[k] = w.Frame.Edge[a][1][k] - w.Frame.Edge[a][0][k]
		}
		return s
	})
}

func (now *meshInstant) shear() onnx.Value {
	return now.series(func(w *mesh.Window) mesh.Series { return w.Frame.Shear })
}

func (now *meshInstant) power(a, side int) onnx.Value {
	return now.number(func(w *mesh.Window) float64 { return w.Power[a][side] })
}

// meshPlace is each point in its box. The rows are [1, N], by axis.
type meshPlace struct {
	distance    [2][2]onnx.Value // ξ and 1 − ξ, clamped to the box
	beyond      [2]onnx.Value    // how far ξ was outside: negative below the box
	slope, bend [2]onnx.Value    // z′ and z″/z′ of the chart
	fault       onnx.Value       // −Inf outside the support, and otherwise 0
}

func (p meshPlace) xi() [2]onnx.Value { return [2]onnx.Value{p.distance[0][0], p.distance[1][0]} }

func (now *meshInstant) locate(x onnx.Value) (at meshPlace) {
	g := now.g
	zero := g.Scalar(0)
	at.fault = zero
	for a, ax := range now.Axes {
		v := g.Op("Gather", x, g.Ints([]int{ax.Coordinate}, 1))
		for _, outside := range now.outside(a, v) {
			at.fault = g.Op("Where", outside, g.Scalar(math.Inf(-1)), at.fault)
		}
		var z onnx.Value
		z, at.slope[a], at.bend[a] = chartNodes(g, ax.Chart, v)
		low, high, width := now.past(z, edgeOf(a, 0)), g.Op("Neg", now.past(z, edgeOf(a, 1))), now.width(a)
		move := zero
		if period := ax.Period(); period > 0 {
			move = g.Mul(g.Scalar(period), g.Op("Round", g.Div(g.Sub(low, high), g.Scalar(2*period))))
		}
		if a == 1 {
			move = g.Add(move, g.Mul(now.shear(), g.Add(at.distance[0][0], at.beyond[0])))
		}
		low, high = g.Div(g.Sub(low, move), width), g.Div(g.Add(high, move), width)
		at.distance[a] = [2]onnx.Value{clip(g, low, 0, 1), clip(g, high, 0, 1)}
		at.beyond[a] = g.Sub(g.Op("Min", low, zero), g.Op("Min", high, zero))
	}
	return at
}

// bounds returns the coordinate of axis a, and its ends at time zero. A circle has none.
func (now *meshInstant) bounds(a int) (ends [2]float64, c sde.Coordinate) {
	c = now.Domain().Space.At(now.Axes[a].Coordinate)
	if ends[0], ends[1] = c.Bounds(0); now.Axes[a].Period() > 0 {
		ends = [2]float64{math.Inf(-1), math.Inf(1)}
	}
	return ends, c
}

// wall returns nil unless the wall at a side of axis a moves.
func (now *meshInstant) wall(a, side int) func(*mesh.Window) mesh.Series {
	if now.Windows[0].Walls[a][side] == nil {
		return nil
	}
	return func(w *mesh.Window) mesh.Series { return *w.Walls[a][side] }
}

// outside returns a condition for each end of axis a. A point that float32 cannot tell from a wall is inside.
func (now *meshInstant) outside(a int, v onnx.Value) (conditions []onnx.Value) {
	g := now.g
	ends, c := now.bounds(a)
	for side, end := range ends {
		outward, compare := float64(2*side-1), [2]string{"Less", "Greater"}[side]
		switch path := now.wall(a, side); {
		case path != nil:
			slack := g.Mul(g.Add(g.Op("Abs", v), now.width(a)), g.Scalar(outward*0x1p-23))
			conditions = append(conditions, g.Op(compare, now.past(v, path), slack))
		case math.IsInf(end, 0):
		case c.Contains(end, 0):
			conditions = append(conditions, g.Op(compare, v, g.Scalar(roundToward(end, math.Inf(2*side-1)))))
		default:
			conditions = append(conditions, g.Op(compare+"OrEqual", v, g.Scalar(end)))
		}
	}
	return conditions
}

// wherePower returns v where a side's power is not zero, and otherwise zero.
func wherePower(g *onnx.Graph, power, v onnx.Value) onnx.Value {
	return g.Op("Where", g.Op("Equal", power, g.Scalar(0)), g.Scalar(0), v)
}

func (now *meshInstant) density() meshTable {
	return now.table(func(k int) *mesh.Table { return &now.Windows[k].Density })
}

// find locates the points of a query, and adds those outside the support to its faults.
func (now *meshInstant) find(q *query) meshPlace {
	g := now.g
	at := now.locate(g.Op("Where", g.Op("Equal", q.fault, g.Scalar(0)), q.x, g.Scalar(0)))
	q.fault = g.Add(q.fault, at.fault)
	return at
}

// begin declares a model's inputs, and finds each point in the box of its time.
func (s meshGraphs) begin(m *onnx.Model) (q query, now *meshInstant, at meshPlace) {
	q = readQuery(m, s.Domain(), "x", pointsDoc)
	now = s.at(&m.Graph, q.t)
	at = now.find(&q)
	return q, now, at
}

func (s meshGraphs) logDensity() *onnx.Model {
	m := newLogDensityModel(onnx.Double)
	q, now, at := s.begin(m)
	g := now.g
	logp := g.Add(now.density().at(at.xi()), now.series(func(w *mesh.Window) mesh.Series { return w.LogMass }))
	for a := range s.Axes {
		logp = g.Add(logp, g.Sub(g.Op("Log", at.slope[a]), g.Op("Log", now.width(a))))
		logp = g.Sub(logp, g.Mul(g.Scalar(mesh.TailSlope), g.Op("Abs", at.beyond[a])))
		for side, distance := range at.distance[a] {
			power := now.power(a, side)
			logp = g.Add(logp, wherePower(g, power, g.Mul(power, g.Op("Log", distance))))
		}
	}
	return q.logDensityOutput(m, logp)
}
