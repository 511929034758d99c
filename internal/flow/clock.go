package flow

import "math"

// Clock maps the time t in [0, Horizon] to τ = log(1 + t/Scale) / log(1 + Horizon/Scale) in [0, 1],
// which gives the early moments of a narrow start their share of steps. With Scale zero τ = t/Horizon.
type Clock struct {
	Horizon float64 `json:"horizon"`
	Scale   float64 `json:"scale"`
}

// Tau returns the reading at time t.
func (c Clock) Tau(t float64) float64 {
	if c.Scale == 0 {
		return t / c.Horizon
	}
	return math.Log1p(t/c.Scale) / math.Log1p(c.Horizon/c.Scale)
}

// Time is the inverse of Tau.
func (c Clock) Time(tau float64) float64 {
	if c.Scale == 0 {
		return tau * c.Horizon
	}
	return min(c.Scale*math.Expm1(tau*math.Log1p(c.Horizon/c.Scale)), c.Horizon)
}

// Pace returns dt/dτ at time t.
func (c Clock) Pace(t float64) float64 {
	if c.Scale == 0 {
		return c.Horizon
	}
	return (c.Scale + t) * math.Log1p(c.Horizon/c.Scale)
}
