package train

// Phase is a stage of the sampling schedule.
type Phase string

// The phases, in order.
const (
	WarmUp Phase = "warm-up"
	RampUp Phase = "ramp-up"
	Stable Phase = "stable"
)

// Schedule says what share of the collocation points the model draws itself; the rest are uniform
// in a box. The share is Start for the first WarmUp steps, moves linearly to Final over the next
// RampUp steps, and stays there.
type Schedule struct {
	WarmUp, RampUp float64
	Start, Final   float64
}

// At returns the phase and the model's share at a step, in the unit of WarmUp and RampUp.
func (s Schedule) At(step float64) (Phase, float64) {
	switch {
	case step <= s.WarmUp:
		return WarmUp, s.Start
	case step <= s.WarmUp+s.RampUp:
		return RampUp, s.Start + (s.Final-s.Start)*(step-s.WarmUp)/s.RampUp
	}
	return Stable, s.Final
}
