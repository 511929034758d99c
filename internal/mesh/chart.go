package mesh

import "math"

// Chart is the coordinate z = log(x − Low) − log(High − x) in which an axis is meshed. It sends to
// infinity the edges that paths only approach. A term whose edge is nil is absent, and with neither z = x.
//
// If Scale is not zero there are no edges, and z = asinh((x − Centre)/Scale). A tail that falls as a power
// of x then falls exponentially.
type Chart struct {
	Low  *float64 `json:"low,omitempty"`
	High *float64 `json:"high,omitempty"`

	Centre float64 `json:"centre,omitempty"`
	Scale  float64 `json:"scale,omitempty"`
}

// Identity reports whether z = x.
func (c Chart) Identity() bool { return c.Low == nil && c.High == nil && c.Scale == 0 }

// to returns z.
func (c Chart) to(x float64) float64 {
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

// from returns x, and never an edge itself.
func (c Chart) from(z float64) float64 {
	const least = 1e-150 // distance from an edge: its square must not underflow
	var x float64
	switch {
	case c.Identity():
		return z
	case c.Scale != 0:
		return c.Centre + c.Scale*math.Sinh(z)
	case c.High == nil:
		x = *c.Low + max(math.Exp(z), least)
	case c.Low == nil:
		x = *c.High - max(math.Exp(-z), least)
	case z < 0:
		x = *c.Low + max((*c.High-*c.Low)/(1+math.Exp(-z)), least)
	default:
		x = *c.High - max((*c.High-*c.Low)/(1+math.Exp(z)), least)
	}
	if c.Low != nil && x == *c.Low {
		return math.Nextafter(x, math.Inf(1))
	}
	if c.High != nil && x == *c.High {
		return math.Nextafter(x, math.Inf(-1))
	}
	return x
}

// derivatives returns the slope z′ at x, the bend z″/z′, and the bend's own derivative.
func (c Chart) derivatives(x float64) (slope, bend, bendSlope float64) {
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
