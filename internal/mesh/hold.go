package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// anchor returns the origin and the unit in which axis a is measured so that its walls stand still, whatever
// the params and the time: between two walls it runs from 0 to 1.
func (g *geometry) anchor(a int, t float64) (origin, unit float64) {
	switch low, high := g.wall(a, 0, t), g.wall(a, 1, t); {
	case num.Finite(high - low):
		return low, high - low
	case num.Finite(low):
		return low, 1
	case num.Finite(high):
		return high, 1
	}
	return 0, 1
}

// anchored returns a box in those units.
func (g *geometry) anchored(b box, t float64) box {
	for a := range g.dim {
		origin, unit := g.anchor(a, t)
		b.edge[a] = [2]float64{(b.edge[a][0] - origin) / unit, (b.edge[a][1] - origin) / unit}
	}
	return b
}

// unanchored is the inverse of anchored.
func (g *geometry) unanchored(b box, t float64) box {
	for a := range g.dim {
		origin, unit := g.anchor(a, t)
		b.edge[a] = [2]float64{origin + unit*b.edge[a][0], origin + unit*b.edge[a][1]}
	}
	return b
}

// hold returns about the smallest mesh that holds every witness.
func (m *lines) hold(witnesses []law, implicit bool) (*held, error) {
	const (
		room   = 0.04 // of the supports' width, on each side: more lasts through wider changes of the params
		margin = 2
	)
	laws, union := slices.Clone(witnesses), box{edge: wholeBox}
	for k := range laws {
		l := &laws[k]
		l.box = m.unanchored(l.box, 0)
		support := l.box.crop(l.extent(m.cutOff(l.box)))
		for a, edges := range support.edge[:m.dim] {
			if k == 0 {
				union.edge[a] = edges
			}
			union.edge[a] = [2]float64{min(union.edge[a][0], edges[0]), max(union.edge[a][1], edges[1])}
		}
	}
	span := wholeBox
	num.Fill(span[:m.dim], [2]float64{-room, 1 + room})
	sides := m.enclose(union, &span, 0)
	common := law{Grid: spectral.NewGrid(m.dim), box: union.crop(span)}
	m.attach(&common.box, sides, 0)
	want := layout{span: wholeBox, ends: sides, elements: implicit, features: m.featuresIn(common.box)}
	for a := range m.dim {
		common.Axes[a], want.margin[a] = m.finestOf(laws, a, common.box, want), margin
	}
	if common.Size() > mostNodes {
		return nil, errTooLarge
	}
	var densities [][]float64
	for _, l := range laws {
		densities = append(densities, transfer(l, common.Grid, l.box.spanOf(common.box)))
	}
	common.values = densities[0]
	fitted := m.remesh(common, densities[1:], want)
	h := &held{Grid: fitted.Grid, box: m.anchored(common.box, 0), features: want.features}
	h.implicit = want.elements
	for _, common.values = range densities {
		h.laws = append(h.laws, transfer(common, h.Grid, wholeBox))
	}
	return h, nil
}

// finestOf returns an axis of a box that is everywhere as fine as those of some laws.
func (m *mesher) finestOf(laws []law, a int, b box, want layout) *spectral.Axis {
	var limits []spectral.WidthLimit
	waves := 0.0
	for k, l := range laws {
		ax, span := l.Axes[a], b.spanOf(l.box)[a]
		if k > 0 && ax == laws[k-1].Axes[a] && l.box == laws[k-1].box {
			continue
		}
		width := span[1] - span[0]
		if ax.Fourier {
			const spacings = 4 // of Fourier nodes, that an element matches
			waves = max(waves, float64(ax.Size())/width)
			limits = append(limits, spectral.WidthLimit{From: span[0], To: span[1], Width: spacings * width * ax.Spacing(0)})
			continue
		}
		waves = math.Inf(1)
		for j, from := range ax.Breaks[:ax.Elements()] {
			limits = append(limits, spectral.WidthLimit{From: span[0] + width*from, To: span[0] + width*ax.Breaks[j+1], Width: width * ax.Width(j)})
		}
	}
	if sides := want.ends[a]; waves <= mostWaves && sides.Kind[0] == sides.Kind[1] && len(want.features[a]) == 0 {
		return spectral.FourierAxis(wholeWaves(waves, sides), sides)
	}
	return m.element.Axis(spectral.Grade(limits, jumps(want.features[a]), 0.8, 0.3), want.ends[a])
}
