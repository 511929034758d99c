package findiff

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// startLaw returns the start on cells that resolve it.
func (e *evolution) startLaw(initial *sde.Law) (field, error) {
	const (
		draws                        = 2048
		firstCells                   = 14 // across the draws
		mostRounds, coarseningRounds = 24, 2
		lostShare                    = 0.003 // of the tolerance, that the last layer of cells may hold
		widening                     = 0.2   // of the box, for a side that cuts off too much
	)
	start, err := initial.PrepareOn(e.Space)
	if err != nil {
		return field{}, err
	}
	z := sde.NewBatch(e.Dim(), draws)
	start.Sample(z, sde.Seed(0).Rand())
	e.Space.ToChart(z)
	ranges, spacings := make([][2]float64, z.Dim), make([]float64, z.Dim)
	for a := range ranges {
		low, high := rangeOf(z.Coord(a), e.Space.At(a))
		ranges[a], spacings[a] = [2]float64{low - widening*(high-low), high + widening*(high-low)}, (high-low)/firstCells
	}
	blurs := floats.ScaleTo(make([]float64, z.Dim), firstCells*e.blur(), spacings)
	for round := range mostRounds {
		b := make(box, z.Dim)
		for a, ends := range ranges {
			r := newRuler(e.Space.At(a), ends[0], spacings[a])
			b[a] = r.cover(int(math.Floor((ends[0]-r.origin)/r.spacing)), int(math.Ceil((ends[1]-r.origin)/r.spacing)))
		}
		if b.cells() > mostStartCells {
			break
		}
		law, settled := e.sampleStart(b, initial, start, blurs), true
		for a, s := range b {
			for side, mass := range law.endMasses(a) {
				if s.side(side) == spectral.Open && mass > lostShare*e.tolerance {
					ranges[a][side], settled = ranges[a][side]+float64(2*side-1)*widening*(ranges[a][1]-ranges[a][0])/2, false
				}
			}
			factor := e.respacing(law.roughness(a))
			if !(factor > keptFrom) || factor > keptTo && round < coarseningRounds {
				spacings[a], settled = s.spacing*num.Clamp(factor, 0.5, mostCoarser), false
			}
		}
		if settled {
			return law, nil
		}
	}
	return field{}, fmt.Errorf("%w: its start is too thin beside its length, or has too long a tail", ErrUnresolved)
}

const mostStartCells = 1 << 23

// rangeOf returns the least and the greatest of some draws. For an angle they are the ends of the shortest arc.
func rangeOf(draws []float64, c sde.Coordinate) (low, high float64) {
	slices.Sort(draws)
	low, high = draws[0], draws[len(draws)-1]
	if from, to := c.Bounds(0); c.Kind == sde.Periodic {
		for k, v := range draws[1:] {
			if end := draws[k] + to - from; end-v < high-low {
				low, high = v, end
			}
		}
	}
	return low, high
}

// blur returns the standard deviation with which a start that has edges is smoothed, as a share of its width.
func (e *evolution) blur() float64 {
	const atTrial, power = 0.035, 0.125 // its cost in nats is its fourth power, once the noise has hidden it
	return atTrial * math.Pow(e.tolerance/trialTolerance, power)
}

// sampleStart returns a law on a box.
func (e *evolution) sampleStart(b box, initial *sde.Law, start *sde.Density, blurs []float64) field {
	law := field{b, make([]float32, int(b.cells()))}
	if rosenblatt.HasMargins(initial, e.Space) {
		lines := make([][]float64, len(b))
		for a, factor := range initial.Components[0].Factors() {
			lines[a] = sampleLine(b[a], factor, sde.Space{e.Space.At(a)}, blurs[a])
		}
		kernel.Narrow(law.values, spectral.Outer(lines...))
		law.normalise()
		return law
	}
	const batch = 4096
	strides, logVolume := packed(b).strides, 0.0
	for _, s := range b {
		logVolume += math.Log(s.spacing)
	}
	kernel.Parallel((len(law.values)+batch-1)/batch, func(k int) {
		own := law.values[k*batch : min((k+1)*batch, len(law.values))]
		z := sde.NewBatch(len(b), len(own))
		for a, s := range b {
			for j := range own {
				z.Coord(a)[j] = s.centre(s.first + (k*batch+j)/strides[a]%s.cells())
			}
		}
		kernel.Narrow(own, densityInChart(start, e.Space, z, logVolume))
	})
	law.normalise()
	return law
}

// densityInChart returns a density at the points z, times the exponential of a level.
func densityInChart(d *sde.Density, space sde.Space, z sde.Batch, level float64) []float64 {
	const faintest = -60 // in the logarithm; less is taken for zero
	x, values := z.Clone(), make([]float64, z.N)
	space.FromChart(x)
	space.Wrap(x)
	d.LogDensity(values, x)
	space.AddLogJacobian(values, 1, z)
	for j, logp := range values {
		if values[j] = 0; logp+level > faintest {
			values[j] = math.Exp(logp + level)
		}
	}
	return values
}

// sampleLine returns the mass of a law of one coordinate in the cells of a span. It blurs a law that has edges.
func sampleLine(s span, law *sde.Law, space sde.Space, blur float64) []float64 {
	const pieces = 16                  // of a cell, whose masses are blurred
	density, _ := law.PrepareOn(space) // it is a factor of one that has been prepared
	z := sde.NewBatch(1, s.cells())
	edged := func(c sde.Component) bool { return c.Beta != nil || c.Gamma != nil && !space.Charted(0) }
	if !slices.ContainsFunc(law.Components, edged) {
		for j := range z.Data {
			z.Data[j] = s.centre(s.first + j)
		}
		return densityInChart(density, space, z, math.Log(s.spacing))
	}
	edges := sde.Batch{Dim: 1, N: pieces*s.cells() + 1}
	edges.Data = floats.Span(make([]float64, edges.N), s.edge(s.first), s.edge(s.end))
	space.FromChart(edges)
	width := blur / s.spacing
	for k := range edges.N - 1 {
		mass, at := massBetween(density, space.At(0), edges.Data[k], edges.Data[k+1]), (float64(k)+0.5)/pieces-0.5
		const tail = 7 // standard deviations
		for i := int(at - tail*width); i <= int(at+tail*width)+1; i++ {
			if place, sign := s.source(i); place >= 0 && place < z.N && sign != 0 {
				z.Data[place] += mass * distuv.Normal{Mu: at, Sigma: width}.Prob(float64(i))
			}
		}
	}
	return z.Data
}

// massBetween returns the mass of a law on a line between two points. Round a circle it counts the nearest turns too.
func massBetween(d *sde.Density, c sde.Coordinate, from, to float64) float64 {
	mass := d.MassBelow(0, to) - d.MassBelow(0, from)
	if low, high := c.Bounds(0); c.Kind == sde.Periodic {
		for _, turn := range [...]float64{low - high, high - low} {
			mass += d.MassBelow(0, to+turn) - d.MassBelow(0, from+turn)
		}
	}
	return mass
}
