package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// ReadBounded is ReadQuery that also counts as a fault a point outside a support, whose walls stand still.
// Zeros take the place of a point with a fault.
func ReadBounded(m *onnx.Model, d sde.Domain, name, doc string, support sde.Space) Query {
	g, q := &m.Graph, ReadQuery(m, d, name, doc)
	var bounds [2][]float64 // the nearest float32 that is outside, and its negative for the high side
	for i := range q.Dim {
		c := support.At(i)
		low, high := c.Bounds(0)
		for side, end := range [2]float64{low, high} {
			sign := float64(1 - 2*side)
			if c.Kind == sde.Periodic {
				end = -sign * math.Inf(1)
			} else if c.Contains(end, 0) {
				end = float64(math.Nextafter32(float32(onnx.RoundToward(end, -sign*math.Inf(1))), float32(-sign*math.Inf(1))))
			}
			bounds[side] = append(bounds[side], sign*end)
		}
	}
	q.Fault = g.Add(q.Fault, g.Add(onnx.Barrier(g, q.X, bounds[0]), onnx.Barrier(g, g.Op("Neg", q.X), bounds[1])))
	q.X = g.Op("Where", g.Op("Equal", q.Fault, g.Scalar(0)), q.X, g.Scalar(0))
	return q
}

// Confine wraps angles, and moves inside the walls what rounding has left on them or beyond.
func Confine(g *onnx.Graph, d sde.Domain, x onnx.Value) onnx.Value {
	var lows, highs, starts, periods, inverses []float64
	for i := range d.Dim() {
		low, high := d.Space.At(i).Bounds(0)
		start, period, inverse := 0.0, 0.0, 0.0
		if d.Space.At(i).Kind == sde.Periodic {
			start, period, inverse = low, high-low, 1/(high-low)
		}
		lows, highs = append(lows, onnx.RoundToward(math.Nextafter(low+0x1p-126, high), high)), append(highs, onnx.RoundToward(math.Nextafter(high-0x1p-126, low), low))
		starts, periods, inverses = append(starts, start), append(periods, period), append(inverses, inverse)
	}
	x = g.Sub(x, g.Mul(g.Column(periods), g.Op("Floor", g.Mul(g.Sub(x, g.Column(starts)), g.Column(inverses)))))
	return g.Op("Min", g.Op("Max", x, g.Column(lows)), g.Column(highs))
}
