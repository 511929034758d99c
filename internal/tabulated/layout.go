// Package tabulated holds the laws and the values that package fem finds, as tables of B-splines, with their files and their
// ONNX graphs.
//
// The first axis of a table is the time. Then come the regimes, and then the other coordinates. A coordinate whose walls move is
// tabulated in ξ, its place at time zero: x = origin(t) + scale(t)·ξ.
package tabulated

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Layout relates points to the axes of tables.
type Layout struct {
	domain sde.Domain
	// Order has the coordinate of each axis after the time.
	Order   []int
	label   *formula.Portable // see region.Region; nil without one
	motions []motion
}

// motion is that of one coordinate's walls.
type motion struct {
	coordinate    int
	origin, scale bspline.Table
}

// rounding is the share of a number by which float32 may move it, with some room.
const rounding = 0x1p-22

// NewLayout returns that of a problem's domain and region, which may be nil.
func NewLayout(d sde.Domain, r *region.Region) *Layout {
	l := &Layout{domain: d, Order: axisOrder(d)}
	if r != nil {
		l.label = &r.Label
	}
	for i, c := range d.Space {
		if !Moves(c) {
			continue
		}
		times := bspline.New(bspline.Spec{Kind: bspline.Samples, Knots: motionTimes(c, d.Horizon), Order: TimeOrder})
		m := motion{i, bspline.Table{Axes: []*bspline.Axis{times}}, bspline.Table{Axes: []*bspline.Axis{times}}}
		for _, t := range times.Knots {
			f := FrameAt(c, t)
			m.origin.Data, m.scale.Data = append(m.origin.Data, f.Origin), append(m.scale.Data, f.Scale)
		}
		l.motions = append(l.motions, m)
	}
	return l
}

// TimeOrder is the number of samples that a table is interpolated between in time.
const TimeOrder = 6

func axisOrder(d sde.Domain) []int {
	order := num.UpTo(d.Dim())
	slices.SortStableFunc(order, func(i, j int) int { return num.Bit(d.Regime(i) == nil) - num.Bit(d.Regime(j) == nil) })
	return order
}

// Moves reports whether a coordinate has a wall that does.
func Moves(c sde.Coordinate) bool {
	return c.Low != nil && c.Low.Moves || c.High != nil && c.High.Moves
}

// Frame is the map from ξ to x at one time, with its rates of change.
type Frame struct{ Origin, Scale, Speed, Growth float64 }

// FrameAt returns the map that carries a coordinate's walls from where they are at time zero.
func FrameAt(c sde.Coordinate, t float64) Frame {
	f := Frame{Scale: 1}
	if !Moves(c) {
		return f
	}
	anchor := c.Low
	if anchor == nil {
		anchor = c.High
	}
	start, _ := anchor.At(0)
	now, speed := anchor.At(t)
	if c.Low != nil && c.High != nil {
		highStart, _ := c.High.At(0)
		high, highSpeed := c.High.At(t)
		f.Scale, f.Growth = (high-now)/(highStart-start), (highSpeed-speed)/(highStart-start)
	}
	f.Origin, f.Speed = now-f.Scale*start, speed-f.Growth*start
	return f
}

// motionTimes samples each cell of the walls' events, and marks their corners.
func motionTimes(c sde.Coordinate, horizon float64) (times []float64) {
	const inWhole, inCell = 256, 16
	nodes, corners := []float64{0, horizon}, []float64{}
	for _, wall := range []*sde.Wall{c.Low, c.High} {
		if wall != nil {
			nodes, corners = append(nodes, wall.Events.Between(0, horizon)...), append(corners, wall.Events.Jumps...)
		}
	}
	nodes = slices.Compact(slices.Sorted(slices.Values(nodes)))
	for k, from := range nodes[:len(nodes)-1] {
		if slices.Contains(corners, from) {
			times = append(times, from)
		}
		count := max(inCell, math.Ceil(inWhole*(nodes[k+1]-from)/horizon))
		for j := 0.0; j < count; j++ {
			times = append(times, from+(nodes[k+1]-from)*j/count)
		}
	}
	return append(times, horizon)
}

// Domain returns where and when the tables are defined.
func (l *Layout) Domain() sde.Domain { return l.domain }

// frames returns the map of each coordinate, without its rates.
func (l *Layout) frames(t float64) []Frame {
	frames := slices.Repeat([]Frame{{Scale: 1}}, l.domain.Dim())
	for _, m := range l.motions {
		frames[m.coordinate] = Frame{Origin: m.origin.Curve(t), Scale: m.scale.Curve(t)}
	}
	return frames
}

func (l *Layout) labels(x sde.Batch) []int {
	if l.label == nil {
		return make([]int, x.N)
	}
	return region.Labels(l.label.Program, x)
}

// walls returns the range of ξ on a coordinate, widened by what rounding may add. An angle has none.
func (l *Layout) walls(i int) (low, high float64) {
	c := l.domain.Space.At(i)
	if c.Kind == sde.Periodic {
		return math.Inf(-1), math.Inf(1)
	}
	low, high = c.Bounds(0)
	return low - rounding*math.Abs(low), high + rounding*math.Abs(high)
}

// place is a point on the axes of a table, the time first.
type place struct {
	at     []float64
	frames []Frame
	// fault is zero, or −Inf outside the support, or NaN at a bad time or point.
	fault float64
	label int
}

// eachPlace visits the points of x, a block at a time on all cores. newVisitor makes what serves one block.
func (l *Layout) eachPlace(x sde.Batch, t []float64, newVisitor func() func(p int, at *place)) {
	wrapped := x.Clone()
	l.domain.Space.Wrap(wrapped)
	labels, d := l.labels(wrapped), l.domain
	sde.EachBlock(x, func(_, first, n int) {
		visit, at := newVisitor(), &place{at: make([]float64, 1+x.Dim)}
		for p := first; p < first+n; p++ {
			if now := t[p] * float64(num.Bit(!d.Stationary)); at.frames == nil || now != at.at[0] && l.motions != nil {
				at.frames = l.frames(now)
			}
			at.at[0], at.fault, at.label = t[p], 0, labels[p]
			if d.Stationary {
				at.at[0] = 0
			} else if !(t[p] >= d.Earliest && t[p] <= d.Horizon) {
				at.at[0], at.fault = 0, math.NaN()
			}
			for k, i := range l.Order {
				v := (wrapped.Coord(i)[p] - at.frames[i].Origin) / at.frames[i].Scale
				if at.at[1+k] = v; !l.holds(i, v) {
					at.at[1+k], at.fault = 0, at.fault+min(v, math.Inf(-1))
				}
			}
			visit(p, at)
		}
	})
}

func (l *Layout) holds(i int, v float64) bool {
	if values := l.domain.Regime(i); values != nil {
		return slices.ContainsFunc(values, func(own float64) bool { return math.Abs(v-own) <= rounding*math.Abs(own) })
	}
	low, high := l.walls(i)
	return v >= low && v <= high && num.Finite(v)
}

// storedLayout is a Layout as a file holds it.
type storedLayout struct {
	solution.StoredDomain
	Label   *formula.Portable `json:"label,omitempty"`
	Motions []storedMotion    `json:"motions,omitempty"`
}

type storedMotion struct {
	Coordinate int            `json:"coordinate"`
	Times      []bspline.Spec `json:"times"`
	Moving     [2]bool        `json:"moving"`
	Closes     bool           `json:"closes,omitempty"`
}

func (l *Layout) store(a *safetensors.Archive) storedLayout {
	stored := storedLayout{StoredDomain: solution.StoreDomain(l.domain), Label: l.label}
	if l.label != nil {
		safetensors.Put(a, "label", 1, l.label.Numbers)
	}
	for _, m := range l.motions {
		c := l.domain.Space[m.coordinate]
		m.scale.Store(a, fmt.Sprint("scale.", m.coordinate))
		moving := [2]bool{c.Low != nil && c.Low.Moves, c.High != nil && c.High.Moves}
		stored.Motions = append(stored.Motions, storedMotion{m.coordinate, m.origin.Store(a, fmt.Sprint("origin.", m.coordinate)), moving, c.Closes})
	}
	return stored
}

func (stored storedLayout) load(a *safetensors.Archive) (l *Layout, err error) {
	domain, consistent := stored.Restore()
	if !consistent {
		return nil, solution.ErrInconsistent
	}
	l = &Layout{domain: domain, Order: axisOrder(domain), label: stored.Label}
	if l.label != nil {
		if err := restore(a, "label", l.label, domain.Dim(), 1); err != nil {
			return nil, err
		}
	}
	for _, s := range stored.Motions {
		origin, first := bspline.Load(a, fmt.Sprint("origin.", s.Coordinate), s.Times, 1)
		scale, second := bspline.Load(a, fmt.Sprint("scale.", s.Coordinate), s.Times, 1)
		if first != nil || second != nil || s.Coordinate < 0 || s.Coordinate >= domain.Dim() {
			return nil, errors.Join(first, second, solution.ErrInconsistent)
		}
		m, c := motion{s.Coordinate, origin, scale}, &domain.Space[s.Coordinate]
		for side, wall := range []*sde.Wall{c.Low, c.High} {
			if wall != nil && s.Moving[side] {
				m.carry(wall)
			}
		}
		c.Closes, l.motions = s.Closes, append(l.motions, m)
	}
	return l, nil
}

func restore(a *safetensors.Archive, name string, p *formula.Portable, dim, size int) (err error) {
	if p.Numbers, err = safetensors.Get[float64](a, name); err != nil {
		return err
	}
	return p.Restore(dim, size)
}

// carry makes a wall that stands where it did at time zero follow the motion.
func (m motion) carry(wall *sde.Wall) {
	start, _ := wall.At(0)
	wall.Moves, wall.At = true, func(t float64) (x, speed float64) {
		if t == 0 {
			return start, 0
		}
		r := bspline.NewReader(m.origin.Axes)
		r.Move([]float64{t})
		return r.Value(m.origin.Data) + start*r.Value(m.scale.Data), r.Slope(m.origin.Data, 0) + start*r.Slope(m.scale.Data, 0)
	}
}

// beyond returns how far a place is outside the box of a table, in its widths along an axis.
func beyond(a *bspline.Axis, v float64) float64 {
	if ends := a.Ends(); a.Kind == bspline.Spline && !a.Periodic {
		return (v - num.Clamp(v, ends[0], ends[1])) / (ends[1] - ends[0])
	}
	return 0
}
