package sde

// Batch is N points in Dim dimensions, stored a coordinate at a time so that arithmetic runs along
// the points: coordinate i of point p is Data[i*N+p].
type Batch struct {
	Dim, N int
	Data   []float64
}

// NewBatch returns n points at the origin.
func NewBatch(dim, n int) Batch { return Batch{dim, n, make([]float64, dim*n)} }

// Coord returns coordinate i of every point. It shares b's storage.
func (b Batch) Coord(i int) []float64 { return b.Data[i*b.N : (i+1)*b.N] }

// Point returns a copy of point p.
func (b Batch) Point(p int) []float64 {
	x := make([]float64, b.Dim)
	for i := range x {
		x[i] = b.Data[i*b.N+p]
	}
	return x
}

// Resize gives b a new shape and unspecified contents, keeping its storage if that is large enough.
func (b *Batch) Resize(dim, n int) {
	if cap(b.Data) < dim*n {
		b.Data = make([]float64, dim*n)
	}
	b.Dim, b.N, b.Data = dim, n, b.Data[:dim*n]
}

// CopyPoints copies n points of src, starting at point from, to b, starting at point to.
func (b Batch) CopyPoints(to int, src Batch, from, n int) {
	for i := range b.Dim {
		copy(b.Coord(i)[to:to+n], src.Coord(i)[from:from+n])
	}
}

// Box is the region Low[i] ≤ x[i] ≤ High[i].
type Box struct{ Low, High []float64 }
