package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// mapInto emits dst = f over the length of dst.
func (e emitter) mapInto(f func(g group) value) {
	dst := e.pointer("dst")
	e.along(e.length("dst"), e.unroll(), func(g group) { g.store(dst, f(g)) })
}

// unary emits a function that sets dst = f(x).
func (e emitter) unary(name string, f func(group, value) value) {
	e.function(name, "(dst, x []F)", func() {
		x := e.pointer("x")
		e.mapInto(func(g group) value { return f(g, g.load(x)) })
	})
}

// elementwise emits the kernels that exist in both precisions.
func (e emitter) elementwise() {
	e.function("addScaled", "(dst, x []F, alpha F, y []F)", func() {
		x, y, alpha := e.pointer("x"), e.pointer("y"), e.broadcast(e.address("alpha"))
		e.mapInto(func(g group) value { return g.addProduct(g.load(x), alpha, g.load(y)) })
	})
	e.function("scale", "(dst []F, alpha F, x []F)", func() {
		x, alpha := e.pointer("x"), e.broadcast(e.address("alpha"))
		e.mapInto(func(g group) value { return g.mul(alpha, g.load(x)) })
	})
	e.function("mul", "(dst, a, b []F)", func() {
		a, b := e.pointer("a"), e.pointer("b")
		e.mapInto(func(g group) value { return g.mul(g.load(a), g.load(b)) })
	})
}

func (e emitter) mulAdd() {
	e.function("mulAdd", "(dst, a, b, c, d []F)", func() {
		a, b, c, d := e.pointer("a"), e.pointer("b"), e.pointer("c"), e.pointer("d")
		e.mapInto(func(g group) value { return g.addProduct(g.mul(g.load(a), g.load(b)), g.load(c), g.load(d)) })
	})
}

func (e emitter) adamDirection() {
	e.function("adamDirection", "(dst, m, v, grad []F, beta2, scale, eps F)", func() {
		m, v, grad := e.pointer("m"), e.pointer("v"), e.pointer("grad")
		beta2, scale, eps := e.broadcast(e.address("beta2")), e.broadcast(e.address("scale")), e.broadcast(e.address("eps"))
		rest := e.single().sub(e.constant(1), beta2)
		e.mapInto(func(g group) value {
			x := g.load(grad)
			second := g.addProduct(g.mul(beta2, g.load(v)), g.mul(rest, x), x)
			g.store(v, second)
			root := g.each(func(i int, r reg.VecVirtual) { g.VSQRTPS(second[i], r) })
			return g.div(g.mul(scale, g.load(m)), g.add(root, eps))
		})
	})
}

// conversions emits the kernels that mix precisions. They take whole float64 vectors only.
func (e emitter) conversions() {
	narrowMemory := func(g group, p reg.Register, i int) operand.Mem {
		return operand.Mem{Base: p, Index: g.index, Scale: 4, Disp: i * g.bytes() / 2}
	}
	widened := func(g group, p reg.Register) value {
		return g.each(func(i int, r reg.VecVirtual) { g.VCVTPS2PD(narrowMemory(g, p, i), r) })
	}
	e.function("widen", "(dst []float64, src []float32)", func() {
		dst, src := e.pointer("dst"), e.pointer("src")
		e.whole(e.length("dst"), 4, func(g group) { g.store(dst, widened(g, src)) })
	})
	e.function("narrow", "(dst []float32, src []float64)", func() {
		dst, src := e.pointer("dst"), e.pointer("src")
		e.whole(e.length("dst"), 4, func(g group) {
			for i, x := range g.load(src) {
				half := choose(e.wide, e.YMM, e.XMM)()
				choose(e.wide, e.VCVTPD2PS, e.VCVTPD2PSY)(x, half)
				e.VMOVUPS(half, narrowMemory(g, dst, i))
			}
		})
	})
	dot := func(name, signature string, load func(g group, p reg.Register) value) {
		e.function(name, signature, func() {
			a, b, sums := e.pointer("a"), e.pointer("b"), group{emitter: e, count: 4}.zero()
			e.whole(e.length("a"), 4, func(g group) { g.addProduct(sums, load(g, a), load(g, b)) })
			group{emitter: e, count: 3}.accumulate(sums[:1], sums[1:])
			pair, high := e.fold(sums[0]), e.XMM()
			e.VUNPCKHPD(pair, pair, high)
			e.VADDSD(high, pair, pair)
			e.Store(pair, e.Return("sum"))
		})
	}
	dot("dot", "(a, b []float32) (sum float64)", widened)
	dot("wideDot", "(a, b []float64) (sum float64)", func(g group, p reg.Register) value { return g.load(p) })
}
