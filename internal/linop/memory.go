package linop

import (
	"math/bits"
	"sync"
)

// A solve of a millisecond would spend half of it collecting garbage, so the large arrays are used again.

// spare holds arrays by the logarithm of their capacity.
var spare [64]sync.Pool

// mostSpare is the length above which rounding up to a power of two would waste more than it saves.
const mostSpare = 1 << 17

// borrow returns an array whose contents are arbitrary.
func borrow(n int) []float64 {
	if n > mostSpare {
		return make([]float64, n)
	}
	class := bits.Len(uint(n - 1))
	if array, ok := spare[class].Get().(*[]float64); ok {
		return (*array)[:n]
	}
	return make([]float64, n, 1<<class)
}

// giveBack takes arrays that were borrowed, and that nobody uses any longer.
func giveBack(arrays ...[]float64) {
	for _, array := range arrays {
		if cap(array) <= mostSpare {
			spare[bits.Len(uint(cap(array)-1))].Put(&array)
		}
	}
}
