package mesh

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// startDraws returns draws of each component of a law, so that none is too light to be seen.
func startDraws(initial *sde.Law, space sde.Space) ([]sde.Batch, error) {
	draws := make([]sde.Batch, len(initial.Components))
	for k, c := range initial.Components {
		c.Weight = 1
		part, err := (&sde.Law{Components: []sde.Component{c}}).PrepareOn(space)
		if err != nil { // a light component may lie mostly outside the space
			if part, err = initial.PrepareOn(space); err != nil {
				return nil, err
			}
		}
		draws[k] = sde.NewBatch(part.Dim(), 256)
		part.Sample(draws[k], sde.Seed(0).For("mesh").Rand())
	}
	return draws, nil
}

// medians returns a typical point of x.
func medians(x sde.Batch) []float64 {
	point := make([]float64, x.Dim)
	for i := range point {
		point[i] = slices.Sorted(slices.Values(x.Coord(i)))[x.N/2]
	}
	return point
}

// startBox returns a box round the draws, and for each axis the ranges of ξ that the components fill.
func (m *mesher) startBox(draws []sde.Batch) (b box, parts [spectral.MostAxes][]spectral.WidthLimit) {
	b.edge[1] = [2]float64{0, 1}
	var z [spectral.MostAxes][]float64
	for a, ax := range m.axes[:m.dim] {
		for _, x := range draws {
			for _, v := range x.Coord(ax.Coordinate) {
				z[a] = append(z[a], num.Clamp(ax.Chart.To(v), -300-math.Abs(v), 300+math.Abs(v)))
			}
		}
		if ax.Period() > 0 {
			unwrap(z[a], ax.Period())
		}
	}
	slope := 0.0
	if m.mayShear() && math.Abs(stat.Correlation(z[0], z[1], nil)) > 0.85 {
		_, slope = stat.LinearRegression(z[0], z[1], nil, false)
	}
	for a := range m.dim {
		if a == 1 {
			b.shear = slope * b.width(0)
			for p, first := range z[0] {
				z[1][p] -= slope * (first - b.edge[0][0])
			}
		}
		b.edge[a] = [2]float64{slices.Min(z[a]), slices.Max(z[a])}
		for part := range slices.Chunk(z[a], draws[0].N) {
			from, to := (slices.Min(part)-b.edge[a][0])/b.width(a), (slices.Max(part)-b.edge[a][0])/b.width(a)
			parts[a] = append(parts[a], spectral.WidthLimit{From: from, To: to, Width: (to - from) / 3})
		}
	}
	return b, parts
}

// unwrap adds a period to the angles before the widest gap between them.
func unwrap(angles []float64, period float64) {
	sorted := slices.Sorted(slices.Values(angles))
	cut, widest := math.Inf(-1), sorted[0]+period-sorted[len(sorted)-1]
	for k, v := range sorted[1:] {
		if v-sorted[k] > widest {
			cut, widest = v, v-sorted[k]
		}
	}
	for p, v := range angles {
		if v < cut {
			angles[p] += period
		}
	}
}

// enclose cuts a span of a box short at the walls, where they are at the given times. It returns the
// sides of the new box.
func (g *geometry) enclose(b box, span *perSide, times ...float64) (sides boxEnds) {
	for a, ax := range g.axes[:g.dim] {
		if turn := ax.Period() / b.width(a); turn > 0 && (g.still || span[a][1]-span[a][0] > 0.9*turn) {
			sides[a] = g.walls[a]
			if middle := (span[a][0] + span[a][1]) / 2; math.Abs(turn-1) < 1e-9 {
				span[a] = [2]float64{0, 1}
			} else {
				span[a] = [2]float64{middle - turn/2, middle + turn/2}
			}
		}
		for side, xi := range span[a] {
			outward := float64(2*side - 1)
			near := func(t float64) bool { // a sliver between the box and the wall saves nothing
				return outward*(g.wall(a, side, t)-b.along(a, xi)) < 0.03*(span[a][1]-span[a][0])*b.width(a)
			}
			if slices.ContainsFunc(times, near) {
				sides[a].Kind[side], sides[a].Power[side] = g.walls[a].Kind[side], g.walls[a].Power[side]
				if span[a][side] = (g.wall(a, side, times[0]) - b.edge[a][0]) / b.width(a); math.Abs(span[a][side]-float64(side)) < 1e-9 {
					span[a][side] = float64(side)
				}
			}
		}
	}
	return sides
}

// attach puts the sides of a box that are walls exactly where the walls are at time t.
func (g *geometry) attach(b *box, sides boxEnds, t float64) {
	for a := range g.dim {
		for side, kind := range sides[a].Kind {
			if kind != spectral.Open && kind != spectral.Joined {
				b.edge[a][side] = g.wall(a, side, t)
			}
		}
	}
}

// start returns the initial law on a mesh that resolves it, its mass, and whether it had to be blurred.
func (m *mesher) start(density *sde.Density, draws []sde.Batch) (_ law, mass float64, blurred bool, _ error) {
	around, parts := m.startBox(draws)
	reach := wholeBox
	num.Fill(reach[:m.dim], [2]float64{-1, 2})
	waves := m.still && m.dim > 1 && m.gaussianStart()
	for range 12 {
		span := reach
		sides := m.enclose(around, &span, 0)
		l := law{Grid: spectral.NewGrid(m.dim), box: around.crop(span)}
		m.attach(&l.box, sides, 0)
		for a := range m.dim {
			var limits []spectral.WidthLimit
			for _, p := range parts[a] {
				scale := 1 / (span[a][1] - span[a][0])
				limits = append(limits, spectral.WidthLimit{From: (p.From - span[a][0]) * scale, To: (p.To - span[a][0]) * scale, Width: max(p.Width*scale, 1e-12)})
			}
			if waves && sides[a].Kind == [2]spectral.Boundary{} {
				const nodes = 40 // resolve a normal law to rounding, over three times the range of its draws
				l.Axes[a] = spectral.FourierAxis(nodes, sides[a])
			} else {
				l.Axes[a] = m.element.Axis(spectral.Grade(limits, nil, 0.7, 0.2), sides[a])
			}
		}
		rough := m.resolve(&l, m.narrowest/8, func(l law) []float64 { return m.evaluate(l, density) })
		mass = l.Normalise(l.values)
		wide := true
		for a, ends := range l.extent(m.attainable(l.box) / 100) {
			for side, xi := range ends {
				if a < m.dim && sides[a].Kind[side] == spectral.Open && math.Abs(xi-float64(side)) < 0.05 {
					reach[a][side], wide = 2*reach[a][side]-0.5, false
				}
			}
		}
		if !wide {
			continue
		}
		if !(math.Abs(mass-1) < 0.03) {
			break
		}
		if !slices.Contains(rough[:], true) {
			return l, 1, false, nil
		}
		if slices.ContainsFunc(l.Axes[:], func(ax *spectral.Axis) bool { return ax.Fourier }) {
			waves = false // only elements can be blurred
			continue
		}
		// The blur adds its square to the variance, so the error falls as its fourth power.
		var blur perAxis
		for a, ends := range l.extent(1e-3) {
			blur[a] = float64(num.Bit(rough[a])) * m.narrowest * (ends[1] - ends[0])
		}
		m.resolve(&l, m.narrowest/8, func(l law) []float64 {
			l.values = m.evaluate(l, density)
			l.Normalise(l.values)
			mass = m.smooth(l, blur)
			return l.values
		})
		return l, mass, true, nil
	}
	return law{}, 0, false, fmt.Errorf("%w: its start has too heavy a tail or too sharp a peak", ErrUnresolved)
}

// resolve sets l to a density, and halves its elements until they hold it. It reports the axes along
// which even elements of the least width do not.
func (m *mesher) resolve(l *law, least float64, density func(law) []float64) (rough [spectral.MostAxes]bool) {
	for changed := true; changed; {
		l.values = density(*l)
		old := *l
		changed = false
		clear(rough[:])
		for a, ax := range old.Axes[:m.dim] {
			if ax.Fourier {
				if old.Misplaced(old.values, a, 0) > m.attainable(l.box)/100 {
					l.Axes[a], changed = m.finerThan(ax), true
				}
				continue
			}
			v, breaks := spectral.NewView(old.Grid, a, [2]float64{0, 1}, ax.Ends, old.values), []float64{0}
			for k, to := range ax.Breaks[1:] {
				if v.ElementError(m.element, ax.Breaks[k], to) > m.attainable(l.box)/100 {
					if ax.Width(k) < least || old.Size() > mostNodes {
						rough[a] = true
					} else {
						breaks, changed = append(breaks, to-ax.Width(k)/2), true
					}
				}
				breaks = append(breaks, to)
			}
			l.Axes[a] = m.element.Axis(breaks, ax.Ends)
		}
	}
	return rough
}

// finerThan returns an axis with more nodes than a Fourier axis has.
func (m *mesher) finerThan(ax *spectral.Axis) *spectral.Axis {
	if n := ax.Size() / 16 * 24; n <= mostWaves/2 {
		return spectral.FourierAxis(n, ax.Ends)
	}
	return m.element.Axis(spectral.Subdivide([]float64{0, 1}, ax.Size()/4), ax.Ends)
}

// evaluate returns the density of ξ over the weight, at the nodes of l.
func (m *mesher) evaluate(l law, density *sde.Density) []float64 {
	c := newCoefficients(m.geometry)
	points := make([][]float64, m.dim)
	for a, ax := range l.Axes[:m.dim] {
		points[a] = ax.Inset(l.box.hair(a))
		for side, j := range [2]int{0, ax.Size() - 1} { // a start may be infinite at a wall
			if k := side * (ax.Elements() - 1); ax.Kind[side] != spectral.Open && ax.Width(k) < m.narrowest {
				points[a][j] += (ax.Nodes[j+1-2*side] - ax.Nodes[j]) / 8
			}
		}
	}
	c.place(l.box, points)
	m.Space.Wrap(c.x)
	values := make([]float64, l.Size())
	density.LogDensity(values, c.x)
	kernel.Exp64(values, values)
	divisor := l.Product(func(a int, ax *spectral.Axis) []float64 {
		factors := make([]float64, ax.Size())
		for j, xi := range points[a] {
			factors[j] = ax.Weight(xi) / l.box.width(a)
		}
		return factors
	})
	for i := range m.dim {
		kernel.Mul(divisor, divisor, c.slope.Coord(i))
	}
	floats.Div(values, divisor)
	l.Conform(values)
	return values
}

// smooth blurs the jumps of a start by a moment of pure diffusion, with the given standard deviation
// along each axis. It returns the mass that stays inside the absorbing walls.
func (m *mesher) smooth(l law, blur perAxis) float64 {
	steps := 16 / m.dim // more bring the tails nearer to a Gaussian's
	o := galerkin.New(l.Grid)
	for a := range m.dim {
		o.Diffusion[a] = l.Weights()
		floats.Scale(blur[a]*blur[a]/float64(2*steps), o.Diffusion[a])
	}
	d := galerkin.NewDissection(o)
	d.Factorise(1)
	for range steps {
		d.Solve(l.values, false)
	}
	return l.Normalise(l.values)
}
