package flow

import (
	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/onnx"
)

// times is the time of each point, [1, N], or if shared the time of all, [1, 1]. What is worked
// out from it has as many columns.
type times struct {
	g      *onnx.Graph
	t      onnx.Value
	shared bool
}

// tau is flow.Clock.Tau, at most 1.
func (now times) tau(c Clock) onnx.Value {
	g := now.g
	since := now.t
	if c.Start > 0 {
		since = g.Sub(g.Sub(since, g.Scalar(c.Start)), g.Scalar(c.Start-onnx.Round(c.Start)))
	}
	return g.Op("Min", elapsed(g, c, since, g.Scalar(c.Scale+c.Start)), g.Scalar(1))
}

// elapsed returns the τ that passes in the time dt after t, given scale = c.Scale + t.
func elapsed(g *onnx.Graph, c Clock, dt, scale onnx.Value) onnx.Value {
	if c.Scale == 0 {
		return g.Div(dt, g.Scalar(c.Span()))
	}
	return g.Div(onnx.Log1p(g, g.Div(dt, scale)), g.Scalar(c.Span()))
}

// pace is flow.Clock.Pace.
func (now times) pace(c Clock) onnx.Value {
	g := now.g
	if c.Scale == 0 {
		return g.Scalar(c.Span())
	}
	return g.Mul(g.Add(now.t, g.Scalar(c.Scale)), g.Scalar(c.Span()))
}

// interval returns which of n equal intervals of [0, 1] holds τ.
func interval(g *onnx.Graph, tau onnx.Value, n int) onnx.Value {
	k := g.Op("Floor", g.Mul(tau, g.Scalar(float64(n))))
	return g.Op("Min", g.Op("Max", k, g.Scalar(0)), g.Scalar(float64(n-1)))
}

// instant evaluates splines at one reading of a clock for each point, or at one for all.
type instant struct {
	g      *onnx.Graph
	shared bool
	// locate returns the number of the interval, of n, and the position in it from 0 to 1.
	locate func(n int) (k, u onnx.Value)
	// lookup, if set, gives the values of a basis in place of locate.
	lookup  func(basis) onnx.Value
	gathers bool // the splines may be very long

	places map[basis]place
	bases  map[basis]onnx.Value
}

// place is the int64 number of an interval, [1, N], and the values of its pieces, [degree+1, N].
type place struct{ interval, pieces onnx.Value }

func newInstant(g *onnx.Graph, shared bool) *instant {
	return &instant{g: g, shared: shared, places: map[basis]place{}, bases: map[basis]onnx.Value{}}
}

// instant measures the position in an interval from the time at which the interval starts, which
// is more accurate than τ by the number of intervals. A narrow law that travels far needs that.
func (now times) instant(c Clock) *instant {
	g, tau := now.g, now.tau(c)
	at := newInstant(g, now.shared)
	at.locate = func(n int) (k, u onnx.Value) {
		k = interval(g, tau, n)
		starts, rests := make([]float64, n), make([]float64, n)
		for i := range n {
			starts[i] = c.Time(float64(i) / float64(n))
			rests[i] = starts[i] - onnx.Round(starts[i])
		}
		index := g.Cast(k, onnx.Int64)
		start, rest := g.Op("Gather", g.Floats(starts, n), index), g.Op("Gather", g.Floats(rests, n), index)
		since := elapsed(g, c, g.Sub(g.Sub(now.t, start), rest), g.Add(start, g.Scalar(c.Scale)))
		count := g.Scalar(float64(n))
		return k, g.Op("Min", g.Mul(since, count), g.Sub(count, k))
	}
	return at
}

// reading returns the instant at τ, which has as many columns as now.
func (now times) reading(tau onnx.Value) *instant {
	g := now.g
	at := newInstant(g, now.shared)
	at.locate = func(n int) (k, u onnx.Value) {
		k = interval(g, tau, n)
		return k, g.Sub(g.Mul(tau, g.Scalar(float64(n))), k)
	}
	return at
}

// gridInstant returns the instant τ = (index + offset)/steps, for an int64 scalar index < steps.
func gridInstant(g *onnx.Graph, index onnx.Value, offset float64, steps int) *instant {
	at := newInstant(g, true)
	at.lookup = func(b basis) onnx.Value {
		var table []float64
		for i := range steps {
			table = append(table, b.at((float64(i)+offset)/float64(steps))...)
		}
		return g.Op("Gather", g.Floats(table, steps, b.rows, 1), index)
	}
	return at
}

func (at *instant) place(b basis) place {
	if p, ok := at.places[b]; ok {
		return p
	}
	g := at.g
	var constant, powers []float64
	for _, c := range pieceMatrices[b.degree] {
		constant, powers = append(constant, c[0]), append(powers, c[1:]...)
	}
	k, u := at.locate(b.intervals())
	square := g.Mul(u, u)
	values := g.Gemm(g.Floats(powers, b.degree+1, 3), g.Concat(u, square, g.Mul(square, u)), g.Column(constant))
	at.places[b] = place{g.Cast(k, onnx.Int64), values}
	return at.places[b]
}

// basis returns the values of all the functions of b, [rows, N].
func (at *instant) basis(b basis) onnx.Value {
	g := at.g
	switch {
	case at.bases[b] != "":
	case at.lookup != nil:
		at.bases[b] = at.lookup(b)
	default:
		p := at.place(b)
		rows := g.Add(p.interval, g.Ints([]int{0, 1, 2, 3}[:b.degree+1], b.degree+1, 1))
		zeros := g.MatMul(g.Floats(make([]float64, b.rows*(b.degree+1)), b.rows, b.degree+1), p.pieces)
		at.bases[b] = g.Op("ScatterElements", zeros, rows, p.pieces)
	}
	return at.bases[b]
}

// vector returns the value of s, [size, N].
func (at *instant) vector(s pieces) onnx.Value {
	if s.degree == 0 {
		return at.g.Column(s.data)
	}
	if at.gathers && (at.shared || s.rows > 4*s.size) {
		return at.gathered(s)
	}
	return at.g.MatMul(at.table(s), at.basis(s.basis))
}

// Vector implements field.Instant.
func (at *instant) Vector(c Curve[float64]) onnx.Value { return at.vector(newPieces(c)) }

// Matrix implements field.Instant.
func (at *instant) Matrix(c Curve[float64], d int) func(onnx.Value) onnx.Value {
	return at.matrix(newPieces(c), d)
}

func (at *instant) table(s pieces) onnx.Value {
	return at.g.Floats(onnx.Transposed(s.data, s.rows), s.size, s.rows)
}

// matrix returns the map y ↦ Sy for a spline S of d×d matrices, or of their diagonals. Where each
// point has its own S the map holds min(d, rows)·d numbers a point.
func (at *instant) matrix(s pieces, d int) func(y onnx.Value) onnx.Value {
	g := at.g
	entries := at.vector(s)
	switch {
	case s.size == d:
		return func(y onnx.Value) onnx.Value { return g.Mul(entries, y) }
	case at.shared || s.degree == 0:
		square := g.Reshape(entries, d, d)
		return func(y onnx.Value) onnx.Value { return g.MatMul(square, y) }
	case d <= s.rows:
		each := g.Reshape(entries, d, d, -1)
		return func(y onnx.Value) onnx.Value { return g.Sum(g.Mul(each, y), 1) }
	}
	// (Sy)ᵢ = Σⱼₖ Sᵢⱼₖ yⱼ Bₖ is one matrix product with the outer product of y and the basis.
	wide := g.Reshape(at.table(s), d, d*s.rows)
	return func(y onnx.Value) onnx.Value {
		outer := g.Mul(g.Reshape(y, d, 1, -1), at.basis(s.basis))
		return g.MatMul(wide, g.Reshape(outer, d*s.rows, -1))
	}
}

// forTerms returns the instant as the terms of a field see it.
func (at *instant) forTerms() field.Instant { return field.Instant{Graph: at.g, Curves: at} }
