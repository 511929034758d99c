package kernel

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func noise[F Float](n int) []F {
	rng, x := rand.New(rand.NewPCG(1, 2)), make([]F, n)
	for i := range x {
		x[i] = F(rng.NormFloat64())
	}
	return x
}

func reportRate(b *testing.B, flops float64) {
	b.ReportMetric(flops*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
}

func BenchmarkPeak(b *testing.B) {
	for b.Loop() {
		Peak(10000)
	}
	reportRate(b, Peak(10000))
}

func benchmarkGemm[F Float](b *testing.B, gemm gemmFunc[F], trans string, m, n, k int) {
	b.Run(fmt.Sprintf("%s/%dx%dx%d", trans, m, n, k), func(b *testing.B) {
		transA, transB, lda, ldb := trans[0] == 'T', trans[1] == 'T', k, n
		if transA {
			lda = m
		}
		var beta F
		if transB {
			ldb, beta = k, 1
		}
		x, y, c := noise[F](m*k), noise[F](k*n), make([]F, m*n)
		for b.Loop() {
			gemm(transA, transB, m, n, k, 1, x, lda, y, ldb, beta, c, n)
		}
		reportRate(b, float64(2*m*n*k))
	})
}

// BenchmarkGemm covers layers on a block of points, their weight gradients and SOAP's rotations.
func BenchmarkGemm(b *testing.B) {
	for _, trans := range []string{"NN", "TN"} {
		for _, s := range [][3]int{
			{256, 128, 128}, {2, 32, 2}, {64, 32, 2}, {2, 32, 64}, {64, 16, 64}, {64, 32, 64}, {100, 64, 384},
			{384, 32, 384}, {384, 64, 384}, {512, 64, 512}, {100, 100, 100}, {384, 384, 384}, {512, 512, 512},
		} {
			benchmarkGemm(b, Gemm, trans, s[0], s[1], s[2])
		}
	}
	for _, s := range [][3]int{
		{64, 2, 64}, {2, 64, 64}, {10, 64, 512}, {64, 10, 512}, {64, 64, 32}, {64, 64, 2048}, {384, 384, 64}, {384, 100, 1024}, {384, 384, 1024}, {512, 512, 512},
	} {
		benchmarkGemm(b, Gemm, "NT", s[0], s[1], s[2])
	}
}

func BenchmarkGemm64(b *testing.B) {
	benchmarkGemm(b, Gemm64, "NN", 100, 64, 100)
	benchmarkGemm(b, Gemm64, "NN", 1000, 256, 1000)
}

func BenchmarkParallelGemm(b *testing.B) { benchmarkGemm(b, ParallelGemm, "NN", 384, 384, 384) }

func BenchmarkElementwise(b *testing.B) {
	const rows, n, units = 64, 32, 8
	z, h, a, c := noise[float32](rows*n), make([]float32, rows*n), make([]float32, rows*n), make([]float32, rows*n)
	x, y := noise[float64](rows*n), make([]float64, rows*n)
	for _, kernel := range []struct {
		name string
		call func()
	}{
		{"tanh", func() { Activate(Tanh, h, a, c, z, z, z, rows, n) }},
		{"silu", func() { Activate(SiLU, h, a, c, z, z, z, rows, n) }},
		{"Ridge", func() { Ridge(h, a, c, z, z, rows/units, units, n) }},
		{"RidgeGradient", func() { RidgeGradient(h, z, z, z, rows/units, units, n) }},
		{"MulAdd", func() { MulAdd(h, z, a, z, c) }},
		{"DotRows", func() { DotRows(h, z, a, rows, n) }},
		{"Transpose", func() { Transpose(h, z, rows, n) }},
		{"Exp64", func() { Exp64(y, x) }},
		{"Log64", func() { Log64(y, x) }},
		{"Tanh64", func() { Tanh64(y, x) }},
	} {
		b.Run(kernel.name, func(b *testing.B) {
			for b.Loop() {
				kernel.call()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows*n), "ns/element")
		})
	}
}

func BenchmarkOrthonormalize(b *testing.B) {
	for _, n := range []int{64, 384} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			start, q := noise[float32](n*n), make([]float32, n*n)
			for b.Loop() {
				copy(q, start)
				Orthonormalize(q, n)
			}
		})
	}
}

// BenchmarkParallel runs two tasks of 1,200 cycles; the time beyond one is the hand-over.
func BenchmarkParallel(b *testing.B) {
	for b.Loop() {
		Parallel(2, func(int) { Peak(100) })
	}
}
