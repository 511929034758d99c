package experiments

import (
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// jumpEntries returns those of a problem. One may stand alone, without a list.
func jumpEntries(p *entry) []*entry {
	if e := given(p.get("jumps")); e != nil {
		return e.each()
	}
	return nil
}

// returnsFrom reports whether some jump is written to start at the named exit.
func returnsFrom(p *entry, exit string) bool {
	return slices.ContainsFunc(jumpEntries(p), func(e *entry) bool { return e.get("at") != nil && e.get("at").text == exit })
}

func (r *reader) readJump(e *entry, problem *sde.Problem) {
	if e.kind != mapping {
		e.failf("expected a jump, found %s; write it as {rate: 1, to: {x: x + 1}}", e.describe())
	}
	e.allow("rate", "at", "draw", "to", "after")
	j := &generator.Jump{Place: e.key()}
	r.readLanding(e.need("to", "{x: x + 1}"), j, problem, r.readDraws(e.get("draw"), j))
	cause := e.either("rate", "at", "how often paths jump, or the exit from which they come back")
	if cause.name == "rate" {
		if e.get("after") != nil {
			e.get("after").failf("only paths that come back from an exit can wait; to wait after a jump, make it `killing` and add {at: killed, after: …}")
		}
		j.Rate, r.terms.Jumps = r.readRate(cause, problem), append(r.terms.Jumps, j)
	} else {
		if j.Exit = exitNumber(cause, cause.text, problem); r.terms.Return(j.Exit) != nil {
			cause.failf("another jump already brings paths back from %s; choose between places with a draw and where(…)", cause.text)
		}
		if after := e.get("after"); after != nil {
			if j.Wait = r.number(after); j.Wait < 0 {
				after.failf("%g is negative; give the time for which a path waits", j.Wait)
			}
		}
		r.terms.Returns = append(r.terms.Returns, j)
	}
	r.refuseAtom(e, j, problem)
}

// readDraws returns their names as inputs.
func (r *reader) readDraws(e *entry, j *generator.Jump) (inputs []string) {
	const most = 3
	names := r.names
	defer func() { r.names = names }()
	for k, item := range e.fields() {
		if k == most {
			item.failf("a jump takes at most %d draws; split it, or combine some of them into one", most)
		}
		r.names = []string{item.name}
		law := item.law()
		if law.name == "point" {
			law.failf("a draw from a point is a number; make it a param")
		}
		density, err := r.readLaw(law, make(sde.Space, 1)).Prepare()
		law.check(err)
		input := formula.InputNames(item.name, 1)[0]
		j.Draws, inputs = append(j.Draws, density), append(inputs, input)
		r.typical[input] = num.Bisect(func(x float64) bool { return density.MassBelow(0, x) >= 0.5 })
	}
	return inputs
}

// readLanding reads `to`, whose keys are coordinates, or x for the whole of a state that is a vector.
func (r *reader) readLanding(e *entry, j *generator.Jump, problem *sde.Problem, draws []string) {
	if e.kind != mapping {
		e.failf("expected coordinates with their new values, found %s; write {%s: …}", e.describe(), r.names[0])
	}
	inputs, entries := slices.Concat(r.meanInputs, draws), make([]*formula.Expr, len(r.names))
	if whole := e.get("x"); whole != nil && !slices.Contains(r.names, "x") && r.names[0] == "x0" && len(e.items) == 1 {
		value := r.restricted(whole, inputs)
		whole.check(formula.CheckVector(value, len(r.names)))
		entries = r.scope.Entries(value, len(r.names))
	} else {
		e.allow(r.names...)
	}
	for i, name := range r.names {
		if item := e.get(name); item != nil {
			entries[i] = r.scope.Entries(r.scalar(item, inputs), 1)[0]
		} else if entries[i] == nil {
			entries[i], _ = r.scope.Lookup(name)
		}
		continuous := func(i int) bool { return problem.Domain().Regime(i) == nil }
		j.Fixed = append(j.Fixed, !entries[i].OnParam() && !entries[i].OnTime() && !slices.ContainsFunc(r.scope.Coordinates(entries[i]), continuous))
	}
	all, err := r.scope.List(entries)
	e.check(err)
	j.To = r.compile(e, all, problem, draws)
}

// refuseAtom fails if a jump takes paths to one point, and nothing but another jump moves them from there.
func (r *reader) refuseAtom(e *entry, j *generator.Jump, problem *sde.Problem) {
	g := generator.Of(problem)
	if r.lawless || slices.ContainsFunc(g.Continuous, func(i int) bool { return !j.Fixed[i] }) || !formula.Noiseless(problem) {
		return
	}
	point := j.To.At(generator.Stack(g.Snap(problem.TypicalStates(1)), len(r.meanInputs)+len(j.Draws)), 0)
	drift := point.Clone()
	problem.Equation.NewEvaluator().Drift(drift, point, problem.Horizon/2)
	if slices.Max(num.Absolute(drift.Data)) == 0 {
		e.failf("paths stay at %.6g after this jump, where there is no drift or noise, so the law has an atom and no density; "+
			"jump to a law, with a draw, or add some noise", point.Data)
	}
}
