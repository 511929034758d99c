package sde

import (
	"hash/fnv"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
)

// blockSize is the number of points that share a random source and a goroutine.
const blockSize = 256

// Seed names a stream of random numbers. Work is split by deriving seeds, so that its results do
// not depend on the number of threads.
type Seed uint64

// For returns the seed of a purpose.
func (s Seed) For(purpose string) Seed {
	h := fnv.New64a()
	_, _ = h.Write([]byte(purpose)) // a hash never fails
	return s.At(h.Sum64())
}

// At returns the seed of item k of a series.
func (s Seed) At(k uint64) Seed { return Seed(rand.NewPCG(uint64(s), k).Uint64()) }

// Rand returns a source at the start of the stream.
func (s Seed) Rand() *rand.Rand { return rand.New(rand.NewPCG(uint64(s), uint64(s.At(0)))) }

// Draw sets x to points from sample, on all cores.
func (s Seed) Draw(x Batch, sample func(Batch, *rand.Rand)) {
	EachBlock(x, func(block, first, n int) {
		part := NewBatch(x.Dim, n)
		sample(part, s.At(uint64(block)).Rand())
		x.CopyPoints(first, part, 0, n)
	})
}

// EachBlock divides the points of x into blocks of a fixed size, and calls do for each, on all cores.
func EachBlock(x Batch, do func(block, first, n int)) {
	kernel.Parallel((x.N+blockSize-1)/blockSize, func(block int) {
		do(block, block*blockSize, min(blockSize, x.N-block*blockSize))
	})
}
