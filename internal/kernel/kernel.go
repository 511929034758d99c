// Package kernel holds the arithmetic that training and evaluation spend their time in:
// matrix products, activations and sums over points.
//
// Matrices are row-major. A "rows×n" array is contiguous, with one column for each of n
// points. Any size is accepted; an array that is too short panics. Elementwise kernels run
// over the length of dst, which may be one of their inputs. Only Parallel, ParallelGemm and
// SharedGemm use more than the calling goroutine, and no result depends on the number of threads.
//
// Each kernel exists in AVX-512, in AVX2 and in portable Go, and most in NEON. The fastest back end
// that the processor runs is chosen at start; the environment variable APFRM_KERNELS names another.
// Back ends agree to rounding error, not to the bit.
package kernel

import (
	"fmt"
	"os"
	"strings"
	"unsafe"
)

//go:generate go run ./gen

// Float is the element type of the kernels that exist in both precisions.
type Float interface{ float32 | float64 }

// backend is one implementation of the kernels. Its functions trust their arguments: the
// exported ones check lengths and deal with empty arrays.
type backend struct {
	name string
	f32  precision[float32]
	f64  precision[float64]

	activate      [2]activateFunc              // by Activation
	addThird      [2]func(dst, g, z []float32) // by Activation
	ridge         [3]ridgeFunc                 // by highest derivative
	ridgeGradient func(grad, y, r, params []float32, dim, units, n int)

	adamDirection       func(dst, m, v, g []float32, beta2, scale, eps float32)
	addRows, sumRows    func(dst, a []float32, rows, n int)
	dotRows, dotColumns func(dst, a, b []float32, rows, n int)
	exp, log, tanh      func(dst, x []float64)

	stencil func(memory []float32, dst int, blocks, later, fetch, places []int32, weights []float32)

	// These take a multiple of f64.lanes elements.
	widen  func(dst []float64, src []float32)
	narrow func(dst []float32, src []float64)
	dot    func(a, b []float32) float64
	dot64  func(a, b []float64) float64

	peak     func(rounds int) // nil in portable Go
	peakSums int              // the independent vector multiply-adds in one of its rounds
}

// precision is the part of a back end that exists for both element types.
type precision[F Float] struct {
	lanes  int        // elements in a vector, a power of two
	panels []panel[F] // panels[w] is w vectors wide; panels[0] is narrower than one

	// gemv adds alpha·Σₚ a[i·lda+p]·x[p] to dst[i·inc]. It may be nil.
	gemv func(dst []F, inc int, alpha F, a []F, lda int, x []F, rows, n int)
	// transposeBlocks takes sizes that are multiples of transposeBlock.
	transposeBlocks func(dst []F, ldd int, src []F, lds, rows, cols int)

	addScaled func(dst, x []F, alpha F, y []F)
	scale     func(dst []F, alpha F, x []F)
	mul       func(dst, a, b []F)
	mulAdd    func(dst, a, b, c, d []F)
}

var active, errChoice = choose(available(), os.Getenv("APFRM_KERNELS"))

// available returns the back ends that this processor runs, fastest first.
func available() []*backend { return append(accelerated(), &portable) }

// choose returns the named back end, or the first if the name is empty or not among them.
func choose(backends []*backend, name string) (*backend, error) {
	var names []string
	for _, b := range backends {
		if name == "" || name == b.name {
			return b, nil
		}
		names = append(names, b.name)
	}
	return backends[0], fmt.Errorf("APFRM_KERNELS: this processor has no kernels named %q; unset it or use one of: %s",
		name, strings.Join(names, ", "))
}

// Name returns the back end in use: "avx512", "avx2", "neon" or "go".
func Name() string { return active.name }

// Check reports whether APFRM_KERNELS names a back end that cannot be used. The default one
// is then in use.
func Check() error { return errChoice }

// kernelsFor returns the active kernels for elements of type F.
func kernelsFor[F Float]() *precision[F] {
	if unsafe.Sizeof(F(0)) == 4 {
		return (*precision[F])(unsafe.Pointer(&active.f32))
	}
	return (*precision[F])(unsafe.Pointer(&active.f64))
}

// need panics unless x has at least n elements.
func need[F Float](name string, x []F, n int) {
	if uint(n) > uint(len(x)) {
		panic(lengthError{name, len(x), n})
	}
}

// optional is need for an array that may be nil.
func optional(name string, x []float32, n int) {
	if x != nil {
		need(name, x, n)
	}
}

// area returns rows·n, and panics if either is negative.
func area(rows, n int) int {
	if rows|n < 0 {
		panic("kernel: negative size")
	}
	return rows * n
}

type lengthError struct {
	name       string
	have, want int
}

func (e lengthError) Error() string {
	return fmt.Sprintf("kernel: %s has %d elements and needs %d", e.name, e.have, e.want)
}
