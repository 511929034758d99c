package experiments

import (
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
)

// further is what a reader knows of a problem's further terms, and of its values.
type further struct {
	values  *entry // the section, or nil
	lawless bool
	regimes [][]float64
	// extra says that the file has one of termKeys, and jumps that it has that one.
	extra, jumps bool
	means        []writtenMean // in an order in which each needs only earlier ones
	meanInputs   []string
	// typical has a value for each input, with which formulas can be scanned.
	typical map[string]float64
	terms   *generator.Terms
}

// termKeys are the keys of a problem that add a term to its generator.
var termKeys = []string{"inside", "exits", "jumps", "killing", "means"}

// ordinary reports whether the problem is a drift and a diffusion whose law is wanted.
func (f *further) ordinary() bool { return !f.extra && f.regimes == nil && !f.lawless }

// declareInputs gives names to the means and to the draws of the jumps.
func (r *reader) declareInputs(p *entry) {
	r.extra = slices.ContainsFunc(termKeys, func(key string) bool { return given(p.get(key)) != nil })
	r.jumps, r.typical = given(p.get("jumps")) != nil, map[string]float64{}
	for _, e := range p.get("means").fields() {
		r.declareMean(p, e)
	}
	var declared []string
	for _, jump := range jumpEntries(p) {
		for _, e := range jump.get("draw").fields() {
			if !slices.Contains(declared, e.name) {
				declared = append(declared, e.name)
				e.check(r.scope.Define(e.name, "a draw", func() (*formula.Expr, error) {
					value, _ := r.scope.Inputs(e.name, formula.Shape{})
					return value, nil
				}))
			}
		}
	}
}

// given returns e, or nil if it is empty.
func given(e *entry) *entry {
	if e == nil || e.kind == null || e.kind != scalar && e.kind != table && len(e.items) == 0 {
		return nil
	}
	return e
}

// readTerms adds the further terms to a problem whose equation was written as eq.
func (r *reader) readTerms(p *entry, problem *sde.Problem, eq writtenEquation) {
	r.terms = &generator.Terms{}
	if !r.extra && r.regimes == nil && r.values == nil {
		return
	}
	var names []string
	note := func(name string, has bool) {
		if has {
			names = append(names, name)
		}
	}
	r.requireStillRegimes(eq, problem)
	r.noteCorners(eq.drift, eq.terms.Drift)
	r.noteCorners(eq.noise, eq.terms.Noise)
	r.readRegion(p, problem)
	if killing := given(p.get("killing")); killing != nil {
		r.terms.Killing, problem.Outlets = r.readRate(killing, problem), append(problem.Outlets, generator.Killed)
	}
	for _, e := range jumpEntries(p) {
		r.readJump(e, problem)
	}
	r.readField(eq, problem)
	note(generator.InsideTerm, given(p.get("inside")) != nil)
	note(generator.ExitsTerm, given(p.get("exits")) != nil)
	note(generator.RegimesTerm, r.regimes != nil)
	note(generator.JumpsTerm, r.terms.Jumps != nil)
	note(generator.ReturnsTerm, r.terms.Returns != nil)
	note(generator.KillingTerm, r.terms.Killing != nil)
	note(generator.MeansTerm, r.means != nil)
	note(generator.FluxTerm, slices.ContainsFunc(r.means, func(m writtenMean) bool { return m.of == nil }))
	note(generator.KernelTerm, slices.ContainsFunc(r.means, func(m writtenMean) bool { return m.kernel }))
	if r.terms.Attach(problem, names); names != nil {
		r.note("terms", "%s", strings.Join(names, ", "))
	}
	r.requireLasting(p, problem)
}

// requireStillRegimes refuses a drift or a noise on a regime.
func (r *reader) requireStillRegimes(eq writtenEquation, problem *sde.Problem) {
	frozen := eq.terms.Frozen(problem.Dim())
	undriven := formula.Terms{Drift: eq.terms.Drift, Noise: eq.terms.Drift}.Frozen(problem.Dim())
	for i, values := range r.regimes {
		if blamed := map[bool]*entry{true: eq.noise, false: eq.drift}[undriven[i]]; values != nil && !frozen[i] {
			blamed.failf("%s is a regime, which only jumps change, and this gives it a %s; write a list with 0 for it", r.names[i], blamed.name)
		}
	}
}

// requireLasting refuses a stationary law of paths that end.
func (r *reader) requireLasting(p *entry, problem *sde.Problem) {
	walls := len(problem.Space.Exits())
	for k := 0; k < len(problem.Outlets) && problem.Stationary && !r.lawless; k++ {
		blamed, name := p.get("exits").get(problem.Outlets[k]), problem.Outlets[k]
		if blamed == nil {
			blamed = p.get("killing")
		}
		if r.terms.Return(walls+k) == nil {
			blamed.failf("paths end here, "+noLawRemedy+"bring them back with `jumps: [{at: %s, to: …}]`", name)
		}
	}
}

// scalar reads one number, or one condition, that may depend on the state, the time and the listed inputs.
func (r *reader) scalar(e *entry, inputs []string) *formula.Expr {
	value := r.restricted(e, inputs)
	if value.Shape().Size() != 1 {
		e.failf("expected one number, found %v; take an entry with [i], or use sum or mean", value.Shape())
	}
	return value
}

// restricted reads a formula that may use only the listed inputs.
func (r *reader) restricted(e *entry, inputs []string) *formula.Expr {
	value := r.expr(e)
	requireInputs(e, value, inputs)
	return value
}

func requireInputs(e *entry, value *formula.Expr, inputs []string) {
	for _, input := range value.Params() {
		switch name, _, _ := strings.Cut(input, "#"); {
		case slices.Contains(inputs, input):
		case name == formula.Other:
			e.failf("other(…) stands only in a formula under `means`; name that mean there, and use its name here")
		default:
			e.failf("%s cannot be used here; a draw serves only the `to` of its own jump, and a mean only the drift, the noise, "+
				"the jumps, the killing and other means", name)
		}
	}
}

// compile readies a formula of a term, which the solver then scans. It reads the means, and then the given draws.
func (r *reader) compile(e *entry, value *formula.Expr, problem *sde.Problem, draws []string) *generator.Formula {
	if value.OnTime() && problem.Stationary {
		e.failf("this depends on t, %stake t out of it", map[bool]string{true: endlessRemedy, false: noLawRemedy}[r.lawless])
	}
	f, err := generator.NewFormula(value, len(r.names), slices.Concat(r.meanInputs, draws), len(r.meanInputs))
	e.check(err)
	r.terms.Scanned = append(r.terms.Scanned, formula.Bind(r.typical).Expr(value))
	r.noteCorners(e, value)
	return f
}

func (r *reader) noteCorners(e *entry, value *formula.Expr) {
	if len(r.names) <= mostCornered {
		corners, err := r.scope.Corners(value)
		e.check(err)
		r.terms.Corners = append(r.terms.Corners, corners...)
	}
}

// mostCornered is the most coordinates, regimes included, that a mesh could have.
const mostCornered = 16

// readRate also tries it where the paths start.
func (r *reader) readRate(e *entry, problem *sde.Problem) *generator.Formula {
	const tried = 256
	value := r.scalar(e, r.meanInputs)
	rate, g := r.compile(e, value, problem, nil), generator.Of(problem)
	if _, constant := value.Constant(); constant || problem.Initial != nil && !rate.OnMeans {
		_, err := g.Rates(rate, strings.TrimSuffix(e.key(), ".rate"), g.Snap(problem.TypicalStates(tried)), 0)
		e.check(err)
	}
	return rate
}

// exitNumber returns the place of the named exit among the problem's.
func exitNumber(e *entry, name string, problem *sde.Problem) int {
	names := problem.Domain().ExitNames()
	if len(names) == 0 {
		e.failf("%q is not an exit, and the problem has none; add `absorbing` to a wall, or `exits`, or `killing`", name)
	} else if !slices.Contains(names, name) {
		e.failf("%q is not an exit; %s", name, formula.Suggest(name, names))
	}
	return slices.Index(names, name)
}
