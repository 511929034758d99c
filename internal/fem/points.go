package fem

import (
	"slices"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/sde"
)

// points is a quadrature in ξ, a cell at a time.
type points struct {
	*mesh
	x       sde.Batch
	weights []float64
	spans   []span
	scratch []float64
}

// span is the points of one cell.
type span struct {
	*cell
	from, to int
	kept     []float64 // see basis
}

func (s span) count() int { return s.to - s.from }

// mostKept is the number of values of splines that a quadrature keeps, and does not work out again.
const mostKept = 16 << 20

// cost returns the work of a matrix on the points.
func (q *points) cost() float64 {
	if len(q.spans) == 0 {
		return 0
	}
	const perValue, perProduct = 4, 0.1
	splines := float64(len(q.spans[0].splines))
	return float64(q.x.N*(1+q.dim)) * splines * (perValue + perProduct*splines)
}

// basis returns the cell's splines at the points of span k, with a row for each point, and then their slopes along each continuous
// axis in the same form. It is valid until the next call.
func (q *points) basis(k int) []float64 {
	s := &q.spans[k]
	if s.kept != nil {
		return s.kept
	}
	n := len(s.splines)
	size := s.count() * n
	table := slices.Grow(q.scratch[:0], (1+q.dim)*size)[:(1+q.dim)*size]
	if q.scratch = table; q.x.N*n*(1+q.dim) <= mostKept {
		s.kept, q.scratch = table, nil
	}
	var values, slopes [MostDimensions][bspline.MostOrder]float64
	for p := range s.count() {
		for a := range q.dim {
			axis := q.first + a
			q.axes[axis].At(values[a][:], slopes[a][:], s.index[axis], q.x.Coord(q.layout.Order[axis])[s.from+p])
		}
		for part := range 1 + q.dim {
			row, count := table[part*size+p*n:][:n], 1
			row[0] = 1
			for a := range q.dim {
				factors := &values[a]
				if a == part-1 {
					factors = &slopes[a]
				}
				bspline.Outer(row, count, factors[:q.order])
				count *= q.order
			}
		}
	}
	return table
}

func gather(v []float64, numbers []int32) []float64 {
	own := make([]float64, len(numbers))
	for k, n := range numbers {
		own[k] = v[n]
	}
	return own
}

// sample returns a function at the points, and its first so many slopes.
func (q *points) sample(v []float64, slopes int) sde.Batch {
	out := sde.NewBatch(1+slopes, q.x.N)
	for k, s := range q.spans {
		table, own := q.basis(k), gather(v, s.splines)
		for part := range out.Dim {
			for p := range s.count() {
				out.Coord(part)[s.from+p] = kernel.Dot64(own, table[(part*s.count()+p)*len(own):])
			}
		}
	}
	return out
}

// functionals has a linear function of a vector for each point, as a matrix for each span, with a row for each point and a column for
// each of the cell's splines. That of a density is the rate at which paths leave from the point.
type functionals func(k int) []float64

// weighted returns the splines times the weights of the points, and times some rates unless they are nil.
func (m *mesh) weighted(q *points, rates []float64) functionals {
	var rows []float64
	return func(k int) []float64 {
		s, table := q.spans[k], q.basis(k)
		n := len(s.splines)
		rows = slices.Grow(rows[:0], s.count()*n)[:s.count()*n]
		for p := range s.count() {
			w := q.weights[s.from+p]
			if rates != nil {
				w *= rates[s.from+p]
			}
			kernel.Scale(rows[p*n:][:n], w, table[p*n:][:n])
		}
		return rows
	}
}

// addLoad adds to dst the sum of the functionals, each times a value.
func (q *points) addLoad(dst []float64, e functionals, values []float64) {
	var sum []float64
	for k, s := range q.spans {
		if !slices.ContainsFunc(values[s.from:s.to], func(v float64) bool { return v != 0 }) {
			continue
		}
		n := len(s.splines)
		sum = slices.Grow(sum[:0], n)[:n]
		kernel.Gemm64(false, false, 1, n, s.count(), 1, values[s.from:], s.count(), e(k), n, 0, sum, n)
		for j, number := range s.splines {
			dst[number] += sum[j]
		}
	}
}

// load returns the integral of each spline times a function that is given at the points.
func (q *points) load(values []float64) []float64 {
	load := make([]float64, q.size)
	q.addLoad(load, q.weighted(q, nil), values)
	return load
}

// addLosses adds the matrix of paths that leave from the points, and unless sums is nil the sums of its rows.
func (m *mesh) addLosses(matrix *linop.Sparse, sums []float64, q *points, e functionals) {
	var block []float64
	for k, s := range q.spans {
		n, rows := len(s.splines), e(k)
		block = slices.Grow(block[:0], n*n)[:n*n]
		kernel.Gemm64(true, false, n, n, s.count(), 1, rows, n, q.basis(k), n, 0, block, n)
		matrix.Add(linop.Block{Rows: s.splines, Columns: s.splines, Values: block})
		for j := 0; j < len(rows) && sums != nil; j++ {
			sums[s.splines[j%n]] += rows[j]
		}
	}
}
