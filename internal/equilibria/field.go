package equilibria

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostJacobian is the cost of the drift times the dimension, up to which its Jacobian is worth building.
const mostJacobian = 1 << 20

// field is the drift of one block in the chart, with the diagonal of its diffusion.
type field struct {
	dim              int
	machine          *formula.Machine
	drift, diffusion *formula.Bounds
	jacobian         *formula.Bounds // nil if it is too large
}

// newField restricts the programs of the whole state to a block, with the other coordinates at rest.
func newField(drift, diffusion *formula.Program, block []int, rest []float64) (*field, error) {
	f := &field{dim: len(block)}
	from := make([]int, len(rest))
	for i := range from {
		from[i] = f.dim + i
	}
	for k, i := range block {
		from[i] = k
	}
	restrict := func(a formula.Algebra, p *formula.Program) *formula.Expr {
		return a.Select(a.At(p, a.Select(a.Concat(a.State, a.Constant(rest...)), from)), block)
	}
	err := formula.Build(f.dim, func(a formula.Algebra) {
		own := formula.Compile(restrict(a, drift))
		f.machine, f.drift = own.NewMachine(), own.NewBounds(0)
		f.diffusion = formula.Compile(restrict(a, diffusion)).NewBounds(0)
	})
	if err == nil && f.dim*f.drift.Cost() <= mostJacobian {
		_ = formula.Build(f.dim, func(a formula.Algebra) { // the search can do without it
			f.jacobian = formula.Compile(a.Jacobian(restrict(a, drift))).NewBounds(0)
		})
	}
	return f, err
}

// at returns the drift at a point.
func (f *field) at(z []float64) []float64 {
	out := sde.NewBatch(f.dim, 1)
	f.machine.Run(out, sde.Batch{Dim: f.dim, N: 1, Data: z}, 0)
	return out.Data
}

// contracts reports whether the Jacobian has a negative diagonal that dominates its rows, or its columns, all over
// a box. Any two paths with the same noise then draw together, so there is one well at most.
func (f *field) contracts(b formula.Box) bool {
	if f.drift.Over(b); f.jacobian == nil || !f.drift.Continuous() {
		return false
	}
	j, byRows, byColumns := f.jacobian.Over(b), true, true
	for i := range f.dim {
		row, column := j[i*f.dim+i][1], j[i*f.dim+i][1]
		for k := range f.dim {
			if k != i {
				row, column = row+magnitude(j[i*f.dim+k]), column+magnitude(j[k*f.dim+i])
			}
		}
		byRows, byColumns = byRows && row <= 0, byColumns && column <= 0
	}
	return byRows || byColumns
}

// krawczyk shrinks a box, on which the drift is continuous, to a part that has all its zeros. It reports whether any is left.
func (f *field) krawczyk(b formula.Box) bool {
	d, j := f.dim, f.jacobian.Over(b)
	centre, inverse := middles(b), mat.NewDense(d, d, middles(j))
	if inverse.Inverse(mat.DenseCopyOf(inverse)) != nil {
		return true
	}
	drift, radius := f.at(centre), make([]float64, d)
	for i, side := range b {
		radius[i] = width(side) / 2
	}
	for i := range d {
		newton, slack := centre[i], leastShare*(math.Abs(centre[i])+radius[i])
		for k := range d {
			newton -= inverse.At(i, k) * drift[k]
			for l := range d {
				slack += math.Abs(inverse.At(i, k)) * (width(j[k*d+l])/2 + rounding*magnitude(j[k*d+l])) * radius[l]
			}
		}
		if math.IsNaN(newton+slack) || math.IsInf(newton, 0) {
			return true
		}
		if b[i] = [2]float64{max(b[i][0], newton-slack), min(b[i][1], newton+slack)}; b[i][0] > b[i][1] {
			return false
		}
	}
	return true
}

// examine reports whether Newton's method puts a zero within the given distances of a box's middle, and whether the
// drift leads back there, along the listed coordinates. Its differences span the box, so a jump counts as a steep slope.
func (f *field) examine(b formula.Box, free []int, within []float64) (vanishes, attracts bool) {
	const leastStep = 1e-3 // of the given distance
	if len(free) == 0 {
		return true, true
	}
	slopes, drift, centre := mat.NewDense(len(free), len(free), nil), mat.NewVecDense(len(free), nil), f.at(middles(b))
	for column, k := range free {
		below, above := middles(b), middles(b)
		step := max(width(b[k]), leastStep*min(within[k], 1), leastShare*math.Abs(below[k]), leastWidth)
		if within[k] < leastShare*math.Abs(below[k]) { // rounding could pass for anything there
			return false, false
		}
		below[k], above[k] = below[k]-step, above[k]+step
		low, high := f.at(below), f.at(above)
		drift.SetVec(column, centre[k])
		for row, i := range free {
			slope := (high[i] - low[i]) / (2 * step)
			if math.IsNaN(slope) || math.IsInf(slope, 0) {
				return false, false
			}
			slopes.Set(row, column, slope)
		}
	}
	f.drift.Over(b)
	smoothPoint := f.jacobian != nil && f.drift.Continuous() && width(b[0]) == 0 && len(free) == f.dim
	if smoothPoint {
		slopes = mat.NewDense(f.dim, f.dim, middles(f.jacobian.Over(b))) // differences would cut across a curved valley
	}
	var newton mat.VecDense
	var eigen mat.Eigen
	if err := newton.SolveVec(slopes, drift); newton.IsEmpty() || errors.Is(err, mat.ErrSingular) || math.IsNaN(mat.Sum(slopes)) ||
		!eigen.Factorize(slopes, mat.EigenNone) {
		return false, false
	}
	for row, i := range free {
		if allowed := max(2*width(b[i]), min(within[i], 1)); !(math.Abs(newton.AtVec(row)) <= allowed) {
			return false, false
		}
	}
	if smoothPoint && !f.falls(middles(b), newton.RawVector().Data, within) {
		return false, false
	}
	return true, !slices.ContainsFunc(eigen.Values(nil), func(rate complex128) bool { return real(rate) >= 0 })
}

// falls reports whether Newton's step from z takes away most of the drift, or there is next to none over the given distances.
// A step from a Jacobian that rounding has spoilt does not.
func (f *field) falls(z, step, within []float64) bool {
	const share, nothing = 0.1, 1e-6 // of the drift, and nats
	before, after, noise := f.at(z), f.at(floats.SubTo(make([]float64, f.dim), z, step)), f.diffusion.Over(spot(z))
	for i, v := range after {
		if math.Abs(v) > share*floats.Norm(before, math.Inf(1)) && math.Abs(v)*min(within[i], 1) > nothing*noise[i][0] {
			return false
		}
	}
	return true
}

// descend moves the points z along the drift, within a box, by steps over which the drift changes by a share of itself.
func (f *field) descend(z sde.Batch, within formula.Box) {
	const steps, change = 400, 0.5
	h, drift, next, ahead := slices.Repeat([]float64{1e-12}, z.N), z.Clone(), z.Clone(), z.Clone()
	f.machine.Run(drift, z, 0)
	for range steps {
		for k, v := range z.Data {
			side := within[k/z.N]
			next.Data[k] = min(max(v+h[k%z.N]*drift.Data[k], side[0]), side[1])
		}
		f.machine.Run(ahead, next, 0)
		for p := range z.N {
			if here := drift.Point(p); floats.Distance(ahead.Point(p), here, 2) <= change*floats.Norm(here, 2) {
				z.CopyPoints(p, next, p, 1)
				drift.CopyPoints(p, ahead, p, 1)
				h[p] *= 1.5
			} else {
				h[p] /= 4
			}
		}
	}
}

// widths returns the least distance from z along each coordinate at which the drift outdoes the noise.
func (f *field) widths(z []float64) []float64 {
	const octaves = 70
	noise, widths := f.diffusion.Over(spot(z)), slices.Repeat([]float64{math.Inf(1)}, f.dim)
	points, drift := sde.NewBatch(f.dim, 4*octaves), sde.NewBatch(f.dim, 4*octaves)
	for i := range f.dim {
		for k := range points.Data {
			points.Data[k] = z[k/points.N]
		}
		for p := range points.N {
			points.Coord(i)[p] += math.Ldexp(float64(1-2*(p%2)), p/2-octaves)
		}
		f.machine.Run(drift, points, 0)
		for p, at := range points.Coord(i) {
			if noise[i][0] > 0 && (z[i]-at)*drift.Coord(i)[p] > noise[i][0] {
				widths[i] = math.Abs(at - z[i])
				break
			}
		}
	}
	return widths
}

func width(side [2]float64) float64 { return side[1] - side[0] }

func magnitude(side [2]float64) float64 { return max(-side[0], side[1]) }

func middles(b formula.Box) []float64 {
	out := make([]float64, len(b))
	for i, side := range b {
		out[i] = side[0] + width(side)/2
	}
	return out
}

// spot returns the box that is one point.
func spot(z []float64) formula.Box {
	b := make(formula.Box, len(z))
	for i, v := range z {
		b[i] = [2]float64{v, v}
	}
	return b
}
