package metrics

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const searchIncomplete = "the bounds of the drift's formulas leave room for equilibria in more places than could be searched"

// stationary is Evaluate for an invariant law. Its reference is paths that have forgotten their start.
func (e *evaluator) stationary(ctx context.Context) (*Result, error) {
	c := newComparison(e.Problem, 0, 0, falseAlarm/checkKinds)
	own := Residual{Bound: Estimate{math.Inf(1), math.NaN()}, KL: math.NaN()}
	nats, refined := solution.Discrepancy(e.Model)
	if refined {
		own.KL = nats
		c.add(checkRefinement, "", gap{value: nats, limit: refinementTolerance * max(1, float64(e.Problem.Dim())/4)})
	}
	e.checkEquation(c, 0)
	r := &longRun{evaluator: e, comparison: c, verdict: &Verdict{Format: VerdictFormat}}
	x, err := r.simulate(ctx)
	var none *ergodic.NoLaw
	if errors.As(err, &none) {
		x, e.doubt, err = r.draws.x, "its paths show that "+none.Cause, nil
	}
	if fault := (*sde.PathError)(nil); refined && (errors.As(err, &fault) || err == nil && e.doubt != "" && (none == nil || none.Unsure)) {
		x, err = r.fromOwnDraws(ctx)
	}
	if err != nil {
		return nil, err
	}
	if e.doubt != "" {
		c.bias = math.Inf(1)
	}
	e.progress(comparing, 0.9)
	if err := e.compareSamples(ctx, 0, c, r.draws, x); err != nil {
		return nil, err
	}
	v := r.verdict
	e.judgeObservables(0, c, v)
	v.Checks, v.Paths = c.checks, e.paths
	v.conclude(e.doubt)
	v.dropTimes()
	result := &Result{Verdict: v, Residuals: []Residual{own}, EntropyProduction: r.entropyProduction()}
	e.annotate(result)
	return result, nil
}

// longRun makes the simulated sample of a stationary law, and the checks that come with it.
type longRun struct {
	*evaluator
	*comparison
	verdict *Verdict
	survey  *ergodic.Survey
	draws   sample
}

// simulate returns as many points as it makes draws of the model.
func (r *longRun) simulate(ctx context.Context) (x sde.Batch, err error) {
	p := r.Problem
	if r.draws, err = r.draw(ctx, r.paths, 0, true, r.Seed.For("model")); err != nil {
		return x, err
	}
	if p.Dim() > ergodic.MostDimensions {
		r.doubt = fmt.Sprintf("it follows paths to a stationary law in at most %d dimensions", ergodic.MostDimensions)
		return r.draws.x, nil
	}
	if r.survey, err = ergodic.Explore(ctx, p, r.draws.x.Head(1024), r.Seed.For("explore")); err != nil {
		return x, err
	}
	if unexplored := r.survey.Unexplored; len(unexplored) > 0 {
		r.verdict.admitOtherWells("the drift has a stable point at " + r.place(unexplored[0].At) + ", whose weight the checks could not find")
	} else if !r.survey.Equilibria.Complete {
		r.verdict.admitOtherWells(searchIncomplete)
	}
	r.progress(comparing, 0.2)
	if r.bias, err = r.survey.Calibrate(ctx, r.tolerance.mean/3, r.Seed.For("bias")); err != nil {
		return x, err
	}
	if r.verdict.Steps = r.survey.Steps(); r.Paths == 0 && p.Dim() <= strictDim {
		r.paths = min(max(strictSteps/r.survey.Steps()/FewestPaths*FewestPaths, r.paths), r.mostPaths())
		if !r.survey.Mixes {
			r.paths = strictPaths / 2
		}
		if r.draws, err = r.draw(ctx, r.paths, 0, true, r.Seed.For("model")); err != nil {
			return x, err
		}
	}
	own, err := r.checkNormalisation(ctx)
	if err != nil {
		return x, err
	}
	if r.progress(comparing, 0.4); !r.survey.Mixes {
		return r.annealed(ctx)
	}
	// The wells' weights have a check of their own, so the others take them as the model has them.
	counts := make([]int, len(r.survey.Wells))
	for _, well := range r.survey.Label(r.draws.x) {
		counts[well]++
	}
	if len(counts) > 1 {
		if err := r.checkWeights(ctx, counts, own); err != nil {
			return x, err
		}
	}
	parts := make([]sde.Batch, len(counts))
	for well, count := range counts {
		if parts[well], err = r.survey.Sample(ctx, well, count, r.Seed.For("paths").At(uint64(well))); err != nil {
			return x, err
		}
	}
	r.noise.excess = ergodic.Redundancy - 1
	return ergodic.Shuffle(ergodic.Join(parts...), r.Seed.For("order").Rand()), nil
}
