package flow

import (
	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
)

// Advance moves a state on which the field has just been evaluated to another reading, and evaluates the field there. It
// takes two evaluations where Continue and Evaluate take four, and has order three.
//
// It applies Simpson's rule to the rates at the start, the middle and the end of the step. The last two are taken at
// states that the earlier rates predict, so Rate is that of a state very near the result. before is the change of τ in
// the last step, if Advance took it, and otherwise zero.
func (st *Stepper) Advance(s *field.State, to, before float64) {
	from := st.Tau
	for _, buffer := range [...]*field.State{&st.trial, &st.sum, &st.middle, &st.end} {
		buffer.Resize(st.Dim(), s.N, s.Carried())
	}
	h, state, rate := float32(to-from), s.All(), st.Rate.All()
	trial, sum, middle, end := st.trial.All(), st.sum.All(), st.middle.All(), st.end.All()
	kernel.AddScaled(sum, state, h/6, rate)
	kernel.AddScaled(trial, state, h/2, rate)
	copy(end, state)

	// A line through the rates so far predicts the middle, and a parabola the end.
	var bend float32
	if before != 0 {
		growth := h / float32(before)
		bend = h * growth / (3 * (1 + growth))
		kernel.AddScaled(middle, middle, -1, rate)
		kernel.AddScaled(trial, trial, -h*growth/4, middle)
		kernel.AddScaled(end, end, bend*growth, middle)
		kernel.AddScaled(end, end, -bend, rate)
	}
	st.Evaluate(&st.trial, (from+to)/2)
	copy(middle, st.Rate.All())
	kernel.AddScaled(sum, sum, 2*h/3, middle)
	kernel.AddScaled(end, end, h+bend, middle)

	st.Evaluate(&st.end, to)
	kernel.AddScaled(state, sum, h/6, st.Rate.All())
}

// ClearPoint zeroes all that is kept of point p.
func (st *Stepper) ClearPoint(p int) {
	st.Evaluator.ClearPoint(p)
	field.ClearPoint(p, st.Rate.N, st.middle.All())
}
