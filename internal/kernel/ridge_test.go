package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// ridgeAt returns the order-th derivative of φ for one row of parameters.
func ridgeAt(row []float64, order int, y float64) (sum float64) {
	units := len(row) / 3
	for j := range units {
		sum += row[2*units+j] * math.Pow(row[j], float64(order)) * derivative(Tanh, order, row[j]*y+row[units+j])
	}
	return sum
}

func TestRidge(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const dim = 2
		for _, n := range lengths {
			for order := range 3 {
				units := rng.IntN(5)
				y, params := guarded[float32](t, rng, dim*n), guarded[float32](t, rng, 3*dim*units)
				var out [3][]float32
				for k := range order + 1 {
					out[k] = guarded[float32](t, rng, dim*n)
				}
				before, w := wide(out[0]), wide(params)
				Ridge(out[0], out[1], out[2], y, params, dim, units, n)
				for k := range order + 1 {
					agree(t, "Ridge", out[k], 64, func(i int) float64 {
						want := ridgeAt(w[i/n*3*units:][:3*units], k, float64(y[i]))
						if k == 0 {
							want += before[i]
						}
						return want
					})
				}
			}
		}
	})
}

func TestRidgeGradient(t *testing.T) {
	conform(t, func(t *testing.T, rng *rand.Rand) {
		const dim, h = 2, 1e-6
		for _, n := range lengths {
			units := 1 + rng.IntN(3)
			y, r := guarded[float32](t, rng, dim*n), guarded[float32](t, rng, dim*n)
			params, grad := guarded[float32](t, rng, 3*dim*units), guarded[float32](t, rng, 3*dim*units)
			before := wide(grad)
			loss := func(j int, step float64) (sum float64) {
				w := wide(params)
				w[j] += step
				for i := range y {
					sum += float64(r[i]) * ridgeAt(w[i/n*3*units:][:3*units], 0, float64(y[i]))
				}
				return sum
			}
			RidgeGradient(grad, y, r, params, dim, units, n)
			agree(t, "RidgeGradient", grad, float64(16+n), func(j int) float64 { return before[j] + (loss(j, h)-loss(j, -h))/(2*h) })
		}
	})
}
