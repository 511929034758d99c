package tensor

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// evolution is one solution of a problem, at one tolerance. Each window is a linear system for a train
// whose first index is the time.
type evolution struct {
	*sde.Problem
	times     sde.TimeGrid
	powers    [][2]float64 // see edgePowers
	tolerance float64
	mostWork  float64
	progress  func(t float64)

	state
	t, h    float64      // the start and the length of the next window
	sizes   []float64    // of the axes of the marginals, as the law needs them
	speeds  [][2]float64 // at which the law's ends move outwards
	logMass float64
	hazard  float64 // the rate at which mass is being lost

	windows    []Window
	work       float64
	unresolved float64 // the largest last mode that no more nodes could be given to
}

func (e *evolution) begin(law *sde.Law) (err error) {
	if e.state, e.sizes, err = startState(law, e.Space, e.powers, e.tolerance); err != nil {
		return err
	}
	e.speeds, e.h = make([][2]float64, e.Dim()), 1/e.pace()
	return nil
}

// pace returns the rate at which the present law could change.
func (e *evolution) pace() float64 {
	const n = 32
	x, spreads, rng := sde.NewBatch(e.Dim(), n), make([]float64, e.Dim()), sde.Seed(0).Rand()
	for i, m := range e.marginals {
		ends := m.extent(0.05, 0)
		spreads[i] = (ends[1] - ends[0]) / 3.3
		for p := range n {
			x.Coord(i)[p] = ends[0] + rng.Float64()*(ends[1]-ends[0])
		}
	}
	return pace(e.Problem, x, spreads, e.t+min(e.h, e.Horizon-e.t)/2)
}

// run solves up to the horizon.
func (e *evolution) run(ctx context.Context) error {
	if err := e.begin(e.Initial); err != nil {
		return err
	}
	for e.t < e.Horizon {
		if len(e.windows) == mostWindows {
			return errTooLong
		}
		w, err := e.window(ctx)
		if err != nil {
			return err
		}
		e.windows = append(e.windows, e.store(w))
		e.advance(w)
		e.progress(e.t)
	}
	return nil
}

// settle takes ever longer steps of the implicit Euler method, until the law stands still.
func (e *evolution) settle(ctx context.Context, lean float64) error {
	const mostSteps, long, rough = 40, 1e4, 8e-3 // lengths are in units of 1/pace
	if err := e.begin(broadStart(e.Problem, lean)); err != nil {
		return err
	}
	length, tolerance, settled := 4.0, e.tolerance, e.tolerance >= rough
	for step := range mostSteps {
		if e.t, e.h, e.unresolved, e.tolerance = 0, length/e.pace(), 0, tolerance; !settled {
			e.tolerance = max(tolerance, rough) // the way there need not be true
		}
		w, err := e.window(ctx)
		if err != nil {
			return err
		}
		e.advance(w)
		e.progress(float64(step) / 8)
		difference := slices.Clone(w.u)
		difference[0] = vectorCore([]float64{-1}).after(w.u[0].tall())
		change := norm(w.start.plus(difference).rightOrthogonal()[0].Data) / norm(w.start.rightOrthogonal()[0].Data)
		if settled && length == long && w.change < 3*e.tolerance && change < 3*e.timeTolerance() {
			e.windows = []Window{e.store(w)}
			return nil
		}
		settled, length = settled || length == long && w.change < 3*e.tolerance, min(4*length, long)
	}
	return errUnsettled
}

// advance moves to the end of a window.
func (e *evolution) advance(w *trial) {
	time, u := w.spaces[0], w.last()
	h, end := 2*time.Radius(), time.at(1).data
	for i, m := range w.ends {
		before, after := e.marginals[i].extent(e.tolerance, 1.5), m.extent(e.tolerance, 1.5)
		e.speeds[i] = [2]float64{max(before[0]-after[0], 0) / h, max(after[1]-before[1], 0) / h}
		if e.Stationary {
			e.speeds[i] = [2]float64{}
		}
		e.sizes[i] = m.needed(w.spectra[i+1], e.tolerance/8)
	}
	if len(e.Space.Exits()) > 0 {
		mass, lost := floats.Dot(end, w.masses), 0.0
		for _, sides := range w.outflow {
			for _, rates := range sides {
				if rates != nil {
					lost += floats.Dot(end, rates)
				}
			}
		}
		e.logMass, e.hazard = e.logMass+math.Log(mass)-e.hazard*h, max(lost/mass/h, 0)
	} else if !e.Stationary { // what the truncations lose
		e.hazard -= math.Log(floats.Dot(end, w.masses)) / h
	}
	e.t, e.marginals = time.Ends[1], w.ends
	e.on = func(spaces []*space) (Train, error) {
		moved := slices.Clone(u)
		for i, to := range spaces {
			from := w.spaces[i+1]
			moved[i+1] = u[i+1].mapped(to.fromNodes.times(from.onto(to.grid)).times(from.trial[0].t()))
		}
		return moved, nil
	}
}

// store returns the window in the bases of its axes.
func (e *evolution) store(w *trial) Window {
	time := w.spaces[0]
	inTime := func(values []float64) []float64 { return rowOf(values).times(time.modes.t()).data }
	out := Window{LogMass: e.logMass, Hazard: e.hazard, Entries: w.coefficients.entries}
	u, masses := w.u.rounded(e.tolerance/2, nil), w.masses
	if len(e.Space.Exits()) == 0 {
		masses, out.Hazard = constant(1, time.Size), 0
	}
	for node, mass := range w.marginals(u)[0] { // which the rounding has changed a little
		floats.Scale(masses[node]*time.mass[node]/mass, u[0].tall().row(node))
	}
	out.Mass, out.Coefficients = inTime(masses), w.coefficients.joined(e.tolerance/100)
	for k, s := range w.spaces {
		out.Axes, out.Density = append(out.Axes, s.Axis), append(out.Density, u[k].mapped(s.modes.times(s.trial[0].t())))
		out.Coefficients[k] = out.Coefficients[k].mapped(s.modes)
	}
	for _, exit := range e.Space.Exits() {
		k, side := exit.Coordinate+1, num.Bit(exit.High)
		rates, leaks := make([]float64, time.Size), make([]float64, time.Size)
		switch w.spaces[k].Sides[side] {
		case Absorbing:
			rates = inTime(scaled(0.5/time.Radius(), w.outflow[k][side]))
		case Open:
			leaks = inTime(scaled(0.5/time.Radius(), w.outflow[k][side]))
		}
		out.Rates, out.leaks = append(out.Rates, rates), append(out.leaks, leaks)
	}
	out.Density, out.Coefficients = out.Density.compact(), out.Coefficients.compact()
	return out
}

// compact returns the train with its numbers rounded to float32, and its cores of one size.
func (t Train) compact() Train {
	t = slices.Clone(t)
	logSize := 0.0
	for _, c := range t {
		logSize += math.Log(norm(c.Data)) / float64(len(t))
	}
	for k, c := range t {
		t[k].Data = scaled(math.Exp(logSize)/norm(c.Data), c.Data)
		for j, v := range t[k].Data {
			t[k].Data[j] = float64(float32(v))
		}
	}
	return t
}
