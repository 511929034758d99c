package experiments

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// noticedLoss is the share of a start that walls may cut off without a word.
const noticedLoss = 1e-6

// readStart sets the problem's initial law, and its support if the file left that open. It probes
// the equation where the paths start before it relies on it. Walls that meet shorten the horizon.
func (r *reader) readStart(e *entry, p *sde.Problem, probe probe) {
	inferred := p.Space == nil
	if inferred {
		p.Space = make(sde.Space, p.Dim())
	}
	if e == nil {
		return
	}
	if r.regimes != nil {
		r.listByCoordinate(e)
	}
	closing := endAtMeeting(p)
	if e.kind == list {
		r.readList(e, p, inferred, probe)
	} else if given := e.law(); given.name == "point" {
		p.Point = r.readPoint(given, p.Space)
		p.Initial = r.standIn(given, p.Point, nil, p, probe)
	} else {
		p.Initial = r.readLaw(given, p.Space)
		r.fitSupport(given, p.Initial, p.Space, inferred)
	}
	start, err := p.Start()
	e.check(err)
	if start.Lost() > noticedLoss && e.get("point") == nil && r.fits == nil {
		r.warnf(e, "the walls cut off %.3g of the start's mass; the rest is scaled up to one", start.Lost())
	}
	if r.binding == nil { // the solver finds the same faults, and the file is then read anew to name them
		probe.draws(start)
	}
	if closing >= 0 {
		r.endAtExtinction(p, closing)
	}
}

// law returns the only key of a start.
func (e *entry) law() *entry {
	if isNumber(e.text) {
		e.failf("expected a law, found a number; write {point: %s} for a point, or a law such as {normal: {mean: 0, std: 1}}", e.text)
	}
	e.allow(append(slices.Clone(laws), "mixture", "samples", "point")...)
	if len(e.items) != 1 {
		e.failf("give exactly one of normal, lognormal, gamma, uniform, beta, mixture, samples and point, as in {normal: {mean: 0, std: 1}}")
	}
	return e.items[0]
}

// fitSupport makes positive the real coordinates that a law keeps above zero, if the file left
// the support open, and otherwise refuses them.
func (r *reader) fitSupport(e *entry, law *sde.Law, space sde.Space, inferred bool) {
	for _, c := range law.Components {
		for i, name := range r.names {
			if onlyPositive := c.Gamma != nil || c.Normal != nil && c.Normal.Log != nil && c.Normal.Log[i]; !onlyPositive || space[i].Kind != sde.Real {
				continue
			}
			if space[i].Kind = sde.Positive; !inferred {
				e.failf("this law has no density where %s ≤ 0, but the support of %s is real; "+
					"make it positive, or start from `normal: {…, log: [names]}` to take logarithms of some coordinates only", name, name)
			}
		}
	}
}

// readList reads a law or a point for each coordinate.
func (r *reader) readList(e *entry, p *sde.Problem, inferred bool, probe probe) {
	if len(e.items) != p.Dim() {
		e.failf("the list has length %d, but the state has dimension %d; give a law for each coordinate, or one law without brackets", len(e.items), p.Dim())
	}
	factors, x, names := make([]*sde.Law, p.Dim()), make([]float64, p.Dim()), r.names
	spread, certain := make([]float64, p.Dim()), true // whether every coordinate starts at one value
	for i, item := range e.items {
		if item.kind == scalar {
			item.failf("expected a law, found %s; write {point: …} for a point, or a law such as {normal: {mean: 0, std: 1}}", item.describe())
		}
		r.names = names[i : i+1]
		if values := p.Domain().Regime(i); values != nil {
			factors[i] = r.readRegimeStart(item, values)
			first := factors[i].Components[0].Normal
			x[i], spread[i], certain = first.Mean[0], first.Cov[0], certain && len(factors[i].Components) == 1
			continue
		}
		given, space := item.law(), p.Space[i:i+1]
		if given.name == "point" {
			x[i] = r.readPoint(given, space)[0]
			continue
		}
		factors[i], certain = r.readLaw(given, space), false
		r.fitSupport(given, factors[i], space, inferred)
		draws := (&sde.Problem{Names: r.names, Space: space, Initial: factors[i]}).TypicalStates(33).Data
		slices.Sort(draws)
		x[i] = draws[len(draws)/2]
		for k := 0; space.Charted(0) && k < len(draws); k++ {
			draws[k] = math.Log(draws[k])
		}
		spread[i] = stat.Variance(draws, nil)
	}
	r.names = names
	if slices.Contains(factors, nil) {
		if !slices.ContainsFunc(factors, func(law *sde.Law) bool { return law != nil }) {
			p.Initial, p.Point = r.standIn(e, x, nil, p, probe), x
			return
		}
		narrow := r.standIn(e, x, spread, p, probe)
		for i, law := range narrow.Components[0].Factors() {
			factors[i] = cmp.Or(factors[i], law)
		}
		if certain {
			p.Point = x
		}
	}
	p.Initial = &sde.Law{Components: []sde.Component{sde.Independent(factors)}}
}

func (r *reader) readPoint(e *entry, space sde.Space) []float64 {
	x := r.vector(e)
	for i, v := range x {
		switch low, high := space[i].Bounds(0); {
		case space[i].Contains(v, 0):
		case space.Charted(i):
			e.failf("%s is %g, outside its positive support; start above zero, or write the support as {low: 0}", r.names[i], v)
		default:
			e.failf("the start is outside the walls: %s is %g, and runs from %g to %g; move it inside", r.names[i], v, low, high)
		}
	}
	for _, exit := range space.Exits() {
		if wall, _ := exit.At(0); wall == x[exit.Coordinate] {
			e.failf("%s starts on its absorbing %s wall, so every path ends at once; move the start inside", r.names[exit.Coordinate], exit.Side())
		}
	}
	return x
}

// standIn returns the narrow law that stands in for the point x, and sets the earliest time. spread is
// that of [sde.PartialPointStart].
func (r *reader) standIn(e *entry, x, spread []float64, p *sde.Problem, probe probe) *sde.Law {
	probe.coefficients(sde.Batch{Dim: len(x), N: 1, Data: x})
	var points []int
	for i := range x {
		if spread == nil || spread[i] == 0 {
			points = append(points, i)
		}
	}
	if r.jumps && formula.Noiseless(p) && !p.Stationary {
		e.failf("with no noise, the paths that have not yet jumped stay together, so the law has an atom and no density; " +
			"start from a law such as a narrow normal, or add some noise")
	} else if p.Stationary && !r.ordinary() { // the start is only a hint
		return hintAt(x, p.Space)
	}
	if !p.Stationary && r.binding == nil && r.ordinary() {
		r.refuseConserved(e, p, points, x)
	}
	law, earliest, err := sde.PartialPointStart(p.Equation, x, spread, p.Space, cmp.Or(p.Horizon, 1))
	if path := (*sde.PathError)(nil); errors.As(err, &path) {
		path.Names = r.names
	}
	e.check(err)
	if !p.Stationary {
		p.Earliest = earliest
	}
	return law
}

// hintAt returns a narrow law round a point.
func hintAt(x []float64, space sde.Space) *sde.Law {
	const share = 0.01 // of the point's size, or of 1
	mean, variances, logs := slices.Clone(x), make([]float64, len(x)), space.Logarithms(len(x))
	for i, v := range x {
		if variances[i] = math.Pow(share*cmp.Or(v, 1), 2); logs[i] {
			mean[i], variances[i] = math.Log(v), share*share
		}
	}
	return sde.NormalLaw(mean, variances, logs)
}
