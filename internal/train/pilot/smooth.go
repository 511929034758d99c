package pilot

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// smoothed returns the fits as a polynomial in the field's clock, of the lowest degree that keeps
// the frame near the paths, and that degree. The network must undo whatever sampling noise the frame
// follows, and it can only undo what is smooth.
func (c *cloud) smoothed(shape layout, start []float64, fits []fit, clock flow.Clock) (coefficients, int) {
	const samples, near = 33, 0.1
	values, readings := make([][]float64, len(fits)), make([]float64, len(fits))
	for node, f := range fits {
		values[node], readings[node] = f.values, clock.Tau(c.time(node))
	}
	raw := c.interpolate(values)
	wanted := integrate(c.ctx, shape, c.clock, start, raw, samples)
	degree := 2
	for ; degree < len(fits)/4 && c.ctx.Err() == nil; degree += 1 + degree/3 {
		smooth := c.interpolate(project(values, readings, degree))
		if distance(shape, integrate(c.ctx, shape, c.clock, start, smooth, samples), wanted) < near {
			return smooth, degree
		}
	}
	return raw, degree
}

func (c *cloud) interpolate(values [][]float64) coefficients {
	curve := flow.FitCurve(len(values)/2+3, values)
	return func(t float64) []float64 {
		out := make([]float64, curve.Size)
		curve.At(out, c.clock.Tau(t))
		return out
	}
}

// project returns the polynomial of the given degree that is nearest to the values, at their
// increasing abscissae x. It builds orthonormal polynomials one from the other, which stays accurate
// at any degree.
func project(values [][]float64, x []float64, degree int) [][]float64 {
	n := len(x)
	weight, out := make([]float64, n), make([][]float64, n)
	for i := range n {
		weight[i] = x[min(i+1, n-1)] - x[max(i-1, 0)]
		out[i] = make([]float64, len(values[i]))
	}
	weight[0] += 1e4 // against the spread of a narrow start, no error at time zero is small
	inner := func(a, b []float64) float64 { return floats.Dot(floats.MulTo(make([]float64, n), weight, a), b) }
	next, amount := make([]float64, n), make([]float64, len(values[0]))
	num.Fill(next, 1)
	var basis [][]float64
	for range degree + 1 {
		for _, earlier := range basis {
			floats.AddScaled(next, -inner(next, earlier), earlier)
		}
		floats.Scale(1/math.Sqrt(inner(next, next)), next)
		clear(amount)
		for i, value := range values {
			kernel.AddScaled(amount, amount, weight[i]*next[i], value)
		}
		for i := range out {
			kernel.AddScaled(out[i], out[i], next[i], amount)
		}
		basis, next = append(basis, next), floats.MulTo(make([]float64, n), next, x)
	}
	return out
}
