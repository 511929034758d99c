package metrics

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// sample is points with the model's log-density at them.
type sample struct {
	x    sde.Batch
	logp []float64
}

// comparison makes the checks of one time.
type comparison struct {
	problem *sde.Problem
	t       float64
	bias    float64 // of the simulation, in standard deviations
	// scarce says that too few paths survive to show their law.
	scarce    bool
	survival  float64 // the model's, by which its density is divided
	tolerance tolerances
	noise     noise
	spared    float64 // see sparedNoise
	checks    []Check
}

func newComparison(p *sde.Problem, t, bias, chance float64) *comparison {
	return &comparison{problem: p, t: t, bias: bias, survival: 1, tolerance: tolerancesIn(p.Dim()), noise: noise{chance: chance}}
}

// widened returns a divergence's tolerance, with room for the simulation's bias.
func (c *comparison) widened(nats float64) float64 { return math.Pow(math.Sqrt(nats)+c.bias, 2) }

func (c *comparison) add(name, subject string, g gap) {
	c.checks = append(c.checks, Check{name, subject, c.t, Number(g.value), Number(g.limit), g.value <= g.limit})
}

// decides reports whether the simulation is good enough to judge the model by.
func (c *comparison) decides() bool { return c.bias <= biasLimit && !c.scarce }

// subject names the coordinates of a gap.
func (c *comparison) subject(g gap) string {
	name := func(i int) string { return c.problem.Space.ChartName(i, c.problem.Names[i]) }
	if g.i == g.j {
		return name(g.i)
	}
	return name(g.i) + " and " + name(g.j)
}

// samples compares the model's draws with as many simulated points. They are compared in the chart,
// where moments converge that may not in the user's coordinates. It returns them there, unless it
// could not compare them.
func (c *comparison) samples(model, simulated sample) (a, b sample) {
	space, inside := c.problem.Space, c.problem.Space.Inside(model.x, c.t)
	lost := gap{value: 1 - float64(len(inside))/float64(model.x.N), limit: c.tolerance.support + 8/float64(model.x.N)}
	c.add(checkSupport, "", lost)
	c.add(checkSimulation, "", gap{value: c.bias, limit: biasLimit})
	if lost.value > 0.5 || !c.decides() {
		return a, b
	}
	a = sample{model.x.Select(inside), make([]float64, len(inside))}
	b = sample{simulated.x.Head(len(inside)), slices.Clone(simulated.logp[:len(inside)])}
	for k, p := range inside {
		a.logp[k] = model.logp[p]
	}
	for _, s := range []sample{a, b} {
		space.Wrap(s.x)
		space.ToChart(s.x)
		space.AddLogJacobian(s.logp, 1, s.x)
	}
	bulk := c.noise // of what the bulk of the law decides
	bulk.excess -= c.spared
	mean := meanGap(a.x, b.x, c.tolerance.mean+c.bias, bulk)
	c.add(checkMean, c.subject(mean), mean)
	cov := covarianceGap(a.x, b.x, c.tolerance.covariance+c.bias, bulk)
	c.add(checkCovariance, c.subject(cov), cov)
	var marginal, joint, law gap
	kernel.Parallel(3, func(k int) {
		switch {
		case k == 0:
			marginal = marginalGap(a.x, b.x, c.widened(c.tolerance.marginal), bulk)
		case k == 1:
			law = partitionGap(blurred(a.logp), blurred(b.logp), marginalDepth, c.widened(c.tolerance.logDensityLaw), bulk)
		case a.x.Dim > 1 && a.x.Dim <= jointDepth:
			joint = jointGap(a.x, b.x, c.widened(c.tolerance.joint), bulk)
		}
	})
	if c.add(checkMarginal, c.subject(marginal), marginal); joint.limit > 0 {
		c.add(checkJoint, "", joint)
	}
	if a.x.Dim > strictDim {
		c.dependence(a, b)
	}
	if a.x.Dim > middleDim {
		c.groups(a.x, b.x)
	}
	c.add(checkLogDensityLaw, "", law)
	c.logDensities(a.logp, b.logp)
	return a, b
}

// blurred spreads log-densities over 0.01 nats, so that where the density is flat their law is not
// that of their rounding.
func blurred(logp []float64) [][]float64 {
	out := make([]float64, len(logp))
	for k, v := range logp {
		out[k] = v + 0.01*float64(uint32(k)*2654435769)/(1<<32) // multiples of the golden ratio
	}
	return [][]float64{out}
}

// logDensities compares log p̂ at the model's own draws and at simulated points: its mean,
// and its mean shortfall below the level that all but 0.5%, or all but a few, of the draws reach. Paths that go where
// the model has next to no mass, as into a missed mode or past a thin tail or a needle, raise that
// shortfall by about as much as they add to KL(p‖p̂). The noise is judged from the model's draws
// alone, or those very paths would widen the limits.
func (c *comparison) logDensities(own, simulated []float64) {
	z := math.Sqrt2 * c.noise.z(1)
	a, b := tallyOf(own), tallyOf(simulated)
	tolerance := c.tolerance.logDensityMean + c.bias/2*float64(c.problem.Dim())
	if c.problem.Dim() <= strictDim && a.std() > 1 {
		tolerance *= a.std()
	}
	c.add(checkLogDensityMean, "", gap{value: math.Abs(a.mean - b.mean), limit: tolerance + z*a.stderr()})

	head := slices.Sorted(slices.Values(own[:min(len(own), cutters)]))
	lowest := slices.DeleteFunc(slices.Clone(own), func(v float64) bool { return v > head[len(head)/20] })
	slices.Sort(lowest)
	var worst gap
	for _, rank := range []int{len(own) / 200, fewestInTail} {
		level := lowest[min(rank, len(lowest)-1)]
		var sumOwn, squares, sumSimulated float64
		for k := range own {
			short := max(level-own[k], 0)
			sumOwn, squares, sumSimulated = sumOwn+short, squares+short*short, sumSimulated+max(level-simulated[k], 0)
		}
		n := float64(len(own))
		worst = worse(worst, gap{value: max(sumSimulated-sumOwn, 0) / n, limit: c.tolerance.tail + z*math.Sqrt(squares)/n})
	}
	c.add(checkTail, "", worst)
}

// fewestInTail is the number of draws below the lower of the two levels of the tail's check.
const fewestInTail = 32

// roundTrip compares the log-density that draws carried forward with that from tracing them back.
func (c *comparison) roundTrip(forward, back []float64) {
	var difference tally
	for p, logp := range back {
		if num.Finite(forward[p]) && !math.IsInf(logp, -1) { // draws outside the support have their own check
			difference.add(min(math.Abs(logp-forward[p]), 1))
		}
	}
	c.add(checkRoundTrip, "", gap{value: difference.mean, limit: min(roundTripTolerance*math.Sqrt(float64(c.problem.Dim())), 0.5)})
}

func (c *comparison) residual(r Residual, exactKnown bool) {
	limit := residualTolerance * float64(c.problem.Dim())
	if exactKnown || c.problem.Dim() <= resolvedDim {
		limit *= resolvedSlack
	} else if math.IsInf(r.Bound.Value, 1) {
		limit *= singularSlack
	}
	c.add(checkResidual, "", gap{value: r.Peak, limit: limit})
}

func (c *comparison) exact(e Errors) {
	kl := e.KL.Value
	if plain := e.plainKL.Value - c.noise.z(1)*e.plainKL.Stderr; plain > kl {
		kl = plain
	}
	c.add(checkExact, "", gap{value: kl, limit: c.tolerance.exact})
}
