package metrics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// FewestPaths is the least number of paths on which the checks can tell a bad run from noise.
const FewestPaths = 4096

// The checks hold their points in memory, so they take at most mostPaths, and at most mostNumbers
// coordinates in all. Any further paths serve the observables.
const mostPaths, mostNumbers = 1 << 20, 1 << 23

// simulatedLags is how far paths are followed once they forget their start. It is longer than a flow is trained.
const simulatedLags = 6

// roundTripPoints is the number of draws that are traced back.
const roundTripPoints = 256

// Evaluation says what to measure.
type Evaluation struct {
	Problem *sde.Problem
	Exact   sde.Exact // nil if there is none
	Model   solution.Solution
	Engine  Engine    // evaluates Model
	Times   []float64 // increasing; the horizon is checked too
	Points  int       // for each exact error at each time
	Paths   int       // zero leaves the choice open
	Seed    sde.Seed

	Observables Observables
	// Simulated, unless nil, is shown the simulated points at each of Times, with log p̂ at them.
	Simulated func(t float64, x sde.Batch, logp []float64) error
	// Progress, unless nil, is told the share of the work that is done.
	Progress func(fraction float64, note string)
}

// Result is what an evaluation found.
type Result struct {
	Verdict   *Verdict
	Exits     *Exits     // nil without an absorbing wall
	Errors    []Errors   // at each of the times; nil without an exact law
	Residuals []Residual // at each of the times, and then at the horizon if that is later
	// EntropyProduction is nil unless the law is stationary and D is invertible.
	EntropyProduction *Estimate

	propagated []float64 // see evaluator
}

// The parts of the work, in order.
const (
	comparing = iota
	observing
	measuring
)

type evaluator struct {
	Evaluation
	start     *sde.Density // of the model's draws
	events    sde.TimeGrid
	settling  ergodic.Settling
	simulator *sde.Simulator // nil if the runs are short
	short     *shortRuns     // nil unless they are
	doubt     string         // of a simulator
	warning   string         // that float32 cannot resolve the law
	exits     *Exits
	scarce    []float64 // the times at which too few paths survive
	// propagated is the error that backward paths found at each time, and roughlyPropagated the largest that they
	// could have missed for want of points.
	propagated        []float64
	roughlyPropagated float64

	paths    int
	shorter  int
	starts   sde.Batch     // of the model's draws, if they are stratified
	drawn    *Trajectories // at each of Times, if they were carried there together
	observed [][]observed  // by time and observable
}

// evaluate makes every check once, with the simulator's steps divided by shorter.
func evaluate(ctx context.Context, spec Evaluation, shorter int) (*Result, error) {
	if err := spec.Problem.Admit("the verdict", generator.Every()...); err != nil {
		return nil, err
	}
	e := &evaluator{Evaluation: spec, shorter: shorter, start: spec.Model.Start(), paths: max(min(spec.Paths, mostPaths, mostNumbers/spec.Problem.Dim()), FewestPaths)}
	if spec.Paths == 0 && spec.Problem.Dim() <= 16 {
		e.paths = 2 * FewestPaths
	}
	times := slices.Compact(append(slices.Clone(e.Times), e.Problem.Horizon))
	for range e.Times {
		e.observed = append(e.observed, make([]observed, len(e.Observables.Names)))
	}
	if e.progress(comparing, 0); e.Problem.Further != nil {
		return e.withTerms(ctx, times)
	} else if e.Problem.Stationary {
		return e.stationary(ctx)
	}
	e.events = e.Problem.TimeGrid()
	e.settling = ergodic.Settle(ctx, e.Problem, e.Problem.Horizon/(2*simulatedLags), e.Seed.For("settle"))
	runs, steps, err := e.planRuns(ctx, times)
	if err != nil {
		return nil, err
	}
	if spec.Paths == 0 && spec.Problem.Dim() <= middleDim && e.doubt == "" {
		e.paths = max(min(affordablePaths(e.Model, steps/shorter), e.mostPaths()), e.paths)
	}
	if e.exits = TabulateExits(e.Model, e.Times); e.exits == nil && len(e.Problem.Space.Exits()) > 0 {
		return nil, errors.New("the problem has an absorbing wall, and the solution knows of no exits")
	}
	result := &Result{Exits: e.exits, Verdict: &Verdict{Format: VerdictFormat, Paths: e.paths, Steps: steps}}
	if result.Residuals, err = e.residuals(ctx, times); err != nil {
		return nil, err
	}
	if e.drawn, err = DrawAlong(ctx, e.Engine, e.paths, e.Times, e.Seed.For("model"), func(float64) {}); err != nil {
		return nil, err
	}
	eventTimes := e.eventTimes()
	chance := falseAlarm / float64(checkKinds*(len(times)+len(eventTimes)))
	comparisons := make([]*comparison, len(times))
	for k, t := range times {
		e.progress(comparing, float64(k+1)/float64(len(times)+1))
		paths, bias, err := runs(k, e.Seed.For("paths"))
		if err != nil {
			return nil, err
		}
		comparisons[k] = newComparison(e.Problem, t, bias, chance)
		if _, ok := solution.Discrepancy(e.Model); ok {
			comparisons[k].add(checkRefinement, "", gap{value: result.Residuals[k].KL, limit: refinementTolerance * max(1, float64(e.Problem.Dim())/4)})
			e.checkEquation(comparisons[k], append([]float64{0}, times...)[k])
		} else if _, carried := e.Model.(flow.Walker); carried || result.Residuals[k].Peak > 0 || !e.propagates() {
			comparisons[k].residual(result.Residuals[k], e.Exact != nil)
		}
		if err := e.compare(ctx, k, comparisons[k], paths); err != nil {
			return nil, err
		}
		if e.short != nil && t > e.short.reached {
			if err := e.checkRates(ctx, comparisons[k]); err != nil {
				return nil, err
			}
		}
	}
	if err := e.refineObservables(ctx); err != nil {
		return nil, err
	}
	for k, t := range e.Times {
		e.judgeObservables(k, comparisons[k], result.Verdict)
		if e.Exact == nil {
			continue
		}
		measured, err := ExactErrors(ctx, e.Engine, e.Exact, t, e.Points, e.Seed.For("exact").At(uint64(k)), func(done float64) {
			e.progress(measuring, (float64(k)+done)/float64(len(e.Times)))
		})
		if err != nil {
			return nil, err
		}
		comparisons[k].exact(measured)
		result.Errors = append(result.Errors, measured)
	}
	if result.Verdict.Checks, err = e.checkEvents(ctx, eventTimes, chance); err != nil {
		return nil, err
	}
	for _, c := range comparisons {
		result.Verdict.Checks = append(result.Verdict.Checks, c.checks...)
	}
	slices.SortStableFunc(result.Verdict.Checks, func(a, b Check) int { return cmp.Compare(a.T, b.T) })
	result.Verdict.conclude(e.doubt)
	result.propagated = e.propagated
	e.annotate(result)
	return result, nil
}

// simulate returns a simulator for the given times, and notes its doubt.
func (e *evaluator) simulate(ctx context.Context, times []float64) (*sde.Simulator, error) {
	s, err := sde.NewSimulator(ctx, e.Problem, e.settling.Shorten(times, simulatedLags), e.Seed.For("simulator"))
	if err == nil {
		e.doubt = cmp.Or(e.doubt, s.Doubt)
		s.Shorten(e.shorter)
	}
	return s, err
}

// residuals returns what the solution says of its own error. Only a flow has a bound.
func (e *evaluator) residuals(ctx context.Context, times []float64) ([]Residual, error) {
	if settled := e.Model.Facts().Settled; settled > 0 { // it has no trajectories beyond that
		times = slices.Clone(times)
		for k, t := range times {
			times[k] = min(t, settled)
		}
	}
	if walker, ok := e.Model.(flow.Walker); ok {
		return residualsOn(ctx, e.events, e.Problem, walker, times, e.Seed.For("residual"))
	}
	if whole, ok := e.Model.(solution.Composite); ok {
		return e.partResiduals(ctx, whole, times)
	}
	own := Residual{Bound: Estimate{math.Inf(1), math.NaN()}}
	if refined, ok := e.Model.(solution.Refined); ok {
		own.KL, own.Peak = refined.Discrepancy(), refined.Discrepancy()
	}
	return slices.Repeat([]Residual{own}, len(times)), nil
}

// compare moves the paths to time k and makes the checks that need samples.
func (e *evaluator) compare(ctx context.Context, k int, c *comparison, paths *sde.Paths) error {
	x, err := paths.Next(ctx)
	if err != nil {
		return err
	}
	if e.exits != nil {
		c.survival, _ = e.exits.solution.Exits(c.t)
		c.noise.excess = paths.Redundancy(x) - 1
		if records := paths.Masses(); len(records) > 0 && c.decides() && (e.short == nil || c.t <= e.short.reached) {
			c.exits(e.exits, records, e.paths)
			if c.scarce = records[len(records)-1].Mean[0] < sde.FewestSurvivors; c.scarce {
				e.scarce = append(e.scarce, c.t)
			}
		}
	}
	if e.drawn != nil && k < len(e.Times) {
		return e.compareSamples(ctx, k, c, sample{x: e.drawn.X[k], logp: e.drawn.LogDensity[k]}, x)
	}
	model, err := e.draw(ctx, e.paths, c.t, true, e.Seed.For("model"))
	if err != nil {
		return err
	}
	return e.compareSamples(ctx, k, c, model, x)
}

// compareSamples makes the checks of time k on the model's draws and the simulated points x.
func (e *evaluator) compareSamples(ctx context.Context, k int, c *comparison, model sample, x sde.Batch) (err error) {
	e.warning = cmp.Or(e.warning, float32Warning(e.Problem.Names, x, c.t))
	simulated := sample{x: x}
	if simulated.logp, err = e.logDensity(ctx, x, c.t); err != nil {
		return err
	}
	if e.Model.Facts().Method == solution.Drift { // with no noise a law keeps its edges, and a step's error may cross one
		const beyondEdge = 10 // nats
		floor := floats.Min(model.logp) - beyondEdge
		for p, logp := range simulated.logp {
			simulated.logp[p] = max(logp, floor)
		}
	}
	back, err := e.logDensity(ctx, model.x.Head(roundTripPoints), c.t)
	if err != nil {
		return err
	}
	c.roundTrip(model.logp, back)
	if e.stratifies() {
		c.spared = sparedNoise[x.Dim]
	}
	a, b := c.samples(model, simulated)
	switch _, carried := e.Model.(flow.Walker); {
	case a.x.N == 0 || x.Dim > strictDim:
	case !carried:
		err = e.checkMass(ctx, c, a, b)
	case c.t == e.Problem.Horizon: // the residual cannot see a seam, so training does not close it
		err = e.checkSeam(ctx, c, simulated)
	}
	if a.x.N > 0 && e.propagates() {
		err = errors.Join(err, e.checkPropagation(ctx, c, x))
	}
	if err = errors.Join(err, e.checkWalls(ctx, c, model.x)); err != nil {
		return err
	}
	e.checkBesideWalls(c, model.x, x)
	e.observe(k, model.x, x)
	if e.Simulated != nil && k < len(e.Times) {
		return e.Simulated(c.t, x, simulated.logp)
	}
	return nil
}

// draw returns n draws of the model at time t, with or without their log-density.
func (e *evaluator) draw(ctx context.Context, n int, t float64, density bool, seed sde.Seed) (sample, error) {
	all := sample{x: sde.NewBatch(e.Problem.Dim(), n)}
	if e.stratifies() && density {
		if e.starts.N != n {
			e.starts = stratify(e.start, n, seed)
		}
		all.logp = make([]float64, n)
		return all, cmp.Or(ctx.Err(), e.Engine.Transport(all.x, all.logp, e.starts, repeat(t, n)))
	}
	err := Draw(ctx, e.Engine, e.start, n, t, density, seed, func(first int, x sde.Batch, logp []float64) error {
		all.x.CopyPoints(first, x, 0, x.N)
		all.logp = append(all.logp, logp...)
		return nil
	})
	return all, err
}

func (e *evaluator) logDensity(ctx context.Context, x sde.Batch, t float64) ([]float64, error) {
	logp, chunk := make([]float64, x.N), ChunkSize(x.Dim)
	var part sde.Batch
	for first := 0; first < x.N; first += chunk {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		part.Resize(x.Dim, min(chunk, x.N-first))
		part.CopyPoints(0, x, first, part.N)
		if err := e.Engine.LogDensity(logp[first:first+part.N], part, repeat(t, part.N)); err != nil {
			return nil, err
		}
	}
	return logp, nil
}

// progress reports that a share of one part of the work is done.
func (e *evaluator) progress(part int, share float64) {
	if e.Progress == nil {
		return
	}
	cost := [...]float64{comparing: 3 * float64(e.paths), observing: 0, measuring: 0}
	if len(e.Observables.Names) > 0 {
		cost[observing] = float64(max(e.mostObserved()-e.paths, 0))
	}
	if e.Exact != nil {
		cost[measuring] = 2 * float64(e.Points)
	}
	done := share * cost[part]
	for _, c := range cost[:part] {
		done += c
	}
	notes := [...]string{comparing: "against simulated paths", observing: "observables", measuring: "against the exact law"}
	e.Progress(done/(cost[comparing]+cost[observing]+cost[measuring]), notes[part])
}

// annotate adds what a reader should know beside the checks.
func (e *evaluator) annotate(r *Result) {
	v, bound := r.Verdict, r.Residuals[len(r.Residuals)-1].Bound.Value
	_, bounded := e.Model.(flow.Walker)
	switch {
	case !bounded:
	case math.IsInf(bound, 1):
		v.Notes = append(v.Notes, "The diffusion is singular, so there is no KL bound; the verdict rests on the other checks.")
	case v.Passed && bound > residualTolerance*float64(e.Problem.Dim()):
		v.Notes = append(v.Notes, fmt.Sprintf("The KL bound, %.2g nats, is too loose to vouch for this run, as happens over "+
			"long horizons and where the diffusion is nearly singular; the verdict rests on the other checks.", bound))
	}
	if e.short != nil {
		v.Notes = append(v.Notes, e.short.note())
	} else if lag := e.settling.Lag; lag > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("Paths forget their start in a time of %.2g, so those at about t = %.3g stand for later ones.", lag, simulatedLags*lag))
	}
	if len(e.scarce) > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("From t = %g under %g of the paths survive, too few for the simulation to check their law.",
			slices.Min(e.scarce), sde.FewestSurvivors))
	}
	if e.Paths == 0 && e.doubt == "" && e.paths < e.mostPaths() && e.Problem.Dim() <= strictDim {
		v.Notes = append(v.Notes, fmt.Sprintf("To save time only %d paths were simulated; to be sure of seeing an error of %g nats, "+
			"set evaluate.paths=%d.", e.paths, strictDivergence, strictPaths))
	}
	if e.roughlyPropagated > 0 {
		v.Notes = append(v.Notes, fmt.Sprintf("The network is too slow for many backward paths, so a fine error of under %.1g nats may have passed.", e.roughlyPropagated))
	}
	if e.warning != "" {
		v.Notes = append(v.Notes, e.warning)
	}
	if e.Paths > 0 && e.Paths < FewestPaths {
		v.Notes = append(v.Notes, fmt.Sprintf("evaluate.paths was raised to %d: fewer cannot tell a bad run from noise.", FewestPaths))
	}
	if e.Paths > e.paths {
		v.Notes = append(v.Notes, fmt.Sprintf("To bound memory the checks used %d of the %d paths; observables use them all.", e.paths, e.Paths))
	}
}
