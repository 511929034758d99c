package energy

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

func spreads(z sde.Batch) []float64 {
	units := make([]float64, z.Dim)
	for i := range units {
		units[i] = stat.StdDev(z.Coord(i), nil)
	}
	return units
}

// rescale multiplies entry i, j by units[i] and units[j] to the given powers.
func rescale(m *mat.Dense, units []float64, rows, columns float64) {
	m.Apply(func(i, j int, v float64) float64 { return v * math.Pow(units[i], rows) * math.Pow(units[j], columns) }, m)
}

// Jacobian returns that of a vector field at a point, by central differences.
func Jacobian(field func(f, z sde.Batch), at, units []float64) *mat.Dense {
	const step = 1e-5
	steps := floats.ScaleTo(make([]float64, len(at)), step, units)
	return mat.NewDense(len(at), len(at), sde.Jacobian(field, sde.Stencil(at, steps)))
}

// lyapunov solves JC + CJᵀ + 2D = 0 by Newton's iteration for the sign of J (Roberts, 1980). It returns
// nil unless J is stable.
func lyapunov(stable, diffusion *mat.Dense) *mat.Dense {
	j, c := mat.DenseCopyOf(stable), mat.DenseCopyOf(diffusion)
	d, _ := j.Dims()
	var inverse, turned mat.Dense
	for range 60 {
		if !num.Finite(mat.Norm(j, 2)) || inverse.Inverse(j) != nil {
			return nil
		}
		scale := math.Sqrt(mat.Norm(&inverse, 2) / mat.Norm(j, 2))
		turned.Product(&inverse, c, inverse.T())
		c.Apply(func(r, s int, v float64) float64 { return (scale*v + turned.At(r, s)/scale) / 2 }, c)
		j.Apply(func(r, s int, v float64) float64 { return (scale*v + inverse.At(r, s)/scale) / 2 }, j)
		if math.Abs(mat.Trace(j)+float64(d)) < 1e-6 && mat.EqualApprox(j, &inverse, 1e-9) {
			return c
		}
	}
	return nil
}
