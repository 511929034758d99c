package estimate

import (
	"math"

	"github.com/apfrm/apfrm/internal/chart"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// interval is a coordinate's range, with its chart z. A density that is infinite at an end decays exponentially in z.
type interval struct {
	chart.Chart
	low, high float64
}

func newInterval(low, high float64) interval { return interval{chart.Between(low, high), low, high} }

const (
	largestLog = 690 // whose exponential is still finite
	// nearestToEnd is the least distance from an end, relative to the end's size. At a smaller one,
	// rounding in x would be noise in the density.
	nearestToEnd = 1e-10
)

func (c interval) ends() (low, high bool) { return num.Finite(c.low), num.Finite(c.high) }

// endless reports whether z is x, on the whole line.
func (c interval) endless() bool { return !num.Finite(c.low) && !num.Finite(c.high) }

// toZ takes a point at or beyond an end to the nearest one inside.
func (c interval) toZ(x float64) float64 {
	least, most := c.limits()
	return num.Clamp(c.To(num.Clamp(x, c.low, c.high)), least, most)
}

// limits returns the range of z that floating point resolves.
func (c interval) limits() (least, most float64) {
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
func (c interval) logJacobian(x float64) float64 {
	slope, _, _ := c.Derivatives(x)
	return -math.Log(slope)
}

// scoreInChart returns the score of z at a point x whose own score is s.
func (c interval) scoreInChart(s, x float64) float64 {
	slope, bend, _ := c.Derivatives(x)
	return (s - bend) / slope
}

// charts has a chart for each coordinate.
type charts []interval

func chartsOf(domain sde.Domain, t float64) charts {
	all := make(charts, domain.Dim())
	for i := range all {
		all[i] = newInterval(domain.Space.At(i).Bounds(t))
	}
	return all
}

func (all charts) enter(x sde.Batch) sde.Batch { return all.apply(interval.toZ, x) }
func (all charts) leave(z sde.Batch) sde.Batch { return all.apply(interval.From, z) }

func (all charts) apply(f func(interval, float64) float64, from sde.Batch) sde.Batch {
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
				if num.Finite(dst[p]) {
					dst[p] += sign * c.logJacobian(v)
				}
			}
		}
	}
}
