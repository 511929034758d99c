package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// blockBytes is the size of a kernel.Block of float32, and stencilGroup the number of blocks taken together.
const blockBytes, stencilGroup = 64, 4

// blockAt returns the address of the block whose place is entry i of a list.
func (e emitter) blockAt(memory, list reg.Register, i int) reg.Register {
	place := e.GP64()
	e.MOVLQSX(operand.Mem{Base: list, Disp: 4 * i}, place)
	return e.offset(memory, place, e.size)
}

// stencil needs at least one tap, and a positive multiple of stencilGroup blocks.
func (e emitter) stencil() {
	e.function("stencil", "(memory []F, dst int, blocks, offsets []int32, weights []F)", func() {
		list, block := e.pointer("blocks"), group{emitter: e, count: blockBytes / e.bytes()}
		e.whileAtLeast(e.length("blocks"), stencilGroup, func() {
			memory := e.pointer("memory")
			var bases [stencilGroup]reg.Register
			var sums [stencilGroup]value
			for i := range bases {
				bases[i], sums[i] = e.blockAt(memory, list, i), block.zero()
			}
			offsets, weights := e.pointer("offsets"), e.pointer("weights")
			e.repeat(e.length("offsets"), func() {
				shifted, weight := block, e.broadcast(at(weights))
				shifted.index = e.GP64()
				e.MOVLQSX(at(offsets), shifted.index)
				for i, base := range bases {
					for k, sum := range sums[i] {
						e.VFMADD231PS(shifted.memory(base, k), weight[0], sum)
					}
				}
				e.ADDQ(operand.U8(4), offsets)
				e.ADDQ(operand.U8(e.size), weights)
			})
			target := block
			target.index = e.integer("dst")
			for i, base := range bases {
				target.store(base, sums[i])
			}
			e.ADDQ(operand.U8(4*stencilGroup), list)
		})
	})
}

// mulBlocks needs at least one block.
func (e emitter) mulBlocks() {
	e.function("mulBlocks", "(dst, a, b []F, blocks []int32)", func() {
		dst, a, b, list := e.pointer("dst"), e.pointer("a"), e.pointer("b"), e.pointer("blocks")
		e.repeat(e.length("blocks"), func() {
			block := group{emitter: e, count: blockBytes / e.bytes(), index: e.GP64()}
			e.MOVLQSX(at(list), block.index)
			block.store(dst, block.mul(block.load(a), block.load(b)))
			e.ADDQ(operand.U8(4), list)
		})
	})
}
