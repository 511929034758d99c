package findiff

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/squared"
)

// evolution is one solution of a problem, at one tolerance.
type evolution struct {
	*sde.Problem
	stepper
	events   sde.TimeGrid
	end      float64 // the horizon, or the time by which the law has settled
	progress func(t float64)

	law            field
	t, logSurvival float64
	length         float64   // of the next window
	spacings       []float64 // that it should have
	windows        []squared.Window
	cells, numbers int // the most active cells, and the size of the windows
}

const (
	// snapshots is the number in a window. More need fewer in all, and make a failed window dearer.
	snapshots = 16
	// inspectEvery is the number of snapshots from one look at the law to the next.
	inspectEvery = 5
	// stepsPerWindow is the least, which keeps the steps' own error under that of the polynomial in time.
	stepsPerWindow = 48
	// A spacing is kept while the best one is within these factors of it, since each change has an error.
	keptFrom, keptTo = 0.96, 1.08
	mostCoarser      = 1.5 // that a spacing becomes at once
	// A window is solved again if the best spacing or length was under these shares of its own.
	failedSpacing, failedLength = 0.84, 0.8
)

// respacing returns the factor on the spacing that would bring a roughness to what the tolerance allows.
func (e *evolution) respacing(roughness float64) float64 {
	const (
		order        = 8          // that the roughness has in practice
		share, power = 0.25, 0.55 // of the roughness whose error is a few times under the tolerance
	)
	return math.Pow(share*math.Pow(e.tolerance, power)/roughness, 1.0/order)
}

// widest returns the greatest spacing along axis a. Between two walls a law may be smooth on very few cells, and the
// walls' own error must still fall from one tolerance to the next.
func (e *evolution) widest(a int) float64 {
	const atTrial, power = 16, 1.0 / 6 // cells, and how they grow
	if low, high := e.Space.At(a).Bounds(0); e.Space.At(a).Kind == sde.Walled {
		return (high - low) / atTrial * math.Pow(e.tolerance/trialTolerance, power)
	}
	return math.Inf(1)
}

// roundingShare returns the share of √p that storage may drop, in time and again in space. It costs twice its square.
func (e *evolution) roundingShare() float64 {
	const share = 0.1 // of the tolerance
	return math.Sqrt(share * e.tolerance)
}

// run carries a law to the end, or until it is stationary.
func (e *evolution) run(ctx context.Context, initial *sde.Law) (err error) {
	const mostWindows = 1000
	if e.law, err = e.startLaw(initial); err != nil {
		return err
	}
	for _, s := range e.law.box {
		e.spacings = append(e.spacings, s.spacing)
	}
	for range mostWindows {
		w, err := e.window(ctx)
		if err != nil {
			return err
		}
		if !e.Stationary {
			e.keep(&w.Snapshots)
		}
		from := e.t
		e.law, e.t, e.logSurvival = w.end, w.to, w.LogSurvival[snapshots-1]
		switch e.progress(e.t); {
		case e.numbers > mostNumbers:
			return fmt.Errorf("%w in %d MB", ErrUnresolved, 4*mostNumbers>>20)
		case !e.Stationary && e.t == e.end:
			return nil
		case e.Stationary && e.standsStill(w.change, e.t-from):
			still := gather([]field{e.law}, 0, 1)
			still.LogSurvival = []float64{0}
			e.keep(&still)
			return nil
		}
	}
	return errTooLong
}

// standsStill reports whether a law that has moved so far in so long a time is the stationary one. It would move too
// little to matter if it kept that speed for a few times its age.
func (e *evolution) standsStill(change, length float64) bool {
	const ages = 2
	return change*ages*e.t/length < 2*e.roundingShare()
}

func (e *evolution) keep(s *squared.Snapshots) {
	const fitCost = 12 // stages, for each number
	e.work += fitCost * float64(len(s.Roots))
	e.windows = append(e.windows, s.Fit(e.roundingShare()))
	e.numbers += e.windows[len(e.windows)-1].Numbers()
	if len(s.Roots) > large {
		s.Roots = nil
		runtime.GC()
	}
}

// window solves the next window, again if need be until its cells and its length suit the law.
func (e *evolution) window(ctx context.Context) (*trial, error) {
	const (
		mostTrials  = 8
		mostGrowth  = 2    // of the length
		usualChange = 1.25 // of the spacing: a window in which the law grows by more wastes cells
	)
	for range mostTrials {
		w, err := e.try(ctx)
		if err != nil {
			return nil, err
		}
		length, finest, coarsest := w.to-e.t, floats.Min(w.factors), floats.Max(w.factors)
		failed := finest < failedSpacing || w.stretch < failedLength && length*e.topPace > stepsPerWindow/8
		for a, factor := range w.factors {
			if factor < keptFrom || factor > keptTo && !failed {
				e.spacings[a] = e.box[a].spacing * num.Clamp(keptFrom*factor, 0.5, mostCoarser)
			}
		}
		stretch := num.Clamp(w.stretch, 0.2, mostGrowth)
		if finest > usualChange {
			stretch = min(stretch, math.Log(mostCoarser)/math.Log(min(coarsest, 2*mostCoarser))*mostGrowth)
		} else if finest < 1/usualChange {
			stretch = min(stretch, 0.7)
		}
		if length > e.length/2 || stretch < 1 { // or an event cut it short
			e.length = length * stretch
		}
		if !failed {
			return w, nil
		}
	}
	return nil, fmt.Errorf("%w: no spacing holds it at t = %.4g", ErrUnresolved, e.t)
}

// begin puts the law on the cells of the next window, and returns the time at which that ends.
func (e *evolution) begin() (to float64, err error) {
	law := e.law
	for a, spacing := range e.spacings {
		if spacing = min(spacing, e.widest(a)); spacing != law.box[a].spacing {
			law = law.respaced(a, spacing, e.Space.At(a))
		}
	}
	law.normalise()
	if err := e.settle(law, law.box); err != nil {
		return 0, err
	}
	stop := e.end
	if k := slices.IndexFunc(e.events.Jumps, func(jump float64) bool { return jump > e.t }); k >= 0 {
		stop = min(stop, e.events.Jumps[k])
	}
	e.topPace = math.Inf(1)
	if e.length == 0 {
		const firstLength = 25 // times the inverse pace
		e.during(0, e.events.Cut(0, stop)[1])
		if err := e.follow(); err != nil {
			return 0, err
		}
		pace, _ := e.neededPace()
		if !num.Finite(pace) {
			return 0, errUndefined
		}
		e.length = firstLength / pace
	}
	if left := stop - e.t; left < 3*e.length {
		if pieces := math.Ceil(left / e.length / 1.1); pieces > 1 {
			return e.t + left/pieces, nil
		}
		return stop, nil
	}
	return e.t + e.length, nil
}
