package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/chart"
	"github.com/apfrm/apfrm/internal/spectral"
)

// A tail that falls as a power of x needs a box of many magnitudes, which the chart z = asinh x makes a modest one.

// steepestTail is the power beyond which a tail is as good as light.
const steepestTail = 30

// farField has β and K at two great distances along one side of an axis, with the other coordinates at typical values.
type farField struct{ distance, drift, diffusion [2]float64 }

func (g *geometry) farField(a, side int, centre, unit, t float64) (f farField) {
	var z []float64
	for k, reach := range [2]float64{1e6, 1e9} {
		f.distance[k] = reach * unit
		z = append(z, centre+float64(2*side-1)*f.distance[k])
	}
	c := g.alongLine(a, z)
	c.at(t)
	for k := range 2 {
		f.drift[k], f.diffusion[k] = float64(2*side-1)*c.drift[a][k], c.diffusion[a][k]
	}
	return f
}

// power returns that of the distance by which a density with no current falls, and whether it has settled to one.
func (f farField) power() (power float64, settled bool) {
	near, far := -f.distance[0]*f.drift[0]/f.diffusion[0], -f.distance[1]*f.drift[1]/f.diffusion[1]
	return far, math.Abs(far-near) < 0.5*max(1, math.Abs(near))
}

// stretchable returns the sides of an axis that run to infinity, if it has no chart and no wall that moves.
func (g *geometry) stretchable(a int) (sides []int) {
	c := g.Space.At(g.axes[a].Coordinate)
	if !g.axes[a].Chart.Identity() || c.Low != nil && c.Low.Moves || c.High != nil && c.High.Moves {
		return nil
	}
	for side, kind := range g.walls[a].Kind {
		if kind == spectral.Open {
			sides = append(sides, side)
		}
	}
	return sides
}

// stretchPowerTails gives the asinh chart to each axis along which a stationary law falls as a power. It reports whether there is one.
func (s *invariant) stretchPowerTails() bool {
	axes := s.axes
	for a := range s.dim {
		centre, scale := s.box.along(a, 0.5), s.box.width(a)/6
		if slices.ContainsFunc(s.stretchable(a), func(side int) bool {
			power, settled := s.farField(a, side, centre, scale, 0).power()
			return settled && power > 1 && power < steepestTail
		}) {
			axes[a].Chart = chart.Chart{Centre: centre, Scale: scale}
		}
	}
	stretched := axes != s.axes
	s.axes = axes
	return stretched
}

// stretchGrowingNoise gives the asinh chart to each axis whose noise grows as fast as the distance, and has the time to
// spread the logarithm of the distance.
func (s *transient) stretchGrowingNoise() {
	const leastSpread = 0.5 // KT/x²
	axes := s.axes
	for a := range s.dim {
		centre := s.typical[s.axes[a].Coordinate]
		scale := s.noiseDoubles(a, centre)
		if scale > 0 && slices.ContainsFunc(s.stretchable(a), func(side int) bool {
			f := s.farField(a, side, centre, scale, s.Horizon/2)
			power, settled := f.power()
			return settled && power < steepestTail && f.diffusion[1]*s.Horizon > leastSpread*f.distance[1]*f.distance[1]
		}) {
			axes[a].Chart = chart.Chart{Centre: centre, Scale: scale}
		}
	}
	s.axes = axes
}

// noiseDoubles returns about the least distance from a centre at which K is twice what it is there, or zero.
func (s *transient) noiseDoubles(a int, centre float64) float64 {
	const octaves = 60
	if s.stretchable(a) == nil {
		return 0
	}
	z := []float64{centre}
	for k := -octaves; k < octaves; k++ {
		for _, side := range s.stretchable(a) {
			z = append(z, centre+math.Ldexp(float64(2*side-1), k))
		}
	}
	c := s.alongLine(a, z)
	c.at(s.Horizon / 2)
	at := slices.IndexFunc(c.diffusion[a], func(k float64) bool { return k >= 2*c.diffusion[a][0] })
	if at <= 0 {
		return 0
	}
	return math.Abs(z[at] - centre)
}

// alongLine returns coefficients placed at some z on axis a, level with the typical point.
func (g *geometry) alongLine(a int, z []float64) *coefficients {
	lines := make([][]float64, g.dim)
	for b, ax := range g.axes[:g.dim] {
		lines[b] = slices.Repeat([]float64{ax.Chart.To(g.typical[ax.Coordinate])}, len(z))
	}
	lines[a] = z
	c := newCoefficients(g)
	c.scatter(lines)
	return c
}
