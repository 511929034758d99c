package ergodic

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// NoLaw says why an equation has no stationary density, or more than one, and what to change.
type NoLaw struct {
	Cause, Remedy string
	// Unsure says that only the paths suggest it, and that the drift and the noise far out do not bear it out.
	Unsure bool
}

// unsure is the error for paths that did not settle, for a reason given as a clause, though there may be a law.
func unsure(reason string) *NoLaw {
	return &NoLaw{Cause: "paths did not settle to a stationary law, though there may be one: " + reason, Unsure: true,
		Remedy: "confine `support` to where the mass lies" + orHorizon}
}

func (e *NoLaw) Error() string { return e.Cause + "; " + e.Remedy }

const orHorizon = ", or give a start and a horizon"

// runsAway is the error for a path that has gone far along coordinate i, to x.
func (e *explorer) runsAway(i int, x float64) error {
	name := e.problem.Names[i]
	if escapes, swings := e.driftEscapes(); swings || !escapes && e.heldFarOut(i) {
		return unsure("some went very far along " + name + ", where the drift alone does not keep them")
	}
	if e.problem.Space.Charted(i) && x < stat.Mean(e.problem.TypicalStates(16).Coord(i), nil) {
		return &NoLaw{Cause: fmt.Sprintf("there is no stationary density: paths gather at %s = 0", name),
			Remedy: "add an inflow or lower the noise" + orHorizon}
	}
	end := "+∞"
	if x < 0 {
		end = "−∞"
	}
	return &NoLaw{Cause: fmt.Sprintf("there is no stationary law: the drift carries %s off to %s", name, end),
		Remedy: "check its signs, confine `support` to where it does not" + orHorizon}
}

// refuseCollapse finds a coordinate, or a combination of them, that has stood still through a lag.
func (e *explorer) refuseCollapse(moves, z sde.Batch, steps int) error {
	d, names := e.x.Dim, e.problem.Names
	if steps < 32 { // the noise may not yet have reached every coordinate
		return nil
	}
	own := sde.Batch{Dim: d, N: moves.N, Data: slices.Clone(moves.Data[:d*moves.N])}
	for i := range d {
		size := floats.Norm(own.Coord(i), 2)
		if size <= 1e-13*floats.Norm(z.Coord(i), 2)+1e-100 {
			return &NoLaw{Cause: fmt.Sprintf("there is no single stationary density: no noise reaches %s, which comes to rest", names[i]),
				Remedy: "give it noise, make it a parameter" + orHorizon}
		}
		floats.Scale(math.Sqrt(float64(own.N))/size, own.Coord(i))
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(d, moment(own, own)), true) || eigen.Values(nil)[0] > 1e-13 {
		return nil
	}
	var vectors mat.Dense
	var involved []string
	eigen.VectorsTo(&vectors)
	for i, name := range names {
		if math.Abs(vectors.At(i, 0)) > 1e-3 && len(involved) < 6 {
			involved = append(involved, name)
		}
	}
	return &NoLaw{Cause: fmt.Sprintf("there is no single stationary density: a combination of %s never changes, "+
		"so each of its values is a closed class",
		strings.Join(involved, ", ")), Remedy: "eliminate one of these coordinates" + orHorizon}
}

// growth follows how far paths move along each coordinate, as the lag doubles.
type growth struct {
	moved  []float64
	streak []int // of doublings in which that has grown
	calm   int   // doublings in a row in which it has grown along no coordinate
	next   int   // the steps after which a streak is next looked into
}

// refuseGrowth finds a coordinate along which paths keep spreading. To tell that from a slow approach to
// a wide law, it puts paths much farther out, where any pull would show.
func (e *explorer) refuseGrowth(g *growth, before sde.Batch, spent int, last bool) error {
	space := e.problem.Space
	moves, z := subtract(inChart(space, e.x), inChart(space, before)), inChart(space, e.x)
	if g.moved == nil {
		*g = growth{make([]float64, z.Dim), make([]int, z.Dim), 0, 1024}
	}
	var growing []int
	earlier := slices.Clone(g.moved)
	for i := range z.Dim {
		moved := floats.Norm(moves.Coord(i), 1) / float64(z.N)
		if g.streak[i]++; moved < 1.2*g.moved[i] {
			g.streak[i] = 0
		}
		if low, high := space.At(i).Bounds(0); (g.streak[i] >= 4 || last && g.streak[i] > 0) && !num.Finite(high-low) {
			growing = append(growing, i)
		}
		g.moved[i] = moved
	}
	if g.calm++; slices.Max(g.streak) > 0 {
		g.calm = 0
	}
	if len(growing) == 0 || spent < g.next && !last {
		return nil
	}
	g.next = 4 * spent
	if pulled, err := e.pullsBack(z, growing, spent); pulled || err != nil {
		return err
	}
	i := growing[0]
	if mean := stat.Mean(moves.Coord(i), nil); math.Abs(mean) > 0.9*g.moved[i] || g.moved[i] > 10*earlier[i] {
		return e.runsAway(i, stat.Mean(e.x.Coord(i), nil))
	}
	if e.heldFarOut(i) {
		return unsure(e.problem.Names[i] + " kept spreading, as it does for very long if its tail is heavy")
	}
	return &NoLaw{Cause: fmt.Sprintf("there is no stationary law: %s spreads without end, since nothing holds it back", e.problem.Names[i]),
		Remedy: "give it walls, a period or a drift that does" + orHorizon}
}

// pullsBack reports whether paths come back from far out along the listed coordinates, or may do so.
func (e *explorer) pullsBack(z sde.Batch, listed []int, steps int) (bool, error) {
	space, x := e.problem.Space, z.Head(256)
	for _, i := range listed {
		origin, high := space.At(i).Bounds(0)
		if !num.Finite(origin) {
			origin = high
		}
		for p, v := range x.Coord(i) {
			if x.Coord(i)[p] = 1000 * v; space.Charted(i) {
				x.Coord(i)[p] = min(max(10*v, -250), 250)
			} else if num.Finite(origin) {
				x.Coord(i)[p] = origin + 1000*(v-origin)
			}
		}
	}
	start := x.Clone()
	space.FromChart(x)
	var places [2]sde.Batch
	for k := range places { // the first lag lets whatever is held relax
		taken, _, err := e.advance(x, e.Lag, e.Step, 2*steps)
		if fault := (*sde.PathError)(nil); err != nil && (!errors.As(err, &fault) || fault.Escapes()) {
			return false, err
		} else if err != nil || taken >= 2*steps {
			return true, nil
		}
		places[k] = inChart(space, x)
	}
	for _, i := range listed {
		outward, left := make([]float64, x.N), 0.0
		for p, v := range places[0].Coord(i) {
			outward[p], left = (places[1].Coord(i)[p]-v)*math.Copysign(1, v), left+math.Abs(v)
		}
		if mean, std := stat.MeanStdDev(outward, nil); left > 0.01*floats.Norm(start.Coord(i), 1) && mean >= -4*std/math.Sqrt(float64(x.N)) &&
			left > 3*floats.Norm(z.Coord(i)[:x.N], 1) {
			listed[0] = i
			return false, nil
		}
	}
	return true, nil
}

// refuseFlatFarField finds a drift that fades away far from the wells, which then hold paths only for a time.
func (e *explorer) refuseFlatFarField(x sde.Batch) error {
	if e.problem.Space.Has(sde.Positive, sde.Walled, sde.Periodic) {
		return nil
	}
	eval, f, diffusion, flat := e.problem.Equation.NewEvaluator(), x.Clone(), x.Clone(), 0
	eval.Drift(f, x, 0)
	eval.DiffusionDiagonal(diffusion, x, 0)
	for p := range x.N {
		var pull, spread float64
		for i := range x.Dim {
			unit := stat.Variance(e.x.Coord(i), nil)
			pull, spread = pull+math.Abs(x.Coord(i)[p]*f.Coord(i)[p])/unit, spread+diffusion.Coord(i)[p]/unit
		}
		if pull < 1e-3*spread {
			flat++
		}
	}
	if flat < 9*x.N/10 {
		return nil
	}
	return &NoLaw{Cause: "there is no stationary law: the drift fades away far from the wells, so a path that leaves them diffuses freely",
		Remedy: "add walls or a drift that confines" + orHorizon}
}

// refuseEndlessWells finds wells that hold paths however far out they start, as those of a periodic drift do.
func (e *explorer) refuseEndlessWells() error {
	x, err := e.descend(e.inflate(32, 1e5))
	if err != nil || x.N < 8 {
		return e.ctx.Err()
	}
	for i, name := range e.problem.Names {
		reach := floats.Max(e.x.Coord(i)) - floats.Min(e.x.Coord(i))
		if far := floats.Count(func(v float64) bool { return math.Abs(v-e.x.Coord(i)[0]) > 1e3*reach }, x.Coord(i)); far > x.N/2 {
			return &NoLaw{Cause: fmt.Sprintf("there is no stationary law: the wells along %s go on without end, and nothing draws paths back", name),
				Remedy: "if it is an angle, give it a periodic `support`; otherwise add a drift that confines" + orHorizon}
		}
	}
	return nil
}

// refuseClosedClasses finds a level of a coordinate, with paths on both sides, at which that coordinate
// has neither noise nor drift.
func (e *explorer) refuseClosedClasses() error {
	const cells = 64
	all, eval := Join(e.Wells...), e.problem.Equation.NewEvaluator()
	x, out := repeat(all.Head(1), cells+1), sde.NewBatch(all.Dim, cells+1)
	for i, name := range e.problem.Names {
		low, high := floats.Min(all.Coord(i)), floats.Max(all.Coord(i))
		floats.Span(x.Coord(i), low, high)
		eval.DiffusionDiagonal(out, x, 0)
		usual, level := floats.Max(out.Coord(i)), 0.0
		for range 8 {
			k := min(max(floats.MinIdx(out.Coord(i)), 1), cells-1)
			level = x.Coord(i)[k]
			floats.Span(x.Coord(i), x.Coord(i)[k-1], x.Coord(i)[k+1])
			eval.DiffusionDiagonal(out, x, 0)
		}
		copy(x.Coord(i), slices.Repeat(all.Coord(i)[:1], cells+1))
		if margin := 1e-6 * (high - low); level > low+margin && level < high-margin && e.stops(all, i, level, usual) {
			level = math.Round(level/margin)*margin + 0
			return &NoLaw{Cause: fmt.Sprintf("there is no single stationary law: no path crosses %s = %.4g, "+
				"where %[1]s has neither noise nor drift, so each side is a closed class", name, level),
				Remedy: "confine `support` to one side" + orHorizon}
		}
	}
	return nil
}

// stops reports whether coordinate i has neither noise nor drift at a level, wherever the others are.
func (e *explorer) stops(all sde.Batch, i int, level, usual float64) bool {
	eval, x := e.problem.Equation.NewEvaluator(), Shuffle(all, e.rng).Head(32)
	before, drift, diffusion := x.Clone(), x.Clone(), x.Clone()
	eval.Drift(before, x, 0)
	copy(x.Coord(i), slices.Repeat([]float64{level}, x.N))
	eval.Drift(drift, x, 0)
	eval.DiffusionDiagonal(diffusion, x, 0)
	return floats.Max(diffusion.Coord(i)) < 1e-9*usual && floats.Norm(drift.Coord(i), 1) <= 1e-8*floats.Norm(before.Coord(i), 1)
}
