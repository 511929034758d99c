package fit

import (
	"math"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// window is the number of times from which a logarithm is interpolated.
const window = 6

// lagrange returns the weights that give the value and the slope at t of the polynomial through some times.
func lagrange(times []float64, t float64) (weights, slopes [window]float64) {
	for j, own := range times {
		value, slope, scale := 1.0, 0.0, 1.0
		for k, other := range times {
			if k != j {
				value, slope, scale = value*(t-other), slope*(t-other)+value, scale*(own-other)
			}
		}
		scale = 1 / scale
		weights[j], slopes[j] = value*scale, slope*scale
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
		u.addAsymptote(u.values, j, 1, times, j)
	}
	return u
}

// addAsymptote adds sign·(a/t + 3/2 log t) to entry i of dst, where t is entry j of some times.
func (u *curve) addAsymptote(dst jet.Jet, i int, sign float64, times jet.Jet, j int) {
	t, a := times[0][j], u.action.Value()
	value := dst[0][i] + sign*(a/t+earlyPower*math.Log(t))
	dst.AddAt(i, sign/t, u.action, 0)
	dst.AddAt(i, sign*(earlyPower-a/t)/t, times, j)
	dst[0][i] = value
}

// add adds the curve at entry i of some times to entry i of dst. It reports whether the time is past the last node.
func (u *curve) add(dst, times jet.Jet, i int) (late bool) {
	t, nodes := times[0][i], u.times[0]
	if t <= 0 {
		if !u.survival {
			dst[0][i] = math.Inf(-1)
		}
		return false
	}
	at := num.Clamp(t, nodes[u.first], nodes[u.last])
	j := u.first
	if u.last > u.first {
		j += spectral.CellOf(nodes[u.first:u.last+1], at)
	}
	first, last := u.clock.segment(j)
	first, last = max(first, u.first), min(last, u.last)
	n := min(window, last-first+1)
	first = min(max(j+1-window/2, first), last+1-n)
	weights, slopes := lagrange(nodes[first:first+n], at)
	slope := num.Dot(slopes[:n], u.values[0][first:])
	switch {
	case t < at && u.survival: // few paths have ended
		dst.AddAt(i, t/at, u.values, u.first)
		return false
	case t < at && u.action == nil && slope < 0, t > at && slope > 0: // a line would rise without bound
		clear(slopes[:])
		slope = 0
	}
	value := dst[0][i]
	for k := range n {
		weight := weights[k] + slopes[k]*(t-at)
		value += weight * u.values[0][first+k]
		dst.AddAt(i, weight, u.values, first+k)
		dst.AddAt(i, -weight*slope, u.times, first+k)
	}
	dst.AddAt(i, slope, times, i)
	if dst[0][i] = value; u.action != nil {
		u.addAsymptote(dst, i, -1, times, i)
	}
	return t > at
}
