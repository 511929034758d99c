package experiments

import (
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
)

// infinite is the horizon of paths that are followed until they end.
const infinite = "infinite"

func isInfinite(text string) bool {
	return slices.Contains([]string{infinite, "infinity", "inf", ".inf"}, strings.ToLower(text))
}

// requireEndless refuses an infinite horizon that serves no value.
func (r *reader) requireEndless(horizon *entry) {
	if r.values == nil {
		horizon.failf("an infinite horizon serves values; add `values: {time: {running: 1}}`, or write `stationary` for the law that paths settle into")
	}
}

// readValues reads the section of that name.
func (r *reader) readValues(x *Experiment) {
	const most = 64
	if r.values == nil {
		return
	} else if r.equation == nil {
		r.values.failf("a family has no formulas to take values of; write the problem out with drift and noise")
	} else if len(r.values.fields()) > most {
		r.values.failf("there are %d values and the limit is %d; split the file", len(r.values.items), most)
	}
	r.values.check(fem.AdmitValues(x.Problem))
	for _, e := range r.values.items {
		e.check(formula.CheckName(e.name))
		if slices.Contains(slices.Concat(columns, r.names, []string{"x"}), e.name) {
			e.failf("%q names a coordinate or a column of the results; choose another name", e.name)
		} else if slices.Contains(valueKeys, e.name) && e.kind != mapping {
			e.failf("a value needs a name; write `values: {u: {%s: …}}`", e.name)
		}
		x.Values = append(x.Values, r.readValue(e, x.Problem))
	}
	x.values = mustJSON(r.values.canonical())
}

var valueKeys = []string{"final", "exits", "running", "discount", "over"}

func (r *reader) readValue(e *entry, problem *sde.Problem) *generator.Value {
	e.allow(valueKeys...)
	own := *r // whose terms gather this value's formulas alone
	own.terms = &generator.Terms{}
	g, v := generator.Of(problem), &generator.Value{Name: e.name, Over: r.readOver(given(e.get("over")), problem)}
	payment := func(item *entry) *generator.Formula {
		if given(item) == nil {
			return nil
		}
		return own.compile(item, own.scalar(item, nil), problem, nil)
	}
	v.Final, v.Running, v.Discount = payment(e.get("final")), payment(e.get("running")), payment(e.get("discount"))
	exits := given(e.get("exits"))
	if v.Exits = make([]*generator.Formula, len(g.Exits)); exits != nil && exits.kind != mapping {
		exits.failf("name the exit that pays, as in {%s: 1}", append(g.Exits, "x_high")[0])
	}
	for _, item := range exits.fields() {
		v.Exits[exitNumber(item, item.name, problem)] = payment(item)
	}
	switch {
	case v.Final == nil && v.Running == nil && exits == nil:
		e.failf("this value pays nothing; give it final, exits or running, as in {running: 1} for the time until paths end")
	case problem.Stationary && v.Final != nil:
		e.get("final").failf("there is no horizon to pay this at; give a finite one, or pay it under exits")
	case problem.Stationary && !g.Ends() && v.Discount == nil:
		e.failf("no path ever ends, and there is no horizon; add an absorbing wall, an exit, killing or a discount, or give a finite horizon")
	}
	if exits != nil && len(exits.items) == 1 && v.Running == nil && v.Discount == nil && v.Final == nil {
		paid, _ := r.expr(exits.items[0]).Constant()
		v.Committor = slices.Equal(paid, []float64{1})
	}
	if g.Region != nil && len(g.Region.Exits) > 0 && g.Returns == nil {
		v.Paid = r.paidInExits(e, problem)
	}
	v.Scanned, v.Corners = own.terms.Scanned, own.terms.Corners
	return v
}

// paidInExits returns the payment of a value in each outlet.
func (r *reader) paidInExits(e *entry, problem *sde.Problem) *formula.Portable {
	paid, err := formula.NewPortable(problem.Dim(), func(a formula.Algebra) *formula.Expr {
		var parts []*formula.Expr
		for _, name := range problem.Outlets {
			parts = append(parts, a.Constant(0))
			if item := given(e.get("exits").get(name)); item != nil {
				parts[len(parts)-1] = a.At(formula.Compile(r.expr(item)), a.State)
			}
		}
		return a.Concat(parts...)
	})
	e.check(err)
	return &paid
}

// readOver reads the ranges of the starts that are wanted.
func (r *reader) readOver(e *entry, problem *sde.Problem) formula.Box {
	over := slices.Repeat(formula.Box{{math.NaN(), math.NaN()}}, problem.Dim())
	e.allow(r.names...)
	for _, item := range e.fields() {
		i := slices.Index(r.names, item.name)
		_, ends := r.constant(item)
		if len(ends) != 2 || ends[0] >= ends[1] {
			item.failf("expected a range; write it as [low, high], with low under high")
		}
		if low, high := problem.Space.At(i).Bounds(0); problem.Space.At(i).Kind != sde.Periodic && (ends[1] <= low || ends[0] >= high) {
			item.failf("this range is outside the support of %s, %g to %g; move it inside", item.name, low, high)
		}
		over[i] = [2]float64{ends[0], ends[1]}
	}
	return over
}
