package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
)

type gemmFunc[F Float] func(transA, transB bool, m, n, k int, alpha F, a []F, lda int, b []F, ldb int, beta F, c []F, ldc int)

// padded returns a random matrix whose rows are followed by a few NaNs.
func padded[F Float](t *testing.T, rng *rand.Rand, trans bool, rows, cols int) (x []F, ld int) {
	if trans {
		rows, cols = cols, rows
	}
	ld = max(1, cols+rng.IntN(3))
	x = guarded[F](t, rng, max(0, (rows-1)*ld+cols))
	for i := range x {
		if i%ld >= cols {
			x[i] = F(math.NaN())
		}
	}
	return x, ld
}

// checkGemm compares gemm with the definition, in all four transposes.
func checkGemm[F Float](t *testing.T, rng *rand.Rand, gemm gemmFunc[F], m, n, k int) {
	for variant := range 4 {
		transA, transB := variant&1 != 0, variant&2 != 0
		alpha, beta := []F{1, -0.7, 0}[rng.IntN(5)%3], []F{0, 1, 0.3}[rng.IntN(3)]
		a, lda := padded[F](t, rng, transA, m, k)
		b, ldb := padded[F](t, rng, transB, k, n)
		c, ldc := padded[F](t, rng, false, m, n)
		before := wide(c)
		for i := range c {
			if i%ldc >= n {
				c[i], before[i] = 77, 77
			} else if beta == 0 {
				c[i] = F(math.NaN())
			}
		}
		gemm(transA, transB, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
		what := fmt.Sprintf("%d×%d×%d transA=%t transB=%t alpha=%v beta=%v", m, n, k, transA, transB, alpha, beta)
		agree(t, what, c, float64(4+2*k), func(at int) float64 {
			i, j, sum := at/ldc, at%ldc, 0.0
			if j >= n {
				return before[at]
			}
			for l := range k {
				ia, ib := i*lda+l, l*ldb+j
				if transA {
					ia = l*lda + i
				}
				if transB {
					ib = j*ldb + l
				}
				sum += float64(a[ia]) * float64(b[ib])
			}
			return float64(alpha)*sum + float64(beta)*before[at]
		})
	}
}

func TestGemm(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		both := func(m, n, k int) {
			checkGemm(t, rng, Gemm, m, n, k)
			checkGemm(t, rng, Gemm64, m, n, k)
		}
		for _, n := range lengths {
			for _, m := range []int{0, 1, 2, 3, 5, 11, 15, 24} {
				both(m, n, []int{0, 1, 2, 3, 8, 17, 32, 41}[rng.IntN(8)])
			}
			both(9, 3, n)
			both(2, 21, n)
		}
		both(13, 70, depth+9)
		both(70, 2, 2*depth+1)
	})
}

func TestGemmColumnsAreIndependent(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const m, n, k = 15, 117, 300
		a, b := guarded[float32](t, rng, m*k), guarded[float32](t, rng, k*n)
		together := guarded[float32](t, rng, m*n)
		apart := slices.Clone(together)
		Gemm(false, false, m, n, k, 0.3, a, k, b, n, 0.7, together, n)
		for j := range n {
			Gemm(false, false, m, 1, k, 0.3, a, k, b[j:], n, 0.7, apart[j:], n)
		}
		if !slices.Equal(together, apart) {
			t.Error("columns computed one at a time differ")
		}
	})
}

func TestParallelGemm(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	rng := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][3]int{{5, 7, 3}, {99, 131, 90}, {400, 3, 900}} {
		checkGemm(t, rng, ParallelGemm, size[0], size[1], size[2])
	}
	const n = 131
	a, one, many := guarded[float32](t, rng, n*n), make([]float32, n*n), make([]float32, n*n)
	ParallelGemm(false, true, n, n, n, 1, a, n, a, n, 0, many, n)
	runtime.GOMAXPROCS(1)
	ParallelGemm(false, true, n, n, n, 1, a, n, a, n, 0, one, n)
	if !slices.Equal(one, many) {
		t.Error("the result depends on the number of threads")
	}
}

func TestSharedGemmHasGemmsBits(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	pool.spinning.Add(1) // so that the product is cut up, whatever the workers are doing
	defer pool.spinning.Add(-1)
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const m, n, k = 3*rowStep + 5, 53, depth + 15
		for _, transA := range []bool{false, true} {
			a, lda := padded[float32](t, rng, transA, m, k)
			b, alone := guarded[float32](t, rng, k*n), guarded[float32](t, rng, m*n)
			shared := slices.Clone(alone)
			Gemm(transA, false, m, n, k, 0.3, a, lda, b, n, 0.7, alone, n)
			SharedGemm(transA, m, n, k, 0.3, a, lda, b, n, 0.7, shared, n)
			if !slices.Equal(alone, shared) {
				t.Errorf("transA=%t: the shared product differs", transA)
			}
		}
	})
}

func TestTranspose(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for _, rows := range []int{0, 1, 7, 8, 19, 40} {
			for _, cols := range lengths {
				dst, src := guarded[float32](t, rng, rows*cols), guarded[float32](t, rng, rows*cols)
				Transpose(dst, src, rows, cols)
				agree(t, "Transpose", dst, 0, func(i int) float64 { return float64(src[i%rows*cols+i/rows]) })
			}
		}
	})
}
