package tensor

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// A train's error is a share of the density's norm, so its exits have an absolute error, of about the tolerance.
const (
	// exitFloor is the mass that a train may misplace although a coarser one agrees, in tolerances.
	// Less would leave the truth outside the error; more would hide rare exits that are resolved.
	exitFloor = 1

	// Trains that agree are refined further while the error of a wall's exits is over blurredExits of them.
	// That stops at finestForExits, where a core's float32 numbers are no better, and at workForExits, some seconds.
	blurredExits   = 0.25
	finestForExits = 1e-7
	workForExits   = 5e10
)

// Exits returns the mass left at time t, and the rate at which it leaves through each absorbing wall.
func (s *Solution) Exits(t float64) (survival float64, rates []float64) {
	w := &s.Windows[s.windowAt(t)]
	for _, series := range w.Rates {
		rates = append(rates, max(w.valueAt(series, t), 0))
	}
	return min(w.valueAt(w.Mass, t), 1), rates
}

// ExitError returns the error of Exits, or nil if no wall absorbs or the model's file does not hold it.
func (s *Solution) ExitError() *sde.ExitError { return s.exitError }

// valueAt returns a series in the unit of the window's Mass.
func (w *Window) valueAt(series []float64, t float64) float64 {
	time := w.Axes[0]
	unit := math.Exp(w.LogMass - w.Hazard*(t-time.Ends[0]))
	return unit * floats.Dot(series, time.basis([]float64{time.toXi(t)}).data)
}

// rawExits is Exits with its noise of both signs. Each rate includes what leaves the box on the way to a wall beyond it.
func (w *Window) rawExits(t float64) (survival float64, rates []float64) {
	for wall, series := range w.Rates {
		rates = append(rates, w.valueAt(series, t)+w.valueAt(w.leaks[wall], t))
	}
	return w.valueAt(w.Mass, t), rates
}

// compareExits sets the error of the exits from those of a coarser solution. The two may cross, but noise is of
// one size throughout a window, so the largest gap in a window counts for all of it. They may also both stop short
// of a wall and agree that nothing gets there; then what leaves the coarser box bounds what does.
func (s *Solution) compareExits(coarse *Solution) {
	const intervals = 2 * timeNodes // in a window, at whose ends the two are compared
	e := sde.CompareExits(s.domain, s, coarse, exitFloor*s.Tolerance)
	if s.exitError = e; e == nil {
		return
	}
	misplaced := 0.0 // the share of the surviving mass, which later windows inherit
	for k := range s.Windows {
		w := &s.Windows[k]
		ends, gaps, most := w.Axes[0].Ends, make([]float64, len(w.Rates)), 0.0
		for _, t := range floats.Span(make([]float64, intervals+1), math.Nextafter(ends[0], ends[1]), math.Nextafter(ends[1], ends[0])) {
			alive, rates := s.Exits(t)
			otherAlive, others := coarse.Windows[coarse.windowAt(t)].rawExits(t)
			most, misplaced = max(most, alive), max(misplaced, math.Abs(alive-otherAlive)/max(alive, otherAlive, 1e-300))
			for wall := range gaps {
				gaps[wall] = max(gaps[wall], math.Abs(rates[wall]-others[wall]))
			}
		}
		first := sort.SearchFloat64s(e.Ends, ends[0])
		last := min(sort.SearchFloat64s(e.Ends, ends[1]), len(e.Ends)-1)
		for cell := first; cell <= last; cell++ {
			e.Survival[cell] = max(e.Survival[cell], most*(misplaced+exitFloor*s.Tolerance))
			for wall, gap := range gaps {
				e.Rates[cell][wall] = max(e.Rates[cell][wall], gap)
			}
		}
	}
}

// hasBlurredExits reports whether some wall's exits are small beside their error, and yet might be resolved.
func (s *Solution) hasBlurredExits() bool {
	const steps = 4 // of the midpoint rule in each cell of the error
	if s.exitError == nil {
		return false
	}
	walls := len(s.domain.Space.Exits())
	shares, errs, from := make([]float64, walls), make([]float64, walls), s.domain.Earliest
	for cell, to := range s.exitError.Ends {
		h := (to - from) / steps
		for k := range steps {
			_, rates := s.Exits(from + (float64(k)+0.5)*h)
			floats.AddScaled(shares, h, rates)
		}
		floats.AddScaled(errs, to-from, s.exitError.Rates[cell])
		from = to
	}
	resolvable := func(wall int) bool { return blurredExits*shares[wall] > exitFloor*finestForExits }
	for wall := range shares {
		if errs[wall] > blurredExits*shares[wall] && resolvable(wall) {
			return true
		}
	}
	return false
}
