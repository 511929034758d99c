package formula

import "slices"

// Gradient returns the gradient of the sum of e's entries with respect to the state, by reverse
// differentiation, so that it costs a few times what e does in any dimension. A jump counts as flat.
func (a Algebra) Gradient(e *Expr) *Expr {
	g := a.g
	adjoints := map[*Expr]*Expr{e: g.expand(g.number(1), e.shape), a.State: g.zeros(a.State.shape)}
	for _, s := range slices.Backward(Compile(e).steps) {
		for k, arg := range s.args {
			if adjoints[s.Expr] == nil || !arg.onPoint || s.op == opCall && slices.Contains([]string{"step", "sign", "floor", "ceil"}, s.name) {
				continue
			}
			part := g.expand(g.pullBack(s.Expr, k, adjoints[s.Expr]), arg.shape)
			if earlier := adjoints[arg]; earlier != nil {
				part = g.add(earlier, part)
			}
			adjoints[arg] = part
		}
	}
	return adjoints[a.State]
}

// gradient is grad(U). The gradient of a jump is a point mass, so one is refused.
func (c call) gradient() *Expr {
	u, state := c.arg(0), c.scope.state
	if u.size() != 1 {
		failf("a gradient is of one number, and this is %v; add its entries up with sum(…)", u.shape)
	}
	if slices.ContainsFunc(Compile(u).steps, func(s step) bool {
		return s.onPoint && (piecewiseConstant(s.name) || s.op == opTable && s.table.jumps)
	}) {
		failf("a comparison or a step of the state may make this jump, and a jump has no gradient; " +
			"write a corner with max, min or abs, and smooth a jump with tanh or sigmoid")
	}
	return Algebra{c.graph, state}.Gradient(u)
}

// pullBack returns what the adjoint of e adds to that of its argument k.
func (g *graph) pullBack(e *Expr, k int, adjoint *Expr) *Expr {
	arg := e.args[k]
	switch e.op {
	case opLinear:
		return g.linear(g.transposed(e.matrix), adjoint, arg.shape)
	case opConcat:
		first := 0
		for _, before := range e.args[:k] {
			first += before.size()
		}
		return g.gather(adjoint, arg.shape, func(i int) int { return first + i })
	case opProduct:
		rows, cols := e.args[0].size()/e.inner, e.args[1].size()/e.inner
		flip := func(m *Expr, r, c int) *Expr {
			return g.gather(m, matrixShape(c, r), func(i int) int { return i%r*c + i/r })
		}
		if k == 0 {
			return g.make(Expr{op: opProduct, shape: arg.shape, args: []*Expr{adjoint, flip(e.args[1], e.inner, cols)}, inner: cols})
		}
		return g.make(Expr{op: opProduct, shape: arg.shape, args: []*Expr{flip(e.args[0], rows, e.inner), adjoint}, inner: rows})
	}
	part := g.mul(adjoint, g.slope(e, k))
	if e.op == opMax || e.op == opMin { // sqrt(max(x, 0)) is flat for x < 0
		part = g.binary(opChain, adjoint, g.slope(e, k))
	}
	if arg.size() < part.size() {
		return g.sum(part)
	}
	return part
}

func (g *graph) transposed(m *sparse) *sparse {
	type term struct {
		row    int
		weight float64
	}
	columns := make([][]term, m.cols)
	for i := range m.rows() {
		index, weight := m.row(i)
		for k, j := range index {
			columns[j] = append(columns[j], term{i, weight[k]})
		}
	}
	return g.sparse(m.cols, m.rows(), func(j int, put func(int, float64)) {
		for _, t := range columns[j] {
			put(t.row, t.weight)
		}
	})
}
