package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestElementaryFunctions(t *testing.T) {
	log := func(x float64) float64 {
		if fraction, exponent := math.Frexp(x); exponent < -1000 { // math.Log is wrong for denormals on amd64
			return math.Log(fraction) + float64(exponent)*math.Ln2
		}
		return math.Log(x)
	}
	special := []float64{
		0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1), math.NaN(), math.MaxFloat64, -math.MaxFloat64,
		5e-324, 1e-310, 0x1p-1022, 709.4, 709.8, -708.5, -740, -745, -746, math.Sqrt2, math.Sqrt2 / 2, 1 + 0x1p-52, 1 - 0x1p-53,
	}
	conform(t, func(t *testing.T, rng *rand.Rand) {
		for _, f := range []struct {
			name   string
			kernel func(dst, x []float64)
			exact  func(float64) float64
			ulps   float64 // its own error and package math's
		}{{"Exp64", Exp64, math.Exp, 3}, {"Log64", Log64, log, 3}, {"Tanh64", Tanh64, math.Tanh, 5}} {
			for _, n := range append([]int{20000}, lengths...) {
				x := guarded[float64](t, rng, n)
				for i := range x {
					x[i] *= []float64{1, 5, 300, 1e-9, math.Ldexp(1, rng.IntN(2000)-1000)}[i%5]
				}
				copy(x[n/2:], special)
				before := wide(x)
				f.kernel(x, x)
				for i, got := range x {
					want := f.exact(before[i])
					ulp := math.Nextafter(math.Abs(want), math.Inf(1)) - math.Abs(want)
					same := got == want || math.IsNaN(got) && math.IsNaN(want)
					if !same && !(math.Abs(got-want) <= f.ulps*ulp) {
						t.Fatalf("%s(%v) = %v, want %v", f.name, before[i], got, want)
					}
				}
			}
		}
	})
}
