package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

const (
	// A normal law is taken to end normalReach standard deviations from its mean.
	normalReach = 8
	// startPieces cut the range of a start, besides the mesh's breaks.
	startPieces = 8
	// A point of a start's rule that has less than negligibleMass needs no mesh.
	negligibleMass = 1e-11
)

// margin is a law on a line, in its own variable y, which is log x for a lognormal one.
type margin struct {
	low, high  float64
	power      [2]float64 // of the distance from each end, in the density
	log        bool
	logDensity func(y float64) float64 // up to a constant
}

// marginOf returns a law of one coordinate, cut off at the ends of its support.
func marginOf(c sde.Component, support sde.Coordinate) (m margin) {
	const smoothPower = 4 // from which a rule needs no weight
	switch {
	case c.Normal != nil:
		mean, std := c.Normal.Mean[0], math.Sqrt(c.Normal.Cov[0])
		m = margin{low: mean - normalReach*std, high: mean + normalReach*std, log: slices.Contains(c.Normal.Log, true)}
		m.logDensity = func(y float64) float64 { return -(y - mean) * (y - mean) / (2 * std * std) }
	case c.Gamma != nil:
		shape, scale := c.Gamma.Shape[0], c.Gamma.Scale[0]
		reach := normalReach * math.Sqrt(shape)
		m = margin{low: max(shape-reach, 0) * scale, high: (shape + reach + normalReach*normalReach/3) * scale, power: [2]float64{shape - 1, 0}}
		m.logDensity = func(y float64) float64 { return (shape-1)*math.Log(y) - y/scale }
	default:
		b := c.Beta
		m = margin{low: b.Low, high: b.High, power: [2]float64{b.A - 1, b.B - 1}}
		m.logDensity = func(y float64) float64 { return (b.A-1)*math.Log(y-b.Low) + (b.B-1)*math.Log(b.High-y) }
	}
	if low, high := support.Bounds(0); support.Kind != sde.Periodic {
		if low = m.own(low); low > m.low {
			m.low, m.power[0] = low, 0
		}
		if high = m.own(high); high < m.high {
			m.high, m.power[1] = high, 0
		}
	}
	for side, power := range m.power {
		if power >= smoothPower {
			m.power[side] = 0
		}
	}
	return m
}

// own returns the law's own variable at x.
func (m margin) own(x float64) float64 {
	if m.log {
		return math.Log(max(x, 0))
	}
	return x
}

// rule returns a Gauss rule of n points for the law on each of some equal pieces, which are cut further at the given places.
func (m margin) rule(pieces, n int, cuts []float64) (x, weights []float64) {
	breaks := floats.Span(make([]float64, pieces+1), 0, 1)
	for _, cut := range cuts {
		const least = 1e-12
		if share := (m.own(cut) - m.low) / (m.high - m.low); share > least && share < 1-least {
			breaks = append(breaks, share)
		}
	}
	for side, nearest := range [2]float64{slices.Min(breaks[1:]), 1 - slices.Max(slices.Delete(slices.Clone(breaks), pieces, pieces+1))} {
		for distance := 2 * nearest; m.power[side] != 0 && distance < 1/float64(pieces); distance *= 2 { // toward a singular end
			breaks = append(breaks, math.Abs(float64(side)-distance))
		}
	}
	slices.Sort(breaks)
	breaks = slices.CompactFunc(breaks, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 })
	for k, r := range spectral.IntervalRules(breaks, m.power, n) {
		for j, share := range r.Nodes {
			xi := breaks[k] + share*(breaks[k+1]-breaks[k])
			y := m.low + xi*(m.high-m.low)
			x, weights = append(x, y), append(weights, math.Log(r.Weights[j]/spectral.PowerLaw(m.power, xi))+m.logDensity(y))
		}
	}
	floats.AddConst(-floats.LogSumExp(weights), weights)
	kernel.Exp64(weights, weights)
	if m.log {
		kernel.Exp64(x, x)
	}
	return x, weights
}

// startRule returns weighted points for coordinate i of one component of the start, whose coordinates are independent.
func (m *Model) startRule(component, i int, ruleOf func(c sde.Component, law margin) (x, weights []float64)) (x, weights []float64) {
	if m.pinned(i) {
		return []float64{m.Pinned[i]}, []float64{1}
	}
	for _, c := range m.Initial.Components[component].Factors()[i].Components {
		more, shares := ruleOf(c, marginOf(c, m.Space.At(i)))
		floats.Scale(c.Weight, shares)
		x, weights = append(x, more...), append(weights, shares...)
	}
	return x, weights
}

// frozenRule returns about n weighted points for a coordinate that never moves.
func (m *Model) frozenRule(component, i, n int) (x, weights []float64) {
	return m.startRule(component, i, func(c sde.Component, law margin) (x, weights []float64) {
		if c.Beta != nil {
			return law.rule(2, n/2, nil)
		} else if c.Normal == nil || m.Space.At(i).Kind == sde.Walled {
			return law.rule(4, n/2+2, nil)
		}
		x, weights = make([]float64, n), make([]float64, n)
		quad.Hermite{}.FixedLocations(x, weights, math.Inf(-1), math.Inf(1))
		floats.Scale(math.Sqrt(2*c.Normal.Cov[0]), x)
		if floats.AddConst(c.Normal.Mean[0], x); law.log {
			kernel.Exp64(x, x)
		}
		floats.Scale(1/floats.Sum(weights), weights)
		return x, weights
	})
}

// cloud is where the start is along one axis, in the chart.
type cloud struct{ low, high, mean, std float64 }

// clouds returns where some components of the start are, along each axis. The standard deviation is the least.
func (p *part) clouds(components []int) []cloud {
	all := make([]cloud, len(p.coordinates))
	for a, i := range p.coordinates {
		c := cloud{low: math.Inf(1), high: math.Inf(-1), std: math.Inf(1)}
		for _, component := range components {
			own, k := *p.Model, component
			if p.Initial.Components[k].Factors() == nil { // only its margins matter here
				own.Problem, k = &sde.Problem{Space: p.Space, Initial: uncorrelated(p.Initial.Components[k].Normal)}, 0
			}
			x, weights := own.startRule(k, i, func(_ sde.Component, law margin) ([]float64, []float64) { return law.rule(startPieces, 8, nil) })
			for j := range x {
				if x[j] = charted(p.logs, i, x[j]); weights[j] > negligibleMass {
					c.low, c.high = min(c.low, x[j]), max(c.high, x[j])
				}
			}
			mean, std := moments(x, weights, 0)
			c.mean, c.std = c.mean+mean/float64(len(components)), min(c.std, std)
		}
		all[a] = c
	}
	return all
}

func uncorrelated(n *sde.Normal) *sde.Law {
	variances := make([]float64, len(n.Mean))
	for i := range variances {
		variances[i] = n.Cov[i*len(variances)+i]
	}
	return sde.NormalLaw(n.Mean, variances, n.Log)
}

func means(clouds []cloud) (x []float64) {
	for _, c := range clouds {
		x = append(x, c.mean)
	}
	return x
}

func (m *Model) allComponents() []int { return num.UpTo(len(m.Initial.Components)) }

// startOf returns the law of some components of the start. It is projected, so the mesh need not resolve it.
func startOf(frames jet.Stencil[*frame], components []int, w *watch) jet.Jet {
	return frames.Seed(func(f *frame) []float64 {
		g, total := make([]float64, f.Size()), 0.0
		for _, k := range components {
			weight := f.Initial.Components[k].Weight
			kernel.AddScaled(g, g, weight, f.project(k, w))
			total += weight
		}
		kernel.Scale(g, 1/total, g)
		return g
	})
}

// project returns one component of the start.
func (f *frame) project(component int, w *watch) []float64 {
	if c := f.Initial.Components[component]; c.Factors() == nil {
		return f.collocate(c, w)
	}
	return f.fromMasses(f.Product(func(a int, ax *spectral.Axis) []float64 {
		const nodesPerPiece = 6 // of a Fourier axis
		i, b, masses := f.coordinates[a], f.boxAt(a, 0), make([]float64, ax.Size())
		cuts, n := slices.Clone(ax.Breaks), ax.Order+3
		if ax.Fourier {
			cuts, n = floats.Span(make([]float64, ax.Size()/nodesPerPiece+2), 0, 1), 2*nodesPerPiece+2
		}
		for j, xi := range cuts {
			cuts[j] = uncharted(f.logs, i, b.low+b.width*xi)
		}
		x, weights := f.startRule(component, i, func(_ sde.Component, law margin) ([]float64, []float64) {
			return law.rule(startPieces, n, cuts)
		})
		for q := range x {
			var xi place
			if xi[a] = (charted(f.logs, i, x[q]) - b.low) / b.width; f.periodic(a) {
				xi[a] -= math.Floor(xi[a])
			}
			if weights[q] > max(w.tolerance/1e3, negligibleMass) {
				w.holds(f, xi)
			}
			xi[a] = num.Clamp(xi[a], 0, 1)
			k := spectral.CellOf(ax.Breaks, xi[a])
			element := masses[k*ax.Order:][:ax.Order]
			kernel.AddScaled(element, element, weights[q], ax.CardinalIn(k, xi[a]))
		}
		return f.confine(masses, a)
	}))
}

// collocate returns a component with correlated coordinates, from its values at the nodes.
func (f *frame) collocate(c sde.Component, w *watch) []float64 {
	g, x := make([]float64, f.Size()), f.nodes(0)
	if density, err := (&sde.Law{Components: []sde.Component{c}}).PrepareOn(f.Space); err == nil {
		density.LogDensity(g, x)
	}
	for _, i := range f.coordinates {
		for j := 0; f.logs[i] && j < x.N; j++ {
			g[j] += math.Log(x.Coord(i)[j])
		}
	}
	for j := range g {
		g[j] = math.Exp(g[j])
		for a, k := range f.Index(j) {
			if a < f.Dim && f.Axes[a].Power != [2]float64{} {
				g[j] /= f.Axes[a].Weight(num.Clamp(f.Axes[a].Nodes[k], insetShare, 1-insetShare))
			}
		}
	}
	f.Normalise(g)
	w.resolution(f.Grid, g, 1)
	f.Conform(g)
	return g
}
