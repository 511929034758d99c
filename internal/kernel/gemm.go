package kernel

import (
	"fmt"
	"math/bits"
	"sync"
	"unsafe"
)

// panel computes C = alpha·A·B + beta·C for a C of few columns and m, k ≥ 1. A[i,l] is
// a[i·ar + l·ac].
type panel[F Float] func(m, n, k int, alpha F, a []F, ar, ac int, b []F, ldb int, beta F, c []F, ldc int)

// depth is how many rows of B one pass over C takes.
const depth = 256

// Gemm computes C = alpha·op(A)·op(B) + beta·C, where C is m×n, op(A) is m×k, and op transposes
// if asked. lda, ldb and ldc are the row strides of the matrices as stored. C must not overlap
// A or B, and is not read if beta is 0.
//
// Without transB, a column of C has the same bits whatever the other columns are.
func Gemm(transA, transB bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	active.f32.gemm(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

// Gemm64 is Gemm in float64.
func Gemm64(transA, transB bool, m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, beta float64, c []float64, ldc int) {
	active.f64.gemm(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
}

const (
	worthSharing = 1 << 20 // multiply-adds; about 20 µs
	rowStep      = 48      // a multiple of every tile's height
)

// SharedGemm is Gemm for a task of Parallel, with B as it is stored. Cores that have finished their own tasks take
// some of the rows, so the slowest core does not set the pace. The result has Gemm's bits either way.
func SharedGemm(transA bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	if m*n*k < 2*worthSharing || m < 2*rowStep || pool.spinning.Load() == 0 {
		Gemm(transA, false, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
		return
	}
	checkProduct(transA, false, m, n, k, len(a), lda, len(b), ldb, len(c), ldc)
	ar, _ := strides(transA, lda)
	parallel(m/rowStep, true, func(task int) {
		i, rows := task*rowStep, rowStep
		if m-i < 2*rowStep {
			rows = m - i
		}
		Gemm(transA, false, rows, n, k, alpha, a[i*ar:], lda, b, ldb, beta, c[i*ldc:], ldc)
	})
}

// ParallelGemm is Gemm on every core. It cuts C into tiles that depend on the sizes alone.
func ParallelGemm(transA, transB bool, m, n, k int, alpha float32, a []float32, lda int, b []float32, ldb int, beta float32, c []float32, ldc int) {
	const width, wantTasks = 64, 16
	if m*n*k < worthSharing || min(m, n, k) <= 0 {
		Gemm(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
		return
	}
	checkProduct(transA, transB, m, n, k, len(a), lda, len(b), ldb, len(c), ldc)
	across := ceilDiv(n, width)
	height := rowStep * ceilDiv(m, rowStep*ceilDiv(wantTasks, across))
	ar, _ := strides(transA, lda)
	_, bc := strides(transB, ldb)
	parallel(across*ceilDiv(m, height), true, func(task int) {
		i, j := task/across*height, task%across*width
		Gemm(transA, transB, min(height, m-i), min(width, n-j), k, alpha, a[i*ar:], lda, b[j*bc:], ldb, beta, c[i*ldc+j:], ldc)
	})
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// strides returns the distances between the rows and between the columns of op(X).
func strides(trans bool, ld int) (row, column int) {
	if trans {
		return 1, ld
	}
	return ld, 1
}

func (p *precision[F]) gemm(transA, transB bool, m, n, k int, alpha F, a []F, lda int, b []F, ldb int, beta F, c []F, ldc int) {
	checkProduct(transA, transB, m, n, k, len(a), lda, len(b), ldb, len(c), ldc)
	if m == 0 || n == 0 {
		return
	}
	if k == 0 {
		p.scaleMatrix(m, n, beta, c, ldc)
		return
	}
	if transB && !transA && p.gemv != nil && k >= p.lanes && (m <= 4 || 3*n <= p.lanes) {
		p.thinProduct(m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
		return
	}
	var buffer *scratch
	if transB {
		buffer = scratchPool.Get().(*scratch)
	}
	ar, ac := strides(transA, lda)
	for l := 0; l < k; l += depth {
		deep := min(depth, k-l)
		for j := 0; j < n; {
			multiply, width := p.nextPanel(n - j)
			if transB {
				packed, stride := elements[F](buffer), max(width, p.lanes)
				p.transpose(packed, stride, b[j*ldb+l:], ldb, width, deep)
				multiply(m, width, deep, alpha, a[l*ac:], ar, ac, packed, stride, beta, c[j:], ldc)
			} else {
				multiply(m, width, deep, alpha, a[l*ac:], ar, ac, b[l*ldb+j:], ldb, beta, c[j:], ldc)
			}
			j += width
		}
		beta = 1
	}
	if buffer != nil {
		scratchPool.Put(buffer)
	}
}

// nextPanel returns the widest panel that fits in n columns, and its width.
func (p *precision[F]) nextPanel(n int) (panel[F], int) {
	vectors := n >> bits.TrailingZeros(uint(p.lanes))
	if vectors == len(p.panels) { // two middling panels are quicker than the widest and the narrowest
		vectors = (vectors + 1) / 2
	}
	vectors = min(vectors, len(p.panels)-1)
	if vectors == 0 {
		return p.panels[0], n
	}
	return p.panels[vectors], vectors * p.lanes
}

// thinProduct is C = alpha·A·Bᵀ + beta·C by dot products, for an A or B of so few rows that
// transposing B would cost more than the product, or leave most lanes empty.
func (p *precision[F]) thinProduct(m, n, k int, alpha F, a []F, lda int, b []F, ldb int, beta F, c []F, ldc int) {
	p.scaleMatrix(m, n, beta, c, ldc)
	if m <= n {
		for i := range m {
			p.gemv(c[i*ldc:], 1, alpha, b, ldb, a[i*lda:], n, k)
		}
		return
	}
	for j := range n {
		p.gemv(c[j:], ldc, alpha, a, lda, b[j*ldb:], m, k)
	}
}

func (p *precision[F]) scaleMatrix(m, n int, beta F, c []F, ldc int) {
	if beta == 1 {
		return
	}
	for i := range m {
		if row := c[i*ldc:][:n]; beta == 0 {
			clear(row)
		} else {
			p.scale(row, beta, row)
		}
	}
}

// checkProduct panics unless arrays of lengths la, lb and lc hold the three matrices.
func checkProduct(transA, transB bool, m, n, k, la, lda, lb, ldb, lc, ldc int) {
	if m|n|k < 0 || !holds(transA, m, k, la, lda) || !holds(transB, k, n, lb, ldb) || !holds(false, m, n, lc, ldc) {
		panic(fmt.Sprintf("kernel: a product with m=%d n=%d k=%d transA=%t transB=%t does not fit "+
			"a (length %d, stride %d), b (length %d, stride %d) and c (length %d, stride %d)",
			m, n, k, transA, transB, la, lda, lb, ldb, lc, ldc))
	}
}

func holds(trans bool, rows, cols, length, ld int) bool {
	if trans {
		rows, cols = cols, rows
	}
	return rows == 0 || cols == 0 || (ld >= cols || rows == 1) && (rows-1)*ld+cols <= length
}

// scratch holds depth rows of the widest panel. An allocation this large starts on a page.
type scratch [depth * 256 / 8]uint64

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

func elements[F Float](s *scratch) []F {
	return unsafe.Slice((*F)(unsafe.Pointer(s)), unsafe.Sizeof(*s)/unsafe.Sizeof(F(0)))
}
