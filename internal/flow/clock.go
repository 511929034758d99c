package flow

import "math"

// Clock maps the time t in [Start, Horizon] to a reading τ in [0, 1] that is linear in
// log(Scale + t), which gives the early moments of a narrow start their share of steps. With Scale
// zero τ is linear in t.
type Clock struct {
	Horizon float64 `json:"horizon"`
	Scale   float64 `json:"scale"`
	Start   float64 `json:"start,omitempty"`
}

// Tau returns the reading at time t.
func (c Clock) Tau(t float64) float64 {
	if c.Scale == 0 {
		return (t - c.Start) / c.Span()
	}
	return math.Log1p((t-c.Start)/(c.Scale+c.Start)) / c.Span()
}

// Time is the inverse of Tau.
func (c Clock) Time(tau float64) float64 {
	if c.Scale == 0 {
		return c.Start + tau*c.Span()
	}
	return min(c.Start+(c.Scale+c.Start)*math.Expm1(tau*c.Span()), c.Horizon)
}

// Pace returns dt/dτ at time t.
func (c Clock) Pace(t float64) float64 {
	if c.Scale == 0 {
		return c.Span()
	}
	return (c.Scale + t) * c.Span()
}

// Span returns the change of log(Scale + t), or with Scale zero of t, from Start to Horizon.
func (c Clock) Span() float64 {
	if c.Scale == 0 {
		return c.Horizon - c.Start
	}
	return math.Log1p((c.Horizon - c.Start) / (c.Scale + c.Start))
}
