package pilot

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// axes is a fixed basis z = Vw. A nil *axes is the identity.
type axes struct {
	v, inverse []float64
	logDet     float64
}

// in returns the coordinates w of the points or vectors z.
func (a *axes) in(z sde.Batch) sde.Batch {
	if a != nil {
		z.Data = product(a.inverse, z.Data, z.Dim)
	}
	return z
}

// diagonalOf returns the diagonal of V⁻¹CV⁻ᵀ for a d×d matrix C.
func (a *axes) diagonalOf(c []float64, d int) []float64 {
	if a != nil {
		c = product(product(a.inverse, c, d), transposed(a.inverse, d), d)
	}
	out := make([]float64, d)
	for i := range out {
		out[i] = c[i*d+i]
	}
	return out
}

// separatingAxes looks for a basis in which the drift is a linear map plus a function of each
// coordinate alone. There the change of its Jacobian between any two points is diagonal, so the
// eigenvectors of one such change are the candidate, and further changes test it.
func (c *cloud) separatingAxes() (found *axes, ok bool) {
	last := len(c.at) - 1
	d := c.at[0].Dim
	_, unit := moments(c.at[last])
	changes := make([][]float64, 4)
	curved := false
	for i := range changes {
		node := last - i*last/6
		first := c.jacobian(node, 2*i, unit)
		changes[i] = floats.SubTo(make([]float64, d*d), first, c.jacobian(node, 2*i+1, unit))
		curved = curved || floats.Norm(changes[i], 2) > 1e-6*floats.Norm(first, 2)
	}
	if !curved {
		return nil, false
	}
	if diagonalShare(changes, nil, d) > 0.99 {
		return nil, true
	}
	if v := eigenvectors(changes[0], d); v != nil {
		inverse, logDet := invert(v, d)
		if diagonalShare(changes[1:], &axes{v, inverse, logDet}, d) > 0.9 {
			v = product(unit, v, d)
			inverse, logDet = invert(v, d)
			return &axes{v, inverse, logDet}, true
		}
	}
	return nil, d > 3 && diagonalShare(changes, nil, d) > 0.6
}

// jacobian returns the drift's Jacobian at one point of the cloud, with coordinate i in units of unit[i].
func (c *cloud) jacobian(node, path int, unit []float64) []float64 {
	const step = 1e-4
	d := len(unit)
	stencil := sde.Stencil(c.at[node].Point(path), floats.ScaleTo(make([]float64, d), step, unit))
	out := sde.Jacobian(func(f, z sde.Batch) { c.eq.NewEvaluator().Drift(f, z, c.time(node)) }, stencil)
	for k := range out {
		out[k] *= unit[k%d] / unit[k/d]
	}
	return out
}

// diagonalShare returns the share of the matrices' squared entries that is on the diagonal in a basis.
func diagonalShare(matrices [][]float64, a *axes, d int) float64 {
	var diagonal, total float64
	for _, m := range matrices {
		if a != nil {
			m = product(product(a.inverse, m, d), a.v, d)
		}
		total += floats.Dot(m, m)
		for i := range d {
			diagonal += m[i*d+i] * m[i*d+i]
		}
	}
	return diagonal / total
}

// eigenvectors returns by columns a real, well-conditioned basis of eigenvectors of m, or nil.
func eigenvectors(m []float64, d int) []float64 {
	var eigen mat.Eigen
	if slices.ContainsFunc(m, func(v float64) bool { return math.IsNaN(v - v) }) ||
		!eigen.Factorize(mat.NewDense(d, d, m), mat.EigenRight) {
		return nil
	}
	var vectors mat.CDense
	eigen.VectorsTo(&vectors)
	columns := make([]float64, d*d)
	for j, value := range eigen.Values(nil) {
		column := columns[j*d : (j+1)*d]
		for i := range column {
			// A conjugate pair gives its real and its imaginary part.
			if column[i] = real(vectors.At(i, j)); imag(value) < 0 {
				column[i] = imag(vectors.At(i, j))
			}
		}
		kernel.Scale(column, 1/floats.Norm(column, 2), column)
	}
	if !(mat.Cond(mat.NewDense(d, d, columns), 2) < 30) {
		return nil
	}
	return transposed(columns, d)
}

// looselyCoupled reports whether a diagonal frame in the given axes will do: the coordinates are
// never close to dependent, and the linear drift does not turn them into one another.
func (c *cloud) looselyCoupled(a *axes) bool {
	const checks = 8
	d, turn := c.at[0].Dim, 0.0
	for i := 1; i <= checks; i++ {
		node, before := i*(len(c.at)-1)/checks, (i-1)*(len(c.at)-1)/checks
		w, f := centre(a.in(c.at[node])), a.in(c.drift(node))
		_, shrink := moments(w)
		shrink, _ = invert(shrink, d)
		w.Data, f.Data = product(shrink, w.Data, d), product(shrink, f.Data, d)
		correlation := crossMoment(w, w)
		if !(mat.Cond(mat.NewDense(d, d, correlation), 2) < 100) {
			return false
		}
		inverse, _ := invert(correlation, d)
		slope := product(crossMoment(f, w), inverse, d)
		skew := floats.Distance(slope, transposed(slope, d), 2) / (2 * math.Sqrt(float64(d)))
		turn += skew * (c.time(node) - c.time(before))
	}
	return turn < 1.5
}

// ties returns the sizes of the drift's Jacobian in the given axes, made symmetric and scaled so
// that each row's largest is one, with ones on the diagonal. Ties that would move nothing over the
// horizon count for less.
func (c *cloud) ties(a *axes) []float64 {
	last := len(c.at) - 1
	d := c.at[last].Dim
	_, unit := moments(c.at[last])
	j := c.jacobian(last, 0, unit)
	if a != nil {
		shrink, _ := invert(unit, d)
		j = product(product(a.inverse, product(unit, j, d), d), product(shrink, a.v, d), d)
	}
	out := make([]float64, d*d)
	for i := range d {
		row := out[i*d : (i+1)*d]
		for k := range row {
			row[k] = math.Abs(j[i*d+k]) + math.Abs(j[k*d+i])
		}
		row[i] = 1 / (c.clock.Horizon - c.clock.Start)
		kernel.Scale(row, 1/floats.Max(row), row)
		row[i] = 1
	}
	return out
}

// uncorrelated reports whether the correlations of the coordinates, at the start and half-way, are
// within what sampling noise explains.
func (c *cloud) uncorrelated(a *axes) bool {
	for _, node := range []int{0, len(c.at) / 2} {
		w := centre(a.in(c.at[node]))
		_, spread := moments(w)
		for entry, cov := range crossMoment(w, w) {
			if i, j := entry/w.Dim, entry%w.Dim; i != j && math.Abs(cov) > 6*spread[i]*spread[j]/math.Sqrt(float64(w.N)) {
				return false
			}
		}
	}
	return true
}
