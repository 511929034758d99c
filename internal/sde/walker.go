package sde

import (
	"errors"
	"math/rand/v2"
)

// Walker takes single steps of a problem's drift and diffusion, within its walls. Whoever uses it follows the problem's
// further terms between the steps. It serves one goroutine.
type Walker struct {
	problem *Problem // as simulated
	stepper *Stepper
}

// NewWalker returns a walker whose steps follow eq, which may differ from the problem's own in its means.
func NewWalker(p *Problem, eq Equation) *Walker {
	simulated, walls := p.asSimulated()
	simulated.Equation = eq
	return &Walker{simulated, newStepperPool(simulated, walls).Get().(*Stepper)}
}

// Step moves the points x from t to t + h. ended receives the absorbing wall that each has met, counted from one.
// Its error is a *PathError.
func (w *Walker) Step(x Batch, t, h float64, rng *rand.Rand, ended []int) error {
	space := w.problem.Space
	space.ToChart(x)
	w.stepper.ended = ended
	err := w.stepper.Step(x, t, h, rng)
	if err == nil {
		err = (&Simulator{problem: w.problem}).checkRange(x, t+h)
	}
	if fault := (*PathError)(nil); errors.As(err, &fault) {
		fault.Names = w.problem.Names
	}
	space.FromChart(x)
	space.Wrap(x)
	return err
}

// Increments returns those of the Brownian motion in the last step.
func (w *Walker) Increments() Batch { return w.stepper.w }

// LongestStep returns a step that suits the first few of the points x at time t. It is at most a few times h, which it tries first.
func (w *Walker) LongestStep(x Batch, t, h float64, rng *rand.Rand) float64 {
	return w.stepper.accurateStep(w.problem.Space, x, t, h, rng)
}
