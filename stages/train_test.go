package stages

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/train"
	"github.com/apfrm/apfrm/pipeline"
)

func TestHistoryIsThinnedEvenly(t *testing.T) {
	const steps, rampUp = 50001, 12345
	var h trainingHistory
	for step := 1; step <= steps; step++ {
		h.add(datasets.HistoryRow{Step: step, Phase: fmt.Sprint(step >= rampUp)})
		if fraction := float64(step) / steps; h.errorsDue(fraction, true) {
			h.setErrors(fraction, []float64{1})
		}
	}
	var kept []int
	measured, widest := 0, 0
	for i, row := range h.Rows {
		kept, measured = append(kept, row.Step), measured+len(row.Errors)
		widest = max(widest, row.Step-h.Rows[max(i-1, 0)].Step)
	}
	if len(kept) < 700 || len(kept) > 1400 || widest > steps/700 {
		t.Errorf("%d rows are kept, up to %d steps apart", len(kept), widest)
	}
	if kept[0] != 1 || kept[len(kept)-1] != steps || !slices.Contains(kept, rampUp) || measured < 10 || measured > 15 {
		t.Errorf("the errors are measured %d times, and the steps kept are %v", measured, kept)
	}
}

// pacedTrainer does nothing but let a second pass at each step.
type pacedTrainer struct {
	train.Trainer
	clock       time.Time
	step, steps int
}

func (p *pacedTrainer) Step() (train.Record, error) {
	p.step, p.clock = p.step+1, p.clock.Add(time.Second)
	return train.Record{Step: p.step}, nil
}
func (p *pacedTrainer) Done() bool                     { return p.step == p.steps }
func (p *pacedTrainer) Fraction() float64              { return float64(p.step) / float64(p.steps) }
func (p *pacedTrainer) Model() solution.Solution       { return nil }
func (p *pacedTrainer) MarshalBinary() ([]byte, error) { return nil, nil }

// pacedObserver notes at which step each line is said.
type pacedObserver struct {
	trainer *pacedTrainer
	lines   []string
}

func (o *pacedObserver) Logf(format string, args ...any) {
	o.lines = append(o.lines, fmt.Sprint(o.trainer.step, " ", fmt.Sprintf(format, args...)))
}
func (o *pacedObserver) Progress(string, float64, string) {}

func TestLongTrainingIsAnnouncedOnceInItsFirstMinute(t *testing.T) {
	e, err := experiments.Load("ou1", nil)
	if err != nil {
		t.Fatal(err)
	}
	e.Exact = nil
	for steps, want := range map[int][]string{600: nil, 9015: {"15 train: this will take about 2.5 hours more"}} {
		trainer := &pacedTrainer{steps: steps}
		observer := &pacedObserver{trainer: trainer}
		run := func(ctx context.Context, job *pipeline.Job) error {
			loop := &training{experiment: e, job: job, every: 24 * time.Hour, now: func() time.Time { return trainer.clock }}
			return loop.drive(ctx, trainer)
		}
		runner := pipeline.Runner{Folder: pipeline.Folder(t.TempDir()), Stages: []pipeline.Stage{{Name: "train", Run: run}}, Observer: observer}
		if err := runner.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		got := slices.DeleteFunc(observer.lines, func(line string) bool { return !strings.Contains(line, "will take") })
		if !slices.EqualFunc(got, want, strings.HasPrefix) {
			t.Errorf("a training of %d s said %q, want %q", steps, got, want)
		}
	}
}

func TestHistoryFollowsTheErrors(t *testing.T) {
	e, err := experiments.Load("gmm2", []string{"train.steps=60", "train.width=16", "train.paths=32", "train.ode_steps=4"})
	if err != nil {
		t.Fatal(err)
	}
	p := &Plan{Experiment: e, Folder: pipeline.Folder(t.TempDir())}
	if err := p.Run(t.Context(), nil, "train"); err != nil {
		t.Fatal(err)
	}
	table, err := datasets.ReadTable(p.Folder.Path(historyFile))
	if err != nil {
		t.Fatal(err)
	}
	kl := slices.DeleteFunc(table.Floats("kl"), func(x float64) bool { return !(x >= 0) })
	if table.Len() != 60 || len(kl) < 10 || kl[len(kl)-1] >= kl[0] {
		t.Errorf("%d rows, with KL %v", table.Len(), kl)
	}
}
