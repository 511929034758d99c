package linop

import "slices"

// Sparse is a square matrix, stored by rows.
type Sparse struct {
	starts  []int
	columns []int32
	Values  []float64
	place   []int // scratch: where each column is in the row at hand
}

// Block is a dense part of a matrix, by rows. Values may be nil, for zeros.
type Block struct {
	Rows, Columns []int32
	Values        []float64
}

// NewSparse returns the sum of some blocks, with room for every entry that one of them has.
func NewSparse(n int, blocks []Block) *Sparse {
	s := &Sparse{starts: make([]int, n+1), place: make([]int, n)}
	holders := make([][]int32, n)
	for k, b := range blocks {
		for _, i := range b.Rows {
			holders[i] = append(holders[i], int32(k))
		}
	}
	seen := make([]int, n)
	for i, own := range holders {
		for _, k := range own {
			for _, j := range blocks[k].Columns {
				if seen[j] <= i {
					seen[j], s.columns = i+1, append(s.columns, j)
				}
			}
		}
		s.starts[i+1] = len(s.columns)
	}
	s.Values = make([]float64, len(s.columns))
	for _, b := range blocks {
		s.Add(b)
	}
	return s
}

// Zero returns a matrix of zeros with the same room. The two must not be added to at once.
func (s *Sparse) Zero() *Sparse {
	return &Sparse{s.starts, s.columns, make([]float64, len(s.Values)), s.place}
}

// Size returns the number of rows.
func (s *Sparse) Size() int { return len(s.starts) - 1 }

// Row returns the columns and the values of a row.
func (s *Sparse) Row(i int) ([]int32, []float64) {
	return s.columns[s.starts[i]:s.starts[i+1]], s.Values[s.starts[i]:s.starts[i+1]]
}

// Add adds a block for which there is room.
func (s *Sparse) Add(b Block) {
	for r := 0; r < len(b.Rows) && b.Values != nil; r++ {
		columns, values := s.Row(int(b.Rows[r]))
		for k, j := range columns {
			s.place[j] = k
		}
		for c, v := range b.Values[r*len(b.Columns):][:len(b.Columns)] {
			values[s.place[b.Columns[c]]] += v
		}
	}
}

// AddProduct adds to dst a multiple of the product of the matrix, or of its transpose, with v. A nil matrix is zero.
func (s *Sparse) AddProduct(dst []float64, scale float64, v []float64, transpose bool) {
	for i := 0; s != nil && i < s.Size(); i++ {
		columns, values := s.Row(i)
		if transpose {
			factor := scale * v[i]
			for k, j := range columns {
				dst[j] += factor * values[k]
			}
			continue
		}
		sum := 0.0
		for k, j := range columns {
			sum += values[k] * v[j]
		}
		dst[i] += scale * sum
	}
}

// Times returns the product of the matrix, or of its transpose, with v.
func (s *Sparse) Times(v []float64, transpose bool) []float64 {
	product := make([]float64, len(v))
	s.AddProduct(product, 1, v, transpose)
	return product
}

// Width returns the greatest distance of an entry from the diagonal.
func (s *Sparse) Width() (width int) {
	for i := 0; s != nil && i < s.Size(); i++ {
		if columns, _ := s.Row(i); len(columns) > 0 {
			width = max(width, int(slices.Max(columns))-i, i-int(slices.Min(columns)))
		}
	}
	return width
}
