package kernel

import (
	"fmt"
	"slices"
)

// Block is the number of adjacent elements that Stencil and MulBlocks take at each of their places.
const Block = 16

// stencilGroup is the number of blocks that a back end takes together.
const stencilGroup = 4

// Taps are the terms of a Stencil: each has a weight, and the offset of the element that it multiplies.
type Taps struct {
	Offsets []int32
	Weights []float32
}

// Add appends a term.
func (t *Taps) Add(offset int, weight float32) {
	t.Offsets, t.Weights = append(t.Offsets, int32(offset)), append(t.Weights, weight)
}

// Stencil sets memory[dst + i] = Σⱼ weightⱼ·memory[offsetⱼ + i] for every i in the blocks that start at the given
// places, which increase. No tap may read what is written, but at the offset dst itself.
func Stencil(memory []float32, dst int, blocks []int32, taps Taps) {
	if len(blocks) == 0 {
		return
	}
	lowest, highest := min(int(slices.Min(taps.Offsets)), dst), max(int(slices.Max(taps.Offsets)), dst)
	if first := lowest + int(blocks[0]); first < 0 {
		panic(fmt.Sprintf("kernel: a stencil reaches element %d", first))
	}
	need("memory", memory, highest+int(blocks[len(blocks)-1])+Block)
	need("weights", taps.Weights, len(taps.Offsets))
	whole := len(blocks) &^ (stencilGroup - 1)
	if whole > 0 {
		active.stencil(memory, dst, blocks[:whole], taps.Offsets, taps.Weights)
	}
	if whole < len(blocks) { // a group reads before it writes, so it may hold a block twice
		var last [stencilGroup]int32
		for i := range last {
			last[i] = blocks[min(whole+i, len(blocks)-1)]
		}
		active.stencil(memory, dst, last[:], taps.Offsets, taps.Weights)
	}
}

func stencilGo(memory []float32, dst int, blocks, offsets []int32, weights []float32) {
	for group := range slices.Chunk(blocks, stencilGroup) {
		var sums [stencilGroup][Block]float32
		for j, offset := range offsets {
			for i, place := range group {
				for k, v := range memory[place+offset:][:Block] {
					sums[i][k] += weights[j] * v
				}
			}
		}
		for i, place := range group {
			copy(memory[dst+int(place):], sums[i][:])
		}
	}
}

// MulBlocks sets dst = a⊙b in the blocks that start at the given places, which increase from zero or more.
func MulBlocks(dst, a, b []float32, blocks []int32) {
	if len(blocks) == 0 {
		return
	}
	end := int(blocks[len(blocks)-1]) + Block
	need("dst", dst[blocks[0]:], end-int(blocks[0]))
	need("a", a, end)
	need("b", b, end)
	active.mulBlocks(dst, a, b, blocks)
}

func mulBlocksGo(dst, a, b []float32, blocks []int32) {
	for _, place := range blocks {
		mulGo(dst[place:][:Block], a[place:], b[place:])
	}
}
