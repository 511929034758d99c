package num

import (
	"cmp"
	"math"
	"slices"
)

// SortBy puts indices in the order of their values, to six digits, by a radix sort.
func SortBy(indices []int, values []float64) {
	const bits, digit = 33, 11 // of a float's leading bits, and of each pass
	if len(indices) < 1<<digit/8 {
		slices.SortFunc(indices, func(p, q int) int { return cmp.Compare(values[p], values[q]) })
		return
	}
	keys := make([]uint64, len(indices))
	for k, p := range indices {
		key := math.Float64bits(values[p] - values[indices[0]])
		if key>>63 == 1 {
			key = ^key
		} else {
			key |= 1 << 63
		}
		keys[k] = key>>(64-bits)<<(64-bits) | uint64(p)
	}
	sorted := make([]uint64, len(keys))
	for shift := 64 - bits; shift < 64; shift += digit {
		var starts [1<<digit + 1]int32
		for _, key := range keys {
			starts[key>>shift%(1<<digit)+1]++
		}
		for d := range 1 << digit {
			starts[d+1] += starts[d]
		}
		for _, key := range keys {
			d := key >> shift % (1 << digit)
			sorted[starts[d]] = key
			starts[d]++
		}
		keys, sorted = sorted, keys
	}
	for k, key := range keys {
		indices[k] = int(key % (1 << (64 - bits)))
	}
}
