package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

const (
	// At level zero an element spans elementSpreads standard deviations of the law, and one of those holds
	// fourierDensity Fourier nodes. Each level makes both finer by levelGain of that.
	elementSpreads, fourierDensity, levelGain = 2.8, 1.6, 0.25
	// A density that rises from a wall faster than the power steepestPower is smooth enough there as it is.
	steepestPower = 8
	leastElements = 3
	leastFourier  = 19
)

// layout is a mesh, as far as it does not depend on the params.
type layout struct {
	axes  []axis
	level int
	// through is a typical point, and t a typical time.
	through []float64
	t       float64
	// elementsOnly rules out Fourier nodes.
	elementsOnly bool
	// full says that the mesh is as large as it may be.
	full bool
	// pace is the number of time steps in a unit of time, where that is chosen by stability.
	pace float64
}

// axis is one axis of a layout.
type axis struct {
	// breaks lie between the elements, for the part that the layout was made for. An end on a wall follows that, and
	// the breaks stretch between two walls, or slide with one.
	breaks []float64
	// fourier is the number of Fourier nodes, or zero for elements.
	fourier int
	kind    [2]spectral.Boundary
	// weighted marks the sides at which a power of the distance is divided out.
	weighted [2]bool
	// kinks are the breaks at which a coefficient is not smooth. They follow the params.
	kinks []float64
}

func (x *axis) end(side int) float64 { return x.breaks[side*(len(x.breaks)-1)] }
func (x *axis) width() float64       { return x.end(1) - x.end(0) }
func (x *axis) walled(side int) bool { return x.kind[side] != spectral.Open }

// extent is what one axis should cover, with the standard deviation of the narrowest law at each place.
type extent struct {
	low, high float64
	spread    func(x float64) float64
}

func evenly(spread float64) func(float64) float64 { return func(float64) float64 { return spread } }

// fineness returns by how much a level is finer than the first.
func fineness(level int) float64 { return 1 + levelGain*float64(level) }

// order returns the number of nodes in an element.
func (l *layout) order() int {
	if len(l.axes) == 1 {
		return 9 + 2*l.level
	}
	return 7 + l.level
}

// plainElements holds the bases of each order. Without weights they are only read.
var plainElements sync.Map

func plainElement(order int) *spectral.Element {
	if known, ok := plainElements.Load(order); ok {
		return known.(*spectral.Element)
	}
	made, _ := plainElements.LoadOrStore(order, spectral.NewElement(order))
	return made.(*spectral.Element)
}

// size returns the number of nodes.
func (l *layout) size() int {
	n := 1
	for _, x := range l.axes {
		n *= cmp.Or(x.fourier, (len(x.breaks)-1)*l.order())
	}
	return n
}

// mostNodes returns the largest size that is practical.
func (l *layout) mostNodes(cheap bool) int {
	if cheap {
		return [...]int{1: 300, 2: 12_000, 3: 100_000, 4: 400_000}[len(l.axes)]
	}
	return [...]int{1: 4000, 2: 100_000, 3: 1_000_000, 4: 3_000_000}[len(l.axes)]
}

// cover gives the layout its axes.
func (l *layout) cover(p *part, extents []extent, cheap bool) error {
	l.axes = make([]axis, len(extents))
	for a, wanted := range extents {
		if err := l.coverAxis(p, a, wanted, l.mostNodes(cheap)); err != nil {
			return err
		}
	}
	if l.size() > l.mostNodes(cheap) {
		return ErrUnresolved
	}
	return nil
}

func (l *layout) coverAxis(p *part, a int, wanted extent, most int) error {
	x, ends := &l.axes[a], [2]float64{wanted.low, wanted.high}
	width := func(at float64) float64 { return elementSpreads * wanted.spread(at) / fineness(l.level) }
	var walled [2]bool
	for side := range ends {
		if wall := p.wall(a, side); wall != nil {
			place, _ := wall.At(l.t)
			if gap := float64(1-2*side) * (ends[side] - place); wall.Moves || p.periodic(a) || gap < width(ends[side]) {
				ends[side], walled[side] = place, true
			}
		}
	}
	if !(ends[0] < ends[1]) || !num.Finite(ends[1]-ends[0]) {
		return fmt.Errorf("%w: %s has no room between %g and %g", ErrUnresolved, p.Names[p.coordinates[a]], ends[0], ends[1])
	}
	x.breaks = ends[:]
	for side := range ends {
		if walled[side] {
			if err := l.classify(p, a, side); err != nil {
				return err
			}
		}
	}
	if x.kinks = p.kinks(a, l.through, ends[0], ends[1]); len(x.kinks) > most/l.order()/2 {
		x.kinks = nil
	}
	if !l.elementsOnly && x.kinks == nil && (p.periodic(a) || len(l.axes) > 1 && walled == [2]bool{}) {
		count := fourierDensity * fineness(l.level) * x.width() / wanted.spread(l.through[a])
		if !(count < float64(most)) {
			return ErrUnresolved
		}
		x.fourier = max(int(count), leastFourier) | 1
		return nil
	}
	x.breaks = []float64{ends[0]}
	for _, to := range append(slices.Clone(x.kinks), ends[1]) {
		more := march(x.end(1), to, func(at float64) float64 { return min(width(at), (ends[1]-ends[0])/leastElements) }, most/l.order())
		if x.breaks = append(x.breaks, more...); more == nil {
			return ErrUnresolved
		}
	}
	return nil
}

// march returns the ends of cells from one place to another that are no wider than they are asked to be, or nil if
// they are more than the most.
func march(from, to float64, width func(at float64) float64, most int) (ends []float64) {
	const samples = 8 // in a cell
	places := []float64{from}
	for x := from; x < to; {
		if x = min(x+width(x)/samples, to); len(places) > samples*most || math.IsNaN(x) {
			return nil
		}
		places = append(places, x)
	}
	steps := len(places) - 1
	cells := (steps + samples - 2) / samples // the last step may be a sliver of rounding
	for k := 1; k < cells; k++ {
		j, share := math.Modf(float64(k*steps) / float64(cells))
		ends = append(ends, places[int(j)]*(1-share)+places[int(j)+1]*share)
	}
	return append(ends, to)
}

// classify sets the kind of a side that lies on a wall, as Feller did.
func (l *layout) classify(p *part, a, side int) error {
	const vanishing, negligible = 0.5, 1e-3 // an order of the diffusion, and a power of the density
	x := &l.axes[a]
	if p.periodic(a) {
		x.kind[side] = spectral.Joined
		return nil
	}
	order, alpha := p.edge(a, side, l.through, x.width(), l.t)
	switch absorbing := p.wall(a, side).Absorbing; {
	case absorbing && order < 1-negligible:
		x.kind[side] = spectral.Absorbing
	case absorbing:
		x.kind[side] = spectral.Outflow
	case alpha <= -1:
		return p.stickingError(a, side)
	default:
		x.kind[side] = spectral.Reflecting
		x.weighted[side] = alpha < steepestPower && (order > vanishing || math.Abs(alpha) > negligible)
	}
	return nil
}

func (p *part) stickingError(a, side int) error {
	return invalidError{fmt.Errorf("paths stick to the %s end of %s, which does not absorb; make it absorbing, "+
		"or let the drift lead away from it",
		[2]string{"low", "high"}[side], p.Names[p.coordinates[a]])}
}

// suits reports whether every open side is still clear of the walls of a part.
func (l *layout) suits(p *part) bool {
	for a := range l.axes {
		b := l.axes[a].box(p, a, l.t)
		for side, end := range [2]float64{b.low, b.low + b.width} {
			if wall := p.wall(a, side); wall != nil && !l.axes[a].walled(side) {
				if place, _ := wall.At(l.t); float64(1-2*side)*(end-place) < 0 {
					return false
				}
			}
		}
	}
	return true
}

// interval is where an axis lies at one time.
type interval struct{ low, width, lowSpeed, widthSpeed float64 }

func (x *axis) box(p *part, a int, t float64) interval {
	b := interval{low: x.end(0), width: x.width()}
	if x.walled(0) {
		b.low, b.lowSpeed = p.wall(a, 0).At(t)
	}
	if x.walled(1) {
		high, speed := p.wall(a, 1).At(t)
		if x.walled(0) {
			b.width, b.widthSpeed = high-b.low, speed-b.lowSpeed
		} else {
			b.low, b.lowSpeed = high-b.width, speed
		}
	}
	return b
}
