package formula

import (
	"crypto/sha256"
	"math"
	"slices"
	"sort"
)

// table is a function that is linear between its knots and constant beyond them. Piece k ends at knot k,
// which belongs to the next piece, and there is one more piece than knots.
type table struct {
	knots  []float64 // increasing
	values []float64 // of each piece, at its origin
	slopes []float64
	jumps  bool       // it is not continuous
	blocks []interval // the range of each run of blockPieces pieces
	digest digest
}

// blockPieces trades the pieces that an enclosure visits singly against the blocks that it visits.
const blockPieces = 64

// collinear is the relative change of slope that is taken for rounding, and makes no knot.
const collinear = 1e-12

// interpolant returns the table through some points, whose xs do not decrease. Equal xs make a jump.
func interpolant(xs, ys []float64) *table {
	knots, values, slopes := []float64{}, []float64{ys[0]}, []float64{0}
	jumps := false
	for first := 0; first < len(xs); {
		last := first
		for last+1 < len(xs) && xs[last+1] == xs[first] {
			last++
		}
		slope := 0.0
		if last+1 < len(xs) {
			slope = (ys[last+1] - ys[last]) / (xs[last+1] - xs[last])
		}
		jump := ys[last] != ys[first]
		if jump || first == 0 || math.Abs(slope-slopes[len(slopes)-1]) > collinear*math.Abs(slope) {
			knots, values, slopes = append(knots, xs[last]), append(values, ys[last]), append(slopes, slope)
		}
		jumps, first = jumps || jump, last+1
	}
	return newTable(knots, values, slopes, jumps)
}

func newTable(knots, values, slopes []float64, jumps bool) *table {
	t := &table{knots: knots, values: values, slopes: slopes, jumps: jumps}
	t.digest = sha256.Sum256(appendFloats(nil, slices.Concat(knots, values, slopes)))
	for k := range values {
		if k%blockPieces == 0 {
			t.blocks = append(t.blocks, point(values[k]))
		}
		t.blocks[k/blockPieces] = t.blocks[k/blockPieces].join(t.span(k))
	}
	return t
}

// derivative returns the table of the slopes, which leaves out any jump.
func (t *table) derivative() *table {
	return newTable(t.knots, t.slopes, make([]float64, len(t.slopes)), true)
}

func (t *table) piece(x float64) int {
	return sort.Search(len(t.knots), func(k int) bool { return x < t.knots[k] })
}

// origin returns the knot from which piece k is measured.
func (t *table) origin(k int) float64 { return t.knots[max(k-1, 0)] }

// on returns the value at x of the line that piece k lies on.
func (t *table) on(k int, x float64) float64 {
	if t.slopes[k] == 0 && !math.IsNaN(x) { // even if x is infinite
		return t.values[k]
	}
	return t.values[k] + float64(t.slopes[k]*(x-t.origin(k)))
}

func (t *table) at(x float64) float64 { return t.on(t.piece(x), x) }

// span returns the range of piece k.
func (t *table) span(k int) interval {
	return hull(t.values[k], t.on(k, t.knots[min(k, len(t.knots)-1)]))
}

// enclose returns the range of the function over a.
func (t *table) enclose(a interval) interval {
	first, last := t.piece(a.lo), t.piece(a.hi)
	out := hull(t.on(first, a.lo), t.on(last, a.hi))
	if first >= last {
		return out
	}
	out = out.join(hull(t.on(first, t.knots[first]), t.values[last]))
	for k := first + 1; k < last; {
		if k%blockPieces == 0 && k+blockPieces <= last {
			out, k = out.join(t.blocks[k/blockPieces]), k+blockPieces
		} else {
			out, k = out.join(t.span(k)), k+1
		}
	}
	return out
}

// hasKnot reports whether a holds a knot and other values too.
func (t *table) hasKnot(a interval) bool {
	k := sort.SearchFloat64s(t.knots, a.lo)
	return k < len(t.knots) && a.straddles(t.knots[k])
}

// tabulated applies a table to each entry of a.
func (g *graph) tabulated(t *table, a *Expr) *Expr {
	if len(t.knots) == 1 && t.values[0] == t.values[1] {
		return g.expand(g.number(t.values[0]), a.shape)
	}
	return g.make(Expr{op: opTable, table: t, shape: a.shape, args: []*Expr{a}, kinked: true})
}
