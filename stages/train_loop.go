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
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/progress"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/pipeline"
)

const (
	checkpointEvery = 3 * time.Second  // shorter loses less to a crash, and more to writing
	quickPoints     = 1024             // at each time, for the errors during training
	forecastAfter   = 15 * time.Second // of steps, before their pace is trusted
	longTraining    = 15 * time.Minute // a longer one is announced
)

// training follows a solver and drives its trainers, if it has any: it keeps the history, saves checkpoints and reports progress.
type training struct {
	experiment *experiments.Experiment
	job        *pipeline.Job
	trainer    train.Trainer
	every      time.Duration // between checkpoints, or zero
	resuming   bool          // and no trainer has been seen yet
	now        func() time.Time
	idleSince  time.Time     // when the solver last had no trainer to drive
	spent      time.Duration // in the trainer, which leaves out checkpoints and measuring errors
	history    trainingHistory
	forecast   progress.Forecast
}

// solve returns the experiment's solution, from the job's checkpoint if there is a usable one.
func (t *training) solve(ctx context.Context, s solver.Solver) (solution.Solution, error) {
	data, err := t.job.Resume()
	if err == nil {
		t.job.Progress(0, "restoring the checkpoint")
		var checkpoint []byte
		if checkpoint, err = t.restore(data); err == nil {
			var model solution.Solution
			var unusable *solver.CheckpointError
			if model, err = t.solveFrom(ctx, s, checkpoint); !errors.As(err, &unusable) {
				return model, err
			}
		}
	} else if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, pipeline.ErrDamaged) {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if !errors.Is(err, fs.ErrNotExist) {
		t.job.Logf("starting afresh, because the checkpoint cannot be used: %v", err)
	}
	t.job.Progress(0, "choosing a method")
	t.spent, t.history = 0, trainingHistory{}
	return t.solveFrom(ctx, s, nil)
}

func (t *training) solveFrom(ctx context.Context, s solver.Solver, checkpoint []byte) (solution.Solution, error) {
	t.resuming, t.idleSince = len(checkpoint) > 0, t.now()
	hooks := solver.Hooks{OnProgress: t.job.Progress, OnLog: t.job.Logf, Drive: t.drive, Checkpoint: checkpoint}
	model, err := s.Solve(ctx, t.experiment.Problem, hooks)
	if err != nil {
		return nil, blameProblem(err)
	}
	t.spent += t.now().Sub(t.idleSince)
	if len(t.history.Rows) == 0 {
		t.history.add(datasets.HistoryRow{Seconds: t.spent.Seconds(), Phase: string(train.Stable), Loss: math.NaN()})
	}
	if t.experiment.Exact != nil {
		t.measure(model, 1)
	}
	t.record(1)
	return model, nil
}

// blameProblem marks an error that only the user can mend.
func blameProblem(err error) error {
	var fault *solver.ProblemError
	var term *sde.TermError
	if errors.As(err, &fault) || errors.As(err, &term) {
		return &pipeline.InputError{Err: err}
	}
	return err
}

// drive trains to the end. If ctx ends first it saves a checkpoint.
func (t *training) drive(ctx context.Context, trainer train.Trainer) error {
	if t.resuming {
		t.job.Logf("resuming from the checkpoint at step %d", t.history.last().Step)
	} else {
		t.spent += t.now().Sub(t.idleSince)
	}
	t.trainer, t.resuming = trainer, false
	defer func() { t.idleSince = t.now() }()
	// A first checkpoint shows at once whether the folder can be written, and gives show its facts.
	if err := t.checkpoint(); err != nil {
		return err
	}
	began := t.now()
	saved, announced := began, false
	for !trainer.Done() {
		if ctx.Err() != nil {
			if err := t.checkpoint(); err != nil {
				return err
			}
			t.job.Logf("saved a checkpoint at step %d", t.history.last().Step)
			return ctx.Err()
		}
		if err := t.step(); err != nil && !errors.Is(err, ctx.Err()) {
			return err
		}
		// After the last step too: if the disk fills while the artifacts are written, the next attempt starts here.
		if trainer.Done() || t.now().Sub(saved) >= cmp.Or(t.every, checkpointEvery) {
			if err := t.checkpoint(); err != nil {
				return err
			}
			saved = t.now()
		}
		if !announced && t.now().Sub(began) >= forecastAfter {
			announced = t.announce()
		}
	}
	return nil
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
	if !train.Last(t.trainer) { // the steps of one part say nothing of the next part's, nor of the whole's error
		t.job.Progress(fraction, fmt.Sprintf("step %d  loss %.2e", r.Step, r.Loss))
		return nil
	}
	if t.experiment.Exact != nil && !t.trainer.Done() && t.history.errorsDue(fraction, t.experiment.Train.Method != "paper") {
		t.measure(t.trainer.Model(), fraction)
	}
	t.forecast.Observe(t.now(), fraction)
	t.job.Progress(fraction, t.forecast.Note(fmt.Sprintf("step %d  loss %.2e", r.Step, r.Loss)))
	return nil
}

// measure adds the model's errors to the last row of the history. Nothing of them reaches the trainer.
func (t *training) measure(model solution.Solution, fraction float64) {
	e := t.experiment
	points := quickPoints
	if model.Facts().TimeSteps > 32 { // a long solve makes each point dear
		points /= 4
	}
	errs := metrics.QuickErrors(model, e.Exact, historyTimes(e.Problem), points, e.Seed)
	t.history.setErrors(fraction, []float64{errs.KL.Value, errs.RelKL.Value, errs.RelL2.Value})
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
