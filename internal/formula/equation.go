package formula

import (
	"fmt"
	"sync"

	"github.com/apfrm/apfrm/internal/sde"
)

// Terms are the coefficients of dX = f dt + G dW as the user wrote them.
type Terms struct {
	Drift *Expr
	// Noise is G, or D = GGᵀ/2 if Diffusion is set. A number or a vector stands for a diagonal matrix.
	Noise        *Expr
	Diffusion    bool
	Stratonovich bool
}

// Equation is an [sde.Equation] made of formulas.
type Equation struct {
	terms                              Terms // as written
	dim, sources                       int
	drift, velocity, diffuse, diagonal *Program
	kick                               *Program // nil: G is a square root of the core
	scale, core                        *Program // as in noise
	// fixed returns the factorised core. It is nil unless the core is constant.
	fixed func() *cholesky
}

// CheckVector returns an error unless e has a value for each of dim coordinates, or one for all.
func CheckVector(e *Expr, dim int) error {
	if e.shape.IsNumber() || e.shape == vector(dim) {
		return nil
	}
	if e.shape == matrixShape(dim, dim) {
		return fmt.Errorf("this is %v, but the state has dimension %d; write dot(A, x) or A@x for a product, since * works entry by entry", e.shape, dim)
	}
	if e.shape.Cols > 0 && e.size() == dim {
		return fmt.Errorf("this is %v, but the state has dimension %d; make it a vector with ravel(…)", e.shape, dim)
	}
	return fmt.Errorf("this is %v, but the state has dimension %d; give one entry for each coordinate, or one number for all", e.shape, dim)
}

// Equation differentiates and compiles the terms. The drift must have passed [CheckVector], so an
// error is about the noise.
func (s *Scope) Equation(terms Terms) (eq *Equation, err error) {
	defer catch(&err)
	g, dim := s.g, s.state.size()
	checkNoise(terms, dim)
	defer func(before bool) { g.kernels = before }(g.kernels)
	g.kernels = true // no param comes of this
	n := newDifferentiator(g, dim).describe(terms, dim)
	drift := terms.Drift
	if terms.Stratonovich {
		if n.correction == nil {
			failf("a full D that depends on the state does not determine a Stratonovich equation; give G under noise instead")
		}
		drift = g.add(drift, n.correction)
	}
	operand := func(size int) *Expr { return g.make(Expr{op: opOperand, shape: vector(size), onPoint: true}) }
	compile := func(e *Expr) *Program { return Compile(g.expand(e, vector(dim))) }
	diffused := n.diffuse(operand(dim))
	eq = &Equation{
		terms: terms, dim: dim, sources: n.sources, drift: compile(drift), diffuse: compile(diffused), diagonal: compile(n.diagonal),
		velocity: compile(g.sub(g.sub(drift, n.divergence), diffused)),
	}
	if n.kick != nil {
		eq.kick = compile(n.kick(operand(n.sources)))
	}
	if n.scale != nil {
		eq.scale = compile(n.scale)
	}
	if n.core != nil {
		eq.core = Compile(n.core)
	}
	eq.factoriseCore()
	return eq, nil
}

// factoriseCore sets fixed, if the core is constant.
func (eq *Equation) factoriseCore() {
	if eq.core == nil || eq.core.result().op != opConstant {
		return
	}
	eq.fixed = sync.OnceValue(func() *cholesky {
		c := newCholesky(eq.dim)
		c.factorise(eq.core.result().values, 1)
		return c
	})
}

// checkNoise fails unless the noise has a shape that suits the state.
func checkNoise(terms Terms, dim int) {
	switch s := terms.Noise.shape; {
	case !s.IsMatrix():
		if err := CheckVector(terms.Noise, dim); err != nil {
			panic(failure{err})
		}
	case terms.Diffusion && s != matrixShape(dim, dim):
		failf("this is %v, but D must be %d×%d; give a row and a column for each coordinate", s, dim, dim)
	case s.Rows != dim:
		failf("this is %v, but the state has dimension %d; give a row for each coordinate and a column for each noise", s, dim)
	case s.Cols > maxSources:
		failf("there are %d noises and the limit is %d; give D = GGᵀ/2 under diffusion instead", s.Cols, maxSources)
	}
}

// describe finds the cheapest form that the noise has.
func (d *differentiator) describe(terms Terms, dim int) noise {
	e := terms.Noise
	if e.shape.IsMatrix() {
		switch f, ok := d.factor(e); {
		case ok && f.base == nil:
			e = f.scale
		case e.size() == 1:
			e = d.diag(e)
		case terms.Diffusion:
			return d.matrixDiffusion(e)
		case ok:
			return d.factoredNoise(f)
		default:
			return d.generalNoise(e)
		}
	}
	if terms.Diffusion {
		return d.diagonalNoise(d.call("sqrt", d.scale(2, e)), e, dim)
	}
	return d.diagonalNoise(e, d.scale(0.5, d.square(e)), dim)
}

// Dims returns the number of coordinates and of independent noises.
func (eq *Equation) Dims() (d, m int) { return eq.dim, eq.sources }

// NewEvaluator returns an evaluator with scratch space of its own.
func (eq *Equation) NewEvaluator() sde.Evaluator {
	machine := func(p *Program) *Machine {
		if p == nil {
			return nil
		}
		return p.NewMachine()
	}
	return &evaluator{
		eq: eq, drift: machine(eq.drift), velocity: machine(eq.velocity), diffuse: machine(eq.diffuse),
		diagonal: machine(eq.diagonal), kick: machine(eq.kick), scale: machine(eq.scale), core: machine(eq.core),
	}
}
