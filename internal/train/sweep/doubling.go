package sweep

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// Too few RK4 steps put a floor under the error, so their number is chosen by step doubling: the
// error they cause must be a small share of the residual. Smaller shares cost time in every step of
// training, and in every density. The limits keep a wild field from stalling either; they give way to
// a larger count that the settings ask for.
const (
	trainingMargin, mostTrainingSteps     = 1e-3, 192
	evaluationMargin, mostEvaluationSteps = 1e-4, 512
)

// allowance returns the KL divergence that a given share of the residual stands for. It has a
// ceiling, or a run that is doing badly would take fewer steps and do worse.
func (w *window) allowance(margin float64) float64 {
	d := float64(w.plan.Field.Dim)
	floor := 1e-9 * d // float32 rounding
	if share := margin * min(level(w.progress.averages.loss), 0.01*d); share > floor {
		return share
	}
	return floor
}

func (w *window) setODESteps(wanted int) {
	w.progress.odeSteps = max(min(wanted, mostTrainingSteps), w.plan.FewestODESteps)
}

// adaptODESteps moves the training count towards what is needed. The KL divergence that RK4 causes
// falls with the eighth power of the count, and that of the quick steps with the sixth.
func (w *window) adaptODESteps() {
	steps, power := w.progress.odeSteps, 8.0
	if w.plan.Quick {
		power = 6
	}
	factor := math.Pow(w.steppingError(steps, 4, w.plan.Quick)/w.allowance(trainingMargin), 1/power)
	w.setODESteps(int(math.Ceil(float64(steps) * min(max(factor, 0.85), 1.3))))
}

// evaluationSteps returns the count for the finished model, which is never less than in training by RK4.
func (w *window) evaluationSteps() int {
	steps := w.progress.odeSteps
	if w.plan.Quick {
		steps = w.plan.FewestODESteps
	}
	for steps < mostEvaluationSteps && w.steppingError(steps, 16, false) > w.allowance(evaluationMargin) {
		steps = min(steps+(steps+2)/3, mostEvaluationSteps)
	}
	return steps
}

// steppingError estimates the KL divergence at the horizon between the flow solved in the given
// number of steps and in twice as many: paths go out with the finer grid and return with the coarser.
func (w *window) steppingError(steps, groups int, quick bool) float64 {
	const structuredNumbers = 1024
	n := 64
	if w.settings.Structured { // a path of many sites says as much as many paths
		n = min(n, w.settings.Paths, max(structuredNumbers/w.plan.Field.Dim, 16))
	}
	d, sums := w.plan.Field.Dim, make([]float64, groups)
	kernel.Parallel(groups, func(i int) {
		opening, stepper := w.starts.newOpening(), flow.NewStepper(w.prepared)
		y, before, after := sde.NewBatch(d, n), make([]float64, n), make([]float64, n)
		if rng := rand.New(rand.NewPCG(w.settings.Seed, 1<<62+uint64(w.progress.steps)<<16+uint64(i))); w.starts.pool != nil {
			w.starts.pool.draw(y, sde.NewBatch(d, n), n, rng)
		} else {
			w.starts.sample(y, n, opening, rng)
		}
		opening.LogDensity(before, y)
		var state field.State
		state.Resize(d, n, field.CarryLogDensity)
		kernel.Narrow(state.Y, y.Data)
		stepper.March(&state, 0, 2*steps, 2*steps)
		if quick {
			stepper.Evaluate(&state, 1)
			for k, before := steps-1, 0.0; k >= 0; k, before = k-1, -1/float64(steps) {
				stepper.Advance(&state, float64(k)/float64(steps), before)
			}
		} else {
			stepper.March(&state, steps, 0, steps)
		}
		kernel.Widen(y.Data, state.Y)
		opening.LogDensity(after, y)
		for p, change := range state.LogP {
			e := after[p] - before[p] - float64(change)
			if !(math.Abs(e) < 1) {
				e = 1 // one path must not decide the matter
			}
			sums[i] += e * e / 2
		}
	})
	return floats.Sum(sums) / float64(groups*n)
}
