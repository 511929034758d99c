package formula

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Some names stand for numbers that only a solver knows, such as a mean under the law or a random draw. They are Params,
// and become further entries of the state, or curves in time.

// Inputs returns an array whose entries are Params, and their names.
func (s *Scope) Inputs(name string, shape Shape) (e *Expr, names []string) {
	names = InputNames(name, shape.Size())
	parts := make([]*Expr, len(names))
	for k, own := range names {
		parts[k] = s.Param(own)
	}
	if shape.IsNumber() {
		return parts[0], names
	}
	return s.g.concat(parts, shape), names
}

// InputNames returns the names that Inputs gives to the entries of an array.
func InputNames(name string, size int) (names []string) {
	for k := range size {
		names = append(names, fmt.Sprintf("%s#%d", name, k))
	}
	return names
}

// Other names the inputs that hold an independent copy of the state.
const Other = "other()"

// other is other(x): its argument at an independent copy of the state.
func (c call) other() *Expr {
	state, arg := c.scope.state, c.arg(0)
	copied, _ := c.scope.Inputs(Other, state.shape)
	return Algebra{c.graph, state}.rewrite(Compile(arg), func(leaf *Expr) *Expr {
		return map[op]*Expr{opState: copied}[leaf.op]
	})
}

// Params returns the names of the Params in e.
func (e *Expr) Params() (names []string) {
	for _, s := range Compile(e).steps {
		if s.op == opParam {
			names = append(names, s.name)
		}
	}
	return names
}

// Widen compiles e for a longer state: its own dim coordinates, and then the named Params, which must include all of its own.
func Widen(e *Expr, dim int, inputs []string) (*Program, error) { return Compile(e).widen(dim, inputs) }

func (p *Program) widen(dim int, inputs []string) (wide *Program, err error) {
	if p == nil || !p.result().onParam {
		return p, nil
	}
	err = Build(dim+len(inputs), func(a Algebra) {
		wide = Compile(a.rewrite(p, func(leaf *Expr) *Expr {
			switch leaf.op {
			case opState:
				return a.Select(a.State, num.UpTo(dim))
			case opParam:
				return a.g.index(a.State, dim+slices.Index(inputs, leaf.name))
			}
			return nil
		}))
	})
	return wide, err
}

func (eq *Equation) programs() []**Program {
	return []**Program{&eq.drift, &eq.velocity, &eq.diffuse, &eq.diagonal, &eq.kick, &eq.scale, &eq.core}
}

// Wide is an equation whose Params are further entries of the state.
type Wide struct{ eq Equation }

// Widen is the function Widen for an equation.
func (eq *Equation) Widen(inputs []string) (w *Wide, err error) {
	if eq.kick == nil && eq.core != nil && eq.core.result().onParam {
		return nil, fmt.Errorf("a full D cannot depend on a mean; give G under noise instead")
	}
	w = &Wide{*eq}
	for _, program := range w.eq.programs() {
		if *program, err = (*program).widen(eq.dim, inputs); err != nil {
			return nil, err
		}
	}
	return w, nil
}

// With returns the equation whose inputs come from extend, which returns the points x with those entries added.
func (w *Wide) With(extend func(x sde.Batch, t float64) sde.Batch) sde.Equation {
	return extended{w, extend}
}

type extended struct {
	*Wide
	extend func(x sde.Batch, t float64) sde.Batch
}

func (e extended) Dims() (d, m int) { return e.eq.Dims() }

func (e extended) NewEvaluator() sde.Evaluator { return extendedEvaluator{e, e.eq.NewEvaluator()} }

type extendedEvaluator struct {
	extended
	sde.Evaluator // whose InverseNorm does not know the inputs
}

func (e extendedEvaluator) Drift(f, x sde.Batch, t float64) { e.Evaluator.Drift(f, e.extend(x, t), t) }

func (e extendedEvaluator) Noise(dx, x, w sde.Batch, t float64) {
	if e.eq.terms.Noise.onParam {
		x = e.extend(x, t)
	}
	e.Evaluator.Noise(dx, x, w, t)
}

func (e extendedEvaluator) Velocity(v, x, s sde.Batch, t float64) {
	e.Evaluator.Velocity(v, e.extend(x, t), s, t)
}

func (e extendedEvaluator) Diffuse(out, x, s sde.Batch, t float64) {
	if e.eq.terms.Noise.onParam {
		x = e.extend(x, t)
	}
	e.Evaluator.Diffuse(out, x, s, t)
}

func (e extendedEvaluator) DiffusionDiagonal(out, x sde.Batch, t float64) {
	if e.eq.terms.Noise.onParam {
		x = e.extend(x, t)
	}
	e.Evaluator.DiffusionDiagonal(out, x, t)
}

// Along returns the equation whose named Params are the entries of a vector that curves builds from the time.
func (eq *Equation) Along(inputs []string, curves func(a Algebra, t *Expr) *Expr) (along *Equation, err error) {
	s := NewScope(eq.dim)
	terms := eq.terms
	if err := func() (err error) {
		defer catch(&err)
		a := Algebra{s.g, s.state}
		values := curves(a, s.lookup("t"))
		replace := func(leaf *Expr) *Expr {
			if leaf.op != opParam {
				return nil
			}
			return a.g.index(values, slices.Index(inputs, leaf.name))
		}
		terms.Drift, terms.Noise = a.rewrite(Compile(terms.Drift), replace), a.rewrite(Compile(terms.Noise), replace)
		return nil
	}(); err != nil {
		return nil, err
	}
	return s.Equation(terms)
}

// Entries returns each of so many entries of e as a number. If e has only one, it stands for all.
func (s *Scope) Entries(e *Expr, count int) (entries []*Expr) {
	for i := range count {
		entries = append(entries, s.g.entry(e, i))
	}
	return entries
}
