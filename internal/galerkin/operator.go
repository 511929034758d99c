// Package galerkin is the generator of a diffusion on a spectral.Grid, in weak form:
//
//	M dg/dt = Ag = Σₐ Dₐᵀ(Vₐg − Σᵦ KₐᵦDᵦg) − Sg.
//
// D differentiates along an axis, and the diagonal M, V, K and S include the quadrature weights. A side with no
// term of its own has no flux, and mass is conserved to rounding error. L = M⁻¹A moves densities forward in time.
// Its transpose, under the quadrature's inner product, is M⁻¹Aᵀ, and moves expectations backward.
package galerkin

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/spectral"
)

// MostPairs is the number of entries in a symmetric matrix over the axes.
const MostPairs = spectral.MostAxes * (spectral.MostAxes + 1) / 2

// Pair returns the place of Kₐᵦ among the entries of such a matrix: the diagonal, then K₀₁, K₀₂, K₁₂ and so on.
func Pair(dim, a, b int) int {
	if a == b {
		return a
	}
	low, high := min(a, b), max(a, b)
	return dim + high*(high-1)/2 + low
}

// Pairs returns the number of those entries.
func Pairs(dim int) int { return dim * (dim + 1) / 2 }

// Operator serves one goroutine. Whoever sets its coefficients calls Update.
type Operator struct {
	spectral.Grid
	Weights   []float64
	Velocity  [spectral.MostAxes][]float64
	Diffusion [MostPairs][]float64 // by Pair; nil where it is zero everywhere
	// DampAll asks for the viscosity on axes with noise too: see setDamping.
	DampAll bool
	// Work adds up the cost of what the operator has done, in the units of Cost.
	Work float64

	inverseMass []float64 // zero where the density is held at zero
	sink        []float64
	leaving     [spectral.MostAxes][2][]float64 // the part of S at each side
	damping     [spectral.MostAxes][]float64
	// slope holds −Dₐg, and flux the weighted current.
	slope, flux [spectral.MostAxes][]float64
	product     []float64
}

// New returns an operator whose coefficients are zero.
func New(g spectral.Grid) *Operator {
	o := &Operator{Grid: g, Weights: g.Weights(), sink: make([]float64, g.Size()), product: make([]float64, g.Size())}
	o.inverseMass = g.Product(func(_ int, ax *spectral.Axis) []float64 { return ax.InverseMass() })
	for a := range g.Dim {
		o.Velocity[a], o.slope[a], o.flux[a] = make([]float64, g.Size()), make([]float64, g.Size()), make([]float64, g.Size())
	}
	return o
}

// Update follows a change of the coefficients. What the velocity carries through an open side, or an outflow, leaves.
func (o *Operator) Update() {
	clear(o.sink)
	for a, ax := range o.Axes[:o.Dim] {
		for side, kind := range ax.Kind {
			if kind != spectral.Open && kind != spectral.Outflow {
				continue
			}
			outward := float64(2*side-1) / ax.Weights[side*(ax.Size()-1)] // ρ is 1 at a side that has no power
			rates := o.leaving[a][side][:0]
			for p := range o.Side(a, side) {
				rate := max(outward*o.Velocity[a][p], 0)
				rates = append(rates, rate)
				o.sink[p] += rate
			}
			o.leaving[a][side] = rates
		}
	}
	o.setDamping()
}

// Cost returns the work of one Apply on a grid, in units of about a nanosecond.
func Cost(g spectral.Grid) float64 {
	const (
		elementwise   = 2  // for each node and axis
		perNanosecond = 16 // entries of a derivative's row
	)
	perNode := float64(elementwise * max(g.Dim, 2))
	for _, ax := range g.Axes[:g.Dim] {
		perNode += float64(ax.Order) / perNanosecond
	}
	return float64(g.Size()) * perNode
}

// Apply sets dst to Lg, or to the transpose's product. The copies of a node agree in both.
func (o *Operator) Apply(dst, g []float64, transpose bool) {
	o.residual(dst, g, transpose)
	o.Join(dst)
	kernel.Mul(dst, dst, o.inverseMass)
}

// block is a range of nodes on the first axis, or of the columns of nodes along it.
type block struct{ from, to int }

// share cuts some rows into blocks of about a cache's size, and does them on every core.
func (o *Operator) share(rows int, do func(block)) {
	const (
		worthSharing = 6000 // nodes; below, waking another core costs more than it saves
		perBlock     = 8192 // nodes; more spill out of the cache, and fewer make thin products
		whole        = 8    // rows, which fill the kernels' vectors
	)
	if o.Size() < worthSharing || o.Dim == 1 {
		do(block{0, rows})
		return
	}
	step := max(min(rows*perBlock/o.Size(), rows/2), 1)
	if step > whole {
		step = (step + whole - 1) / whole * whole
	}
	kernel.Parallel((rows+step-1)/step, func(k int) { do(block{k * step, min((k+1)*step, rows)}) })
}

// residual sets r to Ag or Aᵀg, before the copies of a shared node are added up. All the work along the later
// axes is done a block of the first axis at a time.
func (o *Operator) residual(r, g []float64, transpose bool) {
	o.Work += Cost(o.Grid)
	_, n, columns := o.Shape(0)
	if transpose || o.Diffusion[0] != nil {
		o.share(columns, func(b block) { o.alongFirst(o.slope[0], g, b, false, -1, 0) })
	}
	o.share(n, func(b block) {
		part := func(f []float64) []float64 { return f[b.from*columns : b.to*columns] }
		for a := 1; a < o.Dim; a++ {
			if transpose || o.Diffusion[a] != nil {
				o.along(a, part(o.slope[a]), part(g), false, -1, 0)
			}
		}
		kernel.Mul(part(r), part(o.sink), part(g))
		for a := range o.Dim {
			o.setFlux(a, part, r, g, transpose)
		}
		for a, sign := 1, -1.0; a < o.Dim; a, sign = a+1, 1 { // the first also turns the sign of what r holds
			o.along(a, part(r), part(o.flux[a]), true, 1, sign)
		}
	})
	sign := 1.0
	if o.Dim == 1 {
		sign = -1
	}
	o.share(columns, func(b block) { o.alongFirst(r, o.flux[0], b, true, 1, sign) })
	o.damp(r, g)
}

// setFlux sets a part of the flux along axis a. In the transpose the velocity makes no flux, and is added to r.
func (o *Operator) setFlux(a int, part func([]float64) []float64, r, g []float64, transpose bool) {
	flux, velocity := part(o.flux[a]), part(o.Velocity[a])
	addProduct := func(dst, x, y []float64) {
		kernel.Mul(part(o.product), x, y)
		kernel.AddScaled(dst, dst, 1, part(o.product))
	}
	switch own := o.Diffusion[a]; {
	case transpose:
		addProduct(part(r), velocity, part(o.slope[a]))
		if clear(flux); own != nil {
			kernel.Mul(flux, part(own), part(o.slope[a]))
		}
	case own == nil:
		kernel.Mul(flux, velocity, part(g))
	default:
		kernel.MulAdd(flux, velocity, part(g), part(own), part(o.slope[a]))
	}
	for b := range o.Dim {
		if mixed := o.Diffusion[Pair(o.Dim, a, b)]; b != a && mixed != nil {
			addProduct(flux, part(mixed), part(o.slope[b]))
		}
	}
}

// alongFirst sets some columns of dst to αD₀f + β·dst, or with adjoint to αD₀ᵀf + β·dst.
func (o *Operator) alongFirst(dst, f []float64, b block, adjoint bool, alpha, beta float64) {
	if _, _, stride := o.Shape(0); stride > 1 {
		differentiateColumns(o.Axes[0], dst[b.from:], f[b.from:], b.to-b.from, stride, adjoint, alpha, beta)
	} else {
		o.along(0, dst, f, adjoint, alpha, beta)
	}
}

// along is alongFirst for any axis, on arrays that hold whole lines of it.
func (o *Operator) along(a int, dst, f []float64, adjoint bool, alpha, beta float64) {
	ax := o.Axes[a]
	_, n, inner := o.Shape(a)
	if inner > 1 {
		for first := 0; first < len(f); first += n * inner {
			differentiateColumns(ax, dst[first:], f[first:], inner, inner, adjoint, alpha, beta)
		}
		return
	}
	for k, basis := range ax.Bases {
		matrix, m := basis.Transposed, ax.Order
		if adjoint {
			matrix = basis.Derivative
		}
		kernel.Gemm64(false, false, len(f)/n, m, m, alpha/ax.Width(k), f[k*m:], n, matrix, m, beta, dst[k*m:], n)
	}
}

func differentiateColumns(ax *spectral.Axis, dst, f []float64, columns, stride int, adjoint bool, alpha, beta float64) {
	for k, basis := range ax.Bases {
		matrix, m := basis.Derivative, ax.Order
		if adjoint {
			matrix = basis.Transposed
		}
		kernel.Gemm64(false, false, m, columns, m, alpha/ax.Width(k), matrix, m, f[k*m*stride:], stride, beta, dst[k*m*stride:], stride)
	}
}

// Losses returns the rate at which the mass of g leaves through each side.
func (o *Operator) Losses(g []float64) (loss [spectral.MostAxes][2]float64) {
	var r []float64
	for a, ax := range o.Axes[:o.Dim] {
		for side, kind := range ax.Kind {
			if kind == spectral.Absorbing && r == nil {
				r = make([]float64, len(g))
				o.residual(r, g, false)
			}
			rates := o.leaving[a][side]
			for p := range o.Side(a, side) {
				if kind == spectral.Absorbing { // what would pile up there
					loss[a][side] += r[p]
					r[p] = 0
				} else if len(rates) > 0 {
					loss[a][side] += rates[0] * g[p]
					rates = rates[1:]
				}
			}
		}
	}
	return loss
}

// Distance returns the size of a change e to the density f, as the root of a χ² divergence. Where f is
// under the floor it is not known, and the floor stands in for it.
func (o *Operator) Distance(e, f []float64, floor float64) float64 {
	sum := 0.0
	for p, w := range o.Weights {
		sum += w * e[p] * e[p] / (math.Abs(f[p]) + floor)
	}
	return math.Sqrt(sum)
}

// Variation returns the integral of the size of f.
func (o *Operator) Variation(f []float64) (sum float64) {
	for p, w := range o.Weights {
		sum += w * math.Abs(f[p])
	}
	return sum
}
