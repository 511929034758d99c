package findiff

import (
	"math"

	"gonum.org/v1/gonum/stat/combin"
)

// reach is the number of cells on each side that a difference reads.
const reach = 6

// The weights of the cell k places ahead, in the first derivative, in the second, and in sin¹²(κ/2) for a wave of κ
// radians a cell. The first is odd in k, and the others are even.
var first, second, highest = differences()

// The largest eigenvalues of the first two, on cells of unit width.
const firstRadius, secondRadius = 1.92, 7.08

func differences() (first, second, highest [reach + 1]float64) {
	middle := float64(combin.Binomial(2*reach, reach))
	for k := range reach + 1 {
		binomial := float64(combin.Binomial(2*reach, reach+k) * (1 - k%2*2))
		if highest[k] = binomial / math.Exp2(2*reach); k > 0 {
			first[k] = -binomial / middle / float64(k)
			second[k] = 2 * first[k] / float64(k)
			second[0] -= 2 * second[k]
		}
	}
	return first, second, highest
}

// difference has the weights of the cells from reach places behind to as many ahead.
type difference [2*reach + 1]float32

// odd returns a multiple of the first derivative.
func odd(factor float64) (d difference) {
	for k, weight := range first {
		d[reach+k], d[reach-k] = float32(factor*weight), -float32(factor*weight)
	}
	return d
}

// even returns a diffusion and a hyperviscosity. The weights are rounded so that they add up to exactly zero, or the
// mass would drift.
func even(diffusion, viscosity float64) (d difference) {
	_, exponent := math.Frexp(math.Abs(diffusion*second[0]) + viscosity*highest[0])
	quantum := math.Ldexp(1, exponent-23)
	for k := reach; k > 0; k-- {
		weight := float32(quantum * math.Round((diffusion*second[k]-viscosity*highest[k])/quantum))
		d[reach+k], d[reach-k], d[reach] = weight, weight, d[reach]-2*weight
	}
	return d
}
