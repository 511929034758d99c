package experiments

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/parts"
	"github.com/apfrm/apfrm/internal/sde"
)

// MostComponents is the most laws that a mixture may have.
const MostComponents = parts.MostComponents

var laws = []string{"normal", "lognormal", "gamma", "uniform", "beta"}

// readLaw reads one of laws, a mixture of them or samples, for the reader's coordinates.
func (r *reader) readLaw(e *entry, space sde.Space) *sde.Law {
	if e.name == "samples" {
		return r.readSamples(e, space)
	}
	if e.name == "mixture" {
		return &sde.Law{Components: r.readMixture(e, space)}
	}
	return &sde.Law{Components: []sde.Component{r.readComponent(e, space)}}
}

// readMixture returns components whose weights sum to one.
func (r *reader) readMixture(e *entry, space sde.Space) []sde.Component {
	const example = "[{weight: 0.3, normal: {mean: -1, std: 0.2}}, {weight: 0.7, normal: {mean: 1, std: 0.2}}]"
	if e.kind != list || len(e.items) == 0 || len(e.items) > MostComponents {
		e.failf("expected a list of 1 to %d laws; write it as %s", MostComponents, example)
	}
	var components []sde.Component
	total := 0.0
	for _, item := range e.items {
		if item.get("point") != nil {
			item.get("point").failf("a mixture cannot hold a point; use a narrow normal law")
		}
		item.allow(append(slices.Clone(laws), "weight")...)
		weight := item.get("weight")
		others := slices.DeleteFunc(slices.Clone(item.items), func(field *entry) bool { return field == weight })
		if len(others) != 1 {
			item.failf("give exactly one of normal, lognormal, gamma, uniform and beta; write the mixture as %s", example)
		}
		if (weight == nil) != (e.items[0].get("weight") == nil) {
			item.failf("some components have a weight and some do not; give all or none")
		}
		c := r.readComponent(others[0], space)
		if weight != nil {
			c.Weight = r.positive(weight)
		}
		components, total = append(components, c), total+c.Weight
	}
	for i := range components {
		components[i].Weight /= total
	}
	return components
}

// readComponent reads one of laws, and refuses one whose middle is beyond a wall.
func (r *reader) readComponent(e *entry, space sde.Space) sde.Component {
	if e.name == "uniform" || e.name == "beta" {
		return r.readBeta(e, space)
	}
	c := r.readUnbounded(e)
	free, err := (&sde.Law{Components: []sde.Component{c}}).Prepare()
	e.check(err)
	for i, name := range r.names {
		low, high := space[i].Bounds(0)
		below, above := free.MassBelow(i, low), 1-free.MassBelow(i, high)
		if space[i].Kind == sde.Walled && max(below, above) > 0.5+1e-9 {
			e.failf("the start is outside the walls: %.3g%% of it is not in the range of %s, %g to %g; move it inside", 100*(below+above), name, low, high)
		} else if space[i].Kind == sde.Walled && below+above > 0.999 {
			e.failf("the start is far wider than the range of %s, %g to %g; narrow it, or start from `uniform`", name, low, high)
		}
	}
	return c
}

// readBeta reads a uniform or a beta law. Its ends are those of the coordinate unless it has its
// own; a beta law on an open range runs from 0 to 1.
func (r *reader) readBeta(e *entry, space sde.Space) sde.Component {
	a := slices.Repeat([]float64{1}, len(r.names))
	b := a
	if e.name == "beta" {
		e.allow("a", "b", "low", "high")
		a, b = r.positiveVector(e.need("a", "2")), r.positiveVector(e.need("b", "5"))
	} else {
		e.allow("low", "high")
	}
	var factors []*sde.Law
	for i, name := range r.names {
		first, last := space[i].Bounds(0)
		low, high := first, last
		if e.name == "beta" && !num.Finite(last-first) {
			low, high = 0, 1
		}
		if e.get("low") != nil || !num.Finite(low) {
			low = r.vector(e.need("low", "0"))[i]
		}
		if e.get("high") != nil || !num.Finite(high) {
			high = r.vector(e.need("high", "1"))[i]
		}
		if low >= high {
			e.failf("%s starts between %g and %g; low must be under high", name, low, high)
		}
		if space[i].Kind != sde.Periodic && (low < first || high > last) {
			e.failf("the start is outside the walls: it runs from %g to %g, and %s from %g to %g; move it inside", low, high, name, first, last)
		}
		factors = append(factors, &sde.Law{Components: []sde.Component{{Weight: 1, Beta: &sde.Beta{A: a[i], B: b[i], Low: low, High: high}}}})
	}
	return sde.Independent(factors)
}

func (r *reader) readUnbounded(e *entry) sde.Component {
	if e.name == "gamma" {
		e.allow("shape", "scale", "rate")
		spread := e.either("scale", "rate", "rate = 1/scale")
		gamma := &sde.Gamma{Shape: r.positiveVector(e.need("shape", "4")), Scale: r.positiveVector(spread)}
		if spread.name == "rate" {
			for i, rate := range gamma.Scale {
				gamma.Scale[i] = 1 / rate
			}
		}
		return sde.Component{Weight: 1, Gamma: gamma}
	}
	normal := &sde.Normal{}
	if e.name == "lognormal" {
		e.allow("mean", "std", "cov")
		normal.Log = slices.Repeat([]bool{true}, len(r.names))
	} else if e.allow("mean", "std", "cov", "log"); e.get("log") != nil {
		normal.Log = r.readCoordinates(e.get("log"))
	}
	normal.Mean = r.vector(e.need("mean", "0"))
	normal.Cov = r.readSpread(e.either("std", "cov", "standard deviations, or variances or their matrix"))
	return sde.Component{Weight: 1, Normal: normal}
}

// readSpread returns a variance for each coordinate, or a covariance matrix by rows.
func (r *reader) readSpread(e *entry) []float64 {
	d := len(r.names)
	shape, cov := r.constant(e)
	if !shape.IsMatrix() {
		variances := r.positiveVector(e)
		for i, v := range variances {
			if e.name == "std" {
				variances[i] = v * v
			}
			if variances[i] < 1e-300 || variances[i] > 1e300 {
				e.failf("%g is too extreme to compute with; change the units of %s", v, r.names[i])
			}
		}
		return variances
	}
	if e.name == "std" {
		e.failf("this is %v; give a matrix under cov", shape)
	}
	if shape != (formula.Shape{Rows: d, Cols: d}) {
		e.failf("this is %v, but the state has dimension %d; give a row and a column for each coordinate", shape, d)
	}
	cov = slices.Clone(cov)
	for i := range d {
		for j := range i {
			lower, upper := cov[i*d+j], cov[j*d+i]
			if math.Abs(lower-upper) > 1e-6*math.Sqrt(cov[i*d+i])*math.Sqrt(cov[j*d+j]) {
				e.failf("the covariance is not symmetric: entry [%d][%d] is %g and entry [%d][%d] is %g; make them equal", i, j, lower, j, i, upper)
			}
			cov[i*d+j], cov[j*d+i] = lower/2+upper/2, lower/2+upper/2
		}
	}
	if _, definite := formula.Definiteness(cov, d); !definite {
		e.failf("the covariance is not positive definite; raise the variances on its diagonal, or weaken the correlations")
	}
	return cov
}

// readCoordinates reads a list of the names of coordinates, and returns which are in it.
func (r *reader) readCoordinates(e *entry) []bool {
	named := make([]bool, len(r.names))
	for _, item := range e.each() {
		i := slices.Index(r.names, item.text)
		if i < 0 {
			item.failf("%s is not a coordinate; %s", item.describe(), formula.Suggest(item.text, r.names))
		}
		named[i] = true
	}
	return named
}
