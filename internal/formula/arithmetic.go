package formula

import "math"

// maxProductPower is the largest whole exponent that becomes a product.
const maxProductPower = 64

// common returns the shape of an entry-by-entry operation on a and b. A single entry goes with
// anything. Other arrays have been through [graph.broadcast].
func common(a, b *Expr) Shape {
	switch {
	case a.shape == b.shape, b.shape.IsNumber():
		return a.shape
	case a.size() == 1:
		return b.shape
	case b.size() == 1:
		return a.shape
	}
	failf("cannot combine %v and %v; give them the same size", a.shape, b.shape)
	return Shape{}
}

func (g *graph) binary(o op, a, b *Expr) *Expr {
	s := common(a, b)
	if (o == opAdd || o == opMul) && a.id > b.id {
		a, b = b, a
	}
	return g.make(Expr{op: o, shape: s, args: []*Expr{a, b}, kinked: o == opMax || o == opMin || o == opChain})
}

func (g *graph) call(name string, a *Expr) *Expr {
	return g.make(Expr{op: opCall, name: name, shape: a.shape, args: []*Expr{a}, kinked: name == "abs"})
}

func (g *graph) add(a, b *Expr) *Expr {
	switch s := common(a, b); {
	case a.is(0):
		return g.expand(b, s)
	case b.is(0):
		return g.expand(a, s)
	case a.op == opLinear && b.op == opLinear && a.matrix.digest == b.matrix.digest &&
		a.args[0].shape == b.args[0].shape && a.args[0].size() <= a.size():
		return g.linear(a.matrix, g.add(a.args[0], b.args[0]), s)
	}
	return g.binary(opAdd, a, b)
}

func (g *graph) sub(a, b *Expr) *Expr {
	if a.is(0) || a.onPoint && !b.onPoint {
		return g.add(a, g.scale(-1, b))
	}
	return g.binary(opSub, a, b)
}

func (g *graph) scale(c float64, a *Expr) *Expr { return g.mul(g.number(c), a) }

// mul moves a product inside a selection where it can, so that a derivative that is summed in the
// end never exists at its full size.
func (g *graph) mul(a, b *Expr) *Expr {
	s := common(a, b)
	if b.op == opConstant {
		a, b = b, a
	}
	switch {
	case b.op == opConstant:
	case a.is(0):
		return g.zeros(s)
	case a.is(1):
		return g.expand(b, s)
	case a.op == opConstant && !s.IsMatrix() && b.shape == s && b.isSelection():
		return g.linear(g.scaleRows(b.matrix, a.values), b.args[0], s)
	case a.isSelection() && b.isSelection() && a.args[0].shape == b.args[0].shape &&
		a.args[0].size() < a.size() && a.size() == b.size():
		if m := g.overlap(a.matrix, b.matrix); m != nil {
			return g.linear(m, g.mul(a.args[0], b.args[0]), s)
		}
	}
	return g.binary(opMul, a, b)
}

func (g *graph) div(a, b *Expr) *Expr {
	if a.onPoint && !b.onPoint {
		return g.mul(a, g.binary(opDiv, g.number(1), b))
	}
	return g.binary(opDiv, a, b)
}

// pow writes whole and half powers with products and a square root.
func (g *graph) pow(a, b *Expr) *Expr {
	if a.op == opConstant || b.op != opConstant || b.size() != 1 {
		return g.binary(opPow, a, b)
	}
	p := b.values[0]
	switch {
	case math.Abs(p) > maxProductPower || 2*p != math.Round(2*p):
		return g.binary(opPow, a, b)
	case p < 0:
		return g.div(g.number(1), g.pow(a, g.number(-p)))
	case p == 0:
		return g.expand(g.number(1), a.shape)
	case p == 1:
		return a
	case p != math.Floor(p):
		return g.mul(g.pow(a, g.number(p-0.5)), g.call("sqrt", a))
	case int(p)%2 == 1:
		return g.mul(g.pow(a, g.number(p-1)), a)
	}
	return g.square(g.pow(a, g.number(p/2)))
}

// wholePower returns what e is a power of, as pow multiplies it out, and which power.
func wholePower(e *Expr) (base *Expr, n int) {
	if e.op != opMul {
		return e, 1
	}
	base, n = wholePower(e.args[0])
	if e.args[1] == e.args[0] {
		return base, 2 * n
	}
	if other, m := wholePower(e.args[1]); other == base {
		return base, n + m
	}
	return e, 1
}

func (g *graph) square(a *Expr) *Expr { return g.mul(a, a) }
