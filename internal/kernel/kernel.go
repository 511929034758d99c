// Package kernel holds the arithmetic that training and evaluation spend their time in:
// matrix products, activations and sums over points.
//
// Matrices are row-major. A "rows×n" array is contiguous, with one column for each of n
// points. Any size is accepted; an array that is too short panics. Only Parallel and
// ParallelGemm use more than the calling goroutine.
package kernel

// Float is the element type of the kernels that exist in both precisions.
type Float interface{ float32 | float64 }

// Name returns the back end in use: "avx512", "avx2" or "go".
func Name() string { return "go" }
