package experiments

import (
	"slices"
	"strconv"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const maxTimes = 1000

// readBox reads [low, high] for every coordinate, or {low: …, high: …}.
func (r *reader) readBox(x *Experiment, e *entry) {
	box := &sde.Box{}
	switch {
	case e.kind == list && len(e.items) == 2 && e.items[0].kind == scalar && e.items[1].kind == scalar:
		box.Low, box.High = r.vector(e.items[0]), r.vector(e.items[1])
	case e.kind == mapping:
		e.allow("low", "high")
		box.Low, box.High = r.vector(e.need("low", "-5")), r.vector(e.need("high", "5"))
	default:
		e.failf("expected two bounds; write [-5, 5] for every coordinate, or {low: [-5, 0], high: [5, 1]}")
	}
	for i, name := range r.names {
		switch low, high := box.Low[i], box.High[i]; {
		case low >= high || !num.Finite(high-low):
			e.failf("%s runs from %g to %g; the low bound must be below the high one", name, low, high)
		case x.Problem.Space.Charted(i) && low <= 0:
			e.failf("the box reaches %s = %g, outside its positive support; start it just above zero, as at 1e-6", name, low)
		}
	}
	x.Box = box
}

func writeBox(x *Experiment) *entry {
	bound := func(values []float64) *entry {
		if slices.Min(values) == slices.Max(values) {
			return number(values[0])
		}
		return numberList(values)
	}
	return unlessZero(x.Box, func(box *sde.Box) *entry {
		e := &entry{}
		e.put("low", bound(box.Low))
		e.put("high", bound(box.High))
		return e
	})
}

// readTimes reads times in any order. On a command line they need no brackets.
func (r *reader) readTimes(x *Experiment, e *entry) {
	r.expandRanges(e)
	shape, values := r.constant(e)
	if shape.IsMatrix() || len(values) > maxTimes {
		e.failf("this is %v; give a list of at most %d times", shape, maxTimes)
	}
	p, times := x.Problem, slices.Clone(values)
	for i, t := range times {
		place := e
		if e.kind == list {
			place = e.items[i]
		}
		switch {
		case p.Domain().Empty(t):
			r.warnf(e, "no path is alive after t = %.12g, since the walls close; that time stands for the later ones", p.Horizon)
		case t < 0 || t > p.Horizon*(1+1e-12):
			place.failf("%g is outside the problem's time, 0 to %g; change the time or problem.horizon", t, p.Horizon)
		case t < p.Earliest*(1-1e-12):
			place.failf("%g is too early: a narrow normal law stands in for the starting point, and the solution can be trusted "+
				"only from t = %.12g; choose a later time, or a shorter horizon", t, p.Earliest)
		}
		times[i] = min(max(t, p.Earliest), p.Horizon)
	}
	slices.Sort(times)
	x.Evaluate.Times = slices.Compact(times)
}

// expandRanges turns times that include a range first:last:count into a plain list. The three may
// be formulas.
func (r *reader) expandRanges(e *entry) {
	if !slices.ContainsFunc(e.each(), func(item *entry) bool { return strings.Contains(item.text, ":") }) {
		if e.file == overrides && e.kind == scalar && strings.Contains(e.text, ",") {
			e.text = "[" + e.text + "]"
		}
		return
	}
	var items []*entry
	for _, item := range e.each() {
		like := func(text string) *entry {
			return &entry{kind: scalar, text: text, parent: e.parent, name: e.name, file: item.file, line: item.line}
		}
		times, err := datasets.ParseTimesWith(item.text, func(text string) (float64, error) { return r.number(like(text)), nil })
		item.check(err)
		for _, t := range times {
			items = append(items, like(strconv.FormatFloat(t, 'g', -1, 64)))
		}
	}
	e.kind, e.text, e.items = list, "", items
}

// defaultTimes spreads five times over the horizon, rounded so that 0.05 × 3 is 0.15.
func defaultTimes(p *sde.Problem) []float64 {
	var times []float64
	for _, share := range []float64{0.05, 0.25, 0.5, 0.75} {
		if t, _ := parseNumber(strconv.FormatFloat(share*p.Horizon, 'g', 12, 64)); t > p.Earliest && t < p.Horizon {
			times = append(times, t)
		}
	}
	return append(slices.Compact(times), p.Horizon)
}
