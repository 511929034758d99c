package paper

import (
	"math"
	"math/rand/v2"
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// native makes updates on our own kernels, a block of points on each core.
type native struct {
	*trainer
	workers  workers
	blocks   []block
	gradient []float64
}

func newNative(t *trainer) *native {
	n := &native{trainer: t, blocks: make([]block, t.plan.blocks()), gradient: make([]float64, t.net.size())}
	for i := range n.blocks {
		n.blocks[i].gradient = make([]float32, t.net.size())
	}
	field, trace := newStageGraph(t.net, blockPoints, t.plan.Hutchinson), newTraceGraph(t.net, blockPoints, t.plan.Hutchinson)
	n.workers.create = func() *residual {
		return newResidual(newIntegrator(t.net, blockPoints, field, trace), t.start, t.problem.Equation, t.plan.Frozen)
	}
	return n
}

func (n *native) apply(u update) (float64, error) {
	loss := n.evaluate(u)
	if num.Finite(loss) && num.AllFinite(n.gradient) {
		clip(n.gradient, n.plan.Reading.Clip)
		n.adam.update(n.theta, n.scales, n.gradient, u.rate)
	} else {
		loss = math.NaN()
	}
	if u.averaged > 0 {
		for i, w := range n.theta {
			n.mean[i] += (float64(w) - n.mean[i]) / float64(u.averaged)
		}
	}
	return loss, nil
}

func (n *native) undefined(float64) (points [][]float64) {
	for _, b := range n.blocks {
		if b.undefined != nil {
			points = append(points, b.undefined)
		}
	}
	return points
}

func (*native) fetch() error { return nil }
func (*native) close() error { return nil }

// block is one share of a batch. What it computes does not depend on the thread that takes it.
type block struct {
	loss      float64
	gradient  []float32
	undefined []float64 // a point at which the equation is, if the loss is not finite
}

// workers lends out residuals, and makes only as many as are in use at once, since each holds the
// tape of a whole solve.
type workers struct {
	create func() *residual
	mu     sync.Mutex
	idle   []*residual
}

func (w *workers) take() *residual {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.idle) == 0 {
		return w.create()
	}
	r := w.idle[len(w.idle)-1]
	w.idle = w.idle[:len(w.idle)-1]
	return r
}

func (w *workers) give(r *residual) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.idle = append(w.idle, r)
}

// evaluate draws a batch, returns the mean of |R|² and leaves the loss's gradient in n.gradient.
func (n *native) evaluate(u update) float64 {
	kernel.Parallel(len(n.blocks), func(i int) {
		r, b, rng := n.workers.take(), &n.blocks[i], stream(n.plan.Seed, u.number, i)
		defer n.workers.give(r)
		drawProbes(r.probe, rng)
		clear(b.gradient)
		r.timeScale, r.frozen, r.reading = n.plan.timeScale(), u.frozen, n.plan.Reading
		r.use(n.theta, b.gradient)
		r.draw(n.plan.Box, n.plan.adaptiveIn(i, u.adaptive), u.time, u.steps, rng)
		b.loss, b.undefined = r.loss(u.time, u.steps, n.plan.Batch-i*blockPoints, 1/float64(n.plan.Batch)), nil
		if !num.Finite(b.loss) {
			b.undefined = r.start.undefined(r.equation, r.x, u.time)
		}
	})
	loss := 0.0
	clear(n.gradient)
	for _, b := range n.blocks {
		loss += b.loss
		for i, g := range b.gradient {
			n.gradient[i] += float64(g)
		}
	}
	return loss
}

// draw sets the first adaptive collocation points to draws of the model at time t, and the others
// to uniform draws from the box.
func (r *residual) draw(box sde.Box, adaptive int, t float64, steps int, rng *rand.Rand) {
	box.Sample(r.x, rng)
	if adaptive <= 0 {
		return
	}
	r.start.density.Sample(r.work, rng)
	kernel.Narrow(r.state, r.work.Data)
	r.forward(r.state, t, steps)
	kernel.Widen(r.work.Data, r.state)
	r.x.CopyPoints(0, r.work, 0, adaptive)
}
