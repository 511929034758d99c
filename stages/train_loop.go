package stages

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/internal/train/parts"
	"github.com/apfrm/apfrm/pipeline"
)

const (
	checkpointEvery = 3 * time.Second  // shorter loses less to a crash, and more to writing
	quickPoints     = 1024             // at each time, for the errors during training
	forecastAfter   = 15 * time.Second // of steps, before their pace is trusted
	longTraining    = 15 * time.Minute // a longer one is announced
)

// training drives a trainer: it keeps the history, saves checkpoints and reports progress.
type training struct {
	experiment *experiments.Experiment
	job        *pipeline.Job
	trainer    train.Trainer
	now        func() time.Time
	spent      time.Duration // in the trainer, which leaves out checkpoints and measuring errors
	history    trainingHistory
	forecast   progress.Forecast
}

// trainerBuilder returns a trainer at a checkpoint of its own or, given nil, at the start.
type trainerBuilder func(checkpoint []byte) (train.Trainer, error)

// startTraining builds a trainer, at the job's checkpoint if there is a usable one.
func startTraining(ctx context.Context, e *experiments.Experiment, job *pipeline.Job, build trainerBuilder) (*training, error) {
	t := &training{experiment: e, job: job, now: time.Now}
	data, err := job.Resume()
	if err == nil {
		job.Progress(0, "restoring the checkpoint")
		if err = t.restore(data, build); err == nil {
			job.Logf("resuming from the checkpoint at step %d", t.history.last().Step)
			return t, nil
		}
	} else if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, pipeline.ErrDamaged) {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if !errors.Is(err, fs.ErrNotExist) {
		job.Logf("starting afresh, because the checkpoint cannot be used: %v", err)
	}
	job.Progress(0, "choosing a method")
	t.timed(func() { t.trainer, err = build(nil) })
	return t, err
}

// finish trains to the end and returns the model. If ctx ends first it saves a checkpoint.
func (t *training) finish(ctx context.Context, every time.Duration) (flow.Solution, error) {
	// A first checkpoint shows at once whether the folder can be written, and gives show its facts.
	if err := t.checkpoint(); err != nil {
		return nil, err
	}
	began := t.now()
	saved, announced := began, false
	for !t.trainer.Done() {
		if ctx.Err() != nil {
			if err := t.checkpoint(); err != nil {
				return nil, err
			}
			t.job.Logf("saved a checkpoint at step %d", t.history.last().Step)
			return nil, ctx.Err()
		}
		if err := t.step(); err != nil && !errors.Is(err, ctx.Err()) {
			return nil, err
		}
		if t.now().Sub(saved) >= cmp.Or(every, checkpointEvery) {
			if err := t.checkpoint(); err != nil {
				return nil, err
			}
			saved = t.now()
		}
		if !announced && t.now().Sub(began) >= forecastAfter {
			announced = t.announce()
		}
	}
	var model flow.Solution
	t.timed(func() { model = t.trainer.Model() })
	if len(t.history.Rows) == 0 {
		t.history.add(datasets.HistoryRow{Seconds: t.spent.Seconds(), Phase: string(train.Stable), Loss: math.NaN()})
	}
	if t.experiment.Exact != nil {
		t.measure(model)
	}
	t.record(1)
	// If the disk fills while the artifacts are written, the next attempt starts from here.
	return model, t.save()
}

func (t *training) step() (err error) {
	var r train.Record
	if t.timed(func() { r, err = t.trainer.Step() }); err != nil {
		return err
	}
	t.history.add(datasets.HistoryRow{
		Step: r.Step, Seconds: t.spent.Seconds(), Phase: string(r.Phase), Loss: r.Loss, LossByTime: slices.Clone(r.LossByTime),
	})
	fraction := t.trainer.Fraction()
	if t.experiment.Exact != nil && !t.trainer.Done() && t.history.errorsDue(fraction, t.experiment.Train.Method != "paper") {
		t.measure(t.trainer.Model())
	}
	if t.evenlyPaced() {
		t.forecast.Observe(t.now(), fraction)
	}
	t.job.Progress(fraction, t.forecast.Note(fmt.Sprintf("step %d  loss %.2e", r.Step, r.Loss)))
	return nil
}

// measure adds the model's errors to the last row of the history. Nothing of them reaches the trainer.
func (t *training) measure(model flow.Solution) {
	e := t.experiment
	points := quickPoints
	if m, ok := model.(*flow.Model); ok && m.TotalSteps() > 32 { // a long solve makes each point dear
		points /= 4
	}
	errs := metrics.QuickErrors(model, e.Exact, historyTimes(e.Problem), points, e.Seed)
	t.history.setErrors(t.trainer.Fraction(), []float64{errs.KL.Value, errs.RelKL.Value, errs.RelL2.Value})
}

// evenlyPaced reports whether the steps that remain are like the present ones. Those of one part of a
// problem say nothing of the next part's.
func (t *training) evenlyPaced() bool {
	split, ok := t.trainer.(*parts.Trainer)
	return !ok || split.Unfinished() == 1
}

// announce tells the user if the training will be long, and reports whether it did.
func (t *training) announce() bool {
	left, known := t.forecast.Left()
	if !known || left < longTraining {
		return false
	}
	shorter := "train.budget"
	if t.experiment.Train.Method == "paper" {
		shorter = "train.epochs"
	}
	t.job.Logf("this will take about %s more. Ctrl-C is safe: the same command carries on. %s sets a shorter training",
		progress.Roughly(left), shorter)
	return true
}

func (t *training) checkpoint() error {
	t.record(t.trainer.Fraction())
	return t.save()
}

func (t *training) record(fraction float64) {
	t.job.Record("steps", t.history.last().Step)
	t.job.Record("final_loss", t.history.last().Loss)
	t.job.Record("train_seconds", t.spent.Seconds())
	t.job.Record("train_fraction", fraction)
}

// timed counts the time that work takes as training time.
func (t *training) timed(work func()) {
	start := t.now()
	work()
	t.spent += t.now().Sub(start)
}
