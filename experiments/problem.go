package experiments

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tensor"
)

// problemKeys are those of a problem written as formulas, in the order they are written out.
var problemKeys = []string{
	"state", "dim", "params", "define", "drift", "potential", "noise", "diffusion", "calculus", "support",
	"inside", "exits", "jumps", "killing", "means", "initial", "horizon",
}

// columns are the names in a run's tables that a coordinate cannot share.
var columns = []string{"t", "sample", "log_density"}

// readProblem reads a problem written as formulas, and writes its defaults into p. It also returns
// the values of the parameters.
func (r *reader) readProblem(p *entry) (*sde.Problem, map[string]any) {
	for _, field := range p.fields() {
		field.refuseBoundary(field.name)
	}
	p.allow(append(slices.Clone(problemKeys), "family")...)
	r.readState(p.either("state", "dim", "names such as `state: [x, v]`, or the length of the vector x"))
	r.declareInputs(p)
	params := r.readNames(p.get("params"), p.get("define"))

	written := r.readCoefficients(p)
	eq := r.bindMeans(p, written)
	problem := r.readConditions(p, eq)
	r.readTerms(p, problem, written)
	if warning := r.scope.ShortTable(problem.Horizon); warning != "" && !problem.Stationary {
		r.warnf(p.get("horizon"), "%s", warning)
	}
	if problem.Stationary && !problem.Space.Has(sde.Walled) && r.ordinary() { // a wall may change what the equation does not
		r.refuseConserved(p.get("horizon"), problem, num.UpTo(problem.Dim()), problem.TypicalStates(1).Data)
	}
	r.checkEdges(p.get("support"), problem)
	r.explain(problem, eq.terms, eq.drift, eq.noise, params)
	p.put("calculus", word(eq.calculus))
	if !problem.Space.Has(sde.Walled, sde.Periodic) && r.regimes == nil {
		p.put("support", supportEntry(problem.Space))
	}
	if r.ordinary() {
		addImpliedWalls(problem, eq.terms)
	}
	return problem, params
}

// writtenEquation is an equation with the entries that it came from.
type writtenEquation struct {
	*formula.Equation
	terms        formula.Terms
	drift, noise *entry
	calculus     string
}

func (r *reader) readCoefficients(p *entry) writtenEquation {
	eq := writtenEquation{drift: r.driftEntry(p), noise: p.either("noise", "diffusion", "G, or D = GGᵀ/2"), calculus: "ito"}
	eq.terms = formula.Terms{Drift: r.expr(eq.drift), Noise: r.expr(eq.noise), Diffusion: eq.noise.name == "diffusion"}
	eq.drift.check(formula.CheckVector(eq.terms.Drift, len(r.names)))
	if given := p.get("calculus"); given != nil {
		given.text = strings.NewReplacer("ô", "o", "ō", "o").Replace(given.text)
		eq.calculus = given.word("ito", "stratonovich")
	}
	eq.terms.Stratonovich = eq.calculus == "stratonovich"
	var err error
	eq.Equation, err = r.scope.Equation(eq.terms)
	eq.noise.check(err)
	return eq
}

// readConditions returns the problem of an equation: it reads the horizon, the support and the start.
func (r *reader) readConditions(p *entry, eq writtenEquation) *sde.Problem {
	problem := &sde.Problem{Names: r.names, Equation: eq.Equation}
	switch horizon := p.need("horizon", "2"); {
	case strings.EqualFold(horizon.text, "stationary"):
		problem.Stationary, horizon.text = true, "stationary"
	case isInfinite(horizon.text):
		problem.Stationary, horizon.text = true, infinite
		r.requireEndless(horizon)
	default:
		if problem.Horizon = r.positive(horizon); r.values == nil {
			p.need("initial", "{normal: {mean: 0, std: 1}}")
		}
	}
	r.lawless = p.get("horizon").text == infinite || p.get("initial") == nil && !problem.Stationary
	problem.Space = r.readSupport(p.get("support"), problem.Horizon)
	problem.Regimes = r.regimes
	probe := probe{problem, eq.terms, eq.drift, eq.noise}
	probe.requireAutonomous(p)
	r.readStart(p.get("initial"), problem, probe)
	probe.requirePeriodic()
	return problem
}

// addImpliedWalls puts walls where the law has edges that the file does not name.
func addImpliedWalls(problem *sde.Problem, terms formula.Terms) {
	if problem.Dim() <= mesh.MostDimensions && !problem.Stationary {
		wallFrozen(problem, terms.Frozen(problem.Dim()))
	}
	if problem.Dim() <= tensor.MostDimensions {
		problem.Space = problem.WithWallsAtZero()
	}
}

// driftEntry returns the drift, or the entry of a potential U with the formula of f = −∇U.
func (r *reader) driftEntry(p *entry) *entry {
	if p.get("potential") == nil {
		return p.need("drift", "[x - x^3]")
	}
	potential := *p.either("drift", "potential", "f, or U for f = −∇U")
	if potential.kind != scalar {
		potential.failf("expected one formula, found %s; write U, such as (x^2 - 1)^2 + y^2, or give a list under `drift`", potential.describe())
	}
	_, err := r.scope.Parse(potential.text) // so that a mistake is shown in the user's own text
	potential.check(err)
	r.scope.TakeWarnings()
	potential.text = "-grad(" + potential.text + ")"
	return &potential
}

// readState names the coordinates and starts the scope.
func (r *reader) readState(e *entry) {
	if e.name == "dim" {
		r.nameVector(e, r.dimension(e))
		return
	}
	items := e.each()
	if len(items) == 0 || len(items) > maxDim {
		e.failf("there are %d coordinates; name from 1 to %d", len(items), maxDim)
	}
	r.scope, r.names = formula.NewScope(len(items)), nil
	for i, item := range items {
		if item.kind != scalar || strings.Contains(item.text, ",") {
			item.failf("expected a name, found %s; write `state: [x, v]`", item.describe())
		}
		item.check(r.scope.NameCoordinate(item.text, i))
		if slices.Contains(columns, item.text) {
			item.failf("%q is a column of the results; choose another name", item.text)
		}
		r.names = append(r.names, item.text)
	}
}

func (r *reader) dimension(e *entry) int {
	r.scope = formula.NewScope(1)
	return r.integer(e, 1, maxDim)
}

// nameVector calls the state x, and its coordinates x0, x1, ….
func (r *reader) nameVector(e *entry, dim int) {
	r.scope, r.names = formula.NewScope(dim), make([]string, dim)
	e.check(r.scope.NameState("x"))
	for i := range r.names {
		r.names[i] = fmt.Sprintf("x%d", i)
		e.check(r.scope.NameCoordinate(r.names[i], i))
	}
}

// readNames adds the parameters and definitions to the scope, checks them all, and returns the
// values of the parameters.
func (r *reader) readNames(params, definitions *entry) map[string]any {
	const most = 10_000
	all := slices.Concat(params.fields(), definitions.fields())
	if len(all) > most {
		all[most].failf("params and define pass the limit of %d names; gather numbers into vectors", most)
	}
	for _, e := range all {
		what := "a definition"
		if e.parent == params {
			what = "a parameter"
		}
		e.check(r.scope.Define(e.name, what, func() (value *formula.Expr, err error) {
			defer catch(&err)
			if e.parent == params && slices.Contains(r.variables, e.name) {
				return r.scope.Param(e.name), nil
			}
			return r.expr(e), nil
		}))
	}
	r.warnOfLookalikes(all)
	if r.source.kernels {
		r.scope.UseKernels()
	}
	values := map[string]any{}
	for _, e := range all {
		value, err := r.scope.Lookup(e.name)
		e.check(err)
		if e.parent != params || value.OnParam() {
			continue
		}
		switch numbers, ok := value.Constant(); {
		case !ok:
			e.failf("a parameter cannot depend on the state or on t; move it under define")
		case len(value.Shape().Axes()) > 2:
			values[e.name] = map[string]any{"axes": value.Shape().Axes(), "entries": numbers}
		case value.Shape().IsNumber():
			values[e.name] = numbers[0]
		case value.Shape().IsMatrix():
			values[e.name] = slices.Collect(slices.Chunk(numbers, value.Shape().Cols))
		default:
			values[e.name] = numbers
		}
	}
	return values
}
