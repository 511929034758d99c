package experiments

import (
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/sde"
)

// periodTolerance is the relative change of a coefficient over a period that passes for none. It
// lets 3.1416 stand for π.
const periodTolerance = 1e-4

// requirePeriodic refuses a drift or a diffusion that differs from one turn of a circle to the next.
func (p probe) requirePeriodic() {
	if !p.problem.Space.Has(sde.Periodic) {
		return
	}
	eval, rng := p.problem.Equation.NewEvaluator(), rand.New(rand.NewPCG(0, 0))
	x := p.problem.TypicalStates(32)
	along, here, there := sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N), sde.NewBatch(x.Dim, x.N)
	for k := range along.Data {
		along.Data[k] = rng.NormFloat64()
	}
	for i, c := range p.problem.Space {
		for k := 0; c.Kind == sde.Periodic && k < x.N; k++ {
			low, high := c.Bounds(0)
			x.Coord(i)[k] = low + (high-low)*rng.Float64()
		}
	}
	for i, c := range p.problem.Space {
		if c.Kind != sde.Periodic {
			continue
		}
		low, high := c.Bounds(0)
		turned := x.Clone()
		floats.AddConst(high-low, turned.Coord(i))
		compare := func(e *entry, coefficient func(out, x sde.Batch)) {
			coefficient(here, x)
			coefficient(there, turned)
			for j, name := range p.problem.Names {
				if a := here.Coord(j); floats.Distance(a, there.Coord(j), math.Inf(1)) > periodTolerance*floats.Norm(a, math.Inf(1)) {
					e.failf("the %s of %s is not periodic in %s: it changes when %[3]s grows by its period, %.6g; "+
						"write it with sin, cos or mod, or check the ends of the period", e.name, name, p.problem.Names[i], high-low)
				}
			}
		}
		for _, share := range []float64{0, 0.37, 0.61, 0.97} {
			t := share * p.problem.Horizon
			compare(p.noise, func(out, x sde.Batch) { eval.Diffuse(out, x, along, t) })
			compare(p.drift, func(out, x sde.Batch) { eval.Drift(out, x, t) })
		}
	}
}

// checkEdges refuses a reflecting wall on which mass would pile up, and warns of an absorbing wall
// that no path can reach.
func (r *reader) checkEdges(support *entry, p *sde.Problem) {
	reach := sync.OnceValues(p.Reach)
	for _, edge := range p.Space.Edges() {
		if p.Space[edge.Coordinate].Kind != sde.Walled {
			continue
		}
		e, name := support, p.Names[edge.Coordinate]
		if e.kind == list {
			e = e.items[edge.Coordinate]
		}
		switch approach := p.Approach(edge); {
		case !edge.Absorbing && approach.Sticks:
			e.failf("paths that reach the %s wall of %s stay there, since %[2]s has no noise at the wall and its drift does not lead away, "+
				"so the law has no density; add `absorbing: [%[1]s]` to count them as exits", edge.Side(), name)
		case !r.ordinary(): // a start and a drift do not show where paths get to
		case r.binding != nil: // the warnings were given for the file's own params
		case edge.Absorbing && !approach.Reached:
			r.warnf(e, "no path can reach the absorbing %s wall of %s, since the drift holds paths off it or the noise vanishes too fast there; "+
				"nothing will exit there", edge.Side(), name)
		case edge.Absorbing && tooFar(p, edge, reach):
			r.warnf(e, "no path can reach the absorbing %s wall of %s within the horizon, since it is too far from the start; "+
				"check its place and units", edge.Side(), name)
		}
	}
}

// tooFar reports whether a wall is out of reach. Unless a bound applies, it must always stay several
// times as far from some trial paths as those spread.
func tooFar(p *sde.Problem, edge sde.Edge, reach func() (sde.Box, bool)) bool {
	const times, spreads = 256, 5
	if p.Stationary || p.Dim() > sde.MostWalled {
		return false
	}
	if p.Dim() == 1 && !edge.Moves && p.TimeGrid().Autonomous {
		return beyondAction(p, edge)
	}
	box, far := reach()
	for k := 0.0; far && k <= times; k++ {
		wall, _ := edge.At(p.Horizon * k / times)
		low, high := box.Low[edge.Coordinate], box.High[edge.Coordinate]
		far = max(low-wall, wall-high) > spreads*(high-low)
	}
	return far
}

// beyondAction reports whether the chance of reaching a fixed wall in one dimension is of the order of
// e⁻³⁰ or less. With the drift b towards the wall, its exponent is at least, for any E ≥ 0,
// ∫(√(b² + 4DE) − b)/2D dx − ET (Freidlin and Wentzell).
func beyondAction(p *sde.Problem, edge sde.Edge) bool {
	const cells, unreachable = 256, 30
	wall, _ := edge.At(0)
	distance := math.Inf(1)
	for _, x := range p.TypicalStates(1024).Data {
		distance = min(distance, math.Abs(x-wall))
	}
	x, f, diffusion := sde.NewBatch(1, cells), sde.NewBatch(1, cells), sde.NewBatch(1, cells)
	for k := range x.Data {
		x.Data[k] = wall + edge.Inward()*distance*(float64(k)+0.5)/cells
	}
	eval := p.Equation.NewEvaluator()
	eval.Drift(f, x, 0)
	eval.DiffusionDiagonal(diffusion, x, 0)
	for spent := 1.0; spent < 1e9; spent *= 2 { // ET
		action := -spent
		for k, d := range diffusion.Data {
			b := -edge.Inward() * f.Data[k]
			action += (math.Sqrt(b*b+4*d*spent/p.Horizon) - b) / (2 * d) * distance / cells
		}
		if action > unreachable {
			return true
		}
	}
	return false
}
