package tabulated

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Draws come from a fine histogram, an axis at a time, and each keeps its rank on that axis (Rosenblatt, 1952). The regimes and the
// first other coordinate share one rank. A bin counts if its centre is in the region, and a draw that is not moves to that centre.

// bins are those of one axis. A regime's have no width.
type bins struct{ centres, widths []float64 }

// measure returns the volume of bin k, where a regime's counts as 1.
func (b bins) measure(k int) float64 { return b.widths[k] + float64(num.Bit(b.widths[k] == 0)) }

func (l *Law) histogram() (all []bins) {
	parts := [...]int{1: 8, 2: 6, 3: 3}[len(l.Currents)] // of a cell
	for _, a := range l.Density.Axes[1:] {
		own := bins{a.Knots, make([]float64, a.Size)}
		if a.Kind == bspline.Spline {
			own = bins{}
			edges := spectral.Subdivide(a.Breaks, parts)
			for k, from := range edges[:len(edges)-1] {
				own.centres, own.widths = append(own.centres, (from+edges[k+1])/2), append(own.widths, edges[k+1]-from)
			}
		}
		all = append(all, own)
	}
	return all
}

// centresOf returns the product of the bins' centres, by coordinate.
func (l *Law) centresOf(all []bins) sde.Batch {
	size := 1
	for _, b := range all {
		size *= len(b.centres)
	}
	x, inner := sde.NewBatch(len(all), size), size
	for k, b := range all {
		inner /= len(b.centres)
		spectral.Repeat(x.Coord(l.Order[k]), b.centres, inner)
	}
	return x
}

// sumHistogram returns, for each axis but the last, the mass in each bin of it and of the earlier ones.
func (l *Law) sumHistogram() []bspline.Table {
	all, times := l.histogram(), l.Density.Axes[0]
	tables := make([]bspline.Table, len(all)-1)
	if len(tables) == 0 {
		return nil
	}
	axes, centres, measures := []*bspline.Axis{times}, [][]float64{}, [][]float64{}
	for k, b := range all {
		own := make([]float64, len(b.centres))
		for j := range own {
			own[j] = b.measure(j)
		}
		centres, measures = append(centres, b.centres), append(measures, own)
		if k < len(tables) {
			axes = append(slices.Clip(axes), bspline.New(bspline.Spec{Kind: bspline.Levels, Knots: b.centres, Order: 1}))
			tables[k] = bspline.Table{Axes: axes, Data: make([]float64, bspline.Size(axes))}
		}
	}
	volumes := spectral.Outer(measures...)
	for p, label := range l.labels(l.centresOf(all)) {
		volumes[p] *= float64(num.Bit(label == region.Alive))
	}
	size := len(l.Density.Data) / times.Size
	kernel.Parallel(times.Size, func(n int) {
		masses := num.Absolute(bspline.Table{Axes: l.Density.Axes[1:], Data: l.Density.Data[n*size:][:size]}.Sampled(centres))
		floats.Mul(masses, volumes)
		for k := len(tables) - 1; k >= 0; k-- {
			count := len(tables[k].Data) / times.Size
			sums := tables[k].Data[n*count:][:count]
			for j := range sums {
				sums[j] = floats.Sum(masses[j*len(masses)/count:][:len(masses)/count])
			}
			masses = sums
		}
	})
	return tables
}

// drawer makes draws at one time. It serves one goroutine.
type drawer struct {
	*Law
	bins     []bins
	sections []bspline.Table      // of the marginals, and then of the density
	below    map[[2]int][]float64 // the mass up to the end of each bin, by axis and by the bins of the earlier axes
}

func (l *Law) newDrawer(t float64, all []bins) *drawer {
	d := &drawer{Law: l, bins: all, below: map[[2]int][]float64{}}
	for _, table := range append(slices.Clip(l.marginals()), l.Density) {
		d.sections = append(d.sections, table.Section(t))
	}
	return d
}

// masses returns those of the bins of the next axis, given the centres of the earlier ones.
func (d *drawer) masses(chosen []float64) []float64 {
	k, section := len(chosen), d.sections[len(chosen)]
	line := slices.Clone(d.bins[:k+1])
	for j := range chosen {
		line[j].centres = chosen[j : j+1]
		section = section.Section(chosen[j])
	}
	if k+1 < len(d.bins) {
		return num.Absolute(section.Data)
	}
	masses := num.Absolute(section.Sampled([][]float64{d.bins[k].centres}))
	for j, label := range d.labels(d.centresOf(line)) {
		masses[j] *= d.bins[k].widths[j] * float64(num.Bit(label == region.Alive))
	}
	return masses
}

// draw returns ξ by axis, and the centre of its bin.
func (d *drawer) draw(shares []float64) (point, centre []float64) {
	share, line := shares[d.Order[d.regimes()]], 0
	for k, b := range d.bins {
		if k > d.regimes() {
			share = shares[d.Order[k]]
		}
		below := d.below[[2]int{k, line}]
		if below == nil {
			below = d.masses(centre)
			d.below[[2]int{k, line}] = floats.CumSum(below, below)
		}
		mass, before := num.Clamp(share, leastShare, 1-leastShare)*below[len(below)-1], 0.0
		j := sort.SearchFloat64s(below[:len(below)-1], mass)
		if j > 0 {
			before = below[j-1]
		}
		share, line = (mass-before)/max(below[j]-before, math.SmallestNonzeroFloat64), line*len(below)+j
		point, centre = append(point, b.centres[j]+(share-0.5)*b.widths[j]), append(centre, b.centres[j])
	}
	return point, centre
}

// leastShare keeps a draw out of the empty bins at either end.
const leastShare = 1e-12

// Transport implements solution.Solution.
func (l *Law) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	const block = 8192 // points, which share the sums along their lines
	all, centres := l.histogram(), sde.NewBatch(x.Dim, x.N)
	l.marginals()
	kernel.Parallel((x.N+block-1)/block, func(k int) {
		var d *drawer
		var frames []Frame
		for p := k * block; p < min((k+1)*block, x.N); p++ {
			start := x0.Point(p)
			if timely := l.domain.Stationary || t[p] >= l.domain.Earliest && t[p] <= l.domain.Horizon; !timely || !num.AllFinite(start) {
				sde.VoidPoint(x, p)
				sde.VoidPoint(centres, p)
				d = nil
				continue
			}
			if d == nil || t[p] != t[p-1] {
				d, frames = l.newDrawer(t[p], all), l.frames(t[p])
			}
			point, centre := d.draw(l.ranks.of(start))
			for j, i := range l.Order {
				x.Coord(i)[p], centres.Coord(i)[p] = frames[i].Origin+frames[i].Scale*point[j], centre[j]
			}
		}
	})
	for p, label := range l.labels(x) {
		if label != region.Alive {
			x.CopyPoints(p, centres, p, 1)
		}
	}
	if logp != nil {
		l.LogDensity(logp, x, t)
	}
}
