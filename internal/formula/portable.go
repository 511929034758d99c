package formula

import "github.com/apfrm/apfrm/internal/sde"

// Portable is a program that a model file can hold. Its description is JSON, and its numbers are an array beside that.
type Portable struct {
	*Program `json:"-"`
	Nodes    []Node    `json:"nodes"`
	Numbers  []float64 `json:"-"`
}

// NewPortable returns the program that build makes of a state of the given size.
func NewPortable(size int, build func(a Algebra) *Expr) (p Portable, err error) {
	if err = Build(size, func(a Algebra) { p.Program = Compile(build(a)) }); err == nil {
		p.Nodes, p.Numbers = p.Store()
	}
	return p, err
}

// Restore compiles what was read from a file, as a program from size entries to results.
func (p *Portable) Restore(size, results int) (err error) {
	p.Program, err = Restore(size, results, p.Nodes, p.Numbers)
	return err
}

// HasFormulas reports whether ProbabilityFlow can state the equation of a problem.
func HasFormulas(p *sde.Problem) bool {
	whole, _, _ := p.Unrestricted()
	_, ok := whole.Equation.(*Equation)
	return ok
}

// Noiseless reports whether the formulas, of a problem that HasFormulas, show that it has no noise.
func Noiseless(p *sde.Problem) bool {
	whole, block, _ := p.Unrestricted()
	diffusion, err := NewPortable(whole.Dim(), func(a Algebra) *Expr {
		return a.Select(a.DiffusionDiagonal(whole.Equation.(*Equation), a.State), block)
	})
	return err == nil && diffusion.Vanishes(nil)
}

// ProbabilityFlow returns f − ∇·D − D·s at the point x, for a problem that may be a block of another and that
// HasFormulas.
func (a Algebra) ProbabilityFlow(p *sde.Problem, x, s *Expr) *Expr {
	whole, block, rest := p.Unrestricted()
	places := make([]int, len(rest))
	for i := range places {
		places[i] = len(block) + i
	}
	for k, i := range block {
		places[i] = k
	}
	embed := func(v *Expr, others []float64) *Expr {
		if len(block) == len(rest) {
			return a.Select(v, places)
		}
		return a.Select(a.Concat(v, a.Constant(others...)), places)
	}
	return a.Select(a.Velocity(whole.Equation.(*Equation), embed(x, rest), embed(s, make([]float64, len(rest)))), block)
}

// RunAt is Run for points that each have a time of their own.
func (m *Machine) RunAt(out, x sde.Batch, t []float64) {
	var part, result sde.Batch
	for from, to := 0, 0; from < x.N; from = to {
		for to = from + 1; to < x.N && t[to] == t[from]; to++ {
		}
		part.Resize(x.Dim, to-from)
		result.Resize(out.Dim, to-from)
		part.CopyPoints(0, x, from, part.N)
		m.Run(result, part, t[from])
		out.CopyPoints(from, result, 0, part.N)
	}
}
