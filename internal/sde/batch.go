package sde

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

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

// Sample sets x to points drawn uniformly from the box.
func (b Box) Sample(x Batch, rng *rand.Rand) {
	for i := range x.Dim {
		low, width := b.Low[i], b.High[i]-b.Low[i]
		for p, row := 0, x.Coord(i); p < x.N; p++ {
			row[p] = low + width*rng.Float64()
		}
	}
}

// Clone returns a copy of b.
func (b Batch) Clone() Batch { return Batch{b.Dim, b.N, slices.Clone(b.Data)} }

// Select returns a copy of the listed points.
func (b Batch) Select(points []int) (chosen Batch) {
	chosen.gather(b, points)
	return chosen
}

// Head returns a copy of the first n points, or of all if there are fewer.
func (b Batch) Head(n int) Batch {
	head := NewBatch(b.Dim, min(n, b.N))
	head.CopyPoints(0, b, 0, head.N)
	return head
}

// gather sets b to the listed points of src.
func (b *Batch) gather(src Batch, points []int) {
	b.Resize(src.Dim, len(points))
	for i := range src.Dim {
		to, from := b.Coord(i), src.Coord(i)
		for k, p := range points {
			to[k] = from[p]
		}
	}
}

// scatter copies the points of b to the listed places of dst.
func (b Batch) scatter(dst Batch, points []int) {
	for i := range b.Dim {
		to, from := dst.Coord(i), b.Coord(i)
		for k, p := range points {
			to[p] = from[k]
		}
	}
}

// multiply sets dst to a·x at every point, for a matrix a stored by rows.
func multiply(dst Batch, a []float64, x Batch) {
	if x.N > 0 {
		kernel.Gemm64(false, false, dst.Dim, x.N, x.Dim, 1, a, x.Dim, x.Data, x.N, 0, dst.Data, x.N)
	}
}

func fillNormal(dst []float64, std float64, rng *rand.Rand) {
	for k := range dst {
		dst[k] = std * rng.NormFloat64()
	}
}

// Mode is a box round a peak of a law, with about the share of the mass that it holds.
type Mode struct {
	Box
	Peak   []float64 // nil if it is not known
	Weight float64
}

// Scatter sets the given points of dst to those of src, in order.
func Scatter(dst, src Batch, rows []int) {
	for i := range src.Dim {
		to, from := dst.Coord(i), src.Coord(i)
		for j, p := range rows {
			to[p] = from[j]
		}
	}
}

// VoidPoint makes every coordinate of point p NaN.
func VoidPoint(b Batch, p int) {
	for i := range b.Dim {
		b.Coord(i)[p] = math.NaN()
	}
}
