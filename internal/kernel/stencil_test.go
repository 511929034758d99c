package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestStencilAndMulBlocks(t *testing.T) {
	const size, dst, reach = 200, 240, 9
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for count := range 7 {
			blocks := []int32{reach, 25, 48, 64, 99, 170}[:count]
			memory, taps := guarded[float32](t, rng, dst+size), Taps{}
			for _, offset := range []int{-reach, -1, 0, 5, reach, dst} {
				taps.Add(offset, rng.Float32())
			}
			want, product := wide(memory), guarded[float32](t, rng, size)
			wantProduct := slices.Clone(product)
			for _, place := range blocks {
				for i := int(place); i < int(place)+Block; i++ {
					want[dst+i], wantProduct[i] = 0, memory[i]*memory[dst+i]
					for j, offset := range taps.Offsets {
						want[dst+i] += float64(taps.Weights[j]) * float64(memory[i+int(offset)])
					}
				}
			}
			if MulBlocks(product, memory, memory[dst:], blocks); !slices.Equal(product, wantProduct) {
				t.Errorf("the product of %d blocks is wrong", count)
			}
			Stencil(memory, dst, blocks, taps)
			for i, got := range memory {
				if !(math.Abs(float64(got)-want[i]) < 1e-5) {
					t.Fatalf("%d blocks: element %d is %g, want %g", count, i, got, want[i])
				}
			}
		}
	})
}
