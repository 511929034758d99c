package metrics

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

// seamTolerance is in nats. The check's value is about half the divergence that a seam causes.
const seamTolerance = 0.001

func (e *evaluator) checkSeam(ctx context.Context, c *comparison, simulated sample) error {
	logDensity := func(x sde.Batch) ([]float64, error) { return e.logDensity(ctx, x, c.t) }
	g, err := seamGap(simulated, logDensity, c.noise, e.Seed.For("seam").Rand())
	c.add(checkSeam, "", g)
	return err
}

// seamGap finds dips and ridges of p̂ that are too thin for the cells of the other checks, and too shallow for the tail's.
//
// Each simulated point x is moved a little, to x′. With Δ = log p̂(x) − log p̂(x′), Barker's rule would accept the move with
// probability 1/(1 + e^Δ). If p̂ is the law of x, accepted moves are as likely as their reverses, so their mean Δ is zero.
// Paths that lie in a dip of p̂ make it negative. Each move is also made in reverse, which cancels most of the noise.
func seamGap(simulated sample, logDensity func(sde.Batch) ([]float64, error), by noise, rng *rand.Rand) (gap, error) {
	const (
		longest  = 0.1  // a move's scale, in standard deviations
		usual    = 0.12 // the median |Δ| aimed at: more sees wider seams, and adds noise
		clipped  = 4    // the largest |Δ| that counts; any odd function of Δ has mean zero
		trialled = 256  // points
	)
	x, moves := simulated.x, sde.NewBatch(simulated.x.Dim, simulated.x.N)
	for i := range x.Dim {
		spread := longest * stat.StdDev(x.Coord(i), nil)
		for p := range x.N {
			moves.Coord(i)[p] = spread * rng.NormFloat64()
		}
	}
	changes := func(n int, scale float64) ([]float64, error) {
		moved := sde.NewBatch(x.Dim, n)
		for i := range x.Dim {
			for p := range n {
				moved.Coord(i)[p] = x.Coord(i)[p] + scale*moves.Coord(i)[p]
			}
		}
		delta, err := logDensity(moved)
		for p, logp := range delta {
			if delta[p] = simulated.logp[p] - logp; math.IsNaN(delta[p]) { // p̂ is zero at both, which the tail's check sees
				delta[p] = 0
			}
		}
		return delta, err
	}

	trial, err := changes(min(trialled, x.N), 1)
	if err != nil {
		return gap{}, err
	}
	for p, delta := range trial {
		trial[p] = math.Abs(delta)
	}
	slices.Sort(trial)
	scale, gains := min(1, usual/trial[len(trial)/2]), make([]float64, x.N)
	for _, sign := range []float64{1, -1} {
		deltas, err := changes(x.N, sign*scale)
		if err != nil {
			return gap{}, err
		}
		for p, delta := range deltas {
			gains[p] -= min(max(delta, -clipped), clipped) / (1 + math.Exp(delta)) / 2
		}
	}
	gain := tallyOf(gains)
	return gap{value: max(gain.mean, 0), limit: seamTolerance + by.z(1)*gain.stderr()}, nil
}
