package tensor

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// timeTolerance allows for the errors of all the bonds, which no shorter window would remove.
func (e *evolution) timeTolerance() float64 { return e.tolerance * math.Sqrt(float64(e.Dim())) }

// window tries the next window until its length, its box and its nodes suit the law.
func (e *evolution) window(ctx context.Context) (*trial, error) {
	const mostTrials, tooLong = 24, 0.7
	margins, boosts := make([][2]float64, e.Dim()), constant(1, e.Dim())
	shortest := min(1e-5*e.Horizon, 0.01/e.pace())
	for range mostTrials {
		w, err := e.solve(ctx, margins, boosts)
		if err != nil {
			return nil, err
		}
		h, factor := 2*w.spaces[0].Radius(), e.stretch(w)
		switch {
		case !e.Stationary && w.change > diverged:
			e.h = h / 3
		case e.widen(w, margins):
			if !e.Stationary && (factor < tooLong || slices.ContainsFunc(margins, func(m [2]float64) bool { return m[0]+m[1] > 2 })) {
				e.h = h / 2
			}
		case e.Stationary && w.change > 3*e.tolerance:
			return w, nil
		case e.refine(w, boosts):
		case e.Stationary:
			return w, nil
		case factor < tooLong && h > shortest:
			e.h = h * factor
		default:
			if h > e.h/2 || factor < 1 { // or an event cut the window short
				e.h = max(h*factor, 2*shortest)
			}
			return w, nil
		}
	}
	if e.Stationary {
		return nil, errUnsettled
	}
	return nil, fmt.Errorf("%w from t = %.4g", errAstray, e.t)
}

// stretch returns the factor by which a window could have been longer. Its series in time must end. And the
// norm must not grow much, as it does when the law leaves its weight, or it no longer says where the law is.
func (e *evolution) stretch(w *trial) float64 {
	if e.Stationary || w.change > diverged {
		return 1
	}
	const usualGrowth, usualProducts = 0.7, 50.0
	size := func(u Train) float64 { return norm(u.rightOrthogonal()[0].Data) / w.marginals(u)[0][0] }
	growth := math.Abs(math.Log(size(w.last()) / size(w.start)))
	last := math.Hypot(w.spectra[0][timeNodes-1], w.spectra[0][timeNodes-2]/4) / e.timeTolerance()
	return min(max(min(0.9*math.Pow(last, -1.0/(timeNodes-2)), math.Pow(usualGrowth/growth, 0.7), max(math.Sqrt(usualProducts/float64(w.products)), 0.75)), 0.2), 4)
}

// widen adds to the margin of each open side that the law came near, and reports whether there was one.
func (e *evolution) widen(w *trial, margins [][2]float64) (widened bool) {
	time := w.spaces[0]
	mostLeak := e.tolerance * max(1, 2*time.Radius()*e.pace()) * floats.Dot(w.masses, time.weights)
	for i, m := range w.ends {
		ends := m.extent(e.tolerance, 0.5)
		for side, kind := range m.Sides {
			if kind == Open && (float64(2*side-1)*(ends[side]-m.Ends[side]) > 0 || floats.Dot(w.outflow[i+1][side], time.weights) > mostLeak) {
				margins[i][side], widened = 1.5*margins[i][side]+0.15, true
			}
		}
	}
	return widened
}

// refine gives more nodes to each axis whose series has not ended, and reports whether there was one.
func (e *evolution) refine(w *trial, boosts []float64) (refined bool) {
	unresolved := 0.0
	for i, s := range w.spaces[1:] {
		last := slices.Max(w.spectra[i+1][s.Size-s.lastModes():])
		if last > e.tolerance/2 && s.Size < mostNodes {
			boosts[i], refined = boosts[i]*1.3, true
		} else if last > e.tolerance/2 {
			unresolved = max(unresolved, last)
		}
	}
	if !refined {
		e.unresolved = max(e.unresolved, unresolved)
	}
	return refined
}

// axis returns that of coordinate i for a window of length h. The margins are shares of the law's width.
func (e *evolution) axis(i int, h float64, margins [2]float64, boost float64) Axis {
	m := e.marginals[i]
	if m.Circle() {
		return m.sized(e.sizes[i] * boost)
	}
	ends := m.extent(e.tolerance, 1.5)
	width := ends[1] - ends[0]
	for side := range ends {
		ends[side] += float64(2*side-1) * (min(e.speeds[i][side]*h, width) + margins[side]*width)
		if len(e.windows) == 0 && !e.Stationary {
			ends[side] += float64(2*side-1) * width / 4
		}
	}
	a := cover(e.Space.At(i), e.powers[i], ends)
	if a.Sides == m.Sides && a.Ends[0] >= m.Ends[0] && a.Ends[1] <= m.Ends[1] && a.Radius() > 0.85*m.Radius() {
		a = m.Axis
	}
	size := e.sizes[i] * boost * a.Radius() / m.Radius()
	if a.Circle() {
		size *= 2 / math.Pi
	}
	return a.sized(size)
}
