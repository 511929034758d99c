package export

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// round returns the float32 nearest to v.
func round(v float64) float64 { return float64(float32(v)) }

// roundToward returns the float32 nearest to v on the side of target.
func roundToward(v, target float64) float64 {
	r := round(v)
	if r != v && (r < v) == (v < target) {
		return float64(math.Nextafter32(float32(r), float32(target)))
	}
	return r
}

// tiny returns a positive number whose reciprocal is finite in the graph's arithmetic.
func tiny(g *onnx.Graph) onnx.Value {
	if g.Real() == onnx.Double {
		return g.Scalar(1e-300)
	}
	return g.Scalar(0x1p-126)
}

// anchor returns a float32 near exp(z), and its exact logarithm.
func anchor(z float64) (c, logC float64) {
	c = round(math.Exp(min(max(z, -80), 80)))
	return c, math.Log(c)
}

// shift returns x + offset, exactly where the two nearly cancel. In float32 the offset takes two parts.
func shift(g *onnx.Graph, x onnx.Value, offset []float64) onnx.Value {
	if g.Real() == onnx.Double {
		return g.Add(x, g.Column(offset))
	}
	rest := make([]float64, len(offset))
	for i, v := range offset {
		rest[i] = v - round(v)
	}
	return g.Add(g.Add(x, g.Column(offset)), g.Column(rest))
}

// logNear returns log w given w and, more accurately where w is near one, r = w − 1.
func logNear(g *onnx.Graph, w, r onnx.Value) onnx.Value {
	one := g.Scalar(1)
	lost := g.Sub(r, g.Sub(w, one))
	return g.Add(g.Op("Log", w), g.Div(lost, g.Op("Max", w, one)))
}

func log1p(g *onnx.Graph, r onnx.Value) onnx.Value { return logNear(g, g.Add(r, g.Scalar(1)), r) }

// logRatio returns log(x/c) with a small relative error even where x is near c.
func logRatio(g *onnx.Graph, x, c onnx.Value) onnx.Value {
	return logNear(g, g.Div(x, c), g.Div(g.Sub(x, c), c))
}

// excess returns eᵃ − 1 − a, by its series where the terms would cancel.
func excess(g *onnx.Graph, a onnx.Value) onnx.Value {
	series := g.Scalar(1.0 / 40320)
	for _, factorial := range []float64{5040, 720, 120, 24, 6, 2} {
		series = g.Add(g.Mul(series, a), g.Scalar(1/factorial))
	}
	return g.Op("Where", g.Op("Less", g.Op("Abs", a), g.Scalar(0.5)),
		g.Mul(series, g.Mul(a, a)), g.Sub(g.Sub(g.Op("Exp", a), g.Scalar(1)), a))
}

// barrier returns −Inf for each column of x that has an entry at or below its row's bound, and
// zero for the others.
func barrier(g *onnx.Graph, x onnx.Value, bound []float64) onnx.Value {
	count := g.SumRows(g.Cast(g.Op("LessOrEqual", x, g.Column(bound)), g.Real()))
	return g.Op("Where", g.Op("Greater", count, g.Scalar(0)), g.Scalar(math.Inf(-1)), g.Scalar(0))
}

// mask marks some coordinates.
type mask []bool

// newMask copies marks, which may be nil for none.
func newMask(marks []bool, dim int) mask {
	m := make(mask, dim)
	copy(m, marks)
	return m
}

func (m mask) any() bool { return slices.Contains(m, true) }

func (m mask) without(other mask) mask {
	rest := make(mask, len(m))
	for i := range m {
		rest[i] = m[i] && !other[i]
	}
	return rest
}

func (m mask) choose(marked, unmarked float64) []float64 {
	values := make([]float64, len(m))
	for i := range m {
		values[i] = unmarked
		if m[i] {
			values[i] = marked
		}
	}
	return values
}

// where takes the marked rows from one matrix and the others from another. A matrix that gives no
// row is left unused, and so out of the file.
func (m mask) where(g *onnx.Graph, marked, unmarked onnx.Value) onnx.Value {
	switch {
	case !m.any():
		return unmarked
	case !slices.Contains(m, false):
		return marked
	}
	return g.Op("Where", g.Bools(m, len(m), 1), marked, unmarked)
}

// addRows returns sum, a row, plus the marked rows of x.
func (m mask) addRows(g *onnx.Graph, sum, x onnx.Value) onnx.Value {
	if !m.any() {
		return sum
	}
	return g.Add(sum, g.MatMul(g.Floats(m.choose(1, 0), 1, len(m)), x))
}

// sum adds the marked values.
func (m mask) sum(values []float64) (total float64) {
	for i, v := range values {
		if m[i] {
			total += v
		}
	}
	return total
}
