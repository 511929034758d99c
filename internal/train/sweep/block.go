package sweep

import (
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/flow"
)

// block is a group of paths that one core sweeps, with all the space that takes. It stays in cache
// from the first node to the last.
type block struct {
	*window
	source    *rand.PCG
	rng       *rand.Rand
	threshold *flow.Threshold
	stepper   *flow.Stepper
	residual  residual
	gradient  *gradient
	tally     tally

	paths     int
	own       int     // the paths before this one are the model's own, and the rest explore
	uniformAt float64 // the τ at which the explorers are uniform in the box

	state          flow.State
	r, before      []float32 // the residuals at this node and the last
	square, weight []float32 // |R|² and its weight, for each path
	lost           []bool
}

func (t *window) newBlock(paths int) *block {
	source, size := rand.NewPCG(0, 0), t.model.Dim()*paths
	return &block{
		window: t, source: source, rng: rand.New(source), paths: paths,
		threshold: t.newThreshold(), stepper: flow.NewStepper(t.net), gradient: newGradient(t.weights, paths),
		residual: residual{model: t.model, clock: t.net.Clock, equation: t.equation.NewEvaluator(), pose: flow.NewPose(t.frame)},
		r:        make([]float32, size), before: make([]float32, size),
		square: make([]float32, paths), weight: make([]float32, paths), lost: make([]bool, paths),
	}
}

// sweep draws the block's paths, own of them from the model, and sets its gradient and tally. After
// a node at τ = 0 the nodes are equally spaced, at a random offset.
func (b *block) sweep(own, steps int) {
	b.stepper.Forget()
	clear(b.gradient.all)
	clear(b.lost)
	b.own, b.tally = own, tally{}
	b.draw(steps)
	offset, tau, share := b.rng.Float64(), 0.0, b.opening(steps)
	for k := 0; ; k++ {
		b.stepper.Evaluate(&b.state, tau)
		b.residual.at(b.r, b.stepper.Rate.Y, &b.state, tau)
		b.weigh(tau, share/float32(steps*b.options.Paths))
		b.lead(tau, steps)
		b.applyWeights()
		b.gradient.add(b.net.Field, b.stepper, b.state.Y, b.r, b.paths)
		if k == steps {
			return
		}
		tau, share = (float64(k)+offset)/float64(steps), 1
		b.stepper.Continue(&b.state, tau)
	}
}

// opening returns the weight of the node at τ = 0 against the others'. It stands for the time before
// the start has spread, which may be a tiny part of the first step.
func (b *block) opening(steps int) float32 {
	const most = 0.25
	if b.frame == nil || b.pool != nil {
		return most
	}
	return float32(min(most, b.net.Clock.Tau(b.frame.Clock.Scale)*float64(steps)))
}
