package experiments

import (
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// readRegion reads inside and exits.
func (r *reader) readRegion(p *entry, problem *sde.Problem) {
	insideEntry, exitsEntry := given(p.get("inside")), given(p.get("exits"))
	if insideEntry == nil && exitsEntry == nil {
		return
	} else if exitsEntry != nil && exitsEntry.kind != mapping {
		exitsEntry.failf("an exit needs a name; write `exits: {rim: x^2 + y^2 > 1}`")
	}
	var inside *formula.Expr
	var exits, corners []*formula.Expr
	var err error
	whole := region.Whole(problem.Space, problem.Dim())
	condition := func(e *entry) *formula.Expr {
		value, own := r.readCondition(e, problem)
		if _, empty := region.Find(formula.Compile(value), region.Around(whole)); empty {
			e.failf("no point of the support meets this condition, so it is empty; check its signs and its sizes")
		}
		corners, r.terms.Scanned = append(corners, own...), append(r.terms.Scanned, value)
		return value
	}
	if insideEntry != nil {
		inside = condition(insideEntry)
		r.terms.Inside, err = region.New(whole, inside, nil, corners)
		insideEntry.check(err)
	}
	for _, e := range exitsEntry.fields() {
		e.check(formula.CheckName(e.name))
		if slices.Contains(slices.Concat([]string{"t", "survival", generator.Killed}, r.names, problem.Domain().ExitNames()), e.name) {
			e.failf("%q already names a coordinate, a wall or a column of the results; choose another name", e.name)
		}
		exits, problem.Outlets = append(exits, condition(e)), append(problem.Outlets, e.name)
	}
	if r.terms.Region = r.terms.Inside; exitsEntry != nil {
		r.terms.Region, err = region.New(whole, inside, exits, corners)
		exitsEntry.check(err)
		if _, empty := region.Find(r.terms.Region.Live, whole); empty {
			exitsEntry.failf("the exits leave no room for paths, so the region is empty; an exit's condition says where paths end, not where they live")
		} else if first, second, point := r.terms.Region.Overlap(whole); point != nil {
			exitsEntry.items[second].failf("this exit overlaps %s, as at %.4g; a path must end in only one, so add `and not (…)` to either",
				problem.Outlets[first], point)
		}
	}
	r.checkStartInRegion(p.get("initial"), problem)
}

func (r *reader) readCondition(e *entry, problem *sde.Problem) (value *formula.Expr, corners []*formula.Expr) {
	value = r.scalar(e, nil)
	margin, err := r.scope.Margin(value)
	e.check(err)
	switch {
	case value.OnTime():
		e.failf("a region cannot depend on t; use a wall under `support`, which may move, or change to coordinates in which it stands still")
	case margin == nil || !value.OnState():
		e.failf("expected a condition on the state; write a comparison, such as x^2 + y^2 < 1")
	case slices.ContainsFunc(problem.Space.Edges(), func(edge sde.Edge) bool { return edge.Moves }):
		e.failf("a region cannot go with a wall that moves; hold the wall still, or write this as walls too")
	}
	corners, err = r.scope.Corners(value)
	e.check(err)
	return value, corners
}

// checkStartInRegion refuses a start that is mostly outside the region, and warns of one that is partly.
func (r *reader) checkStartInRegion(e *entry, problem *sde.Problem) {
	const draws = 1 << 14
	if e == nil {
		return
	}
	x := generator.Of(problem).Snap(problem.TypicalStates(draws))
	if problem.Point != nil {
		x = sde.Batch{Dim: x.Dim, N: 1, Data: problem.Point}
	}
	labels, lost, where := r.terms.Region.Labels(x), 0.0, "outside the region"
	for _, label := range labels {
		lost += float64(num.Bit(label != region.Alive)) / float64(x.N)
	}
	if exit := slices.Max(labels); exit > region.Alive {
		where = "inside the exit " + problem.Outlets[exit-1]
	}
	// A uniform start has to be given on a box, which a shape may fill only a part of.
	most := [2]float64{0.5, 0.99}[num.Bit(problem.Initial.Marginal([]int{0}).Components[0].Beta != nil)]
	if lost > most {
		e.failf("the start is %s; move it to where paths live", where)
	} else if lost > 0 && !r.lawless {
		r.warnf(e, "about %.2g of the start's mass is %s; the rest is scaled up to one", lost, where)
	}
}
