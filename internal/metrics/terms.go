package metrics

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tabulated"
)

const (
	// crowds is the number of groups of paths that take their means from each other. Their differences show the noise of a mean field.
	crowds = 8
	// All the paths take about crowdSteps steps, and none takes more than mostCrowdSteps.
	crowdSteps, mostCrowdSteps = 1 << 25, 6000
	mostCrowdPaths             = 1 << 17
	// crowdBias is what the steps of package paths are allowed, in standard deviations.
	crowdBias = 0.002
	// fewestPresent is the number of paths under which their law is not judged.
	fewestPresent = 1024
)

// crowdCheck compares a solution with paths that have all of a problem's terms.
type crowdCheck struct {
	*evaluator
	*generator.Generator
	verdict *Verdict
	// span is how long paths are followed from the solution's own draws. It is zero if they set out from the start.
	span   float64
	crowds []*paths.Crowd
	paces  []paths.Pace
	// share is the mass that the paths stood for as they set out.
	share float64
}

// withTerms is evaluate for a problem that has further terms.
func (e *evaluator) withTerms(ctx context.Context, times []float64) (*Result, error) {
	r := &crowdCheck{evaluator: e, Generator: generator.Of(e.Problem), verdict: &Verdict{Format: VerdictFormat}}
	if e.Problem.Stationary {
		times = times[:1]
	}
	if err := r.plan(ctx, len(times)); err != nil {
		return nil, err
	}
	e.exits = TabulateExits(e.Model, e.Times)
	own := Residual{Bound: Estimate{math.Inf(1), math.NaN()}, KL: math.NaN()}
	nats, refined := solution.Discrepancy(e.Model)
	for k, t := range times {
		e.progress(comparing, float64(k+1)/float64(len(times)+1))
		c := newComparison(e.Problem, t, crowdBias, falseAlarm/float64(checkKinds*len(times)))
		if refined {
			own.KL, own.Peak = nats, nats
			c.add(checkRefinement, "", gap{value: nats, limit: refinementTolerance * max(1, float64(len(r.Continuous))/4)})
		}
		if err := r.check(ctx, k, c); err != nil {
			return nil, err
		} else if k < len(e.Times) {
			e.judgeObservables(k, c, r.verdict)
		}
		r.verdict.Checks = append(r.verdict.Checks, c.checks...)
	}
	v := r.verdict
	v.Paths, v.Steps = e.paths, max(v.Steps, r.paces[0].Steps)
	if law, ok := e.Model.(*tabulated.Law); ok {
		v.Notes = append(v.Notes, law.Remarks...)
	}
	if len(e.scarce) > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("From t = %g too few of the paths survive for the simulation to check their law.", e.scarce[0]))
	}
	if v.conclude(""); e.Problem.Stationary {
		v.dropTimes()
	}
	return &Result{Verdict: v, Exits: e.exits, Residuals: slices.Repeat([]Residual{own}, len(times))}, nil
}

// dropTimes words the failures for a problem that has no time.
func (v *Verdict) dropTimes() {
	for k, failure := range v.Failures {
		if rest, timed := strings.CutPrefix(failure, "At t = 0 "); timed {
			v.Failures[k] = strings.ToUpper(rest[:1]) + rest[1:]
		}
	}
}

func (r *crowdCheck) pace() paths.Pace {
	const fewestSteps, slowest = 16, 1e9
	return paths.Pace{Split: paths.Fine * r.shorter, Longest: cmp.Or(r.Horizon/fewestSteps, slowest), Events: r.Events(nil)}
}

// plan chooses, from a trial, how many paths to follow and from where.
func (r *crowdCheck) plan(ctx context.Context, times int) error {
	const trialPaths = 1024
	x, err := r.setOut(ctx, trialPaths, 0, r.Stationary, r.Seed.For("trial"))
	if err != nil {
		return err
	}
	trial, pace := paths.NewCrowd(r.Generator, x.Clone(), 0, r.Seed.For("trial")), r.pace()
	pace.Budget = mostCrowdSteps * r.shorter
	if r.Stationary {
		err = r.planStationary(ctx, trial, x, &pace)
	} else if err = trial.Run(ctx, r.Horizon, &pace, nil); trial.T < r.Horizon {
		r.span = trial.T / float64(times)
		r.verdict.Notes = append(r.verdict.Notes, fmt.Sprintf("Paths take too many steps to be followed throughout, so they set out from the "+
			"solution's own draws a time %.2g before each check. An error that builds up more slowly would not show.", r.span))
	}
	if r.Paths == 0 {
		r.paths = min(max(crowdSteps*r.shorter/max(pace.Steps*max(r.Dim()/2, 1), 1), 2*FewestPaths), mostCrowdPaths)
	}
	r.paths -= r.paths % crowds
	return err
}

// planStationary follows a trial until its paths have forgotten where they set out.
func (r *crowdCheck) planStationary(ctx context.Context, trial *paths.Crowd, x sde.Batch, pace *paths.Pace) error {
	const stretch, forgotten, lags = 16, 0.3, 3
	trial.AssumeFlux(r.ownRates(0))
	most, remembered := pace.Budget/lags, true
	for pace.Budget = stretch; pace.Budget <= most && remembered; pace.Budget += stretch {
		if err := trial.Run(ctx, math.Inf(1), pace, nil); err != nil {
			return err
		}
		remembered = slices.ContainsFunc(num.UpTo(x.Dim), func(i int) bool { return stat.Correlation(x.Coord(i), trial.X.Coord(i), nil) > forgotten })
	}
	if remembered {
		r.verdict.Notes = append(r.verdict.Notes, "The simulated paths set out from the solution's own draws, and did not forget them. "+
			"So the weights of wells that paths seldom leave rest on the agreement of two meshes alone.")
	}
	if law, ok := r.Model.(*tabulated.Law); ok && law.Unstable {
		r.span = trial.T / lags // before chance has taken the paths away from it
		return nil
	}
	r.span, pace.Steps = lags*trial.T, lags*pace.Steps
	for _, j := range r.Returns {
		r.span = max(r.span, lags*lags*j.Wait)
	}
	return nil
}

func (r *crowdCheck) ownRates(t float64) (rates []float64) {
	if absorbed, ok := r.Model.(solution.Absorbed); ok {
		_, rates = absorbed.Exits(t)
	}
	return rates
}

// setOut returns draws of the solution at a time, or else of the start.
func (r *crowdCheck) setOut(ctx context.Context, n int, t float64, own bool, seed sde.Seed) (sde.Batch, error) {
	if !own {
		return paths.Start(r.Generator, n, seed)
	}
	draws, err := r.draw(ctx, n, t, false, seed)
	return r.Snap(draws.x), err
}

// launch makes the crowds.
func (r *crowdCheck) launch(ctx context.Context, from float64, own bool) error {
	r.crowds, r.paces, r.share = nil, slices.Repeat([]paths.Pace{r.pace()}, crowds), 1
	for k := range uint64(crowds) {
		seed := r.Seed.For("paths").At(k)
		x, err := r.setOut(ctx, r.paths/crowds, from, own, seed.For("start"))
		if err != nil {
			return err
		}
		if r.crowds = append(r.crowds, paths.NewCrowd(r.Generator, x, from, seed)); own {
			r.crowds[k].AssumeFlux(r.ownRates(from))
		}
	}
	if absorbed, ok := r.Model.(solution.Absorbed); ok && own && r.Ends() {
		r.share, _ = absorbed.Exits(from)
	}
	return nil
}

// advance takes every crowd to a time, and returns where the mass is then.
func (r *crowdCheck) advance(ctx context.Context, t float64) (sde.Masses, error) {
	failures, shares := make([]error, crowds), make([][]float64, 1+len(r.Exits))
	kernel.Parallel(crowds, func(k int) { failures[k] = r.crowds[k].Run(ctx, t, &r.paces[k], nil) })
	for _, c := range r.crowds {
		for part, count := range append([]float64{float64(len(c.Present()))}, c.Passed...) {
			shares[part] = append(shares[part], count/float64(c.X.N))
		}
	}
	m := sde.Masses{T: t}
	for _, own := range shares {
		mean, std := stat.MeanStdDev(own, nil)
		m.Mean, m.Stderr = append(m.Mean, mean), append(m.Stderr, std/math.Sqrt(crowds))
	}
	return m, cmp.Or(failures...)
}

// check makes the checks of time k.
func (r *crowdCheck) check(ctx context.Context, k int, c *comparison) error {
	const recorded = 6 // times, at which the exits are compared
	until, own := c.t, r.Stationary || r.span > 0 && c.t-r.span > r.Earliest
	if r.Stationary {
		until = r.span
	}
	if own || r.crowds == nil {
		if err := r.launch(ctx, (until-r.span)*float64(num.Bit(own)), own); err != nil {
			return err
		}
	}
	var records []sde.Masses
	from, count := r.crowds[0].T, 1+(recorded-1)*num.Bit(len(r.Exits) > 0)
	for n := count - 1; n >= 0; n-- {
		m, err := r.advance(ctx, until-(until-from)*float64(n)/float64(count))
		if records = append(records, m); err != nil {
			return err
		}
	}
	if absorbed, ok := r.Model.(solution.Absorbed); ok {
		c.survival, _ = absorbed.Exits(c.t)
	}
	if len(r.Exits) > 0 && own {
		r.checkRatesOfExit(c, records[count/2-1], records[count-1])
	} else if len(r.Exits) > 0 {
		c.exits(r.exits, records, r.paths)
	}
	var parts []sde.Batch
	for _, crowd := range r.crowds {
		parts = append(parts, crowd.X.Select(crowd.Present()))
	}
	if r.Field != nil {
		c.noise.excess = excessBetween(parts)
	}
	return r.compareLaws(ctx, k, c, ergodic.Shuffle(ergodic.Join(parts...), r.Seed.For("order").Rand()))
}

// checkRatesOfExit compares the exits between two records of paths that set out from the solution's own draws.
func (r *crowdCheck) checkRatesOfExit(c *comparison, first, last sde.Masses) {
	z, unit := c.noise.z(len(r.Exits)), r.share/float64(r.paths)
	var worst gap
	for exit := range r.Exits {
		own := r.ownRates(0)[exit] * (last.T - first.T)
		if !r.Stationary {
			own = r.exits.leftBy(last.T)[exit] - r.exits.leftBy(first.T)[exit]
		}
		simulated := r.share * (last.Mean[1+exit] - first.Mean[1+exit])
		size := max(own, simulated, unit)
		stderr := max(math.Sqrt(size*unit), r.share*last.Stderr[1+exit])
		worst = worse(worst, gap{math.Abs(own-simulated) / size, exitTolerance + (z*stderr+z*z/3*unit)/size, exit, exit})
	}
	c.add(checkExits, r.Exits[worst.i], worst)
	if present := r.share * last.Mean[0]; r.Stationary {
		c.add(checkSurvival, "", gap{value: math.Abs(c.survival/present - 1), limit: exitTolerance/2 + z*math.Sqrt(unit/present)})
	}
}

// excessBetween returns by how much the crowds' means and variances differ more than those of independent paths would.
func excessBetween(parts []sde.Batch) (excess float64) {
	const margin = 2 // for so few crowds
	for i := range 2 * parts[0].Dim {
		var means []float64
		within, centre := 0.0, stat.Mean(parts[0].Coord(i/2), nil)
		for _, x := range parts {
			values := slices.Clone(x.Coord(i / 2))
			for p := 0; p < len(values) && i%2 == 1; p++ {
				values[p] = math.Abs(values[p] - centre)
			}
			mean, variance := stat.MeanVariance(values, nil)
			means, within = append(means, mean), within+variance/float64(x.N*len(parts))
		}
		if ratio := stat.Variance(means, nil) / within; num.Finite(ratio) {
			excess = max(excess, margin*(ratio-1))
		}
	}
	return excess
}

// compareLaws is compareSamples for the paths that have a state.
func (r *crowdCheck) compareLaws(ctx context.Context, k int, c *comparison, x sde.Batch) error {
	model, err := r.draw(ctx, max(x.N, fewestPresent), c.t, true, r.Seed.For("model"))
	if err != nil {
		return err
	}
	if c.scarce = x.N < fewestPresent; c.scarce {
		x, r.scarce = model.x, append(r.scarce, c.t)
	}
	simulated := sample{x: x}
	if simulated.logp, err = r.logDensity(ctx, x, c.t); err != nil {
		return err
	}
	a, b := c.samples(sample{r.spreadRegimes(model.x, 0), model.logp}, sample{r.spreadRegimes(x, 1), simulated.logp})
	if a.x.N > 0 && x.Dim <= strictDim && r.Discrete == nil {
		if err := r.checkMass(ctx, c, a, b); err != nil {
			return err
		}
	}
	if r.observe(k, model.x, x); r.Simulated != nil && k < len(r.Times) {
		return r.Simulated(c.t, x.Head(x.N*num.Bit(!c.scarce)), simulated.logp)
	}
	return nil
}

// spreadRegimes returns the points with each regime moved a little at random, since the comparisons allow no ties.
func (r *crowdCheck) spreadRegimes(x sde.Batch, stream uint64) sde.Batch {
	const share = 0.01 // of the gap between the first two values
	x, rng := x.Clone(), r.Seed.For("regimes").At(stream).Rand()
	for _, i := range r.Discrete {
		for p := range x.N {
			x.Coord(i)[p] += share * (r.Regimes[i][1] - r.Regimes[i][0]) * rng.Float64()
		}
	}
	return x
}

// alongOwnMeans returns the problem whose residual measures a solution's error: for a mean field that another solver was given, the one
// whose means are the solution's own.
func alongOwnMeans(spec Evaluation) (*sde.Problem, error) {
	const count = 1 << 13
	if _, own := spec.Model.(*tabulated.Law); own || spec.Problem.Further == nil || spec.Problem.Stationary {
		return spec.Problem, nil
	}
	g, starts := generator.Of(spec.Problem), sde.NewBatch(spec.Problem.Dim(), count)
	spec.Seed.For("own means").Draw(starts, spec.Model.Start().Sample)
	return paths.OwnCurves(g, func(t float64) sde.Batch {
		x := starts.Clone()
		spec.Model.Transport(x, make([]float64, count), starts, slices.Repeat([]float64{max(t, spec.Model.Domain().Earliest)}, count))
		return x
	}).Along(g)
}
