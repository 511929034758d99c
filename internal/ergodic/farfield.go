package ergodic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// A simulation loses paths that the equation keeps: steps gain energy in a fast rotation, a population falls below the
// least float64 and would come back, and a heavy tail spreads for ever. So what paths suggest is tried against the
// coefficients far out before it is said of the equation.

// farStarts returns points in the chart at many distances from the typical states, within the walls.
func (e *explorer) farStarts() sde.Batch {
	const n, octaves, mostInLogarithm = 128, 12, 20
	space := e.problem.Space
	z := inChart(space, e.problem.TypicalStates(n))
	for i := range z.Dim {
		low, high := space.At(i).Bounds(0)
		mean, std := stat.MeanStdDev(z.Coord(i), nil)
		for p := range z.N {
			away := math.Ldexp(std*e.rng.NormFloat64(), 1+p%octaves)
			if space.Charted(i) {
				z.Coord(i)[p] = mean + mostInLogarithm*math.Tanh(away/mostInLogarithm)
			} else if v := mean + away; v > low && v < high {
				z.Coord(i)[p] = v
			}
		}
	}
	return z
}

// boundInLogarithm is where the drift's flow stops a logarithm. The drift may bring it back from there.
const boundInLogarithm = 150

// driftEscapes reports whether the drift alone carries some far start ever further out. It does not count as that if it swings
// another as far and brings it back, as an oscillator may in a stretched coordinate.
func (e *explorer) driftEscapes() (escapes, swings bool) {
	const steps, far = 2000, 1e6
	space, from := e.problem.Space, e.farStarts()
	flow := driftFlow{space, space.InChart(e.problem.Equation).NewEvaluator(), from.Clone(), slices.Repeat([]float64{1e-12}, from.N)}
	pinned := make([]int, len(from.Data)) // the steps for which a logarithm has stayed at its bound
	gone := make([]bool, len(from.Data))
	for step := 0; step < steps && e.ctx.Err() == nil; step++ {
		flow.step()
		for k, v := range flow.z.Data {
			i := k / from.N
			if pinned[k]++; !space.Charted(i) || math.Abs(v) < boundInLogarithm {
				pinned[k] = 0
			}
			plain := !space.Charted(i) && space.At(i).Kind != sde.Periodic
			size := floats.Norm(from.Point(k%from.N), 1)
			if gone[k] && math.Abs(v) < size {
				return false, true
			}
			gone[k] = gone[k] || plain && math.Abs(v) > far*size
			escapes = escapes || gone[k] || pinned[k] > steps/2
		}
	}
	return escapes, false
}

// driftFlow follows the drift from some points in the chart, each with steps of its own length.
type driftFlow struct {
	space sde.Space
	eval  sde.Evaluator
	z     sde.Batch
	h     []float64
}

// stage returns the points a step ahead along a sum of slopes, kept within the bounds, and the drift there.
func (f driftFlow) stage(weights []float64, slopes ...sde.Batch) (at, slope sde.Batch) {
	at, slope = f.z.Clone(), f.z.Clone()
	for i := range at.Dim {
		low, high := math.Inf(-1), math.Inf(1)
		if f.space.Charted(i) {
			low, high = -boundInLogarithm, boundInLogarithm
		} else if f.space.At(i).Kind == sde.Walled {
			low, high = f.space.At(i).Bounds(0)
		}
		for p, v := range at.Coord(i) {
			for j, weight := range weights {
				v += f.h[p] * weight * slopes[j].Coord(i)[p]
			}
			at.Coord(i)[p] = min(max(v, low), high)
		}
	}
	f.eval.Drift(slope, at, 0)
	return at, slope
}

// step tries one of Bogacki and Shampine's method at each point, and chooses the next length.
func (f driftFlow) step() {
	const tolerance, longest = 1e-4, 1e30
	_, k1 := f.stage(nil)
	_, k2 := f.stage([]float64{0.5}, k1)
	_, k3 := f.stage([]float64{0.75}, k2)
	next, k4 := f.stage([]float64{2.0 / 9, 1.0 / 3, 4.0 / 9}, k1, k2, k3)
	for p := range f.z.N {
		excess := 0.0
		for i := range f.z.Dim {
			at, size := i*f.z.N+p, 1.0
			if !f.space.Charted(i) {
				size += math.Abs(f.z.Data[at])
			}
			if next.Data[at] != f.z.Data[at] { // otherwise a bound holds it
				gap := f.h[p] * (-5.0/72*k1.Data[at] + k2.Data[at]/12 + k3.Data[at]/9 - k4.Data[at]/8)
				excess = max(excess, math.Abs(gap)/(tolerance*size))
			}
		}
		if math.IsNaN(excess) {
			excess = math.Inf(1)
		} else if excess <= 1 {
			f.z.CopyPoints(p, next, p, 1)
		}
		f.h[p] = min(f.h[p]*min(max(0.8/math.Cbrt(excess), 0.2), 3), longest)
	}
}

// heldFarOut reports whether a density with no current would fall fast enough to have a finite mass, far out along a
// coordinate and level with typical states. The drift may also be too uneven there to tell.
func (e *explorer) heldFarOut(i int) bool {
	const far, farInLogarithm, margin = 1e6, 100, 1.001
	space := e.problem.Space
	eval, z := space.InChart(e.problem.Equation).NewEvaluator(), inChart(space, e.problem.TypicalStates(64))
	pull, noise := z.Clone(), z.Clone()
	low, high := space.At(i).Bounds(0)
	for side, end := range [2]float64{low, high} {
		at := float64(2*side-1) * far
		if space.Charted(i) {
			at = float64(2*side-1) * farInLogarithm
		} else if num.Finite(end) {
			continue
		}
		for p := range z.N {
			z.Coord(i)[p] = at
		}
		eval.Velocity(pull, z, sde.NewBatch(z.Dim, z.N), 0)
		eval.DiffusionDiagonal(noise, z, 0)
		floats.Scale(-at, pull.Coord(i))
		if floats.Max(pull.Coord(i)) <= margin*floats.Min(noise.Coord(i)) {
			return false
		}
		if mean, std := stat.MeanStdDev(pull.Coord(i), nil); floats.Max(noise.Coord(i)) == 0 && mean < std {
			return false // others drive it, and nothing draws it back
		}
	}
	return true
}
