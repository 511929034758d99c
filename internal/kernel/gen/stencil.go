package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// blockBytes is the size of a kernel.Block of float32, and stencilGroup the number of blocks taken together.
const blockBytes, stencilGroup = 64, 4

// blocksAt returns the addresses of the first group of blocks in a list.
func (e emitter) blocksAt(list reg.Register) (bases [stencilGroup]reg.Register) {
	memory := e.pointer("memory")
	for i := range bases {
		place := e.GP64()
		e.MOVLQSX(at(list).Offset(4*i), place)
		bases[i] = e.offset(memory, place, e.size)
	}
	return bases
}

// stencil needs at least one tap and one offset to fetch, and a multiple of stencilGroup blocks. It fetches for
// as many later ones.
func (e emitter) stencil() {
	e.function("stencil", "(memory []F, dst int, blocks, later, fetch, places []int32, weights []F)", func() {
		list, later, block := e.pointer("blocks"), e.pointer("later"), group{emitter: e, count: blockBytes / e.bytes()}
		indexed := func(offset operand.Mem) group {
			shifted := block
			shifted.index = e.GP64()
			e.MOVLQSX(offset, shifted.index)
			return shifted
		}
		e.whileAtLeast(e.length("blocks"), stencilGroup, func() {
			ahead, fetch := e.blocksAt(later), e.pointer("fetch")
			e.repeat(e.length("fetch"), func() {
				shifted := indexed(at(fetch))
				for _, base := range ahead {
					e.PREFETCHT1(shifted.memory(base, 0))
				}
				e.ADDQ(operand.U8(4), fetch)
			})
			bases, places, weights, count := e.blocksAt(list), e.pointer("places"), e.pointer("weights"), e.length("places")
			var sums [stencilGroup]value
			for i := range sums {
				sums[i] = block.zero()
			}
			e.SHRQ(operand.U8(1), count)
			e.repeat(count, func() {
				source, coefficient := indexed(at(places)), indexed(at(places).Offset(4))
				weight, constant := e.broadcast(at(weights)), e.broadcast(at(weights).Offset(e.size))
				for i, base := range bases {
					for k, factor := range coefficient.load(base) {
						e.VFMADD213PS(constant[0], weight[0], factor)
						e.VFMADD231PS(source.memory(base, k), factor, sums[i][k])
					}
				}
				e.ADDQ(operand.U8(2*4), places)
				e.ADDQ(operand.U8(2*e.size), weights)
			})
			target := block
			target.index = e.integer("dst")
			for i, base := range bases {
				target.store(base, sums[i])
			}
			e.ADDQ(operand.U8(4*stencilGroup), list)
			e.ADDQ(operand.U8(4*stencilGroup), later)
		})
	})
}
