package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The kernels on rows×n arrays need rows ≥ 1.

func (e emitter) addRows() {
	e.function("addRows", "(dst, bias []F, rows, n int)", func() {
		dst, bias, n := e.pointer("dst"), e.pointer("bias"), e.integer("n")
		e.repeat(e.integer("rows"), func() {
			b := e.broadcast(at(bias))
			e.along(n, 4, func(g group) { g.store(dst, g.add(g.load(dst), b)) })
			e.advance(n, dst)
			e.ADDQ(operand.U8(e.size), bias)
		})
	})
}

func (e emitter) dotColumns() {
	e.function("dotColumns", "(dst, a, b []F, rows, n int)", func() {
		dst, n := e.pointer("dst"), e.integer("n")
		e.along(n, 4, func(g group) {
			a, b, sum := e.pointer("a"), e.pointer("b"), g.zero()
			e.repeat(e.integer("rows"), func() {
				g.addProduct(sum, g.load(a), g.load(b))
				e.advance(n, a, b)
			})
			g.store(dst, g.add(g.load(dst), sum))
		})
	})
}

// rowSums emits the kernels that add a sum along each row of a to dst.
func (e emitter) rowSums() {
	e.function("sumRows", "(dst, a []F, rows, n int)", func() {
		e.reduceRows(e.stride("n"), nil, e.number(1), func(g group, sums []value, rows []reg.Register) {
			for i, p := range rows {
				g.accumulate(sums[i], g.load(p))
			}
		})
	})
	e.function("dotRows", "(dst, a, b []F, rows, n int)", func() {
		distance := e.pointer("b")
		e.SUBQ(e.pointer("a"), distance)
		e.reduceRows(e.stride("n"), nil, e.number(1), func(g group, sums []value, rows []reg.Register) {
			for i, p := range rows {
				g.addProduct(sums[i], g.load(p), g.load(e.offset(p, distance, 1)))
			}
		})
	})
	e.function("gemv", "(dst []F, inc int, alpha F, a []F, lda int, x []F, rows, n int)", func() {
		x := e.pointer("x")
		e.reduceRows(e.stride("lda"), e.stride("inc"), e.address("alpha"), func(g group, sums []value, rows []reg.Register) {
			shared := g.load(x)
			for i, p := range rows {
				g.addProduct(sums[i], g.load(p), shared)
			}
		})
	})
}

// reduceRows adds factor times a sum along each row of a to dst, whose stride is inc, or one
// element if that is nil. It takes four rows at once, to share the sum across lanes.
func (e emitter) reduceRows(lda, inc reg.Register, factor operand.Mem, add func(g group, sums []value, rows []reg.Register)) {
	dst, a, count := e.pointer("dst"), e.pointer("a"), e.integer("rows")
	for _, height := range []int{4, 1} {
		e.whileAtLeast(count, height, func() {
			rows, sums := make([]reg.Register, height), make([]value, height)
			for i := range rows {
				rows[i], sums[i] = e.clone(a), group{emitter: e, count: 2}.zero()
				e.ADDQ(lda, a)
			}
			e.along(e.integer("n"), 2, func(g group) { add(g, sums, rows) })
			var merged value
			for _, sum := range sums {
				merged = append(merged, e.single().add(sum[:1], sum[1:])...)
			}
			totals := e.totals(merged)
			for i := range height {
				e.addLane(at(dst), totals, i, factor)
				e.ADDQ(choose[operand.Op](inc != nil, inc, operand.U8(e.size)), dst)
			}
		})
	}
}
