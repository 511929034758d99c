package spectral

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// View shows densities on a grid along one axis, as the axis of another box would hold them.
type View struct {
	Source *Axis
	Ends   Ends       // of the other box
	span   [2]float64 // the other box, in the source's ξ
	across []float64
	lines  [][]float64
}

// NewView returns the view along axis a of a box with the given span and sides.
func NewView(g Grid, a int, span [2]float64, sides Ends, densities ...[]float64) *View {
	v := &View{Source: g.Axes[a], across: g.Across(a), span: span, Ends: sides}
	for _, f := range densities {
		v.lines = append(v.lines, g.Lines(f, a))
	}
	return v
}

// Width returns that of the other box, in the source's ξ.
func (v *View) Width() float64            { return v.span[1] - v.span[0] }
func (v *View) inside(xi float64) float64 { return v.span[0]*(1-xi) + v.span[1]*xi }

// At returns density k with a row for each of the points, per unit of the new ξ and over the new weight.
func (v *View) At(k int, points []float64) []float64 {
	old := make([]float64, len(points))
	for p, xi := range points {
		old[p] = v.inside(xi)
	}
	rows, n := v.Source.Interpolate(v.lines[k], old), len(v.across)
	for p, xi := range points {
		scale := v.Width()
		for side, alpha := range v.Ends.Power {
			before := v.Source.Power[side]
			switch distance := math.Abs(xi - float64(side)); {
			case alpha == before && v.span[side] == float64(side):
				scale *= math.Pow(v.Width(), alpha)
			case alpha != 0 || before != 0:
				scale *= math.Pow(max(math.Abs(old[p]-float64(side)), 1e-9), before) / math.Pow(max(distance, 1e-9), alpha)
			}
		}
		kernel.Scale(rows[p*n:(p+1)*n], scale, rows[p*n:(p+1)*n])
	}
	return rows
}

// amplitude returns the largest mass that a density has in some modes on the given points.
func (v *View) amplitude(points, modes []float64) (worst float64) {
	work := make([]float64, len(v.across)*len(modes)/len(points))
	for k := range v.lines {
		worst = max(worst, amplitude(modes, v.At(k, points), v.across, work))
	}
	return worst
}

// ElementError estimates the mass that one element from from to to would misplace.
func (v *View) ElementError(e *Element, from, to float64) float64 {
	return v.Ends.massFactor(from, to) * v.amplitude(e.Within(from, to), e.lastModes)
}

// FourierError estimates the mass that n equally spaced nodes would misplace.
func (v *View) FourierError(n int) float64 { return v.amplitude(fourierNodes(n), lastWaves(n)) }

// Finest returns the least width, in the new ξ, of the source's elements that meet a range. A Fourier
// axis counts as elements of the given number of nodes.
func (v *View) Finest(from, to float64, nodes int) float64 {
	s := v.Source
	if s.Fourier {
		return 0.6 * float64(nodes) * s.Spacing(0) / v.Width()
	}
	from, to = v.inside(from), v.inside(to)
	least := math.Inf(1)
	for _, turn := range []float64{0, -1, 1}[:1+2*num.Bit(s.Kind[0] == Joined)] {
		for k := CellOf(s.Breaks, from+turn); k < s.Elements() && s.Breaks[k] < to+turn; k++ {
			if s.Breaks[k+1] > from+turn {
				least = min(least, s.Width(k))
			}
		}
	}
	return least / v.Width()
}
