package mesh

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// mesher fits meshes to laws. It serves one goroutine.
type mesher struct {
	*geometry
	element *spectral.Element
	// tolerance is the mass that a mesh may misplace, or leave outside its box.
	tolerance float64
	// narrowest is the least width of an element, as a share of the box. It ends the refinement at a
	// jump of the start, which no polynomial fits.
	narrowest float64
}

func newMesher(g *geometry, tolerance float64) *mesher {
	return &mesher{g, spectral.NewElement(elementOrder(g.dim)), tolerance, narrowest(g.dim, tolerance)}
}

// elementOrder returns the nodes in an element. A high order pays at the tolerances of one dimension. In more it
// makes the equation stiff, and 8 nodes fill the vectors of the kernels.
func elementOrder(dim int) int {
	if dim == 1 {
		return 12
	}
	return 8
}

// narrowest returns mesher.narrowest. The blur of a jump costs the fourth power of its width.
func narrowest(dim int, tolerance float64) float64 {
	if dim == 1 {
		return 0.0075 * math.Sqrt(math.Sqrt(tolerance))
	}
	return 0.1 * math.Sqrt(math.Sqrt(tolerance))
}

// attainable returns the tolerance, raised to what rounding allows in a box far from the origin.
func (m *mesher) attainable(b box) float64 {
	const roundings = 1000
	tolerance := m.tolerance
	for a := range m.dim {
		tolerance = max(tolerance, roundings*b.rounding(a))
	}
	return tolerance
}

// representable returns an error if float64 cannot tell the places in a box apart.
func (m *mesher) representable(b box, t float64) error {
	const farthest, coarsest = 1e100, 1e-3
	size := 0.0
	for _, edges := range b.edge {
		size += math.Abs(edges[0]) + math.Abs(edges[1])
	}
	if !(size < farthest) || m.attainable(b) > max(coarsest, m.tolerance) {
		return fmt.Errorf("%w: by t = %.4g it is too wide or too narrow for float64", ErrUnresolved, t)
	}
	return nil
}

// layout is what a new mesh must be like.
type layout struct {
	span perSide // its box, in the ξ of the old one
	ends boxEnds
	// margin divides the tolerance on each axis, so that the mesh lasts while the law changes.
	margin perAxis
	// elements rules out Fourier axes, which an implicit method cannot afford.
	elements bool
	features boxFeatures // in the new ξ
}

// remesh returns l on a new mesh that resolves it, and the other densities on l's grid too.
func (m *mesher) remesh(l law, others [][]float64, want layout) law {
	next := law{Grid: spectral.NewGrid(m.dim), box: l.box.crop(want.span)}
	for a := range m.dim {
		v := spectral.NewView(l.Grid, a, want.span[a], want.ends[a], append(others, l.values)...)
		next.Axes[a] = m.fitAxis(v, a, want, m.attainable(next.box)/want.margin[a])
	}
	next.values = transfer(l, next.Grid, want.span)
	next.Normalise(next.values)
	return next
}

// transfer interpolates a law to a grid whose box has the given span.
func transfer(l law, to spectral.Grid, span perSide) []float64 {
	g, values := l.Grid, l.values
	for a := l.Dim - 1; a >= 0; a-- {
		ax := to.Axes[a]
		values = spectral.NewView(g, a, span[a], ax.Ends, values).At(0, ax.Nodes)
		g.Axes[a] = ax
		values = g.FromLines(values, a)
	}
	to.Conform(values)
	return values
}

// fitAxis returns the cheaper of a Fourier axis, where one will do, and spectral elements.
func (m *mesher) fitAxis(v *spectral.View, a int, want layout, tolerance float64) *spectral.Axis {
	waves := 0
	if kind := v.Ends.Kind; !want.elements && kind[0] == kind[1] && (kind[0] == spectral.Open || kind[0] == spectral.Joined) {
		waves = fourierNodes(v, want.features[a], tolerance)
	}
	const few = 96 // Fourier nodes, which elements never beat
	if 0 < waves && waves <= few {
		return spectral.FourierAxis(waves, v.Ends)
	}
	elements := m.element.Axis(m.fitElements(v, want.features[a], tolerance), v.Ends)
	// Elements cost less for each node, but their crowded ends shorten the time step.
	crowded := 0.0
	for k := range elements.Elements() {
		crowded += math.Log(elements.Wavenumber[k*elements.Order]) / float64(elements.Elements())
	}
	work := func(nodes, order int, wavenumber float64) float64 {
		return float64(nodes*(order+96)) * math.Pow(wavenumber, 1.5)
	}
	if waves > 0 && work(waves, waves, math.Pi*float64(waves)) < work(elements.Size(), elements.Order, math.Sqrt(math.Exp(crowded)*slices.Max(elements.Wavenumber))) {
		return spectral.FourierAxis(waves, v.Ends)
	}
	return elements
}

// mostWaves bounds a Fourier axis, whose derivative costs its number of nodes for each.
const mostWaves = 448

// wholeWaves rounds a number of Fourier nodes up. A multiple of 8 fills the kernels' vectors, but a circle needs an odd number.
func wholeWaves(n float64, sides spectral.Ends) int {
	return 8*int(math.Ceil(n/8)) - num.Bit(sides.Kind[0] == spectral.Joined)
}

// fourierNodes returns the least number of equally spaced nodes that will do, or 0 if none will.
func fourierNodes(v *spectral.View, features []sde.Feature, tolerance float64) int {
	least := 16.0
	for _, f := range features {
		least = max(least, 3/f.Width)
	}
	if least > mostWaves {
		return 0
	}
	round := func(n float64) int { return wholeWaves(n, v.Ends) }
	n := round(least)
	// Waves much shorter than the source's own would only fit the ripples that are cut off at its sides.
	present := float64(v.Source.Order) / v.Finest(0, 1, 0)
	if v.Source.Fourier {
		present = v.Width() * float64(v.Source.Size())
		n = max(n, round(0.6*present))
	}
	for ; n <= mostWaves; n = round(1.06 * float64(n+1)) {
		if float64(n) > max(1.15*present, least) || v.FourierError(n) <= tolerance {
			return n
		}
	}
	return 0
}

// limitsOf returns the widths that let elements follow the features.
func limitsOf(e *spectral.Element, features []sde.Feature) (limits []spectral.WidthLimit) {
	for _, f := range features {
		if f.Width > 0 {
			limits = append(limits, spectral.WidthLimit{From: f.At - f.Width, To: f.At + f.Width, Width: max(f.Width*float64(len(e.Nodes))/6, 1e-9)})
		}
	}
	return limits
}

// fitElements returns the breaks of elements that each misplace no more than the tolerance.
func (m *mesher) fitElements(v *spectral.View, features []sde.Feature, tolerance float64) []float64 {
	limits, fixed, order := limitsOf(m.element, features), jumps(features), len(m.element.Nodes)
	breaks := spectral.March(fixed, float64(order), func(from, to float64) (least, most float64) {
		// A much narrower element would only fit the source's ripples, and a wider could step over a peak.
		present := v.Finest(from, to, order)
		return max(m.narrowest, min(present/3, 0.1)), min(2.5*present, 1.0/3)
	}, func(from, to float64) float64 {
		return v.ElementError(m.element, from, to) / tolerance
	})
	for k, from := range breaks[:len(breaks)-1] {
		if to := breaks[k+1]; !slices.Contains(fixed, from) || !slices.Contains(fixed, to) {
			limits = append(limits, spectral.WidthLimit{From: from, To: to, Width: to - from})
		}
	}
	// Gentle grading leaves room for a front to move. In two dimensions it costs its square.
	return spectral.Grade(limits, fixed, [...]float64{1: 0.5, 2: 0.8}[min(m.dim, 2)], 0.3)
}

// excess returns, for each axis, the mass that the mesh misplaces in f over the tolerance.
func (m *mesher) excess(l law, f []float64) (excess perAxis) {
	for a := range m.dim {
		excess[a] = l.Misplaced(f, a, 2*m.narrowest) / m.attainable(l.box)
	}
	return excess
}

// featuresIn returns the features of the coefficients inside a box, in its ξ.
func (m *mesher) featuresIn(b box) (found boxFeatures) {
	region := sde.Box{Low: make([]float64, m.dim), High: make([]float64, m.dim)}
	for a, ax := range m.axes[:m.dim] {
		lean := b.shear * float64(num.Bit(a == 1))
		region.Low[ax.Coordinate] = ax.Chart.Inside(b.edge[a][0] + min(lean, 0))
		region.High[ax.Coordinate] = ax.Chart.Inside(b.edge[a][1] + max(lean, 0))
	}
	for a, ax := range m.axes[:m.dim] {
		for _, f := range m.Features(region, ax.Coordinate) {
			slope, _, _ := ax.Chart.Derivatives(f.At)
			found[a] = append(found[a], sde.Feature{At: (ax.Chart.To(f.At) - b.edge[a][0]) / b.width(a), Width: f.Width * slope / b.width(a)})
		}
	}
	return found
}

// lean returns l in a box whose second edge rises by the given share of its height more than before.
// The grid is only a step on the way to remesh, and is finer than it need be.
func (m *mesher) lean(l law, by float64) law {
	span := [2]float64{min(0, -by), max(1, 1-by)}
	height := span[1] - span[0]
	next := law{Grid: spectral.NewGrid(2), box: l.box.crop(perSide{{0, 1}, span})}
	next.box.shear += by * l.box.width(1)
	nodes := func(a int) float64 { return float64(l.Axes[a].Size()) * float64(1+num.Bit(l.Axes[a].Fourier)) }
	breaks := l.Axes[0].Breaks
	next.Axes[0] = m.element.Axis(spectral.Subdivide(breaks, int(nodes(0)+math.Abs(by)*nodes(1))/(8*(len(breaks)-1))+3), l.Axes[0].Ends)
	next.Axes[1] = m.element.Axis(spectral.Subdivide([]float64{0, 1}, int(height*nodes(1))/6+3), l.Axes[1].Ends)
	rows, n1 := l.Axes[0].Interpolate(l.values, next.Axes[0].Nodes), l.Axes[1].Size()
	points := make([]float64, next.Axes[1].Size())
	for i, first := range next.Axes[0].Nodes {
		for j, second := range next.Axes[1].Nodes {
			points[j] = span[0] + height*second + by*first
		}
		next.values = append(next.values, l.Axes[1].Interpolate(rows[i*n1:(i+1)*n1], points)...)
	}
	next.Normalise(next.values)
	return next
}
