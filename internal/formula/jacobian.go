package formula

import (
	"errors"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// Drift returns the program of the Itô drift.
func (eq *Equation) Drift() *Program { return eq.drift }

// VectorField is a smooth map f from d coordinates to d, with the derivatives that a flow along it needs.
type VectorField struct {
	// Value gives f, and Diagonal gives f and then the diagonal of its Jacobian, g.
	Value, Diagonal *Program
	// Adjoint gives f, g and then the gradient of w·(f, g). [Machine.RunWith] takes the 2d weights w.
	Adjoint *Program
}

var errCorner = errors.New("the formula has a corner or a jump")

// NewVectorField differentiates a program from dim coordinates to as many.
func NewVectorField(dim int, p *Program) (v VectorField, err error) {
	if slices.ContainsFunc(p.steps, func(s step) bool {
		return s.onPoint && (s.op == opMax || s.op == opMin || s.op == opChain || s.op == opTable ||
			slices.Contains([]string{"abs", "step", "sign", "floor", "ceil"}, s.name))
	}) {
		return v, errCorner
	}
	err = Build(dim, func(a Algebra) {
		wanted := make([]partial, dim)
		for i := range wanted {
			wanted[i] = partial{int32(i), int32(i)}
		}
		f := a.At(p, a.State)
		both := a.Concat(f, a.g.expand(newDifferentiator(a.g, dim).derivatives(f, wanted), vector(dim)))
		weights := a.g.make(Expr{op: opOperand, shape: vector(2 * dim), onPoint: true})
		v = VectorField{Compile(f), Compile(both), Compile(a.Concat(both, a.Gradient(a.Mul(weights, both))))}
	})
	return v, err
}

// RunWith is Run for a program that takes a second batch.
func (m *Machine) RunWith(out, x, operand sde.Batch, t float64) { m.run(out, x, operand, t) }

// Size returns the operations that the program takes for a point, a row of a sparse matrix counting for each
// of its terms and a dense product for an eighth of them. It also returns the size of its largest array.
func (p *Program) Size() (operations, widest int) {
	for _, i := range p.moved {
		s := p.steps[i]
		operations, widest = operations+s.size()*max(s.inner, 1), max(widest, s.size()*max(s.inner, 1))
		if m := s.matrix; m != nil && m.dense != nil {
			operations += len(m.dense) / 8
		} else if m != nil {
			operations, widest = operations+max(len(m.index)-s.size(), 0), max(widest, len(m.index))
		}
	}
	return operations, widest
}
