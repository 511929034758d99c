package tensor

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// timeNodes is the number of nodes in the time of a window.
const timeNodes = 7

// diverged is a change of the unknowns that, after a few sweeps, says that the window is too long.
const diverged = 0.2

// trial is one attempt at a window.
type trial struct {
	spaces       []*space // the time's, then the coordinates'
	coefficients coefficients
	start        Train
	u            Train
	change       float64   // of u in the last sweep
	products     int       // the most that GMRES took
	masses       []float64 // at the time's nodes
	outflow      [][2][]float64
	spectra      [][]float64
	ends         []marginal
}

// solve makes one attempt at the next window.
func (e *evolution) solve(ctx context.Context, margins [][2]float64, boosts []float64) (w *trial, err error) {
	time := timeGrid(-e.h/2, e.h/2, 1)
	if !e.Stationary {
		end := e.times.Cut(e.t, e.Horizon)[1]
		if pieces := math.Ceil((end-e.t)/e.h - 0.1); pieces > 1 {
			end = e.t + (end-e.t)/pieces
		}
		time = timeGrid(e.t, end, timeNodes)
	}
	h, grids := 2*time.Radius(), []*grid{time}
	w = &trial{spaces: []*space{newTimeSpace(time)}}
	for i := range e.marginals {
		grids = append(grids, newGrid(e.axis(i, h, margins[i], boosts[i])))
	}
	if w.coefficients, err = sampleCoefficients(e.Problem, grids, e.times.Autonomous, e.tolerance/10); err != nil {
		return nil, err
	}
	for i, m := range e.marginals {
		power := max(1-4/float64(e.Dim()), 0)
		if !slices.Contains(w.coefficients.entries, Entry{i, i}) {
			if slices.Contains(grids[i+1].Sides[:], Absorbing) {
				return nil, fmt.Errorf("%w: %s has an absorbing wall and no noise, which only the mesh solves, in two dimensions", ErrUnresolved, e.Names[i])
			}
			power = 0 // with no diffusion, a weight would make the highest modes grow
		}
		w.spaces = append(w.spaces, newSpace(grids[i+1], m.weight(grids[i+1], power)))
	}
	if w.start, err = e.on(w.spaces[1:]); err != nil {
		return nil, err
	}
	w.start[0].Data = scaled(1/w.marginals(w.start)[0][0], w.start[0].Data)
	b := slices.Clone(w.start)
	b[0] = b[0].mapped(w.spaces[0].test[0].times(time.at(-1).t()))
	form := w.coefficients.weakForm(grids, h, e.hazard, e.tolerance*1e-3/max(1, h*e.pace()))
	if slices.ContainsFunc(form, func(c Core) bool { return c.Left*c.Right*c.Size*c.Size > kinds*kinds*mostInBlock/len(form) }) {
		return nil, errTooIntricate
	}
	system := newSystem(form, w.spaces, b, e.tolerance)
	system.conserve = e.Dim() <= 8 && norm(w.start.rightOrthogonal()[0].Data) < 20
	if w.u, w.change, err = e.sweep(ctx, system); err != nil || w.change > diverged && !e.Stationary {
		return w, err
	}
	if w.products = system.products; e.Stationary {
		w.u[0].Data = scaled(1/w.marginals(w.u)[0][0], w.u[0].Data)
	}
	w.masses = w.spaces[0].trial[0].t().times(shaped(w.marginals(w.u)[0], time.Size, 1)).data
	w.outflow = outflow(form, w.spaces, w.u)
	w.u = w.u.rounded(e.tolerance/4, func(k int, centre Core) { w.spectra = append(w.spectra, w.spaces[k].spectrum(centre)) })
	for i, values := range w.marginals(w.last())[1:] {
		s := w.spaces[i+1]
		w.ends = append(w.ends, marginal{s.grid, rowOf(values).times(s.trial[0]).data})
	}
	return w, nil
}

// marginals returns the unknowns of the mass in time, and of each coordinate's law. The time may have one entry.
func (w *trial) marginals(u Train) [][]float64 {
	return u.marginals(func(k int) []float64 { return w.spaces[k].mass[:u[k].Size] })
}

// last returns the unknowns at the end of the window, with one entry in the first core.
func (w *trial) last() Train {
	u := slices.Clone(w.u)
	u[0] = u[0].mapped(w.spaces[0].at(1).times(w.spaces[0].trial[0].t()))
	return u
}

func (e *evolution) sweep(ctx context.Context, s *system) (u Train, change float64, err error) {
	mostSweeps := 12
	if e.Stationary { // the next step goes on from this one, with better weights
		mostSweeps = 3
	}
	defer func() { e.work += s.work }()
	for sweep := 1; ; sweep++ {
		change, err = s.sweep(func() error {
			if e.work+s.work > e.mostWork {
				return errTooLong
			}
			return ctx.Err()
		})
		switch u = s.solution(); {
		case err != nil:
			return nil, 0, err
		case !num.Finite(change):
			return nil, 0, fmt.Errorf("%w from t = %.4g", errAstray, e.t)
		case u.rank() > mostRank || slices.ContainsFunc(u, func(c Core) bool { return len(c.Data) > mostInCore }):
			return nil, 0, errTooCoupled
		case sweep == mostSweeps || sweep > 1 && change < 3*e.tolerance || sweep > 3 && change > diverged:
			return u, change, nil
		}
	}
}
