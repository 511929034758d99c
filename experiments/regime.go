package experiments

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
)

// readRegime reads the support of coordinates that take listed values.
func (r *reader) readRegime(e *entry, names []string) {
	const most = 256
	if len(e.items) > 1 {
		e.failf("%s is a regime, which has no walls; keep only `values`", names[0])
	}
	_, values := r.constant(e.get("values"))
	sorted := slices.Compact(slices.Sorted(slices.Values(values)))
	if len(sorted) < 2 || len(sorted) != len(values) || len(values) > most {
		e.get("values").failf("a regime takes from 2 to %d different values; write them as [0, 1]", most)
	}
	if r.regimes == nil {
		r.regimes = make([][]float64, len(r.names))
	}
	for _, name := range names {
		r.regimes[slices.Index(r.names, name)] = sorted
	}
	if !slices.ContainsFunc(r.regimes, func(own []float64) bool { return own == nil }) {
		e.failf("every coordinate is a regime, so there is no density; give a list with an entry for each coordinate, as in [real, {values: [0, 1]}]")
	}
}

// listByCoordinate turns a start from one point into a list with an entry for each coordinate.
func (r *reader) listByCoordinate(e *entry) {
	if e.kind == list {
		return
	}
	given := e.law()
	if given.name != "point" {
		given.failf("a regime cannot start from this law; give a list with an entry for each coordinate, as in [{normal: {mean: 0, std: 1}}, {point: 0}]")
	}
	point := r.vector(given)
	e.kind, e.items = list, nil
	for _, v := range point {
		item := &entry{parent: e, file: e.file, line: e.line}
		value := item.put("point", number(v))
		value.file, value.line, e.items = given.file, given.line, append(e.items, item)
	}
}

// readRegimeStart returns a mixture with a very narrow normal law at each value that a regime may start from.
func (r *reader) readRegimeStart(e *entry, values []float64) *sde.Law {
	const narrow = 1e-6 // of the least gap between two values
	e.allow("point", "weights", "uniform")
	weights, gap := slices.Repeat([]float64{1}, len(values)), math.Inf(1)
	switch {
	case len(e.items) != 1:
		e.failf("give one of point, weights and uniform, as in {point: %g}", values[0])
	case e.get("point") != nil:
		k := slices.Index(values, r.number(e.get("point")))
		if k < 0 {
			e.get("point").failf("%s cannot start there; its values are %g", r.names[0], values)
		}
		clear(weights)
		weights[k] = 1
	case e.get("weights") != nil:
		if _, weights = r.constant(e.get("weights")); len(weights) != len(values) || slices.Min(weights) < 0 || slices.Max(weights) == 0 {
			e.get("weights").failf("give a weight, not under zero, for each of the values %g in that order", values)
		}
	}
	for k, v := range values[1:] {
		gap = min(gap, v-values[k])
	}
	law := &sde.Law{}
	for k, v := range values {
		if normal := (&sde.Normal{Mean: []float64{v}, Cov: []float64{narrow * narrow * gap * gap}}); weights[k] > 0 {
			law.Components = append(law.Components, sde.Component{Weight: weights[k], Normal: normal})
		}
	}
	return law
}
