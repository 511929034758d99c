package sweep

import (
	"math"
	"time"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train"
)

// step makes one update, and returns its phase and its loss.
func (t *window) step() (train.Phase, float64, error) {
	if t.started.IsZero() {
		t.started = time.Now()
	}
	final := *t.options.AdaptiveRatio
	var phase train.Phase
	phase, t.share = train.Schedule{WarmUp: 0.05, RampUp: 0.15, Start: max(2*final-1, 0), Final: final}.At(t.Course)

	kernel.Parallel(len(t.blocks), t.sweepOne)
	sum, g := &t.blocks[0].tally, t.blocks[0].gradient
	for _, b := range t.blocks[1:] {
		sum.add(&b.tally)
		kernel.AddScaled(g.all, g.all, 1, b.gradient.all)
	}
	t.Steps++
	t.Guard.observe(sum)
	if norm := math.Sqrt(kernel.Dot(g.all, g.all)); !t.blownUp(sum, norm) {
		kernel.Scale(g.all, float32(t.Guard.clip(norm)), g.all)
		t.update(g.weights, t.rate())
	} else if err := t.retreat(); err != nil {
		return phase, 0, err
	}
	t.advance()
	return phase, sum.loss(), nil
}

func (t *window) rate() float64 {
	const warmUp = 50 // steps
	decay := math.Pow(math.Cos(math.Pi*t.Course/2), 3)
	return t.options.Rate * t.Caution * min(1, float64(t.SOAP.Steps+1)/warmUp) * decay
}

// advance moves the course on by one step, and does what is due from time to time.
func (t *window) advance() {
	now, o := time.Now(), &t.options
	switch {
	case o.Budget > 0:
		t.Course += float64(now.Sub(t.started)) / float64(o.Budget)
	case o.Steps == 0:
		t.Course += o.stepSeconds(t.model.Dim(), t.ODESteps) / o.work
	}
	if o.Steps > 0 {
		t.Course = max(t.Course, float64(t.Steps)/float64(o.Steps))
	}
	t.started = now

	if t.Steps%snapshotEvery == 0 {
		t.remember()
		t.Stopped = t.withinTolerance(level(t.Guard.Loss))
	}
	if o.ODESteps == 0 && (t.Steps == 30 || t.Steps%200 == 100) {
		t.adaptODESteps()
	}
}

func (t *window) over() bool { return t.Stopped || t.Course >= 1 }
