package metrics

import (
	"context"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/feynmankac"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Up to middleDim, an error of 0.01 nats must fail. That takes middlePaths.
const middleDim, middlePaths = 6, 1 << 15

// propagationTolerance returns the error that backward paths let pass, in nats, beyond their noise.
func propagationTolerance(dim int) float64 {
	if dim <= middleDim {
		return 0.004
	}
	return residualTolerance * float64(dim)
}

// As shares of that tolerance: the largest allowance for noise, and the jump where windows meet, which adds two errors.
const mostNoise, mostJump = 0.5, 2.25

// propagates reports whether the solution is checked by backward paths. Any network is up to middleDim, and beyond that
// one that has no residual of its own.
func (e *evaluator) propagates() bool {
	facts, d := e.Model.Facts(), e.Problem.Dim()
	learned := facts.Parameters > 0 && d > strictDim && d <= middleDim || facts.Method == solution.Autoregressive
	return learned && !e.Problem.Stationary && e.simulator != nil && !e.Problem.Space.Has(sde.Walled)
}

// checkPropagation compares the solution, at some simulated points, with what the equation makes of it from a little
// earlier. It takes more points for as long as the answer is in doubt.
func (e *evaluator) checkPropagation(ctx context.Context, c *comparison, x sde.Batch) error {
	const (
		batch, most = 32, 4096 // points
		sure        = 2.5      // standard errors
		mostWork    = 2e11     // uses of a weight at each time, which is some seconds
	)
	work := 0.0
	for _, leaf := range solution.Leaves(e.Model) {
		work += float64(leaf.Facts().Work) * feynmankac.Paths * feynmankac.Steps
	}
	fewest := 128
	if e.Model.Facts().Method == solution.Flow { // its score is traced back and forth, and its errors are smooth
		const traced = 8
		work, fewest = traced*work, 48
	}
	tolerance, step := propagationTolerance(x.Dim), e.simulator.LongestStep()
	affordable := int(num.Clamp(mostWork/work, batch, float64(min(most, x.N)))) / batch * batch
	var terms []float64
	var found Estimate
	for len(terms) < min(fewest, affordable) || len(terms) < affordable && math.Abs(found.Value-tolerance) < sure*found.Stderr {
		count := min(max(len(terms), fewest), affordable-len(terms))
		points := x.Select(num.UpTo(len(terms) + count)[len(terms):])
		more, err := feynmankac.Terms(ctx, e.Problem, e.Model, points, c.t, step, e.Seed.For("backward").At(uint64(len(terms))))
		if err != nil {
			return err
		}
		terms = append(terms, more...)
		mean, spread := stat.MeanStdDev(terms, nil)
		found = Estimate{max(mean, 0), stat.StdErr(spread, float64(len(terms)))}
	}
	allowance := min(sure*found.Stderr, mostNoise*tolerance)
	if len(terms) < most && found.Stderr > tolerance { // so few points cannot tell
		allowance, e.roughlyPropagated = sure*found.Stderr, max(e.roughlyPropagated, sure*found.Stderr)
	}
	c.add(checkPropagation, "", gap{value: found.Value, limit: tolerance + allowance})
	if e.propagated = append(e.propagated, max(found.Value, found.Stderr)); c.t == e.Problem.Horizon && e.Model.Facts().Seam > 0 {
		c.add(checkJump, "", gap{value: e.Model.Facts().Seam, limit: mostJump * tolerance})
	}
	return nil
}
