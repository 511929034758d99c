package flow

import (
	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
)

// Stepper moves states along a field by the classical Runge-Kutta method. It serves one goroutine.
type Stepper struct {
	*field.Evaluator
	trial, sum, end field.State
	middle          field.State // the rate there in the last step that Advance took
}

// NewStepper returns a stepper on f.
func NewStepper(f *field.Prepared) *Stepper { return &Stepper{Evaluator: f.NewEvaluator()} }

// Step moves s from one reading of the clock to another, earlier or later.
func (st *Stepper) Step(s *field.State, from, to float64) {
	if from != to {
		st.Evaluate(s, from)
		st.Continue(s, to)
	}
}

// Continue is Step for a state on which Evaluate has just been called.
func (st *Stepper) Continue(s *field.State, to float64) {
	from := st.Tau
	h := float32(to - from)
	st.trial.Resize(st.Dim(), s.N, s.Carried())
	st.sum.Resize(st.Dim(), s.N, s.Carried())
	copy(st.sum.All(), st.Rate.All())
	for _, stage := range [...]struct {
		tau           float64
		reach, weight float32
	}{{(from + to) / 2, h / 2, 2}, {(from + to) / 2, h / 2, 2}, {to, h, 1}} {
		kernel.AddScaled(st.trial.All(), s.All(), stage.reach, st.Rate.All())
		st.Evaluate(&st.trial, stage.tau)
		kernel.AddScaled(st.sum.All(), st.sum.All(), stage.weight, st.Rate.All())
	}
	kernel.AddScaled(s.All(), s.All(), h/6, st.sum.All())
}

// March moves s from one node of the grid τ = k/steps to another.
func (st *Stepper) March(s *field.State, from, to, steps int) {
	for from != to {
		next := from + 1
		if to < from {
			next = from - 1
		}
		st.Step(s, float64(from)/float64(steps), float64(next)/float64(steps))
		from = next
	}
}
