package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOrthonormalize(t *testing.T) {
	// Each kind gives element (i, j), from a random matrix g.
	kinds := map[string]func(g []float32, n, i, j int) float32{
		"random":      func(g []float32, n, i, j int) float32 { return g[i*n+j] },
		"zero":        func([]float32, int, int, int) float32 { return 0 },
		"ones":        func([]float32, int, int, int) float32 { return 1 },
		"rank 3":      func(g []float32, n, i, j int) float32 { return g[i%3*n+j] },
		"one axis":    func(_ []float32, n, _, j int) float32 { return float32((j + 1) / n) },
		"half empty":  func(g []float32, n, i, j int) float32 { return g[i*n+j] * float32(j%2) },
		"near equal":  func(g []float32, n, i, j int) float32 { return g[j] + 1e-6*g[i*n+j] },
		"Hilbert":     func(_ []float32, _, i, j int) float32 { return 1 / float32(1+i+j) },
		"row scales":  func(g []float32, n, i, j int) float32 { return g[i*n+j] * []float32{1e37, 1e-42, 1}[i%3] },
		"graded axes": func(g []float32, n, i, j int) float32 { return g[i*n+j] * float32(math.Pow(0.3, float64(j))) },
	}
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for name, element := range kinds {
			for _, n := range []int{0, 1, 2, 7, 32, 33, 100} {
				q := guarded[float32](t, rng, n*n)
				g := slices.Clone(q)
				for i := range q {
					q[i] = element(g, n, i/n, i%n)
				}
				before := slices.Clone(q)
				Orthonormalize(q, n)
				checkOrthonormal(t, fmt.Sprint(name, n), q, n)
				// Gram-Schmidt order: row i of the input lies in the span of rows 0 to i.
				for i := range n {
					row := before[i*n:][:n]
					for j := i; j < n; j++ {
						along := dotGo(row, q[j*n:]) / (math.Sqrt(dotGo(row, row)) + 1e-300)
						if along < -1e-5 || j > i && along > 1e-5 {
							t.Fatalf("%s %d: input row %d has %g along output row %d", name, n, i, along, j)
						}
					}
				}
			}
		}
	})
}

func TestOrthonormalizeNonFinite(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const n = 40
		q := guarded[float32](t, rng, n*n)
		q[3], q[35*n] = float32(math.NaN()), float32(math.Inf(-1))
		Orthonormalize(q, n)
		checkOrthonormal(t, "NaN and Inf", q, n)
	})
}

func checkOrthonormal(t *testing.T, what string, q []float32, n int) {
	t.Helper()
	for i := range n {
		for j := range i + 1 {
			got := dotGo(q[i*n:][:n], q[j*n:])
			if i == j {
				got--
			}
			if !(math.Abs(got) < 1e-6) {
				t.Fatalf("%s: rows %d and %d are %g from orthonormal", what, i, j, got)
			}
		}
	}
}
