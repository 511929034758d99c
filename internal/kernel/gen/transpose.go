package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// transpose emits dst = srcᵀ for sizes that are positive multiples of the lanes. It takes a
// vector's worth of rows at a time and walks along them 16 bytes a step. The loads put rows
// i and i+half in one register, so no shuffle has to cross the register's halves.
func (e emitter) transpose() {
	e.function("transpose", "(dst []F, ldd int, src []F, lds, rows, cols int)", func() {
		half := e.lanes() / 2
		dst, src, ldd, lds := e.pointer("dst"), e.pointer("src"), e.stride("ldd"), e.stride("lds")
		lds3 := e.offset(lds, lds, 2)
		e.whileAtLeast(e.integer("rows"), e.lanes(), func() {
			to, upper, lower := e.clone(dst), e.clone(src), e.offset(src, lds, half)
			e.whileAtLeast(e.integer("cols"), half, func() {
				block := group{emitter: e, count: half}.each(func(i int, r reg.VecVirtual) {
					e.VMOVUPS(row(upper, lds, lds3, i), r.AsX())
					e.VINSERTF128(operand.U8(1), row(lower, lds, lds3, i), r, r)
				})
				for _, column := range e.transposeHalves(block) {
					e.VMOVUPS(column, at(to))
					e.ADDQ(ldd, to)
				}
				e.ADDQ(operand.U8(16), upper)
				e.ADDQ(operand.U8(16), lower)
			})
			e.ADDQ(operand.U8(e.bytes()), dst)
			e.LEAQ(operand.Mem{Base: src, Index: lds, Scale: uint8(e.lanes())}, src)
		})
	})
}

// transposeHalves transposes the square in each 128-bit half of v.
func (e emitter) transposeHalves(v value) value {
	zip := func(low, high instruction, a, b reg.VecVirtual) value {
		out := value{e.vector(), e.vector()}
		low(b, a, out[0])
		high(b, a, out[1])
		return out
	}
	if e.double() {
		return zip(e.VUNPCKLPD, e.VUNPCKHPD, v[0], v[1])
	}
	p, q := zip(e.VUNPCKLPS, e.VUNPCKHPS, v[0], v[1]), zip(e.VUNPCKLPS, e.VUNPCKHPS, v[2], v[3])
	return append(zip(e.VUNPCKLPD, e.VUNPCKHPD, p[0], q[0]), zip(e.VUNPCKLPD, e.VUNPCKHPD, p[1], q[1])...)
}
