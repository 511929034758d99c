package sde

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
)

// mostScanned is the greatest dimension in which barriers are looked for.
const mostScanned = 64

// Barrier is a thin spike of the drift or the noise along one coordinate. Nothing in the
// coefficients beside it gives it away, so a path whose steps are long would pass it unmoved.
type Barrier struct {
	Feature
	Coordinate int
	Step       float64 // the longest with which paths feel it
}

// thinnestBarrier returns the barrier that needs the shortest steps, among those that matter in the
// box where the paths went, and whether a coefficient jumps there. x holds typical states, one for each of the times.
func (p *Problem) thinnestBarrier(ctx context.Context, box Box, x Batch, times []float64) (worst Barrier, jumps bool, err error) {
	worst = Barrier{Step: math.Inf(1)}
	scanner, ok := p.Equation.(Scanner)
	if !ok || p.Dim() > mostScanned {
		return worst, false, nil
	}
	eval := p.Equation.NewEvaluator()
	for i := range p.Dim() {
		for k, t := range times {
			if err := ctx.Err(); err != nil {
				return worst, false, err
			}
			state := x.Select([]int{k})
			features := scanner.Features(box.Low[i], box.High[i], i, state, []float64{t})
			jumps = jumps || slices.ContainsFunc(features, func(f Feature) bool { return f.Width == 0 })
			for _, f := range spikes(features, box.High[i]-box.Low[i]) {
				if low, high := p.Space.At(i).Bounds(t); p.Space.At(i).Kind == Walled && min(f.At-low, high-f.At) < 24*f.Width {
					continue // a singularity at the wall, which the stepper sees coming
				}
				if step := stepToFeel(eval, box, state, i, f, t); step < worst.Step {
					worst = Barrier{f, i, step}
				}
			}
		}
	}
	return worst, jumps, nil
}

// spikes returns the features that have a width, and one for the gap between any two close jumps.
func spikes(features []Feature, span float64) (out []Feature) {
	last := math.Inf(-1)
	for _, f := range features {
		if f.Width > 0 {
			out = append(out, f)
			continue
		}
		if gap := f.At - last; gap < span/32 {
			out = append(out, Feature{last + gap/2, gap / 2})
		}
		last = f.At
	}
	return out
}

// stepToFeel returns a step in which a path moves half the width of a feature, or +Inf if the
// feature is no barrier: if it is too weak to matter, or has flanks that warn the stepper of it.
func stepToFeel(eval Evaluator, box Box, state Batch, i int, f Feature, t float64) float64 {
	offsets := []float64{-8, 8, 16, 24, -1.5, -0.9, -0.4, 0, 0.4, 0.9, 1.5} // in widths; the first four are outside
	x := state.Select(make([]int, len(offsets)))
	for k, offset := range offsets {
		x.Coord(i)[k] = f.At + offset*f.Width
	}
	drift, diffusion := NewBatch(x.Dim, x.N), NewBatch(x.Dim, x.N)
	eval.Drift(drift, x, t)
	eval.DiffusionDiagonal(diffusion, x, t)
	height := func(v []float64) float64 { // above or below both sides
		h := max(floats.Max(v[4:])-max(v[0], v[1]), min(v[0], v[1])-floats.Min(v[4:]))
		if !num.Finite(h) || slices.ContainsFunc(v, math.IsNaN) || !(math.Abs(v[1]-2*v[2]+v[3]) < 2e-3*h) {
			return 0
		}
		return h
	}
	speed, d := math.Abs(drift.Coord(i)[0]), diffusion.Coord(i)[0]
	crossing := f.Width / (speed + d/f.Width)
	matters := height(drift.Coord(i))*crossing > 0.03*f.Width || height(diffusion.Coord(i)) > 0.3*d
	for j := range x.Dim {
		matters = matters || height(drift.Coord(j))*crossing > 0.01*(box.High[j]-box.Low[j])
	}
	if !matters {
		return math.Inf(1)
	}
	return f.Width / (2*speed + 8*d/f.Width)
}
