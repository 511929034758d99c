package sweep

import (
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

// batch is a group of paths that one core sweeps, with all the space that takes. It stays in cache
// from the first node to the last. It changes nothing that it shares with the others.
type batch struct {
	settings *Plan
	plan     *WindowPlan
	starts   *starts
	source   *rand.PCG
	rng      *rand.Rand
	opening  *flow.Opening
	stepper  *flow.Stepper
	residual residual
	metric   metric

	paths     int
	own       int     // the paths before this one are the model's own, and the rest explore
	uniformAt float64 // the τ at which the explorers are uniform in the box

	state          field.State
	r, before      []float32 // the residuals at this node and the last
	square, weight []float32 // |R|² and its weight, for each path
	lost           []bool

	gradient weights // these two are the results of a sweep
	tally    tally
}

// batchSizes splits a step's paths: into two batches for two cores, or into the wider tile of the
// kernels when there are paths enough.
func (p *Plan) batchSizes() (sizes []int) {
	paths, size := p.Paths, 32
	if paths >= 128 {
		size = 64
	} else if p.Structured {
		size = min(size, (paths+1)/2)
	}
	for ; paths > 0; paths -= size {
		sizes = append(sizes, min(paths, size))
	}
	return sizes
}

func newBatch(w *window, equation sde.Equation, paths int) *batch {
	source, size := rand.NewPCG(0, 0), w.plan.Field.Dim*paths
	return &batch{
		settings: w.settings, plan: w.plan, starts: w.starts, source: source, rng: rand.New(source), paths: paths,
		opening: w.starts.newOpening(), stepper: flow.NewStepper(w.prepared), gradient: newWeights(w.weights.sum),
		residual: residual{model: w.starts.model, clock: w.plan.Clock, equation: equation.NewEvaluator(), pose: flow.NewPose(w.plan.Frame)},
		r:        make([]float32, size), before: make([]float32, size),
		square: make([]float32, paths), weight: make([]float32, paths), lost: make([]bool, paths),
	}
}

// sweep draws the paths from the given random stream, own of them from the model, and sets the gradient
// and the tally. After a node at τ = 0 the nodes are equally spaced, at a random offset.
func (b *batch) sweep(stream uint64, own, steps int, running *averages) {
	b.source.Seed(b.settings.Seed, stream)
	clear(b.gradient.all)
	clear(b.lost)
	b.own, b.tally = own, tally{}
	b.draw(steps)
	offset, tau, share := b.rng.Float64(), 0.0, b.firstWeight(steps)
	// A diagonal frame leaves the field a jump where a narrow start has spread. No spline follows it, and
	// it does no harm, so the sweep must not see it.
	k, first := 0, 0
	if b.settings.Structured && share < 0.01 {
		k, first, tau, share = 1, 1, offset/float64(steps), 1
		b.stepper.Step(&b.state, 0, tau)
	}
	b.stepper.Evaluate(&b.state, tau)
	for before := 0.0; ; k++ {
		b.residual.at(b.r, b.stepper.Rate.Y, &b.state, tau)
		b.makeRelative()
		b.weigh(tau, share/float32(steps*b.settings.Paths), running)
		if k == first {
			copy(b.before, b.r)
		} else {
			b.lead(tau, steps)
		}
		b.applyWeights()
		if b.plan.Metric {
			b.metric.apply(b.r, b.state.Y, &b.residual, tau)
		}
		b.guardZero()
		b.makeRelative()
		b.stepper.AddGradient(b.gradient.sum, &b.state, b.r)
		if k == steps {
			return
		}
		next := (float64(k) + offset) / float64(steps)
		move(b.stepper, &b.state, next, before, b.plan.Quick)
		tau, before, share = next, next-tau, 1
	}
}

// move takes paths to the next node, and evaluates the field there. before is the length of the last move.
func move(stepper *flow.Stepper, s *field.State, to, before float64, quick bool) {
	const mostGrowth = 4 // after a far shorter step, rounding hides how the rate is changing
	switch {
	case !quick:
		stepper.Continue(s, to)
		stepper.Evaluate(s, to)
	case mostGrowth*before < to-stepper.Tau:
		stepper.Advance(s, to, 0)
	default:
		stepper.Advance(s, to, before)
	}
}

// firstWeight returns the weight of the node at τ = 0 against the others'. It stands for the time before
// the start has spread, which may be a tiny part of the first step.
func (b *batch) firstWeight(steps int) float32 {
	const most = 0.25 // more pins the field at the opening, at the cost of the rest of the first step
	if b.plan.Frame == nil || b.starts.pool != nil {
		return most
	}
	return float32(min(most, b.plan.Clock.Tau(b.plan.Frame.Clock.Scale)*float64(steps)))
}
