package linop

import (
	"math"
	"testing"
)

// A walk steps up at the rate 1 and down at the rate 2, and leaves from its top. From the bottom that takes 2ⁿ⁺¹ − n − 2, which is
// far more than the inverse of the rounding error.
func TestABandKeepsTheDigitsOfARareEscape(t *testing.T) {
	const n = 100
	var blocks []Block
	for i := range int32(n - 1) {
		pair := []int32{i, i + 1}
		blocks = append(blocks, Block{Rows: pair, Columns: pair, Values: []float64{1, -1, -2, 2}})
	}
	sums, times := make([]float64, n), make([]float64, n)
	sums[n-1] = 1
	for i := range times {
		times[i] = 1
	}
	band := NewBand(n, 1)
	whole := band.Factorise(sums, Term{1, NewSparse(n, blocks)})
	band.Solve(times, false)
	if want := math.Pow(2, n+1) - n - 2; !whole || !(math.Abs(times[0]/want-1) < 1e-12) {
		t.Errorf("the time is %g, want %g", times[0], want)
	}
}
