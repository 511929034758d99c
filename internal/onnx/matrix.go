package onnx

// In returns what build does with the model's arithmetic set to real. The caller casts what goes in and comes out.
func (g *Graph) In(real Type, build func() Value) Value {
	defer func(before Type) { g.model.real = before }(g.model.real)
	g.model.real = real
	return build()
}

// Product returns ab + c, with a or b transposed first. An empty c stands for zero.
func (g *Graph) Product(transA, transB bool, a, b, c Value) Value {
	in := []Value{a, b}
	if c != "" {
		in = append(in, c)
	}
	var attrs []attribute
	if transA {
		attrs = append(attrs, attribute{"transA", 1})
	}
	if transB {
		attrs = append(attrs, attribute{"transB", 1})
	}
	return g.add("Gemm", in, attrs...)
}

// Rows returns count rows of a from first on, along its first axis.
func (g *Graph) Rows(a Value, first, count int) Value {
	return g.Op("Slice", a, g.Ints([]int{first}, 1), g.Ints([]int{first + count}, 1))
}

// Filled returns a tensor whose entries are all v.
func (g *Graph) Filled(v float64, shape ...int) Value {
	return g.Op("Expand", g.Scalar(v), g.Ints(shape, len(shape)))
}

// SumColumns adds the columns of a matrix, giving a matrix of one column.
func (g *Graph) SumColumns(a Value) Value { return g.Op("ReduceSum", a, g.Ints([]int{1}, 1)) }

// Largest returns the largest entries along an axis, which it keeps.
func (g *Graph) Largest(a Value, axis int) Value {
	return g.add("ReduceMax", []Value{a}, attribute{"axes", []int{axis}})
}
