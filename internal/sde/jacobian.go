package sde

import "github.com/apfrm/apfrm/internal/num"

// Stencil returns the 2d points that lie a step either way from a point, along each coordinate: first all that are ahead.
func Stencil(at, steps []float64) Batch {
	d := len(at)
	x := NewBatch(d, 2*d)
	for i, step := range steps {
		num.Fill(x.Coord(i), at[i])
		x.Coord(i)[i] += step
		x.Coord(i)[d+i] -= step
	}
	return x
}

// Jacobian returns, by rows, that of a vector field, by central differences on a Stencil.
func Jacobian(field func(f, x Batch), stencil Batch) []float64 {
	d := stencil.Dim
	f, jacobian := NewBatch(d, 2*d), make([]float64, d*d)
	field(f, stencil)
	for k := range jacobian {
		i, j := k/d, k%d
		jacobian[k] = (f.Coord(i)[j] - f.Coord(i)[d+j]) / (stencil.Coord(j)[j] - stencil.Coord(j)[d+j])
	}
	return jacobian
}
