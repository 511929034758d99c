package spectral

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// March cuts [0, 1] into cells that are about as wide as they may be, as an ODE solver chooses its
// steps. excess returns a cell's error over what is allowed, which grows as the given power of its
// width. limits returns the least and the greatest width for a cell. Every one of fixed is a break.
func March(fixed []float64, power float64, limits func(from, to float64) (least, most float64), excess func(from, to float64) float64) []float64 {
	breaks, width := []float64{0}, 1.0
	for _, stop := range append(slices.Clone(fixed), 1) {
		for from, failed := breaks[len(breaks)-1], math.Inf(1); from < stop; {
			least, _ := limits(from, min(from+width, stop))
			width = min(max(width, least), 0.95*failed, stop-from)
			// A limit holds for the cells that reach it, so cells narrow by halves on their way to one.
			for most := 0.0; ; width = max(most, width/2) {
				if least, most = limits(from, from+width); width <= max(most, least) {
					break
				}
			}
			to := stop
			if count := math.Ceil((stop-from)/width - 1e-9); count > 3 {
				to = from + width
			} else if count > 1 { // no sliver is left at the end
				to = from + (stop-from)/count
			}
			e := excess(from, to)
			fits := e <= 1 || width <= least
			if width = (to - from) * num.Clamp(0.92*math.Pow(e, -1/power), 0.3, 2.5); math.IsNaN(e) {
				width = (to - from) / 2
			}
			if failed = to - from; fits {
				breaks, from, failed = append(breaks, to), to, math.Inf(1)
			}
		}
	}
	return breaks
}

// WidthLimit bounds the width of cells: by width within [from, to], and by more away from it.
type WidthLimit struct{ From, To, Width float64 }

// Grade returns breaks, with those of fixed among them, whose widths keep to the limits and change by
// at most about slope times themselves from one cell to the next.
func Grade(limits []WidthLimit, fixed []float64, slope, widest float64) []float64 {
	width := func(x float64) float64 {
		w := widest
		for _, l := range limits {
			w = min(w, l.Width+slope*max(l.From-x, x-l.To, 0))
		}
		return w
	}
	const parts = 4 // of a cell, in the sum that counts the cells
	breaks := []float64{0}
	for _, stop := range append(slices.Clone(fixed), 1) {
		places := []float64{breaks[len(breaks)-1]}
		count := 0.0
		for x := places[0]; x < stop; {
			step := width(x+width(x)/(2*parts)) / parts
			count += min(1, (stop-x)/step)
			x += step
			places = append(places, x)
		}
		cells := max(math.Ceil(count/parts-0.1), 1)
		for k := 1.0; k < cells; k++ {
			whole, share := math.Modf(k * count / cells)
			breaks = append(breaks, places[int(whole)]+share*(places[int(whole)+1]-places[int(whole)]))
		}
		breaks = append(breaks, stop)
	}
	return breaks
}

// Subdivide returns the nodes of polynomials of the given degree, equally spaced in each cell.
func Subdivide(breaks []float64, degree int) []float64 {
	if len(breaks) == 0 {
		return []float64{0.5}
	}
	nodes := make([]float64, 0, degree*len(breaks))
	for k, from := range breaks[:len(breaks)-1] {
		for j := range degree {
			nodes = append(nodes, from+(breaks[k+1]-from)*float64(j)/float64(degree))
		}
	}
	return append(nodes, breaks[len(breaks)-1])
}
