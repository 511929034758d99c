package sweep

import (
	"cmp"
	"math"
	"time"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train"
)

// schedule starts with twice the final share of explorers: they show the field the tails early, and
// later only add noise to its fit in the bulk.
func (p *Plan) schedule() train.Schedule {
	return train.Schedule{WarmUp: 0.05, RampUp: 0.15, Start: max(2*p.AdaptiveRatio-1, 0), Final: p.AdaptiveRatio}
}

// ownPaths returns how many of a batch's paths are the model's own, at the given share.
func ownPaths(share float64, paths int) int { return int(math.Round(share * float64(paths))) }

// step makes one update, and returns its phase and its loss.
func (w *window) step() (train.Phase, float64, error) {
	if w.lastStep.IsZero() {
		w.lastStep = time.Now()
	}
	p := &w.progress
	phase, share := w.settings.schedule().At(p.fraction)
	p.steps++
	kernel.Parallel(len(w.batches), func(i int) {
		b := w.batches[i]
		b.sweep(uint64(p.steps)<<16+uint64(i), ownPaths(share, b.paths), p.odeSteps, &p.averages)
	})
	sum, g := &w.batches[0].tally, w.batches[0].gradient
	for _, b := range w.batches[1:] {
		sum.add(&b.tally)
		kernel.AddScaled(g.all, g.all, 1, b.gradient.all)
	}
	p.averages.observe(sum)

	norm, mostLost := math.Sqrt(kernel.Dot(g.all, g.all)), float64(2*sum.lost) > share*float64(w.settings.Paths)
	if norm < math.MaxFloat32 && !mostLost && !p.recovery.diverged(&p.averages) {
		kernel.Scale(g.all, float32(p.averages.clip(norm)), g.all)
		w.weights.descend(g, w.optimiser, w.rate(), w.spare)
	} else if err := w.rollBack(); err != nil {
		return phase, 0, err
	}
	w.prepared.Refresh()
	w.advance()
	return phase, sum.loss(), nil
}

func (w *window) rate() float64 {
	const warmUp = 50 // steps at a lower rate, lost to learning, while the optimiser's bases are still poor
	decay := math.Pow(max(math.Cos(math.Pi*w.progress.fraction/2), 0), cmp.Or(w.plan.Decay, usualDecay))
	return w.settings.Rate * w.progress.recovery.rateFactor * min(1, float64(w.optimiser.Steps+1)/warmUp) * decay
}

// rollBack returns to a snapshot, with a lower rate, more RK4 steps and a fresh optimiser.
func (w *window) rollBack() error {
	p := &w.progress
	if w.settings.ODESteps == 0 {
		w.setODESteps(p.odeSteps * 3 / 2)
	}
	w.optimiser = w.newOptimiser()
	return p.recovery.rollBack(w.weights.all, &p.averages)
}

// advance counts one step towards the window's end, and does what is due from time to time.
func (w *window) advance() {
	now, p, plan := time.Now(), &w.progress, w.plan
	switch {
	case plan.Budget > 0:
		p.fraction += float64(now.Sub(w.lastStep)) / float64(plan.Budget)
	case plan.Steps == 0:
		p.fraction += stepSeconds(plan.Field, w.settings.Paths, p.odeSteps, plan.Quick) / plan.Work
	}
	if plan.Steps > 0 {
		p.fraction = max(p.fraction, float64(p.steps)/float64(plan.Steps))
	}
	w.lastStep = now

	if p.steps%snapshotEvery == 0 {
		p.recovery.remember(w.weights.all, &p.averages)
		p.converged = w.withinTolerance(level(p.averages.loss))
	}
	// A check costs about ten steps. More of them would follow a stiffening field sooner.
	if w.settings.ODESteps == 0 && (p.steps == 30 || p.steps%200 == 100) {
		w.adaptODESteps()
	}
}
