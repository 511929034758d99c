package solution

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Divergence returns the largest divergence between two solutions, at times spread through the horizon.
// It is twice the squared Hellinger distance, from n draws of each, and that is the KL divergence where they are close.
func Divergence(fine, coarse Solution, n int) (worst float64) {
	shares := []float64{1.0 / 64, 1.0 / 16, 0.17, 0.35, 0.6, 1}
	if fine.Domain().Stationary {
		shares = shares[:1]
	}
	x0, x := sde.NewBatch(fine.Domain().Dim(), n), sde.NewBatch(fine.Domain().Dim(), n)
	own, other := make([]float64, n), make([]float64, n)
	for k, share := range shares {
		times, gap := slices.Repeat([]float64{max(share*fine.Domain().Horizon, fine.Domain().Earliest)}, n), 0.0
		fine.Start().Sample(x0, sde.Seed(k).Rand())
		for _, pair := range [2][2]Solution{{fine, coarse}, {coarse, fine}} {
			pair[0].Transport(x, own, x0, times)
			pair[1].LogDensity(other, x, times)
			for p := range n {
				own[p] = HellingerTerm(own[p]-other[p]) / float64(n)
			}
			gap += floats.Sum(own) - floats.Max(own) // one draw in the tail's noise would swamp the rest
		}
		worst = max(worst, gap)
	}
	return worst
}

// HellingerTerm returns 2(√p − √q)²/(p + q), given log p − log q. Its means under p and under q add up to twice the
// squared Hellinger distance.
func HellingerTerm(gap float64) float64 {
	r := math.Exp(-math.Abs(gap))
	return 2 * math.Pow(1-math.Sqrt(r), 2) / (1 + r)
}
