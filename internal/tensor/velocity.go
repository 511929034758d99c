package tensor

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// gradient returns that of log p̂ in ξ, with a row for each axis, and without the window's Hazard or the axes' weights.
func (at *place) gradient() matrix {
	n, last := at.beyond.cols, len(at.Axes)-1
	later := make([]matrix, last+1)
	later[last] = rowOf(constant(1, n))
	for k := last; k > 0; k-- {
		later[k-1] = normalise(contract(at.spread(at.Density[k].mirrored(), later[k]), at.bases[k]), nil)
	}
	slopes, state := newMatrix(last+1, n), later[last]
	for k, c := range at.Density {
		open := at.spread(c, state)
		state = contract(open, at.bases[k])
		floats.DivTo(slopes.row(k), dots(contract(open, at.Axes[k].slopes().times(at.bases[k])), later[k]), dots(state, later[k]))
		normalise(state, nil)
		for p, beyond := range at.beyond.row(k) {
			if beyond != 0 && at.Axes[k].Sides[num.Bit(beyond > 0)] == Open {
				slopes.row(k)[p] = -math.Copysign(TailSlope, beyond)
			}
			slopes.row(k)[p] += 0 * at.offset[p] // NaN outside the support
		}
	}
	return slopes
}

// Score sets score to ∇log p̂, and to NaN where LogDensity is not finite.
func (s *Solution) Score(score, x sde.Batch, t []float64) {
	s.eachWindow(t[:x.N], func(w *Window, points []int) {
		at := s.locate(w, x, t, points)
		slopes := at.gradient()
		floats.Add(slopes.data, at.leans.data)
		for i, a := range w.Axes[1:] {
			for j, p := range points {
				score.Coord(i)[p] = slopes.row(i + 1)[j] / a.Radius()
			}
		}
	}, func(p int) { sde.VoidPoint(score, p) })
}

// Velocity sets u to β − D∇log p̂. The divergence is the one that the change of the density implies,
// −∂ₜlog p̂ − u·∇log p̂, which needs no second derivative of the train.
func (s *Solution) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	s.eachWindow(t[:x.N], func(w *Window, points []int) {
		at, values := s.locate(w, x, t, points), rowOf(constant(1, len(points)))
		slopes, own := at.gradient(), newMatrix(len(w.Axes), len(points))
		for k, basis := range at.bases {
			values = contract(at.spread(w.Coefficients[k], values), basis)
		}
		values = at.spread(w.Coefficients[len(w.Axes)], values)
		for k, e := range w.Entries {
			for j, v := range values.row(k) {
				if e.J < 0 {
					own.row(e.I + 1)[j] += v
					continue
				}
				if own.row(e.I + 1)[j] -= v * slopes.row(e.J + 1)[j]; e.I != e.J {
					own.row(e.J + 1)[j] -= v * slopes.row(e.I + 1)[j]
				}
			}
		}
		floats.Add(slopes.data, at.leans.data)
		carried := dots(own, slopes)
		for j, p := range points {
			div[p] = w.Hazard - slopes.row(0)[j]/w.Axes[0].Radius() - carried[j]
			for i, a := range w.Axes[1:] {
				u.Coord(i)[p] = own.row(i + 1)[j]*a.Radius() + 0*at.offset[j]
			}
		}
	}, func(p int) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	})
}
