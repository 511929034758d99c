package linop

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Band holds the LU factors of a banded matrix whose rows have known sums, as those of a generator do. Each pivot is that sum
// less the rest of its row, so no diagonal entry is read (Grassmann, Taksar and Heyman, 1985). A rate of escape that is
// far under the rounding error of the diagonal then keeps its digits.
type Band struct {
	n, width, panel int
	stride, offset  int
	entries         []float64
	// first and last bound the columns of each row.
	first, last []int
}

// widestPanel is the number of rows that are eliminated together. More make the products quicker, and the work between them slower.
const widestPanel = 32

// NewBand returns room for a matrix whose entries are within some width of the diagonal.
func NewBand(n, width int) *Band {
	b := &Band{n: n, width: width, panel: max(min(width, widestPanel), 1), stride: n, first: make([]int, n), last: make([]int, n)}
	if reach := width + b.panel; 2*reach < n {
		b.stride, b.offset = 2*reach, reach
	}
	b.entries = make([]float64, n*(b.stride+1)+2*b.offset)
	return b
}

// Width returns that which the band has room for.
func (b *Band) Width() int { return b.width }

// from returns the entries from row i and column j on.
func (b *Band) from(i, j int) []float64 { return b.entries[i*b.stride+j+b.offset:] }

// Term is a multiple of a matrix, which may be nil.
type Term struct {
	Scale float64
	*Sparse
}

// Factorise takes a sum of matrices, and the sums of its rows, which it overwrites. It leaves out the entries that are beyond
// the band, and reports whether there were none.
func (b *Band) Factorise(sums []float64, terms ...Term) (whole bool) {
	whole = b.fill(sums, terms)
	inverse, lower := make([]float64, b.panel*b.panel), make([]float64, (b.width+1)*b.panel)
	for from := 0; from < b.n; from += b.panel {
		to := min(from+b.panel, b.n)
		end := b.last[to-1] + 1
		b.eliminatePanel(sums, from, to, end)
		size, rest := to-from, end-to
		if rest == 0 {
			continue
		}
		b.invertUpper(inverse, from, size)
		kernel.Gemm64(false, false, rest, size, size, 1, b.from(to, from), b.stride, inverse, size, 0, lower, size)
		for i := range rest {
			copy(b.from(to+i, from)[:size], lower[i*size:])
			sums[to+i] -= kernel.Dot64(sums[from:to], lower[i*size:])
		}
		kernel.Gemm64(false, false, rest, rest, size, -1, lower, size, b.from(from, to), b.stride, 1, b.from(to, to), b.stride)
	}
	return whole
}

func (b *Band) fill(sums []float64, terms []Term) (whole bool) {
	clear(b.entries)
	for i := range b.n {
		b.last[i] = i
	}
	whole = true
	for _, term := range terms {
		for i := 0; term.Sparse != nil && i < b.n; i++ {
			columns, values := term.Row(i)
			for k, column := range columns {
				j, v := int(column), term.Scale*values[k]
				if low, high := min(i, j), max(i, j); high-low > b.width {
					sums[i], whole = sums[i]-v, false
				} else {
					b.entries[i*b.stride+j+b.offset] += v
					b.last[low] = max(b.last[low], high)
				}
			}
		}
	}
	for i, j := 0, 0; i < b.n; i++ {
		b.last[i] = max(b.last[i], b.last[max(i-1, 0)])
		for b.last[j] < i {
			j++
		}
		b.first[i] = j
	}
	return whole
}

// eliminatePanel factorises some rows, whose columns run up to end.
func (b *Band) eliminatePanel(sums []float64, from, to, end int) {
	for k := from; k < to; k++ {
		for j := from; j < k; j++ {
			own, above := b.from(k, j)[:end-j], b.from(j, j)[:end-j]
			own[0] /= above[0]
			kernel.AddScaled(own[1:], own[1:], -own[0], above[1:])
			sums[k] -= own[0] * sums[j]
		}
		row := b.from(k, k)[:end-k]
		row[0] = sums[k] - floats.Sum(row[1:])
	}
}

// invertUpper sets inverse to that of a triangle on the diagonal of U.
func (b *Band) invertUpper(inverse []float64, from, size int) {
	clear(inverse)
	for i := size - 1; i >= 0; i-- {
		upper, row := b.from(from+i, from), inverse[i*size:][:size]
		row[i] = 1
		for k := i + 1; k < size; k++ {
			for j := k; j < size; j++ {
				row[j] -= upper[k] * inverse[k*size+j]
			}
		}
		for j := i; j < size; j++ {
			row[j] /= upper[i]
		}
	}
}

// Solve implements Factors.
func (b *Band) Solve(v []float64, transpose bool) {
	lower := func(i int) (entries, part []float64) { return b.from(i, b.first[i])[:i-b.first[i]], v[b.first[i]:i] }
	upper := func(i int) (entries, part []float64) { return b.from(i, i+1)[:b.last[i]-i], v[i+1 : b.last[i]+1] }
	if !transpose {
		for i := range v {
			v[i] -= kernel.Dot64(lower(i))
		}
		for i := b.n - 1; i >= 0; i-- {
			v[i] = (v[i] - kernel.Dot64(upper(i))) / b.from(i, i)[0]
		}
		return
	}
	for i := range v {
		v[i] /= b.from(i, i)[0]
		entries, part := upper(i)
		kernel.AddScaled(part, part, -v[i], entries)
	}
	for i := b.n - 1; i >= 0; i-- {
		entries, part := lower(i)
		kernel.AddScaled(part, part, -v[i], entries)
	}
}
