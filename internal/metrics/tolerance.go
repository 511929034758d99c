package metrics

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/solution"
)

const (
	exactTolerance     = 0.02 // nats a dimension
	residualTolerance  = 0.05 // nats a dimension; the estimate errs on the high side
	roundTripTolerance = 0.02 // nats, times √d
	biasLimit          = 0.05 // standard deviations

	// An exact law, or samples up to resolvedDim, show the whole error and outrank the residual, which
	// then fails a run only at resolvedSlack times its tolerance. With singular D the estimate is 10
	// to 400 times the divergence, and has singularSlack.
	resolvedDim, resolvedSlack, singularSlack = 3, 20, 5

	// falseAlarm is the most chance that noise alone takes any check of a run to its limit, were the
	// tolerances zero. It is shared among the times, the kinds of check and their coordinates.
	falseAlarm = 0.01
	checkKinds = 8

	// Up to strictDim, an error of strictDivergence must never pass. That takes strictPaths, unless
	// they would take more than strictSteps steps in all, or the model's draws more than strictWork
	// uses of a weight in a step, which is some seconds at each time.
	strictDim, strictDivergence = 2, 0.003
	strictPaths, strictSteps    = 1 << 16, 1 << 26
	strictWork                  = 1 << 35
)

// affordablePaths returns as many of strictPaths as those limits allow, if a path takes so many steps.
func affordablePaths(model solution.Solution, steps int) int {
	paths := min(strictSteps/max(steps, 1), strictWork/max(model.Facts().Work, 1))
	return min(paths/FewestPaths*FewestPaths, strictPaths)
}

// tolerances are the errors that the comparisons with the simulation let pass, beyond their noise.
type tolerances struct {
	mean       float64 // standard deviations
	covariance float64 // of σᵢσⱼ
	// logDensityMean is in nats. Up to strictDim it grows with the spread of log p̂, where that is over 1.
	logDensityMean float64
	// The rest are in nats, or a share of the mass, which costs about as many.
	marginal, joint, logDensityLaw, tail, support, exact float64
}

// tolerancesIn returns those of a dimension. Up to strictDim each stands for 0.0007 nats, so that with
// its noise it stays under strictDivergence. Up to middleDim they are about four times that. Above, they lie between the errors of a good run, about
// 0.001 nats a dimension at most, and 0.05 nats a dimension, which must never pass.
func tolerancesIn(dim int) tolerances {
	d := float64(dim)
	if dim <= strictDim {
		const nats = 0.0007 // cells in the plane may show only half of an error
		return tolerances{0.037, 0.053, 0.025, nats, nats / 2, nats, nats, nats, strictDivergence}
	}
	if dim <= middleDim {
		const nats = 0.003 // cells in so many dimensions show even less
		return tolerances{0.075, 0.11, 0.05, nats, nats / 2, nats, nats, nats, 3 * nats}
	}
	return tolerances{0.1, 0.15, 0.04 * d, 0.01, 0.005 * d, 0.01 * max(1, d/4), 0.012 * d, min(0.01*d, 0.05), exactTolerance * d}
}

// noise is how much of a gap between draws and simulated points is put down to chance.
type noise struct {
	chance float64 // of a false alarm
	excess float64 // by which the simulated points vary more than independent ones, as a share
}

// inflation is the factor on the variance of a difference between the two samples.
func (n noise) inflation() float64 { return 1 + n.excess/2 }

// z returns the number of standard errors, of independent points, that the largest of some normal
// differences exceeds with at most the given chance, by Bonferroni's inequality.
func (n noise) z(count int) float64 {
	return -distuv.UnitNormal.Quantile(n.chance/float64(2*count)) * math.Sqrt(n.inflation())
}
