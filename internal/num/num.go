// Package num holds the few small functions of numbers that the standard library and gonum lack.
package num

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return x-x == 0 }

// AllFinite reports whether every value is finite.
func AllFinite[F kernel.Float](values []F) bool {
	return !slices.ContainsFunc(values, func(v F) bool { return v-v != 0 })
}

// Bit returns 1 for true and 0 for false.
func Bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

// Clamp returns the nearest number to x from low to high.
func Clamp(x, low, high float64) float64 { return min(max(x, low), high) }

// Fill sets all of dst to v.
func Fill[T any](dst []T, v T) {
	for i := range dst {
		dst[i] = v
	}
}

// UpTo returns 0, 1, …, n − 1.
func UpTo(n int) []int {
	list := make([]int, n)
	for i := range list {
		list[i] = i
	}
	return list
}

// Dot sums over the length of a. It suits vectors so short that a call into a kernel would cost more.
func Dot(a, b []float64) (sum float64) {
	for i, v := range b[:len(a)] {
		sum += a[i] * v
	}
	return sum
}

// Absolute returns the size of each of f.
func Absolute(f []float64) []float64 {
	sizes := make([]float64, len(f))
	for p, v := range f {
		sizes[p] = math.Abs(v)
	}
	return sizes
}

// Transposed returns the transpose of a matrix that is stored by rows.
func Transposed(a []float64, rows, columns int) []float64 {
	t := make([]float64, rows*columns)
	kernel.Transpose(t, a, rows, columns)
	return t
}
