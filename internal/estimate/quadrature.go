package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// Tolerances of quadrature in one dimension and in two. The gap between the two rules overstates
// the error of a smooth integrand by orders of magnitude. A network computes in float32, so tighter
// ones would refine its rounding; a closed form has no such noise.
var (
	tolerances       = [...]float64{1: 1e-7, 2: 4e-6}
	closedTolerances = [...]float64{1: 1e-11, 2: 1e-7}
)

// integrand is a function to integrate over a density. If it is cut, it counts as zero beyond the fringe of the floor.
type integrand struct {
	Function
	cut bool
}

// integrate returns the integrals of f over a density in one or two dimensions. Panels end where a margin or a guide
// changes sign or turns, so that a condition costs no accuracy and no peak is stepped over.
func (d density) integrate(f integrand, tolerance float64) integrals {
	const tolerated = 1e-3 // the error in mass that a trained flow may have of its own
	missed := func(sums integrals) float64 { return math.Abs(sums[mass]/d.mass - 1) }
	sums := d.integrateOn(across, usual, f, tolerance)
	if missed(sums) > tolerated {
		if again := d.integrateOn(thorough, thorough, f, tolerance); missed(again) < missed(sums) {
			return again
		}
	}
	return sums
}

func (d density) integrateOn(first, second layout, f integrand, tolerance float64) integrals {
	breaks := [][]float64{d.withModes(first.breaksAround(slices.Clone(d.pilot.Coord(0)), d.charts[0]), 0, nil, nil)}
	marks := f.marks()
	if len(d.charts) == 1 {
		place := func(_ []int, z []float64) sde.Batch { return sde.Batch{Dim: 1, N: len(z), Data: z} }
		q := integrator{tolerance: tolerance, mostPanels: 1000, endless: d.charts[0].endless()}
		return q.integrate(withBoundaries(breaks, d.marginsAlong(marks, place)), d.integrand(f, place))[0]
	}
	finder := newLineFinder(d, 1, []int{0})
	linesAt := func(z []float64) ([][]float64, placer) {
		points := sde.Batch{Dim: 1, N: len(z), Data: z}
		return finder.breaks(points, second), through(points, []int{0}, 1)
	}
	var profiles []alongLines // positive where the line along the second coordinate meets the event
	for k := range marks {
		profiles = append(profiles, func(_ []int, z []float64) []float64 {
			breaks, place := linesAt(z)
			return highest(breaks, d.marginsAlong(marks, place)[k])
		})
	}
	const mostPanels = 150
	outer := integrator{tolerance: tolerance, mostPanels: mostPanels, endless: d.charts[0].endless()}
	inner := integrator{tolerance: tolerance, mostPanels: mostPanels, endless: d.charts[1].endless()}
	return outer.integrate(withBoundaries(breaks, profiles), func(_ []int, z []float64) []integrals {
		breaks, place := linesAt(z)
		lines := inner.integrate(withBoundaries(breaks, d.marginsAlong(marks, place)), d.integrand(f, place))
		for k := range lines { // a pole at a point may have an integral, so only a stretch of them counts as one
			const stretch = 1e-3 // of the law's width
			lines[k][poles] /= stretch * d.cores[0].width
		}
		return lines
	})[0]
}

// marks returns the margins, and each guide with either sign, so that its troughs count as peaks.
func (f Function) marks() []Evaluator {
	marks := slices.Clone(f.Margins)
	for _, guide := range f.Guides {
		marks = append(marks, guide, func(out []float64, x sde.Batch) {
			guide(out, x)
			floats.Scale(-1, out[:x.N])
		})
	}
	return marks
}

// placer returns the points, in the chart, at a place on each of some lines.
type placer func(lines []int, z []float64) sde.Batch

// through returns the placer of lines along one coordinate, whose others are those of the points.
func through(points sde.Batch, others []int, along int) placer {
	return func(lines []int, z []float64) sde.Batch {
		all := sde.NewBatch(len(others)+1, len(z))
		copy(all.Coord(along), z)
		for k, i := range others {
			to, from := all.Coord(i), points.Coord(k)
			for p, line := range lines {
				to[p] = from[line]
			}
		}
		return all
	}
}

func (d density) marginsAlong(margins []Evaluator, place placer) (along []alongLines) {
	for _, margin := range margins {
		along = append(along, func(lines []int, z []float64) []float64 { return margin.at(d.charts.leave(place(lines, z))) })
	}
	return along
}

func (d density) integrand(f integrand, place placer) func(lines []int, z []float64) []integrals {
	return func(lines []int, along []float64) []integrals {
		z := place(lines, along)
		logp, x := d.inChart(z)
		values, depths := make([]integrals, z.N), d.depths(logp, z)
		for k, v := range f.Value.at(x) {
			switch p := math.Exp(logp[k]); {
			case !(p > 0):
			case math.IsNaN(v):
				values[k] = integrals{mass: p, undefined: p}
			case f.cut && depths[k] > fringe:
				values[k] = integrals{mass: p}
			default:
				values[k] = integrals{mass: p, value: v * p, size: math.Abs(v) * p, square: v * (v * p), entropy: xLogX(math.Abs(v)) * p}
				zone := known
				if depths[k] > fringe {
					zone = guessed
				} else if depths[k] > 0 {
					zone = doubtful
				}
				values[k][zone] = values[k][size]
			}
		}
		return values
	}
}

// integrateOut returns the density of all coordinates but one at the given points, which are in
// the chart, as is the density.
func (d density) integrateOut(along int, kept []int, points sde.Batch) (density, stderr []float64) {
	q, panels := integrator{tolerance: 1e-6, mostPanels: 100, endless: d.charts[along].endless()}, thorough
	if len(kept) == 2 { // thousands of lines
		q.tolerance, panels = 3e-3, sparse
	}
	finder, zero := newLineFinder(d, along, kept), Function{Value: func(out []float64, _ sde.Batch) { clear(out) }}
	for first := 0; first < points.N; first += chunk {
		part := sde.NewBatch(points.Dim, min(chunk, points.N-first))
		part.CopyPoints(0, points, first, part.N)
		q.shrunk = d.shrinkage(kept, part)
		for _, sums := range q.integrate(finder.breaks(part, panels), d.integrand(integrand{Function: zero}, through(part, kept, along))) {
			density, stderr = append(density, sums[mass]), append(stderr, sums[massError])
		}
	}
	return density, stderr
}

// shrinkage returns the Jacobian of the kept coordinates' charts at each point, over that at their
// median, and at most one. Beside a wall it is tiny, though the user's density is not.
func (d density) shrinkage(kept []int, points sde.Batch) []float64 {
	factors := slices.Repeat([]float64{1}, points.N)
	for k, i := range kept {
		c, draws := d.charts[i], slices.Sorted(slices.Values(d.pilot.Coord(i)))
		usual := c.logJacobian(c.From(draws[len(draws)/2]))
		for p, z := range points.Coord(k) {
			factors[p] *= math.Exp(min(c.logJacobian(c.From(z))-usual, 0))
		}
	}
	return factors
}
