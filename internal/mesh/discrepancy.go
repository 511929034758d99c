package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// discrepancy returns the largest divergence between two solutions, over times spread through the
// horizon. It is twice the squared Hellinger distance, which is the KL divergence where they are close
// and stays finite where only their continued tails differ.
func discrepancy(fine, coarse *Solution) float64 {
	shares := []float64{1.0 / 256, 1.0 / 64, 1.0 / 20, 0.11, 0.19, 0.27, 0.38, 0.47, 0.58, 0.69, 0.79, 0.9, 1}
	if fine.domain.Stationary {
		shares = shares[:1]
	}
	gaps := make([]float64, len(shares))
	kernel.Parallel(len(shares), func(k int) {
		t := max(shares[k]*fine.domain.Horizon, fine.domain.Earliest)
		x, mass := fine.at(t).quadrature()
		times, logp, other := slices.Repeat([]float64{t}, x.N), make([]float64, x.N), make([]float64, x.N)
		fine.LogDensity(logp, x, times)
		coarse.LogDensity(other, x, times)
		for p, m := range mass {
			if e := other[p] - logp[p]; num.Finite(logp[p]) {
				gaps[k] += 2 * m * math.Pow(math.Expm1(min(e, 50)/2), 2)
			}
		}
	})
	return slices.Max(gaps)
}

// quadrature returns two points along each axis of each cell of the table, and the share of the
// survivors' mass that each stands for.
func (now *instant) quadrature() (x sde.Batch, mass []float64) {
	points, weights := [2][]float64{1: {0.5}}, [2][]float64{1: {1}}
	for a := range now.Axes {
		points[a], weights[a] = nil, nil
		breaks := now.Density.Breaks[a]
		for k, r := range spectral.IntervalRules(breaks, now.Power[a], 2) {
			for j, share := range r.Nodes {
				points[a], weights[a] = append(points[a], breaks[k]+share*(breaks[k+1]-breaks[k])), append(weights[a], r.Weights[j])
			}
		}
	}
	x = sde.NewBatch(len(now.Axes), len(points[0])*len(points[1]))
	density := now.Density.at(&now.weights, x.N)
	for i, first := range points[0] {
		along := stencilAt(density.Breaks[0], first)
		for j, second := range points[1] {
			across, z := stencilAt(density.Breaks[1], second), now.box.point([2]float64{first, second})
			for a, ax := range now.Axes {
				x.Coord(ax.Coordinate)[len(mass)] = ax.Chart.Inside(z[a])
			}
			mass = append(mass, weights[0][i]*weights[1][j]*math.Exp(density.value(&along, &across)))
		}
	}
	return x, mass
}
