package num

import "math"

// Bisect returns the least finite number at which a condition holds, given that it holds at all greater ones.
func Bisect(holds func(x float64) bool) float64 {
	at := func(rank int64) float64 { // the numbers, in order
		return math.Copysign(math.Float64frombits(uint64(max(rank, -rank))), float64(rank))
	}
	high := int64(math.Float64bits(math.MaxFloat64))
	for low := -high; low < high; {
		if middle := low>>1 + high>>1 + low&high&1; holds(at(middle)) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return at(high)
}
