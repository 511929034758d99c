package paper

import (
	"encoding/binary"
	"math/rand/v2"
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// blockPoints is how many points are solved together: enough for the products to run at full speed,
// and few enough for one evaluation of the field to stay in the cache.
const blockPoints = 64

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

// stream returns the random source of one block of one update. Update 0 draws the initial weights,
// and the block after the last an update's time.
func stream(seed uint64, update, block int) *rand.Rand {
	var key [32]byte
	for i, part := range []uint64{seed, uint64(update), uint64(block)} {
		binary.LittleEndian.PutUint64(key[8*i:], part)
	}
	return rand.New(rand.NewChaCha8(key))
}

// evaluate draws a batch at a time, reached in so many steps. Of its points, adaptive come from the model
// and the rest from the box. It returns the mean of |R|², and leaves the loss's gradient in t.gradient.
func (t *trainer) evaluate(time float64, steps, adaptive int, frozen bool) float64 {
	kernel.Parallel(len(t.blocks), func(i int) {
		r, b, rng := t.workers.take(), &t.blocks[i], stream(t.plan.Seed, t.updates+1, i)
		defer t.workers.give(r)
		for j := range r.probe {
			r.probe[j] = float32(2*rng.IntN(2) - 1)
		}
		clear(b.gradient)
		r.timeScale, r.frozen, r.reading = t.plan.timeScale(), frozen, t.plan.Reading
		r.use(t.theta, b.gradient)
		r.draw(t.plan.Box, t.plan.adaptiveIn(i, adaptive), time, steps, rng)
		b.loss, b.undefined = r.loss(time, steps, t.plan.Batch-i*blockPoints, 1/float64(t.plan.Batch)), nil
		if !num.Finite(b.loss) {
			b.undefined = r.undefined(time)
		}
	})
	loss := 0.0
	clear(t.gradient)
	for _, b := range t.blocks {
		loss += b.loss
		for i, g := range b.gradient {
			t.gradient[i] += float64(g)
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
