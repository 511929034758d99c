package energy

import (
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// Chart builds formulas in the coordinates z, which are the logarithms of the positive coordinates.
type Chart struct {
	formula.Algebra
	problem *sde.Problem
	// log is one for a positive coordinate and zero for any other, and plain is the reverse.
	log, plain *formula.Expr
}

// Build is formula.Build with the chart of a problem, whose equation must be a *formula.Equation.
func Build(p *sde.Problem, do func(c Chart)) error {
	return formula.Build(p.Dim(), func(a formula.Algebra) {
		log := make([]float64, p.Dim())
		for i := range log {
			if p.Space.Charted(i) {
				log[i] = 1
			}
		}
		c := Chart{Algebra: a, problem: p, log: a.Constant(log...)}
		c.plain = a.Sub(a.Constant(1), c.log)
		do(c)
	})
}

func (c Chart) equation() *formula.Equation { return c.problem.Equation.(*formula.Equation) }

// in returns z for the user's point x, with each angle brought into its period.
func (c Chart) in(x *formula.Expr) *formula.Expr {
	d := c.problem.Dim()
	lows, periods, turns := make([]float64, d), make([]float64, d), make([]float64, d)
	for i, coordinate := range c.problem.Space {
		if low, high := coordinate.Bounds(0); coordinate.Kind == sde.Periodic {
			lows[i], periods[i], turns[i] = low, high-low, 1/(high-low)
		}
	}
	if slices.Max(periods) > 0 {
		x = c.Sub(x, c.Mul(c.Constant(periods...), c.Call("floor", c.Mul(c.Sub(x, c.Constant(lows...)), c.Constant(turns...)))))
	}
	return c.Add(c.Call("log", c.Add(c.Mul(c.log, x), c.plain)), c.Mul(c.plain, x))
}

// out returns the user's point x, and dx/dz.
func (c Chart) out(z *formula.Expr) (x, slope *formula.Expr) {
	slope = c.Call("exp", c.Mul(c.log, z))
	return c.Add(c.Mul(c.log, slope), c.Mul(c.plain, z)), slope
}

// Flow returns the velocity of probability in z, f − ∇·D − D·s, for a density of z whose score is s.
func (c Chart) Flow(z, s *formula.Expr) *formula.Expr {
	x, slope := c.out(z)
	return c.Div(c.Velocity(c.equation(), x, c.Div(c.Sub(s, c.log), slope)), slope)
}

// Diffusion returns the diagonal of D in z.
func (c Chart) Diffusion(z *formula.Expr) *formula.Expr {
	x, slope := c.out(z)
	return c.Div(c.DiffusionDiagonal(c.equation(), x), c.Mul(slope, slope))
}

// Formulas are a density of the user's coordinates, up to a constant, with its score and the velocity
// of its current.
type Formulas struct{ LogDensity, Score, Velocity *formula.Program }

// FromChart returns the formulas of a density whose logarithm and score are given in z.
func FromChart(p *sde.Problem, logDensity, score *formula.Program) (f Formulas, err error) {
	err = Build(p, func(c Chart) {
		z := c.in(c.State)
		s := c.Div(c.Sub(c.At(score, z), c.log), c.Add(c.Mul(c.log, c.State), c.plain))
		f = Formulas{
			formula.Compile(c.Sub(c.At(logDensity, z), c.Sum(c.Mul(c.log, z)))), formula.Compile(s),
			formula.Compile(c.Velocity(c.equation(), c.State, s)),
		}
	})
	return f, err
}

// Evaluate returns the values of a program that has the given number of entries.
func Evaluate(p *formula.Program, size int, x sde.Batch) sde.Batch {
	out := sde.NewBatch(size, x.N)
	p.NewMachine().Run(out, x, 0)
	return out
}
