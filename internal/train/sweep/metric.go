package sweep

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// metric turns residuals R into about D⁻¹R, with D as the frame sees it.
//
// A change δu of the field comes back, through the score, as D times a symmetric operator on δu. If D differs much between
// directions, part of that product opposes δu, and training slowly drifts away as its rate falls. Under the metric D⁻¹,
// which is that of the bound on the KL divergence, no part does.
type metric struct {
	x, solution, rest, direction, image, score sde.Batch
	sizes, curvatures, factors, products       []float64
}

// apply takes a few steps of conjugate gradients at each point, for the state y at which e has just taken the residual.
// It keeps Σ R·R as Σ R·D⁻¹R, so that times weigh as they did.
func (m *metric) apply(r, y []float32, e *residual, tau float64) {
	const (
		iterations = 3    // more approach D⁻¹ in the directions of least noise, and each costs a product with D
		shift      = 0.05 // of D's usual size is added to it, since it may be singular
	)
	d, n, t := e.z.Dim, e.z.N, e.clock.Time(tau)
	for _, b := range [...]*sde.Batch{&m.x, &m.solution, &m.rest, &m.direction, &m.image, &m.score} {
		b.Resize(d, n)
	}
	if len(m.sizes) != n {
		m.sizes, m.curvatures, m.factors, m.products = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	}
	kernel.Widen(m.x.Data, y)
	e.pose.PointOut(m.x, m.x)
	kernel.Widen(m.rest.Data, r)
	copy(m.direction.Data, m.rest.Data)
	clear(m.solution.Data)
	m.dot(m.sizes, m.rest, m.rest)
	total, added := kernel.Dot64(m.rest.Data, m.rest.Data), 0.0
	for k := range iterations {
		e.pose.ScoreOut(m.score, m.direction)
		e.equation.Diffuse(m.image, m.x, m.score, t)
		e.pose.VectorIn(m.image, m.image)
		if k == 0 {
			added = shift * kernel.Dot64(m.image.Data, m.direction.Data) / total
		}
		kernel.AddScaled(m.image.Data, m.image.Data, added, m.direction.Data)
		m.dot(m.curvatures, m.direction, m.image)
		m.divide(m.sizes, m.curvatures)
		m.addScaled(m.solution, m.solution, 1, m.direction)
		m.addScaled(m.rest, m.rest, -1, m.image)
		m.sizes, m.curvatures = m.curvatures, m.sizes
		m.dot(m.sizes, m.rest, m.rest)
		m.divide(m.sizes, m.curvatures)
		m.addScaled(m.direction, m.rest, 1, m.direction)
	}
	kernel.Widen(m.rest.Data, r)
	if scale := total / kernel.Dot64(m.rest.Data, m.solution.Data); scale > 0 && num.Finite(scale) {
		kernel.Scale(m.solution.Data, scale, m.solution.Data)
		kernel.Narrow(r, m.solution.Data)
	}
}

// dot sets dst to a·b at each point.
func (m *metric) dot(dst []float64, a, b sde.Batch) {
	clear(dst)
	for i := range a.Dim {
		kernel.Mul(m.products, a.Coord(i), b.Coord(i))
		kernel.AddScaled(dst, dst, 1, m.products)
	}
}

// divide sets the factors to a/b, or to zero at a point that has no residual left.
func (m *metric) divide(a, b []float64) {
	for p := range m.factors {
		if m.factors[p] = 0; b[p] > 0 {
			m.factors[p] = a[p] / b[p]
		}
	}
}

// addScaled sets dst = a + sign·factor·b at each point.
func (m *metric) addScaled(dst, a sde.Batch, sign float64, b sde.Batch) {
	for i := range dst.Dim {
		kernel.Mul(m.products, m.factors, b.Coord(i))
		kernel.AddScaled(dst.Coord(i), a.Coord(i), sign, m.products)
	}
}
