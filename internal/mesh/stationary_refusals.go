package mesh

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
)

// escapes returns the error for a law whose mass no box holds.
func (s *invariant) escapes(a, side int) error {
	ax := s.axes[a]
	name := s.Names[ax.Coordinate]
	if ax.Chart.Scale != 0 {
		return fmt.Errorf("%w: the tail of %s falls too slowly for float64 to hold it", ErrUnresolved, name)
	}
	if edge := [2]*float64{ax.Chart.Low, ax.Chart.High}[side]; edge != nil {
		return solver.Blame(fmt.Errorf("there is no stationary density: paths gather at %s = %g; give a start and a horizon", name, *edge))
	}
	return solver.Blame(fmt.Errorf("there is no stationary law: nothing holds %s back from %s; give it a wall or a drift that does, or give a start and a horizon",
		name, [2]string{"−∞", "+∞"}[side]))
}

// endlessWells returns an error if stable equilibria turn up at every distance, as a periodic drift's do.
func (s *invariant) endlessWells() error {
	const many, far = 12, 1e6 // wells, and their own widths
	wells := slices.DeleteFunc(slices.Clone(s.equilibria), func(e equilibrium) bool { return !e.stable })
	for a, ax := range s.axes[:s.dim] {
		widest := 0.0
		for _, e := range wells {
			widest = max(widest, e.width[a])
		}
		if len(wells) > many && hull(wells, 0).width(a) > far*widest {
			return solver.Blame(fmt.Errorf("there is no stationary law: the drift has wells without end along %[1]s, and paths spread over them; "+
				"if %[1]s is an angle, give it a `support` such as {low: 0, high: 2*pi, periodic: true}", s.Names[ax.Coordinate]))
		}
	}
	return nil
}

// noiseGap returns an error if the noise of a single coordinate vanishes between its walls. Paths pass
// such a point in one direction at most.
func (s *invariant) noiseGap() error {
	if s.dim > 1 {
		return nil
	}
	c, ends := s.coefficients, s.extremes(0)
	least := func(from, to float64) (z []float64, at int) {
		z = spectral.Subdivide([]float64{from, to}, 400)
		c.scatter([][]float64{z})
		c.at(0)
		return z, slices.Index(c.diffusion[0], slices.Min(c.diffusion[0]))
	}
	width := s.box.width(0)
	z, k := least(max(s.box.edge[0][0], ends[0]+1e-3*width), min(s.box.edge[0][1], ends[1]-1e-3*width))
	if k <= 0 || k == len(z)-1 {
		return nil
	}
	beside := min(c.diffusion[0][k-1], c.diffusion[0][k+1])
	for range 6 {
		z, k = least(z[max(k-1, 0)], z[min(k+1, len(z)-1)])
	}
	if k < 0 || !(c.diffusion[0][k] <= 1e-9*beside) {
		return nil
	}
	unit := math.Pow(10, math.Floor(math.Log10(width))-7)
	x, side := s.axes[0].Chart.Inside(math.Round(z[k]/unit)*unit)+0, [2]string{"low", "high"}[num.Bit(c.drift[0][k] < 0)]
	return solver.Blame(fmt.Errorf("the noise vanishes at %[1]s = %.7[2]g, so paths pass there in one direction at most, and a stationary law "+
		"lies on one side; name that side in `support`, as in {%[3]s: %.7[2]g}", s.Names[0], x, side))
}

// unmixed returns an error if no noise reaches a coordinate, or no drift acts on one that has an open side.
func (s *invariant) unmixed() error {
	l := s.mesh().law
	c := s.coefficients
	c.place(l.box, [][]float64{l.Axes[0].Inset(1e-6), l.Axes[1].Inset(1e-6)})
	c.at(0)
	for a, ax := range l.Axes[:s.dim] {
		low, high := slices.Min(c.drift[a]), slices.Max(c.drift[a])
		driven := slices.Max(c.diffusion[a]) != 0 || ax.Kind[0] == spectral.Joined && low*high > 0 // a clock has a law of its own
		for line := range slices.Chunk(l.Lines(c.drift[a], a), l.Axes[1-a].Size()) {
			driven = driven || slices.Min(line) != slices.Max(line)
		}
		if side := slices.Index(ax.Kind[:], spectral.Open); !driven {
			return solver.Blame(fmt.Errorf("there is no stationary density: no noise reaches %[1]s, so its paths end on points that depend on where they start; "+
				"give %[1]s noise, make it a param, or give a start and a horizon", s.Names[s.axes[a].Coordinate]))
		} else if low == 0 && high == 0 && side >= 0 && s.flat(a) {
			return s.escapes(a, side)
		}
	}
	return nil
}

// flat reports whether the drift along an axis is zero at every distance from the box too.
func (s *invariant) flat(a int) bool {
	var z [2][]float64
	for k, ends := -40, s.extremes(a); k <= 40; k++ {
		for _, sign := range [2]float64{-1, 1} {
			z[a], z[1-a] = append(z[a], num.Clamp(s.box.along(a, 0.5)+math.Ldexp(sign, k), ends[0], ends[1])), append(z[1-a], s.box.along(1-a, 0.4))
		}
	}
	s.coefficients.scatter(z[:])
	s.coefficients.at(0)
	return slices.Max(num.Absolute(s.coefficients.drift[a])) == 0
}
