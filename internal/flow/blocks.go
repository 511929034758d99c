package flow

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// blockSize is the number of points that travel together: enough to fill the kernels' tiles, few
// enough to stay in cache.
const blockSize = 64

// eachBlock calls do, on all cores, with blocks of the points of x that share a node, each in order
// of time. It passes every point that has no answer to refuse, with the log-density it gets.
func (m *Model) eachBlock(x sde.Batch, t []float64, do func(sv *tracer, rows []int), refuse func(p int, logp float64)) {
	if x.Dim != m.Dim() || len(t) != x.N {
		panic(fmt.Sprintf("flow: %d points in %d dimensions with %d times, for a model in %d", x.N, x.Dim, len(t), m.Dim()))
	}
	rows := make([]int, 0, x.N)
	for p, logp := range m.screen(x, t) {
		if logp == 0 {
			rows = append(rows, p)
		} else {
			refuse(p, logp)
		}
	}
	slices.SortStableFunc(rows, func(a, b int) int { return cmp.Compare(t[a], t[b]) })
	var blocks [][]int
	for len(rows) > 0 {
		n, first := min(blockSize, len(rows)), m.node(t[rows[0]])
		for m.node(t[rows[n-1]]) != first {
			n--
		}
		blocks, rows = append(blocks, rows[:n]), rows[n:]
	}
	newSolver, shares := m.tracers(), min(len(blocks), 2*runtime.GOMAXPROCS(0))
	kernel.Parallel(shares, func(share int) {
		sv := newSolver()
		for b := share; b < len(blocks); b += shares {
			do(sv, blocks[b])
		}
	})
}

// screen returns for each point NaN if it or its time is invalid, −Inf if it is outside the
// support, and otherwise zero.
func (m *Model) screen(x sde.Batch, t []float64) []float64 {
	verdict := make([]float64, x.N)
	for p, t := range t {
		if !(t >= m.Earliest && t <= m.Horizon) {
			verdict[p] = math.NaN()
		}
	}
	for i := range x.Dim {
		c := m.Space.At(i)
		low, high := c.Bounds(0)
		for p, v := range x.Coord(i) {
			if math.IsNaN(v) {
				verdict[p] = v
			} else if (v <= low || v >= high) && !c.Contains(v, 0) {
				verdict[p] += math.Inf(-1)
			}
		}
	}
	return verdict
}

// eachTime calls do for each run of rows that share a time.
func eachTime(rows []int, t []float64, do func(first int, run []int, t float64)) {
	for first, end := 0, 0; first < len(rows); first = end {
		for end < len(rows) && t[rows[end]] == t[rows[first]] {
			end++
		}
		do(first, rows[first:end], t[rows[first]])
	}
}

func gather(dst *sde.Batch, src sde.Batch, rows []int) {
	dst.Resize(src.Dim, len(rows))
	for i := range src.Dim {
		to, from := dst.Coord(i), src.Coord(i)
		for j, p := range rows {
			to[j] = from[p]
		}
	}
}
