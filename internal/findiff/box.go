package findiff

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/squared"
)

// ruler divides one coordinate's chart into equal cells. Cell i runs from origin + i·spacing.
type ruler struct {
	origin, spacing float64
	// limits are the first cell and the one after the last, which are far away on a side that has no wall.
	limits [2]int
	walls  [2]spectral.Boundary
}

const far = math.MaxInt32

// newRuler returns one whose spacing is at most the given one, and whose cells end at the walls.
func newRuler(c sde.Coordinate, near, spacing float64) ruler {
	const fewest = 2 * reach // cells between two walls
	r := ruler{origin: near, spacing: spacing, limits: [2]int{-far, far}}
	low, high := c.Bounds(0)
	for side, wall := range [2]*sde.Wall{c.Low, c.High} {
		switch {
		case wall == nil:
			continue
		case c.Kind == sde.Periodic:
			r.walls[side] = spectral.Joined
		case wall.Absorbing:
			r.walls[side] = spectral.Absorbing
		default:
			r.walls[side] = spectral.Reflecting
		}
		r.origin, r.limits[side] = [2]float64{low, high}[side], 0
	}
	if c.Low != nil && c.High != nil {
		cells := num.Clamp(math.Ceil((high-low)/spacing*(1-1e-9)), fewest, far)
		r.origin, r.spacing, r.limits[1] = low, (high-low)/cells, int(cells)
	}
	return r
}

func (r ruler) circle() bool { return r.walls[0] == spectral.Joined }

// edge returns where cell i begins.
func (r ruler) edge(i int) float64 { return r.origin + float64(i)*r.spacing }

// centre returns the middle of cell i.
func (r ruler) centre(i int) float64 { return r.edge(i) + r.spacing/2 }

// span is the cells of a ruler from first up to end. Round a circle they may pass its limits.
type span struct {
	ruler
	first, end int
}

func (s span) cells() int { return s.end - s.first }

// cover returns a span with the given cells, cut short at the walls. It goes on to a wall that is near, and round
// the whole of a circle if it needs most of that.
func (r ruler) cover(first, end int) span {
	if r.circle() {
		if end-first+2*reach > r.limits[1] {
			return span{r, 0, r.limits[1]}
		}
		return span{r, first, end}
	}
	if first < r.limits[0]+reach {
		first, end = r.limits[0], max(end, r.limits[0]+2*reach)
	}
	if end > r.limits[1]-reach {
		first, end = max(min(first, r.limits[1]-2*reach), r.limits[0]), r.limits[1]
	}
	return span{r, first, end}
}

// side says how a span ends.
func (s span) side(side int) spectral.Boundary {
	if s.circle() && s.cells() == s.limits[1] || !s.circle() && [2]int{s.first, s.end}[side] == s.limits[side] {
		return s.walls[side]
	}
	return spectral.Open
}

// place returns how far along the span cell i of its ruler is.
func (s span) place(i int) int {
	if n := s.limits[1]; s.circle() {
		return ((i-s.first)%n + n) % n
	}
	return i - s.first
}

// axis returns the span as package squared knows it.
func (s span) axis() squared.Axis {
	a := squared.Axis{Ends: [2]float64{s.edge(s.first), s.edge(s.end)}, Sides: [2]spectral.Boundary{s.side(0), s.side(1)}}
	if s.circle() {
		a.Period = s.spacing * float64(s.limits[1])
	}
	return a
}

// box is a span for each coordinate.
type box []span

func (b box) cells() (n float64) {
	n = 1
	for _, s := range b {
		n *= float64(s.cells())
	}
	return n
}

// union returns the least box that holds two of the same rulers.
func (b box) union(other box) box {
	both := make(box, len(b))
	for a, s := range b {
		both[a] = s.cover(min(s.first, other[a].first), max(s.end, other[a].end))
	}
	return both
}

// clip returns the part of another box that is in b, and whether that is all of it.
func (b box) clip(other box) (inside box, whole bool) {
	inside, whole = slices.Clone(other), true
	for a, s := range b {
		if s.side(0) == spectral.Joined {
			continue
		} else if other[a].side(0) == spectral.Joined {
			inside[a] = s
		} else {
			inside[a].first, inside[a].end = max(s.first, other[a].first), min(s.end, other[a].end)
		}
		whole = whole && inside[a] == other[a]
	}
	return inside, whole
}

// layout says where in an array the cells of a box are. The last axis runs fastest.
type layout struct {
	box
	corner  int // the place of the first cell
	strides []int
}

// packed returns the layout that has no gaps.
func packed(b box) layout {
	l := layout{box: b, strides: make([]int, len(b))}
	for a, stride := len(b)-1, 1; a >= 0; a-- {
		l.strides[a], stride = stride, stride*b[a].cells()
	}
	return l
}

// copyCells copies the cells of a box, which both layouts hold.
func copyCells(dst []float32, to layout, src []float32, from layout, cells box) {
	var along func(a, target, source int)
	along = func(a, target, source int) {
		for i := cells[a].first; i < cells[a].end; i++ {
			into, out := to.box[a].place(i), from.box[a].place(i)
			if a < len(cells)-1 {
				along(a+1, target+into*to.strides[a], source+out*from.strides[a])
				continue
			}
			run := min(cells[a].end-i, to.box[a].cells()-into, from.box[a].cells()-out) // a circle may wrap
			i += copy(dst[target+into:][:run], src[source+out:]) - 1
		}
	}
	along(0, to.corner, from.corner)
}

// source returns the place in the span of the cell that stands for place i, and the sign of the density there. That
// is zero beyond an open side.
func (s span) source(i int) (place int, sign float32) {
	n := s.cells()
	if i >= 0 && i < n {
		return i, 1
	}
	side := num.Bit(i >= n)
	switch mirrored := num.Bit(i >= n)*2*n - 1 - i; s.side(side) {
	case spectral.Joined:
		return (i%n + n) % n, 1
	case spectral.Reflecting:
		return mirrored, 1
	case spectral.Absorbing:
		return mirrored, -1
	}
	return 0, 0
}

func (s span) mirrors(side int) bool {
	return s.side(side) == spectral.Reflecting || s.side(side) == spectral.Absorbing
}
