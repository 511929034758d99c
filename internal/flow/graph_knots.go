package flow

import (
	"math"
	"math/bits"

	"github.com/apfrm/apfrm/internal/onnx"
)

// amongKnots is flow.Frame.Reading for a frame that has knots. It finds each time's interval by a
// binary search that is unrolled, so it adds no control flow.
func (now times) amongKnots(knots []float64) (at *instant, pace onnx.Value) {
	g, n := now.g, len(knots)-1
	depth := bits.Len(uint(n))
	opens, starts, rests, widths := make([]float64, 1<<depth), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range opens {
		if opens[i] = math.Inf(1); i < n {
			opens[i] = onnx.RoundToward(knots[i], math.Inf(1)) // the first float32 in the interval
			starts[i], rests[i], widths[i] = knots[i], knots[i]-onnx.Round(knots[i]), knots[i+1]-knots[i]
		}
	}
	pick := func(table, k onnx.Value) onnx.Value { return g.Op("Gather", table, g.Cast(k, onnx.Int64)) }
	k, table := g.Mul(now.t, g.Scalar(0)), g.Floats(opens, len(opens))
	for stride := len(opens) / 2; stride > 0; stride /= 2 {
		ahead := g.Add(k, g.Scalar(float64(stride)))
		k = g.Op("Where", g.Op("GreaterOrEqual", now.t, pick(table, ahead)), ahead, k)
	}
	width := pick(g.Floats(widths, n), k)
	u := g.Div(g.Sub(g.Sub(now.t, pick(g.Floats(starts, n), k)), pick(g.Floats(rests, n), k)), width)
	u = g.Op("Min", g.Op("Max", u, g.Scalar(0)), g.Scalar(1))

	at = newInstant(g, now.shared)
	at.locate, at.gathers = func(int) (_, _ onnx.Value) { return k, u }, true
	return at, g.Mul(width, g.Scalar(float64(n)))
}

// gathered is vector by looking up the few rows that count, at a cost that does not grow with
// their number.
func (at *instant) gathered(s pieces) onnx.Value {
	g, p, count := at.g, at.place(s.basis), s.degree+1
	rows := g.Add(p.interval, g.Ints([]int{0, 1, 2, 3}[:count], count, 1))
	return g.Transpose(g.Sum(g.Mul(g.Op("Gather", g.Floats(s.data, s.rows, s.size), rows), g.Reshape(p.pieces, count, -1, 1)), 0))
}
