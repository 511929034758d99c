package mesh

import (
	"cmp"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// A peak of the table is a mode if the logarithm falls by modeDrop, about three standard deviations, on every side of it.
// Lesser peaks are ripples, or shoulders that quadrature finds by itself.
const modeDrop, mostModes = 4.5, 32

// Modes returns a box round each peak of the density at time t, the heaviest first.
func (s *Solution) Modes(t float64) (modes []sde.Mode) {
	now := s.at(t)
	table, places := now.Density.at(&now.weights, len(now.Density.Values)), now.Density.places()
	counts, strides := [2]int{table.Nodes(0), table.Nodes(1)}, [2]int{table.Nodes(1), 1}
	for p, level := range table.values {
		span, peak := wholeBox, true
		for a := 0; a < len(s.Axes) && peak; a++ {
			for side := 0; side < 2 && peak; side++ {
				node, step := p/strides[a]%counts[a], 2*side-1
				for q := p; peak && table.values[q] > level-modeDrop && node != side*(counts[a]-1); {
					node, q = node+step, q+step*strides[a]
					peak = table.values[q] < level || table.values[q] == level && side == 1
				}
				span[a][side] = places[a][node]
			}
		}
		if peak {
			weight := math.Exp(level) * (span[0][1] - span[0][0]) * (span[1][1] - span[1][0])
			first, second := places[0][p/strides[0]], places[1][p%strides[0]]
			top := now.region(perSide{{first, first}, {second, second}}).Low
			modes = append(modes, sde.Mode{Box: now.region(span), Peak: top, Weight: weight})
		}
	}
	slices.SortStableFunc(modes, func(a, b sde.Mode) int { return cmp.Compare(b.Weight, a.Weight) })
	return modes[:min(len(modes), mostModes)]
}

// region returns the box of the user's coordinates that holds some ranges of ξ.
func (now *instant) region(span perSide) sde.Box {
	b := now.box.crop(span)
	region := sde.Box{Low: make([]float64, len(now.Axes)), High: make([]float64, len(now.Axes))}
	for a, ax := range now.Axes {
		lean, turns := b.shear*float64(a), 0.0
		if period := ax.Period(); period > 0 {
			turns = period * math.Floor((b.along(a, 0.5)-ax.Circle[0])/period)
		}
		region.Low[ax.Coordinate] = ax.Chart.Inside(b.edge[a][0] + min(lean, 0) - turns)
		region.High[ax.Coordinate] = ax.Chart.Inside(b.edge[a][1] + max(lean, 0) - turns)
	}
	return region
}
