package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Screen returns the points of x that are in a space whose walls stand still, at a time of the domain. It gives fault
// each other point, with the log-density that it has: −Inf if it is only outside the space, and otherwise NaN.
func Screen(d sde.Domain, space sde.Space, x sde.Batch, t []float64, fault func(p int, logp float64)) (valid []int) {
	for p, at := range t[:x.N] {
		logp := 0.0
		if !d.Stationary && !(at >= d.Earliest && at <= d.Horizon) {
			logp = math.NaN()
		}
		for i := range x.Dim {
			if c := x.Coord(i)[p]; !num.Finite(c) || !space.At(i).Contains(c, 0) {
				logp += min(c, math.Inf(-1)) // NaN stays
			}
		}
		if logp == 0 {
			valid = append(valid, p)
		} else {
			fault(p, logp)
		}
	}
	return valid
}
