package formula

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// Graph adds a program of the state and the time to an ONNX graph. The points x are [d, N], t is [1, N] or
// [1, 1], and the result has a row for each entry and N columns.
func (p *Program) Graph(g *onnx.Graph, x, t onnx.Value) onnx.Value { return p.GraphWith(g, x, "", t) }

// GraphWith is Graph for a program that takes a second batch.
func (p *Program) GraphWith(g *onnx.Graph, x, operand, t onnx.Value) onnx.Value {
	b := nodeBuilder{g, g.Scalar(0), g.Scalar(1)}
	perPoint := func(s step, v onnx.Value) onnx.Value {
		if s.onPoint {
			return v
		}
		return g.Op("Expand", v, g.Op("Shape", g.SumRows(x)))
	}
	values := make([]onnx.Value, len(p.steps))
	for i, s := range p.steps {
		var args []onnx.Value
		for _, from := range s.from {
			if args = append(args, values[from]); s.op == opConcat {
				args[len(args)-1] = perPoint(p.steps[from], values[from])
			}
		}
		switch s.op {
		case opConstant:
			values[i] = g.Column(s.values)
		case opTime:
			values[i] = t
		case opState:
			values[i] = x
		case opOperand:
			values[i] = operand
		case opCall:
			values[i] = b.function(s.name, args[0])
		case opTable:
			values[i] = b.table(s.table, args[0])
		case opLinear:
			values[i] = b.linear(s.matrix, args[0])
		case opConcat:
			values[i] = g.Concat(args...)
		case opProduct:
			left, right := g.Reshape(args[0], s.args[0].size()/s.inner, s.inner, 1, -1), g.Reshape(args[1], 1, s.inner, s.args[1].size()/s.inner, -1)
			values[i] = g.Reshape(g.Sum(g.Mul(left, right), 1), s.size(), -1)
		default:
			values[i] = b.binary(s.op, args[0], args[1])
		}
	}
	return perPoint(p.steps[len(values)-1], values[len(values)-1])
}

// nodeBuilder writes a formula's operations with those that onnxruntime runs on CUDA too, which
// has no Tan, Sinh or Cosh, and no inverse of any of them.
type nodeBuilder struct {
	*onnx.Graph
	zero, one onnx.Value
}

func (g nodeBuilder) binary(o op, a, b onnx.Value) onnx.Value {
	switch o {
	case opChain:
		return g.Op("Where", g.Op("Or", g.Op("Equal", a, g.zero), g.Op("Equal", b, g.zero)), g.zero, g.Mul(a, b))
	case opAtan2:
		return g.atan2(a, b)
	}
	return g.Op(map[op]string{opAdd: "Add", opSub: "Sub", opMul: "Mul", opDiv: "Div", opPow: "Pow", opMax: "Max", opMin: "Min"}[o], a, b)
}

// atan2 starts from an angle that is within 0.072 of the answer, and twice adds the tangent of what is
// left, which cubes the error.
func (g nodeBuilder) atan2(y, x onnx.Value) onnx.Value {
	size := func() onnx.Value { return g.Add(g.Op("Abs", x), g.Op("Abs", y)) }
	x = g.Op("Where", g.Op("Equal", size(), g.zero), g.one, x)
	quarter := g.Op("Where", g.Op("Less", y, g.zero), g.Scalar(-math.Pi/2), g.Scalar(math.Pi/2))
	angle := g.Mul(quarter, g.Sub(g.one, g.Div(x, size())))
	for range 2 {
		sin, cos := g.Op("Sin", angle), g.Op("Cos", angle)
		angle = g.Add(angle, g.Div(g.Sub(g.Mul(y, cos), g.Mul(x, sin)), g.Add(g.Mul(x, cos), g.Mul(y, sin))))
	}
	return angle
}

func (g nodeBuilder) function(name string, x onnx.Value) onnx.Value {
	rootTimesNext := func(v onnx.Value) onnx.Value { return g.Op("Sqrt", g.Mul(v, g.Add(x, g.one))) } // √(v(x + 1))
	switch name {
	case "tan":
		return g.Div(g.Op("Sin", x), g.Op("Cos", x))
	case "asin":
		return g.atan2(x, rootTimesNext(g.Sub(g.one, x)))
	case "acos":
		return g.atan2(rootTimesNext(g.Sub(g.one, x)), x)
	case "atan":
		return g.atan2(x, g.one)
	case "cosh":
		return g.Mul(g.Add(g.Op("Exp", x), g.Op("Exp", g.Op("Neg", x))), g.Scalar(0.5))
	case "sinh":
		return g.Mul(g.Op("Tanh", x), g.function("cosh", x))
	case "asinh":
		sign := g.Op("Where", g.Op("Less", x, g.zero), g.Scalar(-1), g.one)
		return g.Mul(sign, g.Op("Log", g.Add(g.Mul(sign, x), g.Op("Sqrt", g.Add(g.Mul(x, x), g.one)))))
	case "acosh":
		return g.Op("Log", g.Add(x, rootTimesNext(g.Sub(x, g.one))))
	case "atanh":
		return g.Mul(g.Op("Log", g.Div(g.Add(g.one, x), g.Sub(g.one, x))), g.Scalar(0.5))
	case "cbrt":
		return g.Mul(g.Op("Sign", x), g.Op("Pow", g.Op("Abs", x), g.Scalar(1.0/3)))
	case "expm1":
		return g.Sub(g.Op("Exp", x), g.one)
	case "log1p":
		return g.Op("Log", g.Add(x, g.one))
	case "log2":
		return g.Mul(g.Op("Log", x), g.Scalar(math.Log2E))
	case "log10":
		return g.Mul(g.Op("Log", x), g.Scalar(math.Log10E))
	case "erfc":
		return g.Sub(g.one, g.function("erf", x))
	case "erf":
		if g.Real() == onnx.Double { // for which the CPU provider has no Erf
			tail := onnx.NormalTail(g.Graph, g.Mul(x, g.Scalar(math.Sqrt2)))
			return g.Mul(g.Op("Sign", x), g.Sub(g.one, g.Add(tail, tail)))
		}
	case "sech":
		return g.Div(g.one, g.function("cosh", x))
	case "step":
		return g.Mul(g.Add(g.Op("Sign", x), g.one), g.Scalar(0.5))
	}
	return g.Op(string(name[0]-'a'+'A')+name[1:], x)
}

// table finds the piece of each entry by bisection.
func (g nodeBuilder) table(t *table, x onnx.Value) onnx.Value {
	pieces := len(t.values)
	lookup := func(values []float64) func(piece onnx.Value) onnx.Value {
		stored := g.Floats(values, pieces)
		return func(piece onnx.Value) onnx.Value { return g.Op("Gather", stored, piece) }
	}
	origin, value, slope := lookup(slices.Concat(t.knots[:1], t.knots)), lookup(t.values), lookup(t.slopes)
	piece := g.Ints([]int{0}, 1, 1)
	for left := pieces; left > 1; left -= left / 2 {
		middle := g.Add(piece, g.Ints([]int{left / 2}, 1, 1))
		piece = g.Op("Where", g.Op("Less", x, origin(middle)), piece, middle)
	}
	within := g.Op("Min", g.Op("Max", x, g.Scalar(t.knots[0])), g.Scalar(t.knots[pieces-2]))
	return g.Add(value(piece), g.Mul(slope(piece), g.Sub(within, origin(piece))))
}

// linear multiplies by a matrix in full, or else gathers the terms of its rows, padded to one length.
func (g nodeBuilder) linear(m *sparse, x onnx.Value) onnx.Value {
	if m.dense != nil {
		return g.MatMul(g.Floats(m.dense, m.rows(), m.cols), x)
	}
	width := 1
	for i := range m.rows() {
		width = max(width, int(m.start[i+1]-m.start[i]))
	}
	columns, weights := make([]int, m.rows()*width), make([]float64, m.rows()*width)
	if len(m.index) < len(columns) { // the padding reads a row of zeros, since an entry of x may be infinite
		columns = slices.Repeat([]int{m.cols}, len(columns))
		x = g.Concat(x, g.Op("Expand", g.zero, g.Op("Shape", g.SumRows(x))))
	}
	for i := range m.rows() {
		index, weight := m.row(i)
		for k, j := range index {
			columns[i*width+k], weights[i*width+k] = int(j), weight[k]
		}
	}
	terms := g.Mul(g.Op("Gather", x, g.Ints(columns, len(columns))), g.Column(weights))
	if width == 1 {
		return terms
	}
	return g.Sum(g.Reshape(terms, m.rows(), width, -1), 1)
}
