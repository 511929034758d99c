package main

import (
	"fmt"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
)

// benchGemm times single-precision products on one core against that core's FMA peak.
func benchGemm(python) error {
	top := peak(1)
	header("product, m×n×k", "GFLOP/s", "share of the FMA peak")
	row("FMA peak of one core", figure(top/1e9), share(top, top))
	for _, s := range []struct {
		use            string
		transA, transB bool
		m, n, k        int
	}{
		{"plain", false, false, 256, 128, 128},
		{"a narrow layer", true, false, 64, 32, 64},
		{"a wide layer", true, false, 384, 32, 384},
		{"its weight gradient", false, true, 384, 384, 32},
		{"a SOAP rotation", false, true, 384, 384, 384},
	} {
		lda, ldb := s.k, s.n
		if s.transA {
			lda = s.m
		}
		if s.transB {
			ldb = s.k
		}
		a, b, c := normals(s.m*s.k), normals(s.k*s.n), make([]float32, s.m*s.n)
		flops := 2 * s.m * s.n * s.k
		calls := 1 + 1e8/flops
		rate := bestRate(float64(flops*calls), func() {
			for range calls {
				kernel.Gemm(s.transA, s.transB, s.m, s.n, s.k, 1, a, lda, b, ldb, 0, c, s.n)
			}
		})
		row(fmt.Sprintf("%d×%d×%d, %s", s.m, s.n, s.k, s.use), figure(rate/1e9), share(rate, top))
	}
	return nil
}

func normals(n int) []float32 {
	rng, x := rand.New(rand.NewPCG(1, uint64(n))), make([]float32, n)
	for i := range x {
		x[i] = float32(rng.NormFloat64())
	}
	return x
}
