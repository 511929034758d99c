package sweep

import (
	"errors"
	"math"
	"time"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train"
)

var kDecay, kPow, kStart = knob("decay", 0), knob("pow", 1), knob("start", 1)

// Step implements train.Trainer.
func (t *Trainer) Step() (train.Record, error) {
	if t.started.IsZero() {
		t.started = time.Now()
	}
	final := *t.options.AdaptiveRatio
	var phase train.Phase
	phase, t.share = train.Schedule{WarmUp: 0.05, RampUp: 0.15, Start: max(2*final-1, 0), Final: final}.At(t.Course)

	kernel.Parallel(len(t.blocks), t.sweepOne)
	sum, g := &t.blocks[0].tally, t.blocks[0].gradient.all
	for _, b := range t.blocks[1:] {
		sum.add(&b.tally)
		kernel.AddScaled(g, g, 1, b.gradient.all)
	}
	t.Steps++
	t.Guard.observe(sum)
	Lost += sum.lost
	norm := math.Sqrt(kernel.Dot(g, g))
	if t.blownUp(sum, norm) {
		if err := t.retreat(); err != nil {
			return train.Record{}, err
		}
	} else if norm < math.MaxFloat32 {
		kernel.Scale(g, float32(t.Guard.clip(norm)), g)
		t.update(t.blocks[0].gradient.weights, t.rate())
	}
	t.advance()

	for i, at := range t.options.Times {
		t.byTime[i] = t.Guard.lossNear(t.net.Clock.Tau(at))
	}
	return train.Record{Step: t.Steps, Phase: phase, Loss: sum.loss(), LossByTime: t.byTime}, nil
}

var Lost int

func (t *Trainer) rate() float64 {
	const warmUp = 50 // steps
	f := t.Course
	shape := math.Pow((1+math.Cos(math.Pi*f))/2, kPow)
	if kDecay > 0 {
		shape = math.Exp(-kDecay*f) * min(1, (1-f)*5)
	}
	return t.options.Rate * t.Caution * min(1, float64(t.SOAP.Steps+1)/warmUp) * shape
}

// Snapshots are taken this many steps apart. The one to return to is the last but one, since a
// blow-up takes some steps to show.
const snapshotEvery = 100

// snapshot is weights that were doing well, with the guard's averages then.
type snapshot struct {
	Weights []float32
	Guard   guard
}

// blownUp reports whether the step lost most of its paths, or the median residual has risen tenfold
// since the snapshot.
func (t *Trainer) blownUp(sum *tally, norm float64) bool {
	return !(norm < math.MaxFloat32) || 2*sum.lost > t.options.Paths+int((1-t.share)*float64(t.options.Paths)) ||
		t.Steps > 2*snapshotEvery && level(t.Guard.Median) > 10*level(t.Older.Guard.Median)
}

// retreat returns to the snapshot, with a lower rate and a fresh optimiser.
func (t *Trainer) retreat() error {
	const patience = 12
	if t.Retreats++; t.Retreats > patience {
		return errors.New("training keeps blowing up, even at a far lower rate; try a shorter problem.horizon or " +
			"a larger train.ode_steps, and check that the drift and noise are finite wherever paths can go")
	}
	copy(t.Weights, t.Older.Weights)
	t.Guard = t.Older.Guard
	t.Newer.take(t)
	t.Caution *= 0.6
	if t.options.ODESteps == 0 {
		t.ODESteps = min(t.ODESteps*3/2, maxTrainingSteps)
	}
	t.SOAP = t.newOptimiser()
	t.net.Refresh()
	return nil
}

func (s *snapshot) take(t *Trainer) {
	s.Weights, s.Guard = append(s.Weights[:0], t.Weights...), t.Guard
}

// advance moves the course on by one step, and does what is due from time to time.
func (t *Trainer) advance() {
	now := time.Now()
	switch o := t.options; {
	case o.Budget > 0 && o.Steps > 0:
		t.Course += max(float64(now.Sub(t.started))/float64(o.Budget), 1/float64(o.Steps))
	case o.Budget > 0:
		t.Course += float64(now.Sub(t.started)) / float64(o.Budget)
	case o.Steps > 0:
		t.Course = float64(t.Steps) / float64(o.Steps)
	default:
		t.Course += stepSeconds(o, t.model.Dim(), t.ODESteps) / o.work
	}
	t.started = now

	if t.Steps%snapshotEvery == 0 {
		t.Older, t.Newer = t.Newer, t.Older
		t.Newer.take(t)
		t.Stopped = t.withinTolerance(level(t.Guard.Loss))
	}
	if t.options.ODESteps == 0 && (t.Steps == 30 || t.Steps%200 == 100) {
		t.adaptODESteps()
	}
}


// Done implements train.Trainer.
func (t *Trainer) Done() bool { return t.Stopped || t.Course >= 1 }

// Fraction implements train.Trainer.
func (t *Trainer) Fraction() float64 {
	if t.Done() {
		return 1
	}
	return t.Course
}
