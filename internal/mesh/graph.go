package mesh

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a mesh's solution. They follow its native evaluation step by step.
type graphs struct{ *Solution }

// Graphs implements solution.Solution.
func (s *Solution) Graphs() solution.Graphs { return graphs{s} }

// meshInstant is the solution at each point's time.
type meshInstant struct {
	graphs
	g               *onnx.Graph
	window, weights onnx.Value // its number, and the weights of its times
}

func (s graphs) at(g *onnx.Graph, t onnx.Value) *meshInstant {
	now, last := &meshInstant{graphs: s, g: g}, len(s.Windows)-1
	now.window = onnx.LastWhere(g, g.Ints([]int{last}), last, func(k onnx.Value) onnx.Value {
		now.window = k
		return g.Op("Less", now.number(func(w *Window) float64 { return onnx.RoundToward(w.Start, 0) }), t)
	})
	since := now.beyond(t, func(w *Window) float64 { return w.Start })
	length := now.number(func(w *Window) float64 { return max(w.End-w.Start, 0x1p-126) })
	now.weights = Lagrange(g, TimeDegree, onnx.Clip(g, g.Div(since, length), 0, 1))
	return now
}

// number returns a number of each point's window.
func (now *meshInstant) number(of func(*Window) float64) onnx.Value {
	list := make([]float64, len(now.Windows))
	for k := range list {
		list[k] = of(&now.Windows[k])
	}
	return onnx.Pick(now.g, list, now.window)
}

// beyond returns v less a number of each point's window.
func (now *meshInstant) beyond(v onnx.Value, of func(*Window) float64) onnx.Value {
	return now.g.Sub(v, now.number(of))
}

// change returns how far a series has moved since the start of each point's window.
func (now *meshInstant) change(of func(*Window) Series) onnx.Value {
	g := now.g
	var list []float64
	for k := range now.Windows {
		s := of(&now.Windows[k])
		for _, v := range s {
			list = append(list, v-s[0])
		}
	}
	const times = TimeDegree + 1
	return g.SumRows(g.Mul(now.weights, onnx.Pick(g, list, g.Add(g.Mul(now.window, g.Ints([]int{times})), onnx.Counting(g, times)))))
}

func (now *meshInstant) series(of func(*Window) Series) onnx.Value {
	return now.g.Add(now.number(func(w *Window) float64 { return of(w)[0] }), now.change(of))
}

// past returns v less a series.
func (now *meshInstant) past(v onnx.Value, of func(*Window) Series) onnx.Value {
	return now.g.Sub(now.beyond(v, func(w *Window) float64 { return of(w)[0] }), now.change(of))
}

func edgeOf(a, side int) func(*Window) Series {
	return func(w *Window) Series { return w.Frame.Edge[a][side] }
}

func (now *meshInstant) width(a int) onnx.Value {
	return now.series(func(w *Window) (s Series) {
		for k := range s {
			s[k] = w.Frame.Edge[a][1][k] - w.Frame.Edge[a][0][k]
		}
		return s
	})
}

func (now *meshInstant) shear() onnx.Value {
	return now.series(func(w *Window) Series { return w.Frame.Shear })
}

func (now *meshInstant) power(a, side int) onnx.Value {
	return now.number(func(w *Window) float64 { return w.Power[a][side] })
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
		at.distance[a] = [2]onnx.Value{onnx.Clip(g, low, 0, 1), onnx.Clip(g, high, 0, 1)}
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
func (now *meshInstant) wall(a, side int) func(*Window) Series {
	if now.Windows[0].Walls[a][side] == nil {
		return nil
	}
	return func(w *Window) Series { return *w.Walls[a][side] }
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
			conditions = append(conditions, g.Op(compare, v, g.Scalar(onnx.RoundToward(end, math.Inf(2*side-1)))))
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
	return now.table(func(k int) *Table { return &now.Windows[k].Density })
}

// find locates the points of a query, and adds those outside the support to its faults.
func (now *meshInstant) find(q *solution.Query) meshPlace {
	g := now.g
	at := now.locate(g.Op("Where", g.Op("Equal", q.Fault, g.Scalar(0)), q.X, g.Scalar(0)))
	q.Fault = g.Add(q.Fault, at.fault)
	return at
}

// begin declares a model's inputs, and finds each point in the box of its time.
func (s graphs) begin(m *onnx.Model) (q solution.Query, now *meshInstant, at meshPlace) {
	q = solution.ReadQuery(m, s.Domain(), "x", solution.PointsDoc)
	now = s.at(&m.Graph, q.T)
	at = now.find(&q)
	return q, now, at
}

func (s graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	q, now, at := s.begin(m)
	g := now.g
	logp := g.Add(now.density().at(at.xi()), now.series(func(w *Window) Series { return w.LogMass }))
	for a := range s.Axes {
		logp = g.Add(logp, g.Sub(g.Op("Log", at.slope[a]), g.Op("Log", now.width(a))))
		logp = g.Sub(logp, g.Mul(g.Scalar(TailSlope), g.Op("Abs", at.beyond[a])))
		for side, distance := range at.distance[a] {
			power := now.power(a, side)
			logp = g.Add(logp, wherePower(g, power, g.Mul(power, g.Op("Log", distance))))
		}
	}
	return q.LogDensityOutput(m, logp)
}

// Footprint implements solution.Graphs.
func (s graphs) Footprint() (widest, mixed int) { return 64 * s.Domain().Dim(), 0 }
