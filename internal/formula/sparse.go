package formula

import (
	"crypto/sha256"
	"slices"
)

// sparse is a constant matrix in compressed rows. Indexing, rolling, transposing, summing and
// multiplying by a constant matrix are all products with one.
type sparse struct {
	cols   int
	start  []int32 // row i is index[start[i]:start[i+1]], with the weights beside them
	index  []int32
	weight []float64

	selection bool      // no row has more than one term
	dense     []float64 // the same matrix in full, if that is faster to multiply by
	digest    digest
}

func (m *sparse) rows() int { return len(m.start) - 1 }

func (m *sparse) row(i int) ([]int32, []float64) {
	return m.index[m.start[i]:m.start[i+1]], m.weight[m.start[i]:m.start[i+1]]
}

// sparse returns the matrix whose row i has the terms that fill(i, put) puts. Terms in one column
// add up, and zeros are left out.
func (g *graph) sparse(rows, cols int, fill func(i int, put func(col int, weight float64))) *sparse {
	g.spend(rows + cols/16)
	m := &sparse{cols: cols, start: make([]int32, 1, rows+1), selection: true}
	after := make([]int32, cols) // one past the place of each column's latest term
	var first int32
	put := func(col int, weight float64) {
		switch {
		case weight == 0:
		case after[col] > first:
			m.weight[after[col]-1] += weight
		default:
			m.index, m.weight = append(m.index, int32(col)), append(m.weight, weight)
			after[col] = int32(len(m.index))
		}
	}
	for i := range rows {
		fill(i, put)
		end := int32(len(m.index))
		if end-first > 1 {
			m.selection = false
			g.spend(int(end - first))
		}
		m.start, first = append(m.start, end), end
	}
	if !m.selection && min(rows, cols) >= 4 && 4*len(m.index) >= rows*cols {
		m.dense = make([]float64, rows*cols)
		for i := range rows {
			index, weight := m.row(i)
			for k, j := range index {
				m.dense[i*cols+int(j)] = weight[k]
			}
		}
	}
	m.digest = sha256.Sum256(appendFloats(appendInts(appendInts(appendInts(nil, []int{rows, cols}), m.start), m.index), m.weight))
	return m
}

// scaleRows returns diag(by)·m. A single factor serves for every row.
func (g *graph) scaleRows(m *sparse, by []float64) *sparse {
	return g.sparse(m.rows(), m.cols, func(i int, put func(int, float64)) {
		index, weight := m.row(i)
		for k, j := range index {
			put(int(j), weight[k]*by[i%len(by)])
		}
	})
}

// overlap returns the entry-by-entry product of two selections, or nil if in some row they select
// different columns.
func (g *graph) overlap(a, b *sparse) *sparse {
	for i := range a.rows() {
		ja, _ := a.row(i)
		jb, _ := b.row(i)
		if len(ja) > 0 && len(jb) > 0 && !slices.Equal(ja, jb) {
			return nil
		}
	}
	return g.sparse(a.rows(), a.cols, func(i int, put func(int, float64)) {
		index, wa := a.row(i)
		if _, wb := b.row(i); len(wa) > 0 && len(wb) > 0 {
			put(int(index[0]), wa[0]*wb[0])
		}
	})
}

func (m *sparse) isIdentity() bool {
	if !m.selection || len(m.index) != m.rows() || m.cols != m.rows() {
		return false
	}
	for i, j := range m.index {
		if int(j) != i || m.weight[i] != 1 {
			return false
		}
	}
	return true
}

func (e *Expr) isSelection() bool { return e.op == opLinear && e.matrix.selection }

// linear returns m times the entries of a, in the shape s.
func (g *graph) linear(m *sparse, a *Expr, s Shape) *Expr {
	if a.isSelection() {
		outer, inner := m, a.matrix
		m, a = g.sparse(outer.rows(), inner.cols, func(i int, put func(int, float64)) {
			index, weight := outer.row(i)
			for k, j := range index {
				if col, w := inner.row(int(j)); len(col) > 0 {
					put(int(col[0]), weight[k]*w[0])
				}
			}
		}), a.args[0]
	}
	switch {
	case len(m.index) == 0:
		return g.zeros(s)
	case a.shape == s && m.isIdentity():
		return a
	}
	return g.make(Expr{op: opLinear, shape: s, args: []*Expr{a}, matrix: m})
}
