package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func checkElementwise[F Float](t *testing.T, rng *rand.Rand, n int) {
	dst, a, b := guarded[F](t, rng, n), guarded[F](t, rng, n), guarded[F](t, rng, n)
	x, y := wide(a), wide(b)
	Scale(dst, 1.5, a)
	agree(t, "Scale", dst, 1, func(i int) float64 { return 1.5 * x[i] })
	Mul(dst, a, b)
	agree(t, "Mul", dst, 1, func(i int) float64 { return x[i] * y[i] })
	MulAdd(dst, a, b, a, a)
	agree(t, "MulAdd", dst, 8, func(i int) float64 { return x[i] * (y[i] + x[i]) })
	for _, out := range [][]F{dst, b} {
		AddScaled(out, a, -0.75, b)
		agree(t, "AddScaled", out, 2, func(i int) float64 { return x[i] - 0.75*y[i] })
	}
}

func TestElementwise(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range lengths {
			checkElementwise[float32](t, rng, n)
			checkElementwise[float64](t, rng, n)

			a, b, c, d := guarded[float32](t, rng, n), guarded[float32](t, rng, n), guarded[float32](t, rng, n), guarded[float32](t, rng, n)
			wa, wb, wc, wd := wide(a), wide(b), wide(c), wide(d)
			MulAdd(c, a, b, c, d)
			agree(t, "MulAdd", c, 8, func(i int) float64 { return wa[i]*wb[i] + wc[i]*wd[i] })

			dot := 0.0
			for i := range wa {
				dot += wa[i] * wb[i]
			}
			agree(t, "Dot", []float64{Dot(a, b)}, float64(n), func(int) float64 { return dot })
			agree(t, "Dot64", []float64{Dot64(wa, wb)}, float64(n), func(int) float64 { return dot })

			long := guarded[float64](t, rng, n)
			Narrow(c, long)
			agree(t, "Narrow", c, 0, func(i int) float64 { return float64(float32(long[i])) })
			Widen(long, a)
			agree(t, "Widen", long, 0, func(i int) float64 { return wa[i] })
		}
	})
}

func TestAdamDirection(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for _, n := range lengths {
			m, v, g := guarded[float32](t, rng, n), guarded[float32](t, rng, n), guarded[float32](t, rng, n)
			Mul(v, v, v)
			v0, g0 := wide(v), wide(g)
			second := func(i int) float64 { return 0.875*v0[i] + 0.125*g0[i]*g0[i] }
			AdamDirection(g, m, v, g, 0.875, -2, 0.25)
			agree(t, "v", v, 2, second)
			agree(t, "dst", g, 4, func(i int) float64 { return -2 * float64(m[i]) / (math.Sqrt(second(i)) + 0.25) })
		}
	})
}

func TestRows(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for _, rows := range []int{0, 1, 4, 7, 9} {
			for _, n := range lengths {
				a, b := guarded[float32](t, rng, rows*n), guarded[float32](t, rng, rows*n)
				dots, sums, columns := guarded[float32](t, rng, rows), guarded[float32](t, rng, rows), guarded[float32](t, rng, n)
				wa, wb, wantDots, wantSums, wantColumns := wide(a), wide(b), wide(dots), wide(sums), wide(columns)
				for i := range wa {
					wantDots[i/n] += wa[i] * wb[i]
					wantSums[i/n] += wa[i]
					wantColumns[i%n] += wa[i] * wb[i]
				}
				DotRows(dots, a, b, rows, n)
				agree(t, "DotRows", dots, float64(4+n), func(i int) float64 { return wantDots[i] })
				SumRows(sums, a, rows, n)
				agree(t, "SumRows", sums, float64(4+n), func(i int) float64 { return wantSums[i] })
				DotColumns(columns, a, b, rows, n)
				agree(t, "DotColumns", columns, 16, func(p int) float64 { return wantColumns[p] })
				AddRows(a, sums, rows, n)
				agree(t, "AddRows", a, 1, func(i int) float64 { return wa[i] + float64(sums[i/n]) })
			}
		}
	})
}
