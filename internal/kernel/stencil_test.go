package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestStencil(t *testing.T) {
	const dst, reach = 400, 9
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for count := range 19 {
			var blocks []int32
			for k := range count {
				blocks = append(blocks, int32(reach+19*k))
			}
			memory := guarded[float32](t, rng, 2*dst)
			want, stencil := wide(memory), Stencil{}
			var taps []Tap
			for _, offset := range []int{-reach, -1, 0, 5, reach, dst} {
				taps = append(taps, Tap{offset, rng.IntN(reach), rng.Float32(), rng.Float32()})
				stencil.Add(taps[len(taps)-1])
				stencil.Fetch(1000 * offset)
			}
			for _, place := range blocks {
				for i := int(place); i < int(place)+Block; i++ {
					want[dst+i] = 0
					for _, tap := range taps {
						want[dst+i] += float64(tap.Weight*memory[tap.Coefficient+i]+tap.Constant) * float64(memory[tap.Source+i])
					}
				}
			}
			stencil.Apply(memory, dst, blocks)
			for i, got := range memory {
				if !(math.Abs(float64(got)-want[i]) < 1e-5) {
					t.Fatalf("%d blocks: element %d is %g, want %g", count, i, got, want[i])
				}
			}
		}
	})
}
