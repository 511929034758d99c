package kernel

import (
	"fmt"
	"slices"
)

// Block is the number of adjacent elements that Stencil takes at each of its places.
const Block = 16

// stencilGroup is the number of blocks that a back end takes together.
const stencilGroup = 4

// Tap is the term (Weight·memory[Coefficient + i] + Constant)·memory[Source + i] of element i of a Stencil.
type Tap struct {
	Source, Coefficient int
	Weight, Constant    float32
}

// Stencil is a sum of taps, for arrays that lie in one piece of memory.
type Stencil struct {
	places          []int32   // of the source and the coefficient of each tap
	weights         []float32 // its weight and its constant
	fetch           []int32
	lowest, highest int
}

// Add appends a tap.
func (s *Stencil) Add(t Tap) {
	s.places, s.weights = append(s.places, int32(t.Source), int32(t.Coefficient)), append(s.weights, t.Weight, t.Constant)
	s.lowest, s.highest = min(s.lowest, t.Source, t.Coefficient), max(s.highest, t.Source, t.Coefficient)
}

// Fetch names an offset that the cache is unlikely to hold yet. It changes no result.
func (s *Stencil) Fetch(offset int) { s.fetch = append(s.fetch, int32(offset)) }

// Apply sets memory[dst + i] to the sum of at least one tap, for every i in the blocks that start at the given
// places, which increase. No tap may read what is written, but at the offset dst itself.
func (s *Stencil) Apply(memory []float32, dst int, blocks []int32) {
	const ahead = 2 * stencilGroup // blocks, that are fetched early
	if len(blocks) == 0 {
		return
	}
	if first := min(s.lowest, dst) + int(blocks[0]); first < 0 || len(s.places) == 0 {
		panic(fmt.Sprintf("kernel: a stencil of %d taps reaches element %d", len(s.places)/2, first))
	}
	need("memory", memory, max(s.highest, dst)+int(blocks[len(blocks)-1])+Block)
	var room [16]int32
	fetch := append(append(room[:0], s.fetch...), int32(dst))
	early := max(len(blocks)-ahead, 0) &^ (stencilGroup - 1)
	if early > 0 {
		active.stencil(memory, dst, blocks[:early], blocks[ahead:], fetch, s.places, s.weights)
	}
	for rest := range slices.Chunk(blocks[early:], stencilGroup) {
		var group [stencilGroup]int32 // it reads before it writes, so it may hold a block twice
		for i := range group {
			group[i] = rest[min(i, len(rest)-1)]
		}
		active.stencil(memory, dst, group[:], group[:], fetch, s.places, s.weights)
	}
}

func stencilGo(memory []float32, dst int, blocks, _, _, places []int32, weights []float32) {
	for group := range slices.Chunk(blocks, stencilGroup) {
		var sums [stencilGroup][Block]float32
		for j := 0; j < len(places); j += 2 {
			for i, block := range group {
				source, coefficient := memory[block+places[j]:][:Block], memory[block+places[j+1]:][:Block]
				for k, v := range source {
					sums[i][k] += (weights[j]*coefficient[k] + weights[j+1]) * v
				}
			}
		}
		for i, block := range group {
			copy(memory[dst+int(block):], sums[i][:])
		}
	}
}
