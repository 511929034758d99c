package experiments

import (
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// refuseBoundary fails if a word asks for a wall or a circle in a way that is not the file's.
func (e *entry) refuseBoundary(word string) {
	has := func(stems ...string) bool {
		return slices.ContainsFunc(stems, func(stem string) bool { return strings.HasPrefix(strings.ToLower(word), stem) })
	}
	switch {
	case has("period", "circ", "torus", "angle", "angular"):
		e.failf("a periodic coordinate needs its two ends; write it under support as {low: -pi, high: pi, periodic: true}")
	case has("wall", "reflect", "absorb", "bound", "barrier", "interval", "domain", "dirichlet", "neumann"):
		e.failf("write walls under support as {low: 0, high: 1}, and add `absorbing: [low, high]` for those that end a path")
	}
}

// readSupport returns the state space, or nil if the file does not say.
func (r *reader) readSupport(e *entry, horizon float64) (space sde.Space) {
	if e == nil {
		return nil
	}
	for _, item := range e.each() {
		item.refuseBoundary(item.text)
		if item.kind == list || isNumber(item.text) {
			item.refuseBoundary("interval")
		}
	}
	if e.kind != list {
		return r.readRanges(e, r.names, horizon)
	}
	if len(e.items) != len(r.names) {
		e.failf("the list has length %d, but the state has dimension %d; give an entry for each coordinate, or one entry without brackets", len(e.items), len(r.names))
	}
	for i, item := range e.items {
		space = append(space, r.readRanges(item, r.names[i:i+1], horizon)...)
	}
	return space
}

// readRanges reads one entry of the support, which holds for the named coordinates.
func (r *reader) readRanges(e *entry, names []string, horizon float64) sde.Space {
	if e.kind != mapping {
		return sde.PositiveWhere(slices.Repeat([]bool{e.word("real", "positive") == "positive"}, len(names)))
	}
	for _, field := range e.items {
		if slices.Contains(r.names, field.name) {
			field.failf("give a list with an entry for each coordinate, in order, as in [real, {low: 0}]")
		}
	}
	if e.allow("low", "high", "absorbing", "periodic", "values"); e.get("values") != nil {
		r.readRegime(e, names)
		return make(sde.Space, len(names))
	}
	low, high := r.readWalls(e.get("low"), len(names), horizon), r.readWalls(e.get("high"), len(names), horizon)
	kind := sde.Walled
	if periodic := e.get("periodic"); periodic != nil && periodic.word("true", "false") == "true" {
		switch kind = sde.Periodic; {
		case low[0] == nil || high[0] == nil:
			periodic.failf("%s is periodic but has an open side; give both low and high, as in {low: -pi, high: pi, periodic: true}", names[0])
		case low[0].Moves || high[0].Moves:
			periodic.failf("the ends of the periodic coordinate %s depend on t; make them constant", names[0])
		case e.get("absorbing") != nil:
			e.get("absorbing").failf("%s is periodic, so it has no walls to absorb at; remove absorbing or periodic", names[0])
		}
	} else if low[0] == nil && high[0] == nil {
		e.failf("%s has no wall; give low, high or both, or write real", names[0])
	}
	if absorbing := e.get("absorbing"); absorbing != nil {
		for _, item := range absorbing.each() {
			side := item.word("low", "high")
			for _, wall := range map[string][]*sde.Wall{"low": low, "high": high}[side] {
				if wall == nil {
					item.failf("%s has no %s wall; say where it is, as in `%[2]s: 1`", names[0], side)
				}
				wall.Absorbing = true
			}
		}
	}
	space := make(sde.Space, len(names))
	for i, name := range names {
		space[i] = sde.Coordinate{Kind: kind, Low: low[i], High: high[i]}
		checkWalls(e, name, space[i], horizon)
	}
	return space
}

// readWalls reads one side of n coordinates: a formula of the params and t for all, or one for each.
// The walls of an open side are nil.
func (r *reader) readWalls(e *entry, n int, horizon float64) []*sde.Wall {
	walls := make([]*sde.Wall, n)
	if e == nil {
		return walls
	}
	if slices.Contains([]string{"inf", "infinity"}, strings.ToLower(strings.TrimLeft(e.text, "+-."))) {
		e.failf("a wall cannot be infinitely far; leave %s out for an open side", e.name)
	}
	place := r.expr(e)
	size := place.Shape().Size()
	if size != 1 {
		e.check(formula.CheckVector(place, n))
	}
	if place.OnState() {
		e.failf("a wall cannot depend on the state; use only numbers, params and t, or change to coordinates in which it is flat")
	}
	if values, ok := place.Constant(); ok {
		for i := range walls {
			walls[i] = sde.FixedWall(values[i%size], false)
		}
		return walls
	}
	rate, err := r.scope.Rate(r.unbound(e))
	e.check(err)
	if r.binding != nil {
		rate = r.binding.Expr(rate)
	}
	position, speed := r.ofTime(place), r.ofTime(rate)
	grid := formula.TimeGrid(horizon, nil, place)
	for i := range walls {
		at := func(t float64) (float64, float64) { return position(t, i%size), speed(t, i%size) }
		walls[i] = &sde.Wall{At: at, Moves: true, Events: grid}
	}
	return walls
}

// ofTime compiles a formula of t, or its Rate, to a function that gives one entry of it.
func (r *reader) ofTime(e *formula.Expr) func(t float64, entry int) float64 {
	type scratch struct {
		machine *formula.Machine
		out, x  sde.Batch
	}
	program, dim := formula.Compile(e), len(r.names)
	pool := sync.Pool{New: func() any {
		return &scratch{program.NewMachine(), sde.NewBatch(e.Shape().Size(), 1), sde.NewBatch(dim, 1)}
	}}
	return func(t float64, entry int) float64 {
		s := pool.Get().(*scratch)
		defer pool.Put(s)
		s.x.Data[0] = t
		s.machine.Run(s.out, s.x, t)
		return s.out.Data[entry]
	}
}

// checkWalls refuses walls that jump or are undefined at some time, and those that meet unless one absorbs.
func checkWalls(e *entry, name string, c sde.Coordinate, horizon float64) {
	if low, high := c.Bounds(0); low >= high {
		e.failf("%s runs from %g to %g; low must be under high", name, low, high)
	}
	end, meets := c.Meeting()
	if !meets {
		end = horizon
	} else if !c.Low.Absorbing && !c.High.Absorbing {
		e.failf("at t = %.6g the walls of %s meet, and neither absorbs, so the paths have nowhere to go; "+
			"end the horizon before the walls meet, or add `absorbing: [low, high]`", end, name)
	}
	for _, t := range c.WallTimes() {
		if low, high := c.Bounds(t); t <= end && (c.Low != nil && !num.Finite(low) || c.High != nil && !num.Finite(high)) {
			e.failf("a wall of %s is NaN or infinite at t = %.6g; look for a division by zero, or a root or logarithm of a negative number", name, t)
		}
	}
	for _, wall := range []*sde.Wall{c.Low, c.High} {
		for k := 0; wall != nil && k < len(wall.Events.Jumps) && wall.Events.Jumps[k] < end; k++ {
			t := wall.Events.Jumps[k]
			before, _ := wall.At(t - 1e-12*horizon)
			after, speed := wall.At(t + 1e-12*horizon)
			if start, _ := wall.At(0); math.Abs(after-before) > 1e-5*(math.Abs(start)+math.Abs(after)+math.Abs(speed)*horizon) {
				e.failf("a wall of %s jumps from %.6g to %.6g at t = %.6g; let it move there over a short time, as with tanh", name, before, after, t)
			}
		}
	}
	for _, t := range c.WallTimes() {
		if low, high := c.Bounds(t); t <= end && low >= high {
			e.failf("at t = %.6g, %s runs from %.6g to %.6g; low must stay under high, or close on it without a jump", t, name, low, high)
		}
	}
}

// endAtMeeting ends the horizon when the first two walls meet. It returns their coordinate, or −1 if none do.
func endAtMeeting(p *sde.Problem) (closing int) {
	closing = -1
	for i, c := range p.Space {
		if t, meets := c.Meeting(); meets {
			closing = i
			p.EndAt(t)
		}
	}
	return closing
}

// endAtExtinction ends the horizon sooner still, when the walls that are about to meet have left no path.
func (r *reader) endAtExtinction(p *sde.Problem, closing int) {
	meeting := p.Horizon
	p.EndAt(p.Extinction(closing, meeting))
	p.Space[closing].Closes = true
	r.note("horizon", "the walls of %s meet at t = %.6g; the law is solved to t = %.12g, and no path is alive after that",
		p.Names[closing], meeting, p.Horizon)
}

// wallFrozen puts walls at the ends of the uniform or beta start of each coordinate that never moves. Its law
// keeps those edges for ever, and a solver must not blur them.
func wallFrozen(p *sde.Problem, frozen []bool) {
	for i, c := range p.Space {
		if !frozen[i] || c.Kind == sde.Periodic || c.Low != nil && c.Low.Moves || c.High != nil && c.High.Moves {
			continue
		}
		low, high := math.Inf(1), math.Inf(-1)
		for _, part := range p.Initial.Marginal([]int{i}).Components {
			if part.Beta == nil {
				low = math.Inf(-1)
				break
			}
			low, high = min(low, part.Beta.Low), max(high, part.Beta.High)
		}
		if from, to := c.Bounds(0); num.Finite(low) && (c.Low == nil || !c.Low.Absorbing) && (c.High == nil || !c.High.Absorbing) {
			p.Space[i] = sde.Coordinate{Kind: sde.Walled, Low: sde.FixedWall(max(low, from), false), High: sde.FixedWall(min(high, to), false)}
		}
	}
}

// supportEntry writes a space without walls or circles, as one word if it can.
func supportEntry(space sde.Space) *entry {
	name := map[sde.Kind]string{sde.Real: "real", sde.Positive: "positive"}
	if !space.Has(sde.Real) || !space.Has(sde.Positive) {
		return word(name[space[0].Kind])
	}
	e := &entry{kind: list}
	for _, c := range space {
		e.items = append(e.items, word(name[c.Kind]))
	}
	return e
}
