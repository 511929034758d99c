package sweep

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/pilot"
)

// Too few RK4 steps put a floor under the error, so their number is chosen by step doubling: the
// error they cause must be small beside the residual.
const (
	maxTrainingSteps   = 192
	maxEvaluationSteps = 512
	trainingMargin     = 1e-3
	evaluationMargin   = 1e-4
)

// fewestODESteps is enough for the nodes to see every spline in time. Where diffusion is fast it is
// twice that: with fewer, the sweep mistakes the phase of a stiff error and feeds it.
func fewestODESteps(knots int, survey *pilot.Survey) int {
	if survey == nil {
		return 4
	}
	return max(int(float64(knots)*min(1+survey.Diffusivity/15, 2)), 4)
}

// allowance returns the KL divergence that a given share of the residual stands for. It has a
// ceiling, or a run that is doing badly would take fewer steps and do worse.
func (t *window) allowance(margin float64) float64 {
	d := float64(t.model.Dim())
	floor := 1e-9 * d // float32 rounding
	if share := margin * min(level(t.Guard.Loss), 0.01*d); share > floor {
		return share
	}
	return floor
}

// adaptODESteps moves the training count towards what is needed. The KL divergence that RK4 causes
// falls with the eighth power of the count.
func (t *window) adaptODESteps() {
	factor := math.Pow(t.steppingError(t.ODESteps, 4)/t.allowance(trainingMargin), 1.0/8)
	wanted := int(math.Ceil(float64(t.ODESteps) * min(max(factor, 0.85), 1.3)))
	t.ODESteps = min(max(wanted, t.fewestODESteps), maxTrainingSteps)
}

// evaluationSteps returns the count for the finished model.
func (t *window) evaluationSteps() int {
	steps := t.ODESteps
	for steps < maxEvaluationSteps && t.steppingError(steps, 16) > t.allowance(evaluationMargin) {
		steps += (steps + 2) / 3
	}
	return min(steps, maxEvaluationSteps)
}

// steppingError estimates the KL divergence at the horizon between the flow solved in the given
// number of steps and in twice as many: paths go out with the finer grid and return with the coarser.
func (t *window) steppingError(steps, blocks int) float64 {
	const n = 64
	d, sums := t.model.Dim(), make([]float64, blocks)
	kernel.Parallel(blocks, func(i int) {
		threshold, stepper := t.newThreshold(), flow.NewStepper(t.net)
		x, y, before, after := sde.NewBatch(d, n), sde.NewBatch(d, n), make([]float64, n), make([]float64, n)
		if rng := rand.New(rand.NewPCG(t.options.Seed, 1<<62+uint64(t.Steps)<<16+uint64(i))); t.pool != nil {
			t.pool.draw(y, x, n, rng)
		} else {
			t.law.Sample(x, rng)
			threshold.Origin().Enter(y, x)
		}
		threshold.LogDensity(before, y)
		var state flow.State
		state.Resize(d, n, flow.CarryLogDensity)
		kernel.Narrow(state.Y, y.Data)
		stepper.March(&state, 0, 2*steps, 2*steps)
		stepper.March(&state, steps, 0, steps)
		kernel.Widen(y.Data, state.Y)
		threshold.LogDensity(after, y)
		for p, change := range state.LogP {
			e := after[p] - before[p] - float64(change)
			if !(math.Abs(e) < 1) {
				e = 1 // one path must not decide the matter
			}
			sums[i] += e * e / 2
		}
	})
	total := 0.0
	for _, sum := range sums {
		total += sum
	}
	return total / float64(blocks*n)
}
