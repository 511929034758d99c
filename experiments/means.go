package experiments

import (
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// writtenMean is a mean with the entry that it came from.
type writtenMean struct {
	*entry
	of     *formula.Expr // nil for a flux
	kernel bool
	inputs []string
}

// declareMean names a mean. Its formula is read at its first use, so one that depends on itself is a circular definition.
func (r *reader) declareMean(p, e *entry) {
	e.check(r.scope.Define(e.name, "a mean", func() (value *formula.Expr, err error) {
		defer catch(&err)
		m, shape := writtenMean{entry: e}, formula.Shape{}
		if !r.namesExit(p, e.text) {
			m.of = r.expr(e)
			shape, m.kernel = m.of.Shape(), slices.ContainsFunc(m.of.Params(), func(name string) bool { return strings.HasPrefix(name, formula.Other) })
		}
		value, m.inputs = r.scope.Inputs(e.name, shape)
		r.means, r.meanInputs = append(r.means, m), append(r.meanInputs, m.inputs...)
		return value, nil
	}))
}

// namesExit reports whether a word has the form of an exit's name, and is no other name of the problem.
func (r *reader) namesExit(p *entry, word string) bool {
	wall := slices.ContainsFunc(r.names, func(name string) bool { return word == name+"_low" || word == name+"_high" })
	taken := p.get("params").get(word) != nil || p.get("define").get(word) != nil
	return !taken && (wall || word == generator.Killed || p.get("exits").get(word) != nil)
}

// bindMeans returns the equation with the means that its start has, which is all that can be tried before it is solved.
func (r *reader) bindMeans(p *entry, eq writtenEquation) writtenEquation {
	const draws = 256
	for _, e := range p.get("means").fields() {
		_, err := r.scope.Lookup(e.name)
		e.check(err)
	}
	requireInputs(eq.drift, eq.terms.Drift, r.meanInputs)
	if requireInputs(eq.noise, eq.terms.Noise, r.meanInputs); r.means == nil {
		return eq
	}
	trial, free := *r, eq // only to find the start
	one, _ := r.scope.Array(formula.Shape{}, []float64{1})
	free.terms = formula.Terms{Drift: one, Noise: one}
	free.Equation, _ = r.scope.Equation(free.terms)
	start := trial.readConditions(p, free)
	x := generator.Of(start).Snap(start.TypicalStates(draws))
	pairs := generator.Stack(x, x.Dim)
	for k := range x.Data {
		pairs.Data[len(x.Data)+k] = x.Data[k/x.N*x.N+(k+1)%x.N]
	}
	for _, m := range r.means {
		if m.of == nil {
			continue
		}
		of, at := formula.Bind(r.typical).Expr(m.of), x
		if requireInputs(m.entry, m.of, slices.Concat(r.meanInputs, r.otherInputs())); m.kernel {
			of, at = r.plainKernel(m), pairs
		}
		f, err := generator.NewFormula(of, x.Dim, r.otherInputs(), 0)
		m.check(err)
		values := f.At(at, 0)
		for k, input := range m.inputs {
			if r.typical[input] = stat.Mean(values.Coord(k), nil); !num.Finite(r.typical[input]) && start.Initial != nil && !m.kernel {
				m.failf("this is NaN or infinite where the paths start; %s", undefined)
			} else if !num.Finite(r.typical[input]) {
				r.typical[input] = 0
			}
		}
	}
	binding := formula.Bind(r.typical)
	eq.Equation, eq.terms = binding.Equation(eq.Equation), binding.Terms(eq.terms)
	return eq
}

func (r *reader) otherInputs() []string { return formula.InputNames(formula.Other, len(r.names)) }

// plainKernel returns a kernel's formula, which may depend on the two copies alone.
func (r *reader) plainKernel(m writtenMean) *formula.Expr {
	if m.of.OnTime() || slices.ContainsFunc(m.of.Params(), func(name string) bool { return slices.Contains(r.meanInputs, name) }) {
		m.failf("a formula with other(…) cannot depend on t or on a mean; take that factor out, to where this mean is used")
	}
	return m.of
}

// readField completes the means, once the problem's exits are known. eq still has them as inputs.
func (r *reader) readField(eq writtenEquation, problem *sde.Problem) {
	if r.means == nil {
		return
	}
	field := &generator.Field{Inputs: r.meanInputs, Open: eq.Equation}
	var err error
	field.Wide, err = eq.Widen(r.meanInputs)
	eq.noise.check(err)
	for _, m := range r.means {
		mean := generator.Mean{Name: m.name, First: slices.Index(r.meanInputs, m.inputs[0]), Size: len(m.inputs), Kernel: m.kernel}
		switch {
		case m.of == nil:
			mean.Exit = exitNumber(m.entry, m.text, problem)
		case m.kernel && slices.ContainsFunc(problem.Space.Edges(), func(edge sde.Edge) bool { return edge.Moves }):
			m.failf("a formula with other(…) cannot go with a wall that moves; change to coordinates in which the wall stands still")
		case m.kernel:
			mean.Of, err = generator.NewFormula(m.of, len(r.names), r.otherInputs(), 0)
			m.check(err)
			field.KernelInNoise = field.KernelInNoise || slices.ContainsFunc(eq.terms.Noise.Params(), func(name string) bool { return slices.Contains(m.inputs, name) })
		default:
			mean.Of = r.compile(m.entry, m.of, problem, nil)
		}
		field.Means = append(field.Means, mean)
	}
	r.terms.Field = field
}

// MeanFormula returns what to ask a solution for in place of a mean's name: its formula, or its exit. Any other text stays as it is.
func (e *Experiment) MeanFormula(text string) string {
	if mean := e.tree.get("means").get(text); mean != nil && mean.kind == scalar {
		return mean.text
	}
	return text
}
