package export

import (
	"cmp"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/apfrm/apfrm/internal/solution"
)

// batching cuts the points into the blocks that go to onnxruntime. The cuts do not depend on the
// number of workers, so neither do the results.
type batching struct{ rows, workers int }

// buffers is a worker's inputs and output, and a second output to compare with it.
type buffers struct{ x, t, out, other array }

func newBatching(m solution.Solution, gpu *GPU) batching {
	widest, mixed := m.Graphs().Footprint()
	if gpu == nil {
		// A tensor of 128 KB leaves room for the few that are alive at once in a core's cache.
		return batching{min(max(32768/widest/64*64, 128), 1024), runtime.GOMAXPROCS(0)}
	}
	// About thirty tensors are alive in a step with mixed times. Half the memory is left to the
	// weights and the allocator, and the host's copy of the points is held to 64 MB.
	perRow := 4 * (32*widest + 2*mixed)
	return batching{max(min(int(gpu.Free/2)/perRow, 1<<24/m.Domain().Dim(), 1<<20), 64), 1}
}

// blocks returns the numbers of the points in blocks, in order of time. A time that many points
// share gets blocks of its own, which take the graphs' fast path.
func (b batching) blocks(t []float64) (blocks [][]int) {
	order := make([]int, len(t))
	for p := range order {
		order[p] = p
	}
	if !slices.IsSorted(t) {
		slices.SortFunc(order, func(p, q int) int { return cmp.Or(cmp.Compare(t[p], t[q]), p-q) })
	}
	cut := func(rows []int) { blocks = slices.AppendSeq(blocks, slices.Chunk(rows, b.rows)) }
	done := 0
	for first, end := 0, 0; first < len(order); first = end {
		for end++; end < len(order) && t[order[end]] == t[order[first]]; {
			end++
		}
		if end-first >= b.rows/4 {
			cut(order[done:first])
			cut(order[first:end])
			done = end
		}
	}
	cut(order[done:])
	return blocks
}

// each calls do for every block, and stops at the first error.
func (b batching) each(t []float64, do func(rows []int, b *buffers) error) error {
	blocks := b.blocks(t)
	var next atomic.Int64
	var failure atomic.Pointer[error]
	var workers sync.WaitGroup
	for range min(b.workers, len(blocks)) {
		workers.Go(func() {
			var own buffers
			for i := next.Add(1) - 1; int(i) < len(blocks) && failure.Load() == nil; i = next.Add(1) - 1 {
				if err := do(blocks[i], &own); err != nil {
					failure.Store(&err)
				}
			}
		})
	}
	workers.Wait()
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}
