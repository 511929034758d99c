package fit

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// window is the number of times from which a logarithm is interpolated.
const window = 6

// barycentric returns the scales of Lagrange's polynomials on some times.
func barycentric(times []float64) *[window]float64 {
	scales := new([window]float64)
	for j, own := range times {
		product := 1.0
		for k, other := range times {
			if k != j {
				product *= own - other
			}
		}
		scales[j] = 1 / product
	}
	return scales
}

// lagrange returns the weights that give the value and the slope at t of the polynomial through some times.
func lagrange(times []float64, scales *[window]float64, t float64) (weights, slopes [window]float64) {
	before, beforeSlope := 1.0, 0.0 // the product of t − tₖ over the earlier times
	for j, own := range times {
		weights[j], slopes[j] = before*scales[j], beforeSlope*scales[j]
		before, beforeSlope = before*(t-own), beforeSlope*(t-own)+before
	}
	after, afterSlope := 1.0, 0.0
	for j, own := range slices.Backward(times) {
		weights[j], slopes[j] = weights[j]*after, slopes[j]*after+weights[j]*afterSlope
		after, afterSlope = after*(t-own), afterSlope*(t-own)+after
	}
	return weights, slopes
}

// earlyPower is that of 1/t in the density of early first passages from a point.
const earlyPower = 1.5

// curve is the logarithm of a survival or of a rate of exit, at any time.
type curve struct {
	clock *clock
	times jet.Jet
	// values holds the logarithm at the nodes from first to last, plus a/t + 3/2 log t if there is an action a.
	values      jet.Jet
	first, last int
	action      jet.Jet
	survival    bool
	windows     []nodeWindow // by step, once it is needed
}

type nodeWindow struct {
	first, n int
	scales   *[window]float64
}

// newCurve takes the values at a clock's times. It trusts them from a given node on, while they are positive.
func newCurve(c *clock, times, values jet.Jet, trusted int, action jet.Jet) *curve {
	peak := min(trusted, values.Len()-1)
	for j := peak; j < values.Len(); j++ {
		if values[0][j] > values[0][peak] {
			peak = j
		}
	}
	u := &curve{clock: c, times: times, values: values.Log(), first: peak, last: peak, action: action}
	u.windows = make([]nodeWindow, times.Len())
	for u.first > trusted && values[0][u.first-1] > 0 {
		u.first--
	}
	for u.last+1 < values.Len() && values[0][u.last+1] > 0 {
		u.last++
	}
	if !(values[0][peak] > 0) { // no path leaves this way, as far as the mesh can tell
		u.values[0][peak], u.action = logUnderflow, nil
	}
	for j := u.first; u.action != nil && j <= u.last; j++ {
		t, a := times[0][j], u.action.Value()
		value := u.values[0][j] + a/t + earlyPower*math.Log(t)
		u.values.AddAt(j, 1/t, u.action, 0)
		u.values.AddAt(j, (earlyPower-a/t)/t, times, j)
		u.values[0][j] = value
	}
	return u
}

// windowAt returns the first of the nodes that serve the step after node j, and their number.
func (u *curve) windowAt(j int) (first, n int) {
	w := &u.windows[j]
	if w.scales == nil {
		first, last := u.clock.segment(j)
		first, last = max(first, u.first), min(last, u.last)
		w.n = min(window, last-first+1)
		w.first = min(max(j+1-window/2, first), last+1-w.n)
		w.scales = barycentric(u.times[0][w.first:][:w.n])
	}
	return w.first, w.n
}

// add adds the curve at entry i of some times, whose logarithms are given, to entry i of dst. It reports whether the
// time is past the last node.
func (u *curve) add(dst, times jet.Jet, logTimes []float64, i int) (late bool) {
	t, nodes := times[0][i], u.times[0]
	if t <= 0 {
		if !u.survival {
			dst[0][i] = math.Inf(-1)
		}
		return false
	}
	at := t
	if t < nodes[u.first] || t > nodes[u.last] {
		at = num.Clamp(t, nodes[u.first], nodes[u.last])
	}
	j := u.first
	if u.last > u.first {
		j += spectral.CellOf(nodes[u.first:u.last+1], at)
	}
	first, n := u.windowAt(j)
	weights, slopes := lagrange(nodes[first:first+n], u.windows[j].scales, at)
	slope := num.Dot(slopes[:n], u.values[0][first:])
	switch {
	case t < at && u.survival: // few paths have ended
		dst.AddAt(i, t/at, u.values, u.first)
		return false
	case t < at && u.action == nil && slope < 0, t > at && slope > 0: // a line would rise without bound
		clear(slopes[:])
		slope = 0
	}
	for k := range n {
		weights[k] += slopes[k] * (t - at)
	}
	dst[0][i] += num.Dot(weights[:n], u.values[0][first:])
	inverse, byTime := 1/t, 0.0 // the asymptote's slope
	if u.action != nil {
		a := u.action.Value()
		dst[0][i] -= a*inverse + earlyPower*logTimes[i]
		byTime = (a*inverse - earlyPower) * inverse
	}
	for k := 1; k < len(dst); k++ {
		change := 0.0
		if u.values[k] != nil {
			change += num.Dot(weights[:n], u.values[k][first:])
		}
		if u.times[k] != nil {
			change -= slope * num.Dot(weights[:n], u.times[k][first:])
		}
		if times[k] != nil {
			change += (slope + byTime) * times[k][i]
		}
		if u.action != nil && u.action[k] != nil {
			change -= u.action[k][0] * inverse
		}
		if change != 0 {
			dst.Part(k)[i] += change
		}
	}
	return t > at
}
