// Package bspline holds functions of a few variables as tensor products of piecewise polynomials: B-splines along a
// coordinate, local interpolation between samples in time, and constants on the values of a regime. It evaluates them
// natively and in ONNX graphs, and knows no equation.
package bspline

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Kind says what the knots of an axis are.
type Kind string

const (
	// Spline has knots from end to end. One that is repeated lowers the smoothness there.
	Spline Kind = "spline"
	// Samples interpolates between the values at its knots. One that is repeated is a jump.
	Samples Kind = "samples"
	// Levels is constant round each knot.
	Levels Kind = "levels"
)

// MostOrder bounds Spec.Order.
const MostOrder = 8

// Spec is all that defines an axis.
type Spec struct {
	Kind     Kind      `json:"kind"`
	Knots    []float64 `json:"knots"`
	Order    int       `json:"order"` // the degree, plus one
	Periodic bool      `json:"periodic,omitempty"`
}

// Valid reports whether a description that was read from a file has an axis.
func (s Spec) Valid() bool {
	sound := s.Order >= 1 && s.Order <= MostOrder && len(s.Knots) > 0 && slices.IsSorted(s.Knots) && num.AllFinite(s.Knots)
	if s.Kind == Spline {
		return sound && s.Knots[0] < s.Knots[len(s.Knots)-1] && (!s.Periodic || len(s.Knots) > s.Order)
	}
	return sound && (s.Kind == Samples || s.Kind == Levels && s.Order == 1)
}

// Axis is a basis of Size functions, of which Order are not zero on each cell.
type Axis struct {
	Spec
	Size   int
	Breaks []float64 // of the cells
	// Index lists the functions of each cell. pieces has their coefficients, by cell, function and power of the share of the cell.
	Index  []int
	pieces []float64
}

// New returns the axis of a valid description.
func New(s Spec) *Axis {
	a := &Axis{Spec: s, Size: len(s.Knots)}
	switch {
	case s.Kind == Spline:
		a.buildSpline()
	case s.Kind == Samples && s.Knots[0] < s.Knots[a.Size-1]:
		a.buildSamples()
	default:
		a.Order, a.Index, a.pieces = 1, num.UpTo(a.Size), slices.Repeat([]float64{1}, a.Size)
		a.Breaks = []float64{s.Knots[0] - 1}
		for k, knot := range s.Knots[1:] {
			a.Breaks = append(a.Breaks, (s.Knots[k]+knot)/2)
		}
		a.Breaks = append(a.Breaks, s.Knots[a.Size-1]+1)
	}
	return a
}

// addTimesLine adds the product of a polynomial with a line, given by its values at 0 and its slope.
func addTimesLine(dst, polynomial []float64, value, slope float64) {
	for n, c := range polynomial {
		if dst[n] += c * value; n+1 < len(dst) {
			dst[n+1] += c * slope
		}
	}
}

// buildSpline uses the recurrence of Cox and de Boor.
func (a *Axis) buildSpline() {
	degree, last := a.Order-1, len(a.Knots)-1
	knot := func(k int) float64 {
		if turns := math.Floor(float64(k) / float64(last)); a.Periodic && (k < 0 || k > last) {
			return a.Knots[k-int(turns)*last] + turns*(a.Knots[last]-a.Knots[0])
		}
		return a.Knots[min(max(k, 0), last)]
	}
	a.Size, a.Breaks = last+degree*num.Bit(!a.Periodic), []float64{a.Knots[0]}
	for k := range last {
		from, width := knot(k), knot(k+1)-knot(k)
		if width == 0 {
			continue
		}
		own := make([]float64, a.Order*a.Order)
		own[0] = 1
		for d := 1; d <= degree; d++ {
			next := make([]float64, len(own))
			for j := range d {
				low, high, lower := knot(k+j+1-d), knot(k+j+1), own[j*a.Order:][:a.Order]
				addTimesLine(next[j*a.Order:][:a.Order], lower, (high-from)/(high-low), -width/(high-low))
				addTimesLine(next[(j+1)*a.Order:][:a.Order], lower, (from-low)/(high-low), width/(high-low))
			}
			own = next
		}
		for j := range a.Order {
			a.Index = append(a.Index, (k+j)%a.Size)
		}
		a.Breaks, a.pieces = append(a.Breaks, knot(k+1)), append(a.pieces, own...)
	}
}

// buildSamples takes, for each cell, the nearest samples on its side of any jump.
func (a *Axis) buildSamples() {
	a.Breaks = []float64{a.Knots[0]}
	for k := range a.Size - 1 {
		from, width := a.Knots[k], a.Knots[k+1]-a.Knots[k]
		if width == 0 {
			continue
		}
		first, last := k, k+1
		for last-first+1 < a.Order {
			before, after := first > 0 && a.Knots[first-1] < a.Knots[first], last+1 < a.Size && a.Knots[last+1] > a.Knots[last]
			if before && (!after || k-first < last-k) {
				first--
			} else if after {
				last++
			} else {
				break
			}
		}
		for j := first; j < first+a.Order; j++ {
			own := make([]float64, a.Order)
			own[0] = float64(num.Bit(j <= last))
			for other := first; other <= last && j <= last; other++ {
				if gap, next := a.Knots[j]-a.Knots[other], make([]float64, a.Order); other != j {
					addTimesLine(next, own, (from-a.Knots[other])/gap, width/gap)
					own = next
				}
			}
			a.Index, a.pieces = append(a.Index, min(j, last)), append(a.pieces, own...)
		}
		a.Breaks = append(a.Breaks, a.Knots[k+1])
	}
}

// Cells returns their number.
func (a *Axis) Cells() int { return len(a.Breaks) - 1 }

// Width returns that of cell k.
func (a *Axis) Width(k int) float64 { return a.Breaks[k+1] - a.Breaks[k] }

// Ends returns those of the axis.
func (a *Axis) Ends() [2]float64 { return [2]float64{a.Breaks[0], a.Breaks[a.Cells()]} }

// Functions lists those of cell k.
func (a *Axis) Functions(k int) []int { return a.Index[k*a.Order : (k+1)*a.Order] }

// Locate returns the cell of the nearest point on the axis, and that point.
func (a *Axis) Locate(x float64) (cell int, nearest float64) {
	ends := a.Ends()
	if period := ends[1] - ends[0]; a.Periodic {
		x -= period * math.Floor((x-ends[0])/period)
	}
	return spectral.CellOf(a.Breaks, x), num.Clamp(x, ends[0], ends[1])
}

// At sets values, and slopes unless it is nil, to those of the polynomials of cell k.
func (a *Axis) At(values, slopes []float64, k int, x float64) {
	n, inverse := a.Order, 1/a.Width(k)
	share := (x - a.Breaks[k]) * inverse
	for j := range n {
		piece := a.pieces[(k*n+j)*n:][:n]
		value, slope := 0.0, 0.0
		for power := n - 1; power >= 0; power-- {
			value, slope = value*share+piece[power], slope*share+value
		}
		if values[j] = value; slopes != nil {
			slopes[j] = slope * inverse
		}
	}
}

// Jump returns the functions whose highest derivative jumps where cell k ends, with weights in proportion to those jumps, whose
// sizes add up to 1. A polynomial has no such jump. It returns nil at a repeated knot and at the end of the axis.
func (a *Axis) Jump(k int) (functions []int, weights []float64) {
	n, next := a.Order, (k+1)%a.Cells()
	if a.Kind != Spline || next == 0 && !a.Periodic || a.Functions(next)[0] != a.Functions(k)[1] {
		return nil, nil
	}
	weights = make([]float64, n+1)
	ratio, total := math.Pow(a.Width(k)/a.Width(next), float64(n-1)), 0.0
	for j := range n {
		weights[j] -= a.pieces[(k*n+j)*n+n-1]
		weights[j+1] += ratio * a.pieces[(next*n+j)*n+n-1]
	}
	for _, w := range weights {
		total += math.Abs(w)
	}
	for j := range weights {
		weights[j] /= total
	}
	return append(slices.Clone(a.Functions(k)), a.Functions(next)[n-1]), weights
}

// Centres returns about the middle of each function of a spline, or the knots of any other axis.
func (a *Axis) Centres() []float64 {
	if a.Kind != Spline {
		return a.Knots
	}
	centres, last := make([]float64, a.Size), len(a.Knots)-1
	for i := range centres {
		if a.Periodic {
			centres[i] = a.Knots[(i+1-a.Order/2+last)%last]
			continue
		}
		for k := i + 2 - a.Order; k <= i; k++ {
			centres[i] += a.Knots[min(max(k, 0), last)] / float64(a.Order-1)
		}
	}
	return centres
}
