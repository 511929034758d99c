package onnx

// Op applies an operator that needs no attributes.
func (g *Graph) Op(op string, in ...Value) Value { return g.add(op, in) }

// Add returns a + b. Like the other arithmetic it broadcasts as NumPy does.
func (g *Graph) Add(a, b Value) Value { return g.Op("Add", a, b) }

// Sub returns a − b.
func (g *Graph) Sub(a, b Value) Value { return g.Op("Sub", a, b) }

// Mul returns a ⊙ b.
func (g *Graph) Mul(a, b Value) Value { return g.Op("Mul", a, b) }

// Div returns a / b.
func (g *Graph) Div(a, b Value) Value { return g.Op("Div", a, b) }

// MatMul returns the matrix product ab.
func (g *Graph) MatMul(a, b Value) Value { return g.Op("MatMul", a, b) }

// Gemm returns ab + c, with c broadcast to the shape of the product.
func (g *Graph) Gemm(a, b, c Value) Value { return g.Op("Gemm", a, b, c) }

// Transpose swaps the axes of a matrix.
func (g *Graph) Transpose(a Value) Value {
	return g.add("Transpose", []Value{a}, attribute{"perm", []int{1, 0}})
}

// Reshape gives a a new shape, in which one size may be −1 for "the rest".
func (g *Graph) Reshape(a Value, shape ...int) Value {
	return g.Op("Reshape", a, g.Ints(shape, len(shape)))
}

// Cast converts the elements of a.
func (g *Graph) Cast(a Value, to Type) Value {
	return g.add("Cast", []Value{a}, attribute{"to", int(to)})
}

// Concat joins tensors along their first axis.
func (g *Graph) Concat(parts ...Value) Value { return g.add("Concat", parts, attribute{"axis", 0}) }

// Sum adds along an axis, which it drops.
func (g *Graph) Sum(a Value, axis int) Value {
	return g.add("ReduceSum", []Value{a, g.Ints([]int{axis}, 1)}, attribute{"keepdims", 0})
}

// SumRows adds the rows of a matrix, giving a matrix of one row.
func (g *Graph) SumRows(a Value) Value { return g.Op("ReduceSum", a, g.Ints([]int{0}, 1)) }

// If returns what then builds if cond, a tensor of one element, is true, and otherwise what
// otherwise builds. Both return the same number of real values.
func (g *Graph) If(cond Value, then, otherwise func(*Graph) []Value) []Value {
	a, b := &Graph{model: g.model}, &Graph{model: g.model}
	a.yield(g.Real(), then(a)...)
	b.yield(g.Real(), otherwise(b)...)
	return g.addMany("If", []Value{cond}, len(a.outputs), attribute{"then_branch", a}, attribute{"else_branch", b})
}

// Loop applies step to the real state for i = 0, …, count−1. Both i and count are int64 scalars.
func (g *Graph) Loop(count Value, state []Value, step func(body *Graph, i Value, state []Value) []Value) []Value {
	body := &Graph{model: g.model}
	i, more := body.accept(Int64, []int{}), body.accept(Bool, []int{})
	inner := make([]Value, len(state))
	for j := range inner {
		inner[j] = body.accept(g.Real(), nil)
	}
	body.yield(Bool, more)
	body.yield(g.Real(), step(body, i, inner)...)
	in := append([]Value{count, g.Bools([]bool{true})}, state...)
	return g.addMany("Loop", in, len(state), attribute{"body", body})
}

func (g *Graph) accept(kind Type, shape []int) Value {
	g.inputs = append(g.inputs, port{name: g.fresh("carried"), kind: kind, shape: shape})
	return g.inputs[len(g.inputs)-1].name
}

// yield copies its values, since a body may return only what one of its own nodes made.
func (g *Graph) yield(kind Type, values ...Value) {
	for _, v := range values {
		g.outputs = append(g.outputs, port{name: g.Op("Identity", v), kind: kind})
	}
}
