package paper

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
)

// Recipe holds the hyperparameters that the paper gives for a problem: the settings paper.*.
// A zero stands for the value that the paper uses on its problems of about the same dimension.
type Recipe struct {
	Width          int // of both hidden layers
	Epochs         int
	WarmUp, RampUp int // in epochs; if both are zero, each takes 3/8 of Epochs
	Rate           float64
	Cosine         bool // the rate falls to zero along half a cosine
	TimePoints     int  // in (0, T]; an epoch makes one update at each
	Batch          int
	Literal        bool // follow the listing to the letter
}

// Options are the settings of a run. A zero selects the paper's choice.
type Options struct {
	Seed   uint64
	Recipe Recipe
	Box    *sde.Box  // where the uniform collocation points lie; required
	Times  []float64 // at which train.Record reports the loss
	// Engine makes the updates, or else our own kernels do. It has no bearing on a checkpoint.
	Engine onnx.Engine

	// Width, Epochs and Rate override the recipe. The phases keep their shares of the epochs.
	Width, Epochs int
	Rate          float64

	Activation    string   // "tanh" or "silu"
	Trace         string   // "exact", "hutchinson" or "auto": exact up to 12 dimensions
	Gradient      string   // "full" differentiates the score, "frozen" holds it fixed; the default is the reading's
	AdaptiveRatio *float64 // the model's final share of the points; nil is 0.8
	ODESteps      int      // RK4 steps over the whole horizon while training; zero is steps of 0.05
}

// The paper's constants.
const (
	trainingStep      = 0.05
	evaluationStep    = 0.01
	largestExactTrace = 12
	adaptiveRatio     = 0.8
)

// The paper's steps suit its horizons of 1 and 2. A problem in other units gets a count of training
// steps within these limits.
const fewestSteps, mostSteps = 20, 200

const defaultActivation = "silu"

// ErrNoBox is New's answer to options without a collocation box.
var ErrNoBox = errors.New("train.box: the paper's method draws its uniform points from a box; " +
	"give one that covers the density at all times, or use train.method=sweep, which needs none")

// DefaultWidth returns the width of the paper's Brownian problems in dim dimensions.
func DefaultWidth(dim int) int {
	if dim > largestExactTrace {
		return 256
	}
	return 128
}

func (o Options) resolve(p *sde.Problem) (plan, error) {
	if err := o.check(p); err != nil {
		return plan{}, err
	}
	r := o.Recipe
	length := cmp.Or(r.Epochs, 2000)
	warmUp, rampUp := float64(r.WarmUp), float64(r.RampUp)
	if warmUp == 0 && rampUp == 0 {
		warmUp, rampUp = 0.375*float64(length), 0.375*float64(length)
	}
	epochs := cmp.Or(o.Epochs, length)
	scaled := func(phase float64) float64 { return phase * float64(epochs) / float64(length) }
	ratio := adaptiveRatio
	if o.AdaptiveRatio != nil {
		ratio = *o.AdaptiveRatio
	}
	chosen := tuned
	if r.Literal {
		chosen = literal
	}
	steps := cmp.Or(o.ODESteps, int(min(max(math.Round(p.Horizon/trainingStep), fewestSteps), mostSteps)))
	return plan{
		Seed:         o.Seed,
		Horizon:      p.Horizon,
		Width:        cmp.Or(o.Width, r.Width, DefaultWidth(p.Dim())),
		Epochs:       epochs,
		TimePoints:   cmp.Or(r.TimePoints, 20),
		Batch:        cmp.Or(r.Batch, 1024),
		Schedule:     train.Schedule{WarmUp: scaled(warmUp), RampUp: scaled(rampUp), Final: ratio},
		Rate:         cmp.Or(o.Rate, r.Rate, 5e-4),
		Cosine:       r.Cosine,
		Reading:      chosen,
		Activation:   cmp.Or(o.Activation, defaultActivation),
		Hutchinson:   o.Trace == "hutchinson" || o.Trace != "exact" && p.Dim() > largestExactTrace,
		Frozen:       o.Gradient == "frozen",
		Full:         o.Gradient == "full",
		TrainSteps:   steps,
		DensitySteps: steps * (trainingStep / evaluationStep),
		Box:          *o.Box,
	}, nil
}

func (o Options) check(p *sde.Problem) error {
	r := o.Recipe
	switch {
	case o.Box == nil:
		return ErrNoBox
	case len(o.Box.Low) != p.Dim() || len(o.Box.High) != p.Dim():
		return fmt.Errorf("train.box: %d lower and %d upper limits for %d coordinates", len(o.Box.Low), len(o.Box.High), p.Dim())
	case o.Trace != "" && o.Trace != "auto" && o.Trace != "exact" && o.Trace != "hutchinson":
		return fmt.Errorf("train.trace: %q is not auto, exact or hutchinson", o.Trace)
	case o.Gradient != "" && o.Gradient != "auto" && o.Gradient != "full" && o.Gradient != "frozen":
		return fmt.Errorf("train.gradient: %q is not full or frozen", o.Gradient)
	case o.AdaptiveRatio != nil && !(*o.AdaptiveRatio >= 0 && *o.AdaptiveRatio <= 1):
		return fmt.Errorf("train.adaptive_ratio: %g is not between 0 and 1", *o.AdaptiveRatio)
	case min(o.Width, o.Epochs, o.ODESteps, r.Width, r.Epochs, r.WarmUp, r.RampUp, r.TimePoints, r.Batch) < 0 || !(min(o.Rate, r.Rate) >= 0):
		return errors.New("the paper's method takes no negative width, count or rate")
	}
	for i, name := range p.Names {
		low, high := o.Box.Low[i], o.Box.High[i]
		if !(low < high) || math.IsInf(high-low, 0) {
			return fmt.Errorf("train.box: %s runs from %g to %g; give finite limits, the lower first", name, low, high)
		}
		if p.Space.Charted(i) && low < 0 {
			return fmt.Errorf("train.box: %s is positive but its box starts at %g; start it just above zero", name, low)
		}
	}
	return nil
}
