package sweep

import (
	"cmp"
	"math"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/train/pilot"
	"github.com/apfrm/apfrm/internal/train/structure"
)

const (
	usualError    = 1e-4    // what a trial leaves on a middling problem, in nats a dimension
	trialShare    = 1.0 / 8 // of the usual work: a longer trial judges better, and is thrown away
	plainWork     = 110     // the plain field gets no trial, so this is long enough for a hard problem
	defaultPaths  = 64      // more give a steadier gradient, and fewer steps in the same time
	longMemory    = 0.99    // the β₂ of SOAP where its blocks are small, and their gradients noisy
	longestMemory = 0.997   // and where a step has only a few paths
	usualDecay    = 3       // the power of the cosine along which the rate falls
	slowDecay     = 1.5     // suits shared weights, which are still learning when training ends
	fewestSteps   = 8000    // below this a narrower network, which takes more steps, ends with less error
)

// workFor returns the length of training for a problem on which a short trial left the given KL
// divergence a dimension. It trades the user's wait against the error, which falls ever more slowly.
func (c planner) workFor(left float64) float64 {
	work := min(max(10*math.Pow(left/usualError, 0.18), 3), 80) * c.size()
	if c.Box != nil {
		work *= 1.6 // the far field has to be learnt too
	}
	return min(work, 300)
}

// defaults returns a plan with all but its windows.
func (c planner) defaults() *Plan {
	// Exploring pays while a few paths can cover the tails, and only adds noise beyond that.
	ratio := 1 - 0.25*min(1, 4/float64(c.problem.Dim()))
	rate := 0.01 // a higher one learns sooner, and blows up more often
	if c.Plain {
		rate = 0.003
	} else if c.passesMessages() {
		rate = 0.004
	} else if c.sharesWeights() {
		rate = 0.006
	}
	if c.Plain && c.Box != nil { // with no frame to carry the far field, it takes the paper's share of the points
		ratio = min(ratio, 0.8)
	}
	return &Plan{
		Structured: c.whole.Structure != nil,
		Seed:       c.Seed, Paths: c.paths(), ODESteps: c.ODESteps, Rate: cmp.Or(c.Rate, rate),
		Tolerance: cmp.Or(c.Tolerance, 1e-7), AdaptiveRatio: *cmp.Or(c.AdaptiveRatio, &ratio),
		Eventful: c.whole.Eventful, Box: c.Box, Times: c.Times,
	}
}

// window sizes the field of one of so many windows, which has the given share of the training.
func (c planner) window(share, work float64, survey *pilot.Survey, windows int) WindowPlan {
	d := c.problem.Dim()
	f := field.Design{Dim: d, Activation: c.activation, Plain: c.Plain, Ties: survey.Ties}
	if c.Plain {
		f.Width = cmp.Or(c.Width, 128)
	} else if survey.Structure != nil {
		knots, _ := detailFor(0, 1, survey, windows)
		f = c.structuredField(survey, cmp.Or(c.Knots, knots))
	} else {
		knots, units := detailFor(work, d, survey, windows)
		f.Knots, f.Units = cmp.Or(c.Knots, knots), cmp.Or(c.Units, units)
		f.LinearRows = linearRows(d, f.Knots)
		f.Width = cmp.Or(c.Width, affordableWidth(f, cmp.Or(c.Paths, defaultPaths), work, survey))
	}
	f.ChooseTerms()
	w := WindowPlan{Frame: survey.Frame, Clock: survey.Clock, Field: f, Share: share, Work: work}
	w.FewestODESteps = fewestODESteps(f.Knots, survey)
	w.Metric = survey.FullNoise && d >= structure.FewestDimensions
	local := f.Families != nil || f.Neighbourhoods != nil
	if local { // their short windows have few knots
		w.Lead, w.Memory = max(1/float64(max(f.Knots, 4)), usualLead), longMemory
	}
	if c.sharesWeights() {
		w.Decay = slowDecay
	}
	if f.Messages != nil {
		w.Memory = longestMemory
	}
	// Other fields reach errors so small that RK4 repays its cost.
	w.Quick = c.ODESteps == 0 && (local || w.Metric)
	return w
}

// linearRows returns the rows of the linear term's curve. In high dimension a spline of d×d matrices would
// outweigh the rest of the field, and learns less than one constant matrix.
func linearRows(dim, knots int) int {
	if dim > 64 {
		return 1
	}
	return knots + 3
}

// detailFor returns the detail in time and along the coordinates, which costs in proportion to the
// dimension and so takes steps from a short training.
func detailFor(work float64, dim int, survey *pilot.Survey, windows int) (knots, units int) {
	knots, units = 8, 8
	switch detail := work / float64(max(dim, 2)); {
	case detail > 15 && survey.Independent:
		knots, units = 20, 48
	case detail > 12:
		knots, units = 20, 16
	case dim <= 16:
		knots = 12
	}
	if windows > 1 {
		knots = 4
	}
	return max(knots, min(2*(survey.DriftDegree-6), 96)), units // more for a law that keeps changing
}

// affordableWidth returns the greatest useful width that leaves enough steps in the given work.
func affordableWidth(f field.Design, paths int, work float64, survey *pilot.Survey) int {
	if survey.Independent { // φ does the work
		return 32
	}
	best := 48
	for _, f.Width = range []int{64, 96, 128, 192, 256, 320, 384, 512} {
		if f.Width <= max(128, 6*f.Dim) && work/stepSeconds(f, paths, fewestODESteps(f.Knots, survey), false) >= fewestSteps {
			best = f.Width
		}
	}
	return best
}

// fewestODESteps is enough for the nodes to see every spline in time. Where diffusion is fast it is
// twice that: with fewer, the sweep mistakes the phase of a stiff error and feeds it.
func fewestODESteps(knots int, survey *pilot.Survey) int {
	return max(int(float64(knots)*min(1+survey.Diffusivity/15, 2)), 4)
}
