package formula

import "slices"

// reduction makes a function of all entries or of those along some axes, from one that takes runs of entries.
func reduction(name string, f func(g *graph, runs *Expr, s Shape) *Expr) function {
	return function{name + "(x) or " + name + "(X, axis=1)", 1, "x axis * keepdims", func(c call) *Expr {
		runs, s := c.reduced(c.arg(0))
		return f(c.graph, runs, s)
	}}
}

func (c call) reduced(a *Expr) (runs *Expr, s Shape) {
	along, keep := allAxes(a.shape), false
	if n := c.optional("axis"); n != nil {
		along = c.wholes("axis", n)
	}
	if n := c.named["keepdims"]; n != nil {
		keep = whole(c.scope.build(n), "keepdims") != 0
	}
	runs, s = c.runs(a, along, keep)
	c.warnOfSingle(a, s)
	return runs, s
}

// extreme makes max or min: entry by entry of several arrays, or over the entries of one.
func extreme(name string, o op) function {
	usage := name + "(a, b), or " + name + "(x) over the entries of an array"
	return function{usage, 1, "a ... * axis keepdims", func(c call) *Expr {
		combine := func(a, b *Expr) *Expr {
			a, b = c.broadcast(a, b)
			return c.binary(o, a, b)
		}
		a := c.arg(0)
		if len(c.args) == 1 && !a.shape.IsNumber() {
			runs, s := c.reduced(a)
			return c.fold(runs, s, combine)
		}
		if len(c.args) == 1 || c.named["axis"] != nil || c.named["keepdims"] != nil {
			failf("%s cannot take these arguments; write it as %s", c.name, usage)
		}
		for i := 1; i < len(c.args); i++ {
			a = combine(a, c.arg(i))
		}
		return a
	}}
}

// rest returns the arguments after the first, or else the one with the given keyword.
func (c call) rest(keyword string) []*node {
	if len(c.args) > 1 {
		return c.args[1:]
	}
	return []*node{c.named[keyword]}
}

func (c call) reshaped() *Expr { return c.reshape(c.arg(0), c.wholes("shape", c.rest("shape")...)) }

func (c call) transposed() *Expr {
	if c.optional("axes") == nil {
		return c.transpose(c.arg(0))
	}
	order := c.wholes("axes", c.rest("axes")...)
	if len(c.args) == 3 && slices.IsSorted(order) {
		failf("NumPy and PyTorch read these axes differently; write transpose(A), or the new order as a tuple")
	}
	return c.permute(c.arg(0), order)
}

func (c call) rolled() *Expr {
	a, shifts := c.arg(0), c.wholes("shift", c.named["shift"])
	if c.optional("axis") == nil && len(shifts) == 1 {
		return c.roll(a, shifts[0])
	}
	axes := c.wholes("axis", c.optional("axis"))
	if len(shifts) != len(axes) && len(shifts) != 1 {
		failf("roll has %d shifts and %d axes; give one shift for each axis", len(shifts), len(axes))
	}
	for k, axis := range axes {
		a = c.rollAlong(a, shifts[k%len(shifts)], axis)
	}
	return a
}

func (c call) stack() *Expr {
	parts := c.arrays()
	k := shapeOf(append(parts[0].shape.Axes(), 1)).axis(c.axis())
	for i, part := range slices.Backward(parts) {
		if part.shape != parts[0].shape {
			failf("cannot stack %v and %v; give them the same size", parts[0].shape, part.shape)
		}
		parts[i] = c.reshape(part, slices.Insert(part.shape.Axes(), k, 1))
	}
	return c.join(parts, k)
}

func (c call) arange() *Expr {
	start, stop := 0, whole(c.arg(0), "each end of arange")
	if n := c.named["stop"]; n != nil {
		start, stop = stop, whole(c.scope.build(n), "each end of arange")
	}
	s := shapeOf([]int{stop - start})
	c.spend(s.Size())
	values := make([]float64, s.Size())
	for i := range values {
		values[i] = float64(start + i)
	}
	return c.constant(s, values)
}
