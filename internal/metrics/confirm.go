package metrics

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/solution"
)

const (
	// A failure by at most narrowFailure times a limit is tried again with steps shorterBy times as
	// short, for as long as it shrinks by a third and all paths take at most mostConfirming steps.
	narrowFailure, shorterBy, mostConfirming = 10, 4, 1 << 29
)

// simulatedChecks are those that an error of the simulation can fail.
var simulatedChecks = []string{checkMean, checkCovariance, checkMarginal, checkJoint, checkLogDensityMean, checkLogDensityLaw,
	checkTail, checkObservable, checkMass, checkLayer, checkSurvival, checkExits, checkRates}

// Evaluate measures a model and gives its verdict. If the equation itself cannot be simulated the
// error is a *sde.PathError.
//
// Twin paths show the simulation's bias in means and variances only. At a jump of the drift or in a
// corner its error is local, and a mesh is far more accurate than that. So a narrow failure of such a
// solution must be confirmed with shorter steps: an error of the model stays, and the simulation's falls.
func Evaluate(ctx context.Context, spec Evaluation) (result *Result, err error) {
	defer func() {
		if err == nil && result != nil {
			spec.Problem, err = alongOwnMeans(spec)
		}
		if err == nil && result != nil {
			err = result.estimateError(ctx, spec)
		}
	}()
	result, err = evaluate(ctx, spec, 1)
	if _, refined := solution.Discrepancy(spec.Model); !refined {
		return result, err
	}
	spec.Simulated = nil
	for shorter, most := shorterBy, float64(narrowFailure); err == nil; shorter *= shorterBy {
		v := result.Verdict
		excess := v.excess()
		if v.Passed || !(excess <= most) || shorterBy*v.Steps > mostConfirming/v.Paths {
			break
		}
		most = excess / 1.5
		if result, err = evaluate(ctx, spec, shorter); err == nil {
			result.Verdict.Notes = append(result.Verdict.Notes,
				fmt.Sprintf("The first simulation differed a little from the model, so it was repeated with %d times as many steps.", shorter))
		}
	}
	return result, err
}

// excess returns the largest ratio of a failed check's value to its limit, or +Inf if one of them owes
// nothing to the simulation.
func (v *Verdict) excess() (most float64) {
	for _, c := range v.Checks {
		if c.Passed {
			continue
		}
		if !slices.Contains(simulatedChecks, c.Name) {
			return math.Inf(1)
		}
		most = max(most, float64(c.Value/c.Limit))
	}
	return most
}
