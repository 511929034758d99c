package findiff

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/squared"
)

// trial is a window that has been solved.
type trial struct {
	squared.Snapshots
	end     field
	to      float64
	factors []float64 // on each spacing, that would have suited it
	stretch float64   // the same for its length
	change  float64   // the most mass that has moved
}

// try solves the next window. It stops early if the cells prove too coarse.
func (e *evolution) try(ctx context.Context) (w *trial, err error) {
	w = &trial{factors: slices.Repeat([]float64{math.Inf(1)}, e.Dim()), stretch: 1}
	if w.to, err = e.begin(); err != nil {
		return nil, err
	}
	var laws []field
	logSurvival, hazards := []float64{}, make([][]float64, len(e.Space.Exits()))
	times, level := squared.Times(e.t, w.to, snapshots), e.logSurvival
	for k, t := range times {
		legs := e.events.Cut(times[max(k-1, 0)], times[max(k, 1)])
		for j := 1; j < len(legs) && k > 0; j++ {
			if err := e.advance(ctx, legs[j-1], legs[j], (w.to-e.t)/stepsPerWindow); err != nil {
				return nil, err
			}
		}
		if k == 0 {
			e.during(legs[0], legs[1])
			if err := e.pace(); err != nil {
				return nil, err
			}
		}
		w.end = e.field(lawArray, e.needed)
		mass := w.end.normalise()
		switch {
		case !(mass > 0 && mass < 2):
			return nil, errUnstable
		case e.work > e.mostWork:
			return nil, errTooLong
		case len(hazards) > 0:
			level += math.Log(mass)
		}
		e.rescale(1 / mass)
		for j, exit := range e.Space.Exits() {
			hazards[j] = append(hazards[j], e.outflow(exit.Coordinate, num.Bit(exit.High), t)/unitMass)
		}
		laws, logSurvival = append(laws, w.end), append(logSurvival, level)
		if e.cells = max(e.cells, len(e.active)*kernel.Block); k == 0 || k%inspectEvery != 0 {
			continue
		}
		const mostCaution = 3 // where no noise damps the ripples, the same roughness leaves more of them
		caution := num.Clamp(2*w.end.negativeMass()/e.tolerance, 1, mostCaution)
		kernel.Parallel(e.Dim(), func(a int) { w.factors[a] = min(w.factors[a], e.respacing(caution*w.end.roughness(a))) })
		if floats.Min(w.factors) < failedSpacing {
			return w, nil
		}
	}
	w.Snapshots = gather(laws, e.t, w.to)
	w.LogSurvival, w.Hazards = logSurvival, hazards
	e.judgeLength(w)
	return w, nil
}

// judgeLength sets the change and the stretch of a trial, from its snapshots.
func (e *evolution) judgeLength(w *trial) {
	size := len(w.Roots) / snapshots
	for k := inspectEvery; k < snapshots; k += inspectEvery {
		moved := 0.0
		for i, now := range w.Roots[k*size:][:size] {
			moved += math.Abs(float64(now*now - w.Roots[i]*w.Roots[i]))
		}
		w.change = max(w.change, moved/2)
	}
	const (
		timeOrder = 7 // that the error in time has in practice
		// The last modes overstate that error. Where the law moves little they are mostly the flicker of its far tail.
		overstated, flicker, littleChange = 1.5, 4, 0.4
	)
	allowed := overstated * e.roundingShare()
	if w.change < littleChange {
		allowed = flicker * e.roundingShare()
	}
	w.stretch = math.Pow(allowed/w.TimeError(), 1.0/timeOrder)
}

// gather returns the square roots of some laws, in the least box that holds them all.
func gather(laws []field, from, to float64) squared.Snapshots {
	all := laws[0].box
	for _, law := range laws {
		all = all.union(law.box)
	}
	size := int(all.cells())
	s := squared.Snapshots{Axes: []squared.Axis{squared.TimeAxis(from, to)}, Roots: make([]float32, len(laws)*size)}
	for _, own := range all {
		s.Axes, s.Cells = append(s.Axes, own.axis()), append(s.Cells, own.cells())
	}
	kernel.Parallel(len(laws), func(k int) {
		roots := s.Roots[k*size:][:size]
		copyCells(roots, packed(all), laws[k].values, packed(laws[k].box), laws[k].box)
		for i, v := range roots {
			if roots[i] = 0; v > 0 {
				roots[i] = float32(math.Sqrt(float64(v / unitMass)))
			}
		}
	})
	return s
}
