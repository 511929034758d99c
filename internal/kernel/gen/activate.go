package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// layer is where an activation and its derivatives go. a, or c alone, may be zero.
type layer struct {
	h, a, c reg.Register
	gain    value
}

// activate emits h, a, c = gain·(σ, σ′, σ″)(z + bias), a row at a time.
func (e emitter) activate(name string, apply func(g group, x value, out layer)) {
	e.function(name, "(h, a, c, z, bias, gain []F, rows, n int)", func() {
		out := layer{h: e.pointer("h"), a: e.pointer("a"), c: e.pointer("c"), gain: e.constant(1)}
		z, biases, gains, n := e.pointer("z"), e.pointer("bias"), e.pointer("gain"), e.integer("n")
		bias := e.constant(0)
		next := func(v value, p reg.Register) {
			e.ifNonzero(p, func() {
				e.broadcastInto(v, at(p))
				e.ADDQ(operand.U8(e.size), p)
			})
		}
		e.repeat(e.integer("rows"), func() {
			next(bias, biases)
			next(out.gain, gains)
			e.along(n, e.unroll(), func(g group) { apply(g, g.add(g.load(z), bias), out) })
			e.advance(n, z, out.h)
			e.ifNonzero(out.a, func() { e.advance(n, out.a) })
			e.ifNonzero(out.c, func() { e.advance(n, out.c) })
		})
	})
}

// tanhSlope returns 1 − t², which is exactly zero once t = tanh x has saturated.
func (g group) tanhSlope(t value) value { return g.subProduct(g.copyOf(g.constant(1)), t, t) }

func (g group) tanhLayer(x value, out layer) {
	t := g.tanh(x)
	g.store(out.h, g.mul(out.gain, t))
	g.ifNonzero(out.a, func() {
		a := g.mul(out.gain, g.tanhSlope(t))
		g.store(out.a, a)
		g.ifNonzero(out.c, func() { g.store(out.c, g.mul(a, g.mul(t, g.constant(-2)))) })
	})
}

// siluLimit is the |x| beyond which the sigmoid counts as flat.
const siluLimit = 30

// sigmoid returns s = 1/(1 + e⁻ˣ), which is zero below −siluLimit, and e⁻ˣ.
func (g group) sigmoid(x value) (s, decay value) {
	shifted, r, p := g.reduce(g.atMost(g.atLeast(x, -siluLimit), siluLimit), -1)
	decay = g.mul(g.mulThenAdd(p, r, g.constant(1)), g.power(shifted))
	top := g.where(x, less, -siluLimit, g.constant(0), g.constant(1))
	return g.div(top, g.add(decay, g.constant(1))), decay
}

// siluLayer uses q = 1 − s = s·e⁻ˣ: σ = xs, σ′ = s(1 + xq) and σ″ = sq(2 + x(q − s)).
func (g group) siluLayer(x value, out layer) {
	s, decay := g.sigmoid(x)
	x = g.atLeast(x, -siluLimit)
	scaled := g.mul(out.gain, s)
	g.store(out.h, g.mul(x, scaled))
	g.ifNonzero(out.a, func() {
		x, q := g.atMost(x, siluLimit), g.mul(decay, s)
		g.store(out.a, g.mulThenAdd(g.mul(x, q), scaled, scaled))
		g.ifNonzero(out.c, func() {
			g.store(out.c, g.mul(g.mulThenAdd(g.sub(q, s), x, g.constant(2)), g.mul(scaled, q)))
		})
	})
}

// addThird emits dst += weight·σ‴(z).
func (e emitter) addThird(name string, third func(group, value) value) {
	e.function(name, "(dst, weight, z []F)", func() {
		dst, weight, z := e.pointer("dst"), e.pointer("weight"), e.pointer("z")
		e.mapInto(func(g group) value { return g.mulThenAdd(third(g, g.load(z)), g.load(weight), g.load(dst)) })
	})
}

// tanhThird is a(4 − 6a), with a = σ′.
func (g group) tanhThird(x value) value {
	a := g.tanhSlope(g.tanh(x))
	return g.mul(a, g.polynomial(a, []float64{4, -6}))
}

// siluThird is sq(3(q − s) + x(1 − 6sq)).
func (g group) siluThird(x value) value {
	s, decay := g.sigmoid(x)
	x, q := g.atMost(g.atLeast(x, -siluLimit), siluLimit), g.mul(decay, s)
	p := g.mul(s, q)
	return g.mul(p, g.addProduct(g.mul(g.sub(q, s), g.constant(3)), x, g.polynomial(p, []float64{1, -6})))
}
