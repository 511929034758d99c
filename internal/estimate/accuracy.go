package estimate

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// Accuracy is what is known of a solution's own error. The zero value leaves that out of every standard error.
type Accuracy struct {
	// Divergence is that from the true law, in nats.
	Divergence float64
	// Floor is the probability under which its tails are extrapolated.
	Floor float64
}

const (
	// leastFloor is where any density nears the end of float64.
	leastFloor = 1e-280
	// fringe is the logarithm of the range of probabilities, under the floor, in which a tail is doubtful. Further out it is a guess.
	fringe = 6 * math.Ln10
)

// depths returns how far each of the points z is under the floor, in nats: by the probability of being so far out, roughly.
func (d density) depths(logp []float64, z sde.Batch) []float64 {
	depths := make([]float64, z.N)
	for p := range depths {
		volume := d.mass
		for i, core := range d.cores {
			volume /= core.width + math.Abs(z.Coord(i)[p]-core.centre)
		}
		depths[p] = math.Log(max(d.Floor, leastFloor)) + math.Log(volume) - logp[p]
	}
	return depths
}

// core is the middle of a coordinate's mass, in the chart.
type core struct{ centre, width float64 }

func coresOf(pilot sde.Batch) (cores []core) {
	for i := range pilot.Dim {
		sorted := slices.Sorted(slices.Values(pilot.Coord(i)[:min(pilot.N, 256)]))
		if n := len(sorted); n > 0 {
			cores = append(cores, core{sorted[n/2], sorted[n*9/10] - sorted[n/10]})
		}
	}
	return cores
}

// ownError bounds the error that the solution's own causes in the mean of f, given those of f, |f| and f², by the inequality of Cauchy and Schwarz.
// A heavy tail would make that useless, and the part from under the floor is counted apart.
func (a Accuracy) ownError(mean, size, square float64) float64 {
	const mostSpread = 30 // times the mean of |f|
	spread := math.Sqrt(max(square-mean*mean, 0))
	if !(spread < mostSpread*size) {
		spread = mostSpread * size
	}
	return spread * math.Sqrt(2*a.Divergence)
}
