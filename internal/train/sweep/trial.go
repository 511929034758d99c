package sweep

import (
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// frameSuffices reports whether the frame alone, with the field still zero, is within the tolerance.
func frameSuffices(ctx context.Context, p *sde.Problem, plan *Plan) (bool, error) {
	const paths, steps = 2048, 16 // more would find a rarer nonlinearity, and delay every linear problem
	w, err := newWindow(p, plan, nil)
	if err != nil {
		return false, err
	}
	b := w.batches[0]
	for drawn := 0; drawn < paths && ctx.Err() == nil; drawn += b.paths {
		b.sweep(1<<63+uint64(drawn), b.paths, steps, &averages{})
		if b.tally.lost > 0 || !w.withinTolerance(b.tally.loss()) {
			return false, nil
		}
	}
	return true, ctx.Err()
}

// outcome is what a short training in some windows showed.
type outcome struct {
	surveys []*pilot.Survey
	left    float64   // the estimated KL divergence at its worst, in nats a dimension
	needs   []float64 // how the windows should share the work; nil: evenly
}

func (o outcome) need(window int) float64 {
	if o.needs == nil {
		return 1
	}
	return o.needs[window]
}

// Above this dimension the error is in the coupling, which windows do not ease.
const mostDimForWindows = 32

// worthTrials reports whether trials have anything to choose, and the time to do so. The usual work
// is that for a middling problem.
func (o Options) worthTrials(dim int, usual float64) bool {
	if o.Steps > 0 || o.Budget == 0 {
		return o.Steps == 0
	}
	return o.Budget.Seconds() >= usual && (o.Windows > 1 || o.Windows == 0 && dim <= mostDimForWindows)
}

// trials chooses between one window and several, with a trial of the given work for each.
func (c planner) trials(ctx context.Context, work float64) (outcome, error) {
	const (
		hard = 1e-3 // if a trial leaves less, windows seldom repay a second trial
		lost = 1    // if it leaves more, the estimate is too rough to compare
	)
	surveys, err := c.split(ctx, c.whole.Cut(max(c.Windows, 1)))
	if err != nil {
		return outcome{}, err
	}
	first := c.trial(ctx, surveys, work)
	if c.Yields && first.left > lost {
		return first, nil
	}
	if c.Windows > 0 || c.whole.Edges != nil || first.left < hard || c.problem.Dim() > mostDimForWindows {
		return first, nil
	}
	count := 8               // more follow a faster change, and each gets less of the work
	if c.whole.Independent { // φ follows a sharpening law best in long windows
		count = 4
	}
	if surveys, err = c.split(ctx, c.whole.Cut(count)); err == nil { // if not, one window still serves
		if several := c.trial(ctx, surveys, work); several.left < first.left || first.left > lost && several.needs != nil {
			return several, nil
		}
	}
	return first, nil
}

func (c planner) trial(ctx context.Context, surveys []*pilot.Survey, work float64) outcome {
	c.Budget = 0
	p, failed := c.problem, outcome{surveys: surveys, left: math.Inf(1)}
	t, err := NewTrainer(ctx, p, c.plan(work, failed))
	if err != nil {
		return failed
	}
	losses := make([]float64, len(surveys))
	for !t.Done() {
		if _, err := t.Step(); err != nil || ctx.Err() != nil {
			return failed
		}
		losses[len(t.finished)] = level(t.window.progress.averages.loss)
		const hopeless, judgedFrom = 100, 0.2 // a loss for each dimension, and a share of the window's training
		if c.Yields && t.window.progress.fraction > judgedFrom && losses[len(t.finished)] > hopeless*float64(p.Dim()) {
			return failed
		}
	}
	left, err := metrics.Residuals(ctx, p, t.Flow(), []float64{p.Horizon}, sde.Seed(c.Seed).For("trial"))
	if err != nil || math.IsNaN(left[0].Peak) {
		return failed
	}
	return outcome{surveys, left[0].Peak / float64(p.Dim()), needsOf(losses)}
}

// needsOf gives more work to a window with a greater loss, and to none under a tenth of the most: an
// easy window that is starved hands its error on to all the later ones.
func needsOf(losses []float64) []float64 {
	most, needs := slices.Max(losses), make([]float64, len(losses))
	if !(most > 0 && most < math.Inf(1)) {
		return nil
	}
	for k, loss := range losses {
		needs[k] = max(math.Pow(loss/most, 0.3), 0.1)
	}
	return needs
}
