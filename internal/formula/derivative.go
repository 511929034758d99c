package formula

import (
	"crypto/sha256"
	"sort"
)

// partial names one entry of a Jacobian: the derivative of an array's entry along a coordinate.
type partial struct{ entry, coord int32 }

// differentiator builds exact derivatives. It works from the entries of the Jacobian that are asked
// for back to the state, leaving out those that are zero by structure, so the diagonal of the
// Jacobian of a vector formula costs about as much as the formula.
type differentiator struct {
	*graph
	depends *dependence
	known   map[digest]*Expr
	// betweenJumps lets a function that jumps be differentiated where it does not.
	betweenJumps bool
}

func newDifferentiator(g *graph, dim int) *differentiator {
	return &differentiator{graph: g, depends: newDependence(g, dim), known: map[digest]*Expr{}}
}

// derivatives returns the vector of the wanted entries of the Jacobian of e.
func (d *differentiator) derivatives(e *Expr, wanted []partial) *Expr {
	s := vector(len(wanted))
	if !e.onPoint {
		return d.zeros(s)
	}
	d.spend(len(wanted))
	sets := d.depends.of(e)
	var live []partial
	places, from := map[partial]int{}, make([]int, len(wanted))
	key := appendInts(nil, []int{e.id})
	for i, w := range wanted {
		if !d.depends.has(sets[w.entry], w.coord) {
			from[i] = -1
			continue
		}
		place, ok := places[w]
		if !ok {
			place, live, key = len(live), append(live, w), appendInts(key, []int32{w.entry, w.coord})
			places[w] = place
		}
		from[i] = place
	}
	if len(live) == 0 {
		return d.zeros(s)
	}
	sum := sha256.Sum256(key)
	if d.known[sum] == nil {
		d.known[sum] = d.expand(d.rule(e, live), vector(len(live)))
	}
	if len(live) == len(wanted) {
		return d.known[sum]
	}
	return d.gather(d.known[sum], s, func(i int) int { return from[i] })
}

// rule differentiates the operation of e. The wanted entries are distinct, and none is known to be zero.
func (d *differentiator) rule(e *Expr, wanted []partial) *Expr {
	switch e.op {
	case opState:
		return d.number(1)
	case opConcat:
		return d.concatRule(e, wanted)
	case opLinear:
		var weights []float64
		terms := d.terms(e.args[0], wanted, func(w partial, term func(int) bool) {
			if m := e.matrix; m.dense != nil {
				for _, j := range d.depends.on(e.args[0], w.coord) {
					if weight := m.dense[int(w.entry)*m.cols+j]; weight != 0 && term(j) {
						weights = append(weights, weight)
					}
				}
				return
			}
			index, weight := e.matrix.row(int(w.entry))
			for k, j := range index {
				if term(int(j)) {
					weights = append(weights, weight[k])
				}
			}
		})
		return terms.sum(d, d.constant(vector(len(weights)), weights))
	case opProduct:
		return d.add(d.productRule(e, 0, wanted), d.productRule(e, 1, wanted))
	}
	if e.op == opTable && e.table.jumps && !d.betweenJumps {
		refuseJump("a table with a repeated place")
	}
	total, args, slopeOf := d.number(0), e.args, d.slope
	if d.betweenJumps && piecewiseConstant(e.name) {
		return total
	}
	if base, n := wholePower(e); d.betweenJumps && n > 2 { // the product rule would hide the sign of 3x² from its bounds
		args = []*Expr{base}
		slopeOf = func(*Expr, int) *Expr { return d.scale(float64(n), d.pow(base, d.number(float64(n-1)))) }
	}
	for k, a := range args {
		if !a.onPoint {
			continue
		}
		inner := make([]partial, len(wanted))
		for i, w := range wanted {
			inner[i] = partial{w.entry % int32(a.size()), w.coord}
		}
		da := d.derivatives(a, inner)
		if da.is(0) {
			continue
		}
		slope := slopeOf(e, k)
		if slope.size() > 1 {
			slope = d.gather(slope, da.shape, func(i int) int { return int(wanted[i].entry) })
		} else {
			slope = d.expand(slope, Shape{})
		}
		if e.op == opChain || a.kinked && (e.op == opCall || e.op == opPow) { // sqrt(max(x, 0)) is flat for x < 0
			total = d.add(total, d.binary(opChain, slope, da))
		} else {
			total = d.add(total, d.mul(slope, da))
		}
	}
	return total
}

func (d *differentiator) concatRule(e *Expr, wanted []partial) *Expr {
	starts := make([]int, len(e.args)+1)
	for k, a := range e.args {
		starts[k+1] = starts[k] + a.size()
	}
	inner, asker := make([][]partial, len(e.args)), make([][]int, len(e.args))
	for i, w := range wanted {
		k := sort.SearchInts(starts, int(w.entry)+1) - 1
		inner[k], asker[k] = append(inner[k], partial{w.entry - int32(starts[k]), w.coord}), append(asker[k], i)
	}
	var parts []*Expr
	from, n := make([]int, len(wanted)), 0
	for k, a := range e.args {
		if len(inner[k]) > 0 {
			parts = append(parts, d.derivatives(a, inner[k]))
		}
		for _, i := range asker[k] {
			from[i] = n
			n++
		}
	}
	return d.gather(d.concat(parts, vector(n)), vector(n), func(i int) int { return from[i] })
}

// productRule returns the part of the derivative of a matrix product that is due to one side.
func (d *differentiator) productRule(e *Expr, side int, wanted []partial) *Expr {
	if !e.args[side].onPoint {
		return d.number(0)
	}
	k, c := e.inner, e.args[1].size()/e.inner
	var others []int
	terms := d.terms(e.args[side], wanted, func(w partial, term func(int) bool) {
		offer := func(l int) {
			if pair := [2]int{int(w.entry)/c*k + l, l*c + int(w.entry)%c}; term(pair[side]) {
				others = append(others, pair[1-side])
			}
		}
		if e.args[side].size() == k {
			for _, l := range d.depends.on(e.args[side], w.coord) {
				offer(l)
			}
			return
		}
		for l := range k {
			offer(l)
		}
	})
	if len(others) == 0 {
		return d.number(0)
	}
	return terms.sum(d, d.gather(e.args[1-side], vector(len(others)), func(i int) int { return others[i] }))
}

// terms are entries of the Jacobian of an array, in runs that are each to be summed.
type terms struct {
	of       *Expr
	partials []partial
	starts   []int
}

// terms expands derivatives of sums. For each wanted entry, each offers the entries of a that it
// sums over; term reports whether it keeps one, which it does unless its derivative is zero.
func (d *differentiator) terms(a *Expr, wanted []partial, each func(w partial, term func(int) bool)) terms {
	t, sets := terms{of: a, starts: []int{0}}, d.depends.of(a)
	for _, w := range wanted {
		before, offered := len(t.partials), 0
		each(w, func(j int) bool {
			offered++
			keep := d.depends.has(sets[j], w.coord)
			if keep {
				t.partials = append(t.partials, partial{int32(j), w.coord})
			}
			return keep
		})
		d.spend(len(t.partials) - before + offered/8)
		t.starts = append(t.starts, len(t.partials))
	}
	return t
}

// sum returns the weighted sum of each run.
func (t terms) sum(d *differentiator, weights *Expr) *Expr {
	return d.sumRuns(d.mul(weights, d.derivatives(t.of, t.partials)), vector(len(t.starts)-1), func(i int) int { return t.starts[i] })
}
