package energy

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// Potential is a stationary log-density that the equation's own coefficients give, up to a constant.
type Potential struct {
	Formulas
	// Error is that of its quadrature, in nats. It is under 1e-7 unless the drift has corners or jumps.
	Error float64
}

// FindPotential returns the potential of an equation in detailed balance, or of one whose D is constant
// in the chart and whose drift there is (D + Q)∇log p for a constant antisymmetric Q, as in linear and in
// underdamped Langevin equations, or of one that is in detailed balance once a steady turning of its angles
// is taken away. It returns nil for any other. The points x lie in all the wells that paths have
// found, and the wells are those that the formulas show, which may be none.
func FindPotential(p *sde.Problem, x sde.Batch, wells []Well) *Potential {
	if _, ok := p.Equation.(*formula.Equation); !ok {
		return nil
	}
	z := x.Clone()
	p.Space.ToChart(z)
	probes := withWells(spreadOut(p.Space, z), z, p.Space, wells)
	for _, line := range Candidates(p, z) {
		var field *formula.Program
		if Build(p, func(c Chart) { field = formula.Compile(line.field(c, c.State)) }) != nil || !curlFree(field, probes) {
			continue
		} else if !line.keepsWalls(p, z) {
			continue
		}
		integral := line.chooseCentres(p, probes, wells)
		if integral == nil {
			continue
		}
		if line.Winding = winding(p.Space, integral, probes, 1e-3+10*line.Error); line.Winding != nil {
			if integral, field = line.unwind(p, probes); integral == nil {
				continue
			}
		}
		if f, err := FromChart(p, integral, field); err == nil {
			return &Potential{f, line.Error}
		}
	}
	return nil
}

// Candidates returns the fields that could be the score of a law from which the points z come, each with
// their mean for its centre. Unless D is diagonal or constant there are none.
func Candidates(p *sde.Problem, z sde.Batch) (lines []*LineIntegral) {
	d, centre := z.Dim, make([]float64, z.Dim)
	for i := range centre {
		centre[i] = stat.Mean(z.Coord(i), nil)
	}
	diffusion, constant, diagonal := diffusionAt(p, z.Head(16))
	if diagonal {
		lines = append(lines, &LineIntegral{Centre: centre})
	}
	if !constant {
		return lines
	}
	units := spreads(z)
	rescale(diffusion, units, -1, -1)
	add := func(m mat.Matrix) {
		if inverse := new(mat.Dense); inverse.Inverse(m) == nil {
			rescale(inverse, units, -1, -1)
			lines = append(lines, &LineIntegral{Centre: centre, Matrix: inverse.RawMatrix().Data})
		}
	}
	if !diagonal && mat.Cond(diffusion, 1) < 1e10 {
		add(diffusion)
	}
	// The mean Jacobian is J = (D + Q)H with H symmetric, so JC + CJᵀ + 2D = 0 has the root C = −H⁻¹.
	drift, mean, head := p.Space.InChart(p.Equation).NewEvaluator(), mat.NewDense(d, d, nil), z.Head(min(256, 1<<20/(d*d)))
	for k := range head.N {
		mean.Add(mean, Jacobian(func(f, z sde.Batch) { drift.Drift(f, z, 0) }, head.Point(k), units))
	}
	rescale(mean, units, -1, 1)
	if c := lyapunov(mean, diffusion); c != nil {
		c.Mul(mean, mat.DenseCopyOf(c))
		c.Scale(-1, c)
		add(c)
	}
	return lines
}

// diffusionAt returns D at the first of the points z, whether it is the same at all, and whether it is
// everywhere diagonal and invertible.
func diffusionAt(p *sde.Problem, z sde.Batch) (first *mat.Dense, constant, diagonal bool) {
	eval, unit, column, own := p.Space.InChart(p.Equation).NewEvaluator(), z.Clone(), z.Clone(), z.Clone()
	eval.DiffusionDiagonal(own, z, 0)
	first, constant, diagonal = mat.NewDense(z.Dim, z.Dim, nil), true, floats.Min(own.Data) > 0
	for j := range z.Dim {
		clear(unit.Data)
		floats.AddConst(1, unit.Coord(j))
		eval.Diffuse(column, z, unit, 0)
		for i := range z.Dim {
			row, size := column.Coord(i), 1e-9*math.Sqrt(own.Coord(i)[0]*own.Coord(j)[0])
			first.Set(i, j, row[0])
			constant = constant && floats.Max(row)-floats.Min(row) <= size
			diagonal = diagonal && (i == j || floats.Norm(row, math.Inf(1)) <= size)
		}
	}
	return first, constant, diagonal
}

// spreadOut returns some of the points z, points between them, and points beyond them within the walls.
func spreadOut(space sde.Space, z sde.Batch) sde.Batch {
	probes, rng := sde.NewBatch(z.Dim, min(max(2048/z.Dim, 24), 256)), sde.Seed(0).For("probes").Rand()
	for p := range probes.N {
		a, b, share := rng.IntN(z.N), rng.IntN(z.N), [...]float64{0, rng.Float64(), 0.4 + 0.2*rng.Float64(), -0.5 * rng.Float64()}[p%4]
		for i := range z.Dim {
			v := z.Coord(i)[a] + share*(z.Coord(i)[b]-z.Coord(i)[a])
			if space.At(i).Kind == sde.Walled && !space[i].Contains(v, 0) {
				v = z.Coord(i)[a]
			}
			probes.Coord(i)[p] = v
		}
	}
	return probes
}

// curlFree reports whether a field's Jacobian is symmetric at the points z. If it is too large for a formula
// it is taken by differences. The few points that may lie on a corner are passed over.
func curlFree(field *formula.Program, z sde.Batch) bool {
	const mostExact = 1 << 18 // operations of the field times its dimension
	machine, units, rough := field.NewMachine(), spreads(z), 0
	jacobian := func(at []float64) *mat.Dense {
		return Jacobian(func(f, z sde.Batch) { machine.Run(f, z, 0) }, at, units)
	}
	var exact *formula.Program
	if size, _ := field.Size(); size*z.Dim <= mostExact &&
		formula.Build(z.Dim, func(a formula.Algebra) { exact = formula.Compile(a.Jacobian(a.At(field, a.State))) }) == nil {
		jacobian = func(at []float64) *mat.Dense {
			return mat.NewDense(z.Dim, z.Dim, Evaluate(exact, z.Dim*z.Dim, sde.Batch{Dim: z.Dim, N: 1, Data: at}).Data)
		}
	}
	for p := range z.N {
		j := jacobian(z.Point(p))
		rescale(j, units, 1, 1)
		var curl mat.Dense
		if curl.Sub(j, j.T()); !(mat.Norm(&curl, 2) <= 1e-6*(1+mat.Norm(j, 2))) {
			rough++
		}
		if rough > z.N/100 {
			return false
		}
	}
	return true
}

// keepsWalls reports whether the current Q∇p has no part across a wall.
func (l *LineIntegral) keepsWalls(p *sde.Problem, z sde.Batch) bool {
	if l.Matrix == nil || !p.Space.Has(sde.Walled) {
		return true
	}
	a := mat.NewDense(z.Dim, z.Dim, slices.Clone(l.Matrix))
	rescale(a, spreads(z), 1, 1)
	if a.Inverse(mat.DenseCopyOf(a)) != nil {
		return false
	}
	for i, c := range p.Space {
		if c.Kind == sde.Walled && floats.Distance(mat.Row(nil, i, a), mat.Col(nil, i, a), 2) > 1e-6*mat.Norm(a, 2) {
			return false
		}
	}
	return true
}
