// Package chart maps the range of one coordinate on to the whole line.
package chart

import (
	"math"

	"github.com/apfrm/apfrm/internal/num"
)

// Chart is the coordinate z = log(x − Low) − log(High − x) of a range. It sends the edges to
// infinity. A term whose edge is nil is absent, and with neither z = x.
//
// If Scale is not zero there are no edges, and z = asinh((x − Centre)/Scale). A tail that falls as a power
// of x then falls exponentially.
type Chart struct {
	Low  *float64 `json:"low,omitempty"`
	High *float64 `json:"high,omitempty"`

	Centre float64 `json:"centre,omitempty"`
	Scale  float64 `json:"scale,omitempty"`
}

// Between returns the chart of a range, either end of which may be infinite.
func Between(low, high float64) (c Chart) {
	if num.Finite(low) {
		c.Low = &low
	}
	if num.Finite(high) {
		c.High = &high
	}
	return c
}

// Identity reports whether z = x.
func (c Chart) Identity() bool { return c.Low == nil && c.High == nil && c.Scale == 0 }

// To returns z.
func (c Chart) To(x float64) float64 {
	switch {
	case c.Identity():
		return x
	case c.Scale != 0:
		return math.Asinh((x - c.Centre) / c.Scale)
	case c.High == nil:
		return math.Log(x - *c.Low)
	case c.Low == nil:
		return -math.Log(*c.High - x)
	}
	return math.Log((x - *c.Low) / (*c.High - x))
}

// From returns x.
func (c Chart) From(z float64) float64 {
	switch {
	case c.Identity():
		return z
	case c.Scale != 0:
		return c.Centre + c.Scale*math.Sinh(z)
	case c.High == nil:
		return *c.Low + math.Exp(z)
	case c.Low == nil:
		return *c.High - math.Exp(-z)
	case z < 0:
		return *c.Low + (*c.High-*c.Low)/(1+math.Exp(-z))
	}
	return *c.High - (*c.High-*c.Low)/(1+math.Exp(z))
}

// Inside is From, but never returns an edge itself.
func (c Chart) Inside(z float64) float64 {
	const least = 1e-150 // distance from an edge: its square must not underflow
	x := c.From(z)
	if c.Low != nil {
		x = max(x, *c.Low+least, math.Nextafter(*c.Low, math.Inf(1)))
	}
	if c.High != nil {
		x = min(x, *c.High-least, math.Nextafter(*c.High, math.Inf(-1)))
	}
	return x
}

// Derivatives returns the slope z′ at x, the bend z″/z′, and the bend's own derivative.
func (c Chart) Derivatives(x float64) (slope, bend, bendSlope float64) {
	if c.Identity() {
		return 1, 0, 0
	}
	if c.Scale != 0 {
		slope = 1 / math.Hypot(x-c.Centre, c.Scale)
		tanh := (x - c.Centre) * slope
		return slope, -tanh * slope, (2*tanh*tanh - 1) * slope * slope
	}
	var a, b float64
	if c.Low != nil {
		a = 1 / (x - *c.Low)
	}
	if c.High != nil {
		b = 1 / (*c.High - x)
	}
	return a + b, b - a, a*a + b*b
}
