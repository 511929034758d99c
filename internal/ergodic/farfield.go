package ergodic

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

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

// driftEscapes reports whether the drift alone carries some far start ever further out. Each start has steps of its own
// length, by the method of Bogacki and Shampine. A logarithm stops at a bound, from which the drift may bring it back.
func (e *explorer) driftEscapes() bool {
	const steps, tolerance, far, boundInLogarithm = 2000, 1e-4, 1e6, 150
	space, z := e.problem.Space, e.farStarts()
	eval, from, h := space.InChart(e.problem.Equation).NewEvaluator(), z.Clone(), make([]float64, z.N)
	floats.AddConst(1e-12, h)
	bounded := func(i int, v float64) float64 {
		if low, high := space.At(i).Bounds(0); space.At(i).Kind == sde.Walled {
			return min(max(v, low), high)
		} else if space.Charted(i) {
			return min(max(v, -boundInLogarithm), boundInLogarithm)
		}
		return v
	}
	stage := func(weights []float64, slopes ...sde.Batch) (at, slope sde.Batch) {
		at, slope = z.Clone(), z.Clone()
		for k := range at.Data {
			for j, weight := range weights {
				at.Data[k] += h[k%z.N] * weight * slopes[j].Data[k]
			}
			at.Data[k] = bounded(k/z.N, at.Data[k])
		}
		eval.Drift(slope, at, 0)
		return at, slope
	}
	pinned := make([]int, len(z.Data)) // the steps for which a logarithm has stayed at its bound
	for step := 0; step < steps && e.ctx.Err() == nil; step++ {
		_, k1 := stage(nil)
		_, k2 := stage([]float64{0.5}, k1)
		_, k3 := stage([]float64{0.75}, k2)
		next, k4 := stage([]float64{2.0 / 9, 1.0 / 3, 4.0 / 9}, k1, k2, k3)
		rough, _ := stage([]float64{7.0 / 24, 0.25, 1.0 / 3, 0.125}, k1, k2, k3, k4)
		for p := range z.N {
			excess := 0.0
			for i := range z.Dim {
				size := 1.0
				if !space.Charted(i) {
					size += math.Abs(z.Coord(i)[p])
				}
				excess = max(excess, math.Abs(next.Coord(i)[p]-rough.Coord(i)[p])/(tolerance*size))
			}
			if excess <= 1 {
				z.CopyPoints(p, next, p, 1)
			}
			if h[p] *= min(max(0.8/math.Cbrt(excess), 0.2), 3); !(h[p] < math.MaxFloat32) {
				h[p] = 1
			}
		}
		for k, v := range z.Data {
			if i := k / z.N; !space.Charted(i) && space.At(i).Kind != sde.Periodic && math.Abs(v) > far*floats.Norm(from.Point(k%z.N), 1) {
				return true
			} else if pinned[k]++; !space.Charted(i) || math.Abs(v) < boundInLogarithm {
				pinned[k] = 0
			} else if pinned[k] > steps/2 {
				return true
			}
		}
	}
	return false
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
		} else if finite(end) {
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
