package sde

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// Space is where the state lives, a coordinate at a time. A nil Space is real throughout.
type Space []Coordinate

// Coordinate is the range of one coordinate.
type Coordinate struct {
	Kind Kind
	// Low and High are nil for an open side, and for the kinds Real and Positive. A periodic
	// coordinate has both, and they stand still.
	Low, High *Wall
	// Closes says that the walls meet after the horizon, and that they have ended every path by then.
	Closes bool
}

// Kind says how a coordinate ends.
type Kind int

// The kinds of coordinate. Each but Real has a file, with its rules.
const (
	Real     Kind = iota // the whole line
	Positive             // (0, ∞), with no flux through zero
	Walled               // an interval or a half-line
	Periodic             // a circle
)

// rules is what sets a kind of coordinate apart.
type rules interface {
	bounds(c Coordinate, t float64) (low, high float64)
	// holds reports whether a finite x belongs to a coordinate with these bounds.
	holds(x, low, high float64) bool
	// chart returns nil if the coordinate is its own chart.
	chart() chart
}

var kinds = [...]rules{Real: line{}, Positive: halfLine{}, Walled: interval{}, Periodic: circle{}}

// line is the rules of a real coordinate.
type line struct{}

func (line) bounds(Coordinate, float64) (low, high float64) { return math.Inf(-1), math.Inf(1) }
func (line) holds(_, _, _ float64) bool                     { return true }
func (line) chart() chart                                   { return nil }

// Bounds returns the ends of the coordinate at time t, which are infinite on an open side.
func (c Coordinate) Bounds(t float64) (low, high float64) { return kinds[c.Kind].bounds(c, t) }

// Contains reports whether x is a value of the coordinate at time t. Every finite value of a
// periodic coordinate is.
func (c Coordinate) Contains(x, t float64) bool {
	low, high := c.Bounds(t)
	return num.Finite(x) && kinds[c.Kind].holds(x, low, high)
}

// At returns coordinate i.
func (s Space) At(i int) Coordinate {
	if s == nil {
		return Coordinate{}
	}
	return s[i]
}

// Has reports whether some coordinate is of one of the given kinds.
func (s Space) Has(kinds ...Kind) bool {
	return slices.ContainsFunc(s, func(c Coordinate) bool { return slices.Contains(kinds, c.Kind) })
}

// Inside lists the points of x that are finite and in the space at time t.
func (s Space) Inside(x Batch, t float64) []int {
	outside := make([]bool, x.N)
	for i := range x.Dim {
		c := s.At(i)
		low, high := c.Bounds(t)
		for p, v := range x.Coord(i) {
			if !(v > low && v < high) && !(num.Finite(v) && kinds[c.Kind].holds(v, low, high)) {
				outside[p] = true
			}
		}
	}
	inside := make([]int, 0, x.N)
	for p, out := range outside {
		if !out {
			inside = append(inside, p)
		}
	}
	return inside
}

// Domain is where and when a solution is defined.
type Domain struct {
	Names             []string
	Space             Space
	Earliest, Horizon float64 // both zero if Stationary
	Stationary        bool
	// Regimes is nil, or has for each coordinate the increasing values that it takes. That is nil if it takes any.
	Regimes [][]float64
	// Outlets names the ways in which a path may end, other than at a wall.
	Outlets []string
}

// Regime returns the values of coordinate i, or nil if it is continuous.
func (d Domain) Regime(i int) []float64 {
	if d.Regimes == nil {
		return nil
	}
	return d.Regimes[i]
}

// ExitNames returns the ways in which a path may end: the absorbing walls, and then the outlets.
func (d Domain) ExitNames() (names []string) {
	for _, wall := range d.Space.Exits() {
		names = append(names, wall.Name(d.Names))
	}
	return append(names, d.Outlets...)
}

// Dim returns the number of coordinates.
func (d Domain) Dim() int { return len(d.Names) }
