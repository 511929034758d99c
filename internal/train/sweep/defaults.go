package sweep

import (
	"cmp"
	"math"

	"github.com/apfrm/apfrm/internal/train/pilot"
)

// stepSeconds is a model of the time that one step takes on two cores of about 100 GFLOP/s each.
// The length of training is counted in these seconds and not in real ones, so that a seed gives the
// same result on a busy or a faster machine.
func stepSeconds(o Options, dim, odeSteps int) float64 {
	d, h, k, units := float64(dim), float64(o.Width), float64(o.Knots+3), float64(o.Units)
	linear := d * d
	if o.Plain {
		linear, k, units = 0, 1, 0
	}
	evaluation := (8*d*h+8*h*h+4*linear)/85e9 + (2*h+d*units)*0.6e-9
	node := 4.6*evaluation + 16*linear/45e9 + 20e-9*d + 100e-9
	optimiser := (12*(h+k)*(h+k)*h+12*(d+k)*h*(d+k+h))/130e9 + float64(linearRows(dim, o.Knots))*linear*4e-9 + d*k*units*units*1e-9
	return float64(o.Paths*odeSteps)*node/2 + optimiser + 50e-6
}

// usualDifficulty stands in where no trial is run.
const usualDifficulty = 1e-4

// workFor returns the length of training for a problem on which a short trial left the given KL
// divergence a dimension.
func workFor(difficulty float64, dim int) float64 {
	base := min(max(12*math.Pow(difficulty/1e-4, 0.2), 4), 150)
	return min(base*math.Max(1, math.Sqrt(float64(dim)/3)), 420)
}

// sized fills in the options for training of the given length. The survey is nil for the plain field.
func (o Options) sized(work float64, dim int, survey *pilot.Survey) Options {
	o.work = work
	o.Tolerance = cmp.Or(o.Tolerance, 1e-7)
	if o.AdaptiveRatio == nil {
		// Exploring pays while a few paths can cover the tails, and only adds noise beyond that.
		ratio := knob("ratio", 1-0.25*min(1, 4/float64(dim)))
		o.AdaptiveRatio = &ratio
	}
	if o.Plain {
		o.Activation = cmp.Or(o.Activation, map[bool]string{true: "tanh", false: "silu"}[dim <= 3])
		o.Width, o.Paths = cmp.Or(o.Width, 128), cmp.Or(o.Paths, 64)
		o.Rate = cmp.Or(o.Rate, 0.003)
		return o
	}
	o.Activation, o.Rate = cmp.Or(o.Activation, "tanh"), cmp.Or(o.Rate, 0.01)
	o.Paths = cmp.Or(o.Paths, 64)
	// Detail in time and along the coordinates costs in proportion to the dimension.
	detail := work / float64(max(dim, 2))
	switch {
	case detail > 20:
		o.Knots, o.Units = cmp.Or(o.Knots, 24), cmp.Or(o.Units, 16)
	case detail > 8:
		o.Knots, o.Units = cmp.Or(o.Knots, 16), cmp.Or(o.Units, 12)
	case dim <= 16:
		o.Knots, o.Units = cmp.Or(o.Knots, 12), cmp.Or(o.Units, 8)
	default:
		o.Knots, o.Units = cmp.Or(o.Knots, 8), cmp.Or(o.Units, 8)
	}
	if o.Width == 0 {
		o.Width = o.affordableWidth(dim, survey)
	}
	return o
}

// affordableWidth returns the greatest useful width that leaves enough steps in the given work.
func (o Options) affordableWidth(dim int, survey *pilot.Survey) int {
	const fewestSteps = 8000
	best := 48
	if survey.Independent {
		return best // φ does the work
	}
	for _, o.Width = range []int{64, 96, 128, 192, 256, 320, 384, 512} {
		if o.Width <= max(128, 6*dim) && o.work/stepSeconds(o, dim, fewestODESteps(o.Knots, survey)) >= fewestSteps {
			best = o.Width
		}
	}
	return best
}
