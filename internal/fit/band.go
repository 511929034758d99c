package fit

import (
	"slices"

	"github.com/apfrm/apfrm/internal/galerkin"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// line numbers the nodes of one axis without their copies. A matrix on it couples only the nodes of an element, and
// is stored as a band: entry (i, j) is at i·(2·reach + 1) + j − i + reach.
type line struct {
	n, reach int
	// of gives the number of each stored node, and stored a stored node for each number.
	of, stored []int
	// spans holds the first and the last column of each row.
	spans [][2]int
	work  []float64
}

func newLine(ax *spectral.Axis) line {
	if ax.Fourier {
		return line{n: ax.Size(), of: num.UpTo(ax.Size()), stored: num.UpTo(ax.Size())}
	}
	l := line{n: ax.Elements()*(ax.Order-1) + 1, reach: ax.Order - 1}
	l.of, l.stored = make([]int, ax.Size()), make([]int, l.n)
	for j := range l.of {
		l.of[j] = j - j/ax.Order
		l.stored[l.of[j]] = j
	}
	for i := range l.n {
		l.spans = append(l.spans, [2]int{max(i-1, 0) / l.reach * l.reach, min((i/l.reach+1)*l.reach, l.n-1)})
	}
	l.work = make([]float64, 2*ax.Order*ax.Order)
	return l
}

// row returns row i of a band, as a slice that the column indexes.
func (l *line) row(band []float64, i int) []float64 { return band[i*2*l.reach+l.reach:] }

// outflow returns the weight of g in the loss through a side with no condition.
func outflow(o *galerkin.Operator, side int) float64 {
	ax := o.Axes[0]
	if kind := ax.Kind[side]; kind != spectral.Open && kind != spectral.Outflow {
		return 0
	}
	j := side * (ax.Size() - 1)
	return max(float64(2*side-1)*o.Velocity[0][j]/ax.Weights[j], 0)
}

// assemble returns an operator of one axis as a band, or the transpose that carries expectations backward.
// It reuses band, unless that is nil.
func (l *line) assemble(band []float64, f *frame, backward bool) []float64 {
	if clear(band); band == nil {
		band = make([]float64, l.n*(2*l.reach+1))
	}
	o, ax := f.op, f.Axes[0]
	m, inverseMass := ax.Order, f.inverseMasses()
	flux, element := l.work[:m*m], l.work[m*m:]
	for k, basis := range ax.Bases {
		first, scale := k*m, 1/ax.Width(k)
		for q := range m { // the flux of each polynomial at node q
			diffusion := 0.0
			if o.Diffusion[0] != nil {
				diffusion = -scale * o.Diffusion[0][first+q]
			}
			row := flux[q*m:][:m]
			for j, slope := range basis.Derivative[q*m:][:m] {
				row[j] = diffusion * slope
			}
			row[q] += o.Velocity[0][first+q]
		}
		if backward {
			kernel.Gemm64(true, false, m, m, m, scale, flux, m, basis.Derivative, m, 0, element, m)
		} else {
			kernel.Gemm64(false, false, m, m, m, scale, basis.Transposed, m, flux, m, 0, element, m)
		}
		for i := range m {
			row, inverse := l.row(band, k*l.reach+i)[k*l.reach:][:m], inverseMass[first+i]
			for j, entry := range element[i*m:][:m] {
				row[j] += inverse * entry
			}
		}
	}
	for side, i := range [2]int{0, l.n - 1} {
		l.row(band, i)[i] -= inverseMass[l.stored[i]] * outflow(o, side)
	}
	return band
}

// lineLosses is o.Losses on one axis, at the cost of one element.
func lineLosses(o *galerkin.Operator, g []float64) (loss [2]float64) {
	ax := o.Axes[0]
	for side, kind := range ax.Kind {
		if loss[side] = outflow(o, side) * g[side*(len(g)-1)]; kind != spectral.Absorbing {
			continue
		}
		m, k := ax.Order, side*(ax.Elements()-1)
		derivative, scale := ax.Bases[k].Derivative, 1/ax.Width(k)
		if !slices.ContainsFunc(g[k*m:][:m], func(v float64) bool { return v != 0 }) {
			continue
		}
		for q := range m {
			flux := o.Velocity[0][k*m+q] * g[k*m+q]
			if o.Diffusion[0] != nil {
				flux -= scale * o.Diffusion[0][k*m+q] * num.Dot(derivative[q*m:][:m], g[k*m:])
			}
			loss[side] += scale * derivative[q*m+side*(m-1)] * flux
		}
	}
	return loss
}

// addProduct adds α times the product of a band with v to dst.
func (l *line) addProduct(dst []float64, alpha float64, band, v []float64) {
	for i := range dst {
		from, to := l.spans[i][0], l.spans[i][1]
		dst[i] += alpha * num.Dot(l.row(band, i)[from:to+1], v[from:])
	}
}

// factorise returns the LU factors of I − γZ, with the inverses of the pivots, in lu unless that is nil. The matrix
// is near to positive definite under the quadrature's weights, and needs no pivoting.
func (l *line) factorise(lu, z []float64, gamma float64) []float64 {
	if lu == nil {
		lu = make([]float64, len(z))
	}
	kernel.Scale(lu, -gamma, z)
	for i := range l.n {
		last := l.spans[i][1]
		pivot := l.row(lu, i)
		pivot[i] = 1 / (1 + pivot[i])
		upper := pivot[i+1 : last+1]
		for r := i + 1; r <= last; r++ {
			row := l.row(lu, r)
			factor := row[i] * pivot[i]
			row[i] = factor
			rest := row[i+1:][:len(upper)]
			for j, u := range upper {
				rest[j] -= factor * u
			}
		}
	}
	return lu
}

// solve replaces v by the solution of the equations that were factorised.
func (l *line) solve(lu, v []float64) {
	for i := range v {
		from := l.spans[i][0]
		v[i] -= num.Dot(l.row(lu, i)[from:i], v[from:])
	}
	for i := l.n - 1; i >= 0; i-- {
		last := l.spans[i][1]
		row := l.row(lu, i)
		v[i] = (v[i] - num.Dot(row[i+1:last+1], v[i+1:])) * row[i]
	}
}

// transposeInto writes the transpose of a band, which may be nil, into a dense matrix of zeros.
func (l *line) transposeInto(matrix, band []float64) {
	for i := 0; band != nil && i < l.n; i++ {
		for j := l.spans[i][0]; j <= l.spans[i][1]; j++ {
			matrix[j*l.n+i] = l.row(band, i)[j]
		}
	}
}
