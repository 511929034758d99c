package estimate

import (
	"math"

	"github.com/apfrm/apfrm/internal/sde"
)

// chart maps a coordinate's interval onto the whole line: z is x, the logarithm of the distance from
// the one end, or the logit between two. A density that is infinite at an end decays exponentially in z.
type chart struct{ low, high float64 }

const (
	largestLog = 690 // whose exponential is still finite
	// nearestToEnd is the least distance from an end, relative to the end's size. At a smaller one,
	// rounding in x would be noise in the density.
	nearestToEnd = 1e-10
)

func (c chart) ends() (low, high bool) { return finite(c.low), finite(c.high) }

// endless reports whether z is x, on the whole line.
func (c chart) endless() bool { return !finite(c.low) && !finite(c.high) }

func (c chart) toX(z float64) float64 {
	switch low, high := c.ends(); {
	case low && high && z < 0:
		return c.low + (c.high-c.low)/(1+math.Exp(-z))
	case low && high:
		return c.high - (c.high-c.low)/(1+math.Exp(z))
	case low:
		return c.low + math.Exp(z)
	case high:
		return c.high - math.Exp(-z)
	}
	return z
}

// toZ takes a point at or beyond an end to the nearest one inside.
func (c chart) toZ(x float64) float64 {
	low, high := c.ends()
	if !low && !high {
		return x
	}
	z := 0.0
	if low {
		z += math.Log(max(x-c.low, 0))
	}
	if high {
		z -= math.Log(max(c.high-x, 0))
	}
	least, most := c.limits()
	return min(max(z, least), most)
}

// limits returns the range of z that floating point resolves.
func (c chart) limits() (least, most float64) {
	nearest := func(end, unit float64) float64 {
		return min(max(math.Log(nearestToEnd*math.Abs(end)/unit), -largestLog), -1)
	}
	switch low, high := c.ends(); {
	case low && high:
		return nearest(c.low, c.high-c.low), -nearest(c.high, c.high-c.low)
	case low:
		return nearest(c.low, 1), largestLog
	case high:
		return -largestLog, -nearest(c.high, 1)
	}
	return math.Inf(-1), math.Inf(1)
}

// logJacobian returns log(dx/dz) at x.
func (c chart) logJacobian(x float64) float64 {
	switch low, high := c.ends(); {
	case low && high:
		return math.Log((x - c.low) / (c.high - c.low) * (c.high - x))
	case low:
		return math.Log(x - c.low)
	case high:
		return math.Log(c.high - x)
	}
	return 0
}

// scoreInChart returns the score of z at a point x whose own score is s.
func (c chart) scoreInChart(s, x float64) float64 {
	if low, high := c.ends(); low || high {
		return (s + 1/(x-c.low) - 1/(c.high-x)) * math.Exp(c.logJacobian(x))
	}
	return s
}

// charts has a chart for each coordinate.
type charts []chart

func chartsOf(domain sde.Domain, t float64) charts {
	all := make(charts, domain.Dim())
	for i := range all {
		all[i].low, all[i].high = domain.Space.At(i).Bounds(t)
	}
	return all
}

func (all charts) enter(x sde.Batch) sde.Batch { return all.apply(chart.toZ, x) }
func (all charts) leave(z sde.Batch) sde.Batch { return all.apply(chart.toX, z) }

func (all charts) apply(f func(chart, float64) float64, from sde.Batch) sde.Batch {
	to := from.Clone()
	for i, c := range all {
		if low, high := c.ends(); low || high {
			row := to.Coord(i)
			for p, v := range row {
				row[p] = f(c, v)
			}
		}
	}
	return to
}

func (all charts) addLogJacobian(dst []float64, sign float64, x sde.Batch) {
	for i, c := range all {
		if low, high := c.ends(); low || high {
			for p, v := range x.Coord(i) {
				if finite(dst[p]) {
					dst[p] += sign * c.logJacobian(v)
				}
			}
		}
	}
}
