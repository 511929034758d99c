package metrics

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// rateTolerance is the relative error of a rate beyond the noise. The steps of the ensemble leave a few hundredths.
	rateTolerance = 0.1
	// The ensemble runs until the noise of each rate that matters is under rateNoise, or for mostRounds of growing length.
	// One that is still over mostRateNoise decides nothing.
	rateNoise, mostRateNoise, mostRounds = 0.04, 0.25, 3
	// leastShare is the share of the mass under which a well, or what an event moves by the horizon, does not matter.
	leastShare = 1e-6
)

// wells are the modes of the model at one time. Each has a core, and owns the points nearest to it.
type wells struct {
	space          sde.Space
	centres, radii [][]float64 // in the chart
	depths         []float64   // −log p̂ at the centres
}

// distance returns that of a point in the chart from a well, in its radii.
func (w wells) distance(z []float64, k int) float64 {
	sum := 0.0
	for i, v := range z {
		away := v - w.centres[k][i]
		if low, high := w.space.At(i).Bounds(0); w.space.At(i).Kind == sde.Periodic {
			away = math.Remainder(away, high-low)
		}
		sum += away * away / (w.radii[k][i] * w.radii[k][i])
	}
	return math.Sqrt(sum)
}

// locate returns the nearest well to each point, and whether it is in that well's core.
func (w wells) locate(x sde.Batch) (nearest []int, inCore []bool) {
	const core = 0.5 // of a well's radius, which is about three standard deviations
	nearest, inCore = make([]int, x.N), make([]bool, x.N)
	if len(w.centres) == 1 {
		return nearest, inCore
	}
	z, point := x.Clone(), make([]float64, x.Dim)
	w.space.ToChart(z)
	for p := range nearest {
		for i := range point {
			point[i] = z.Coord(i)[p]
		}
		least := math.Inf(1)
		for k := range w.centres {
			if distance := w.distance(point, k); distance < least {
				nearest[p], least = k, distance
			}
		}
		inCore[p] = least < core
	}
	return nearest, inCore
}

// wellsAt returns the model's wells. A model that does not list its modes must be proved to have one.
func (e *evaluator) wellsAt(ctx context.Context, t float64) (w wells, ok bool) {
	const mostWells = 8
	peaked, ok := e.Model.(flow.Peaked)
	if w.space = e.Problem.Space; !ok {
		found := equilibria.Search(ctx, e.Problem)
		w.centres = make([][]float64, 1)
		return w, (e.Problem.Stationary || e.events.Autonomous) && found.Complete && len(found.Wells(e.Problem.Dim(), 2)) <= 1
	}
	for _, mode := range peaked.Modes(t) {
		if mode.Weight < leastShare {
			continue
		}
		var centre, radius []float64
		ends := sde.NewBatch(len(mode.Peak), 3)
		for i, peak := range mode.Peak {
			copy(ends.Coord(i), []float64{mode.Low[i], peak, mode.High[i]})
		}
		w.space.ToChart(ends)
		for i := range mode.Peak {
			z := ends.Coord(i)
			if !finite(z[1]) { // the peak of a pole at zero
				z[1] = z[2] - 1
			}
			centre, radius = append(centre, z[1]), append(radius, min(max(z[1]-z[0], z[2]-z[1]), 3*(z[2]-z[1]+1)))
		}
		w.centres, w.radii = append(w.centres, centre), append(w.radii, radius)
	}
	return w, len(w.centres) > 0 && len(w.centres) <= mostWells
}

// masses returns the model's mass in each well at a time. It is an integral of the density.
func (e *evaluator) masses(ctx context.Context, w wells, t float64) ([]float64, error) {
	alive := 1.0
	if e.exits != nil {
		alive, _ = e.exits.solution.Exits(t)
	}
	if len(w.centres) == 1 {
		return []float64{alive}, nil
	}
	functions := make([]estimate.Function, len(w.centres))
	for k := range functions {
		functions[k].Value = func(out []float64, x sde.Batch) {
			nearest, _ := w.locate(x)
			for p, well := range nearest {
				if out[p] = 0; well == k {
					out[p] = alive
				}
			}
		}
		for i := range e.Problem.Dim() {
			functions[k].Reads = append(functions[k].Reads, i)
		}
	}
	means, err := estimate.At(ctx, e.Model, estimate.Accuracy{}, t, estimate.DefaultDraws, e.Seed.For("masses")).Means(functions)
	masses := make([]float64, len(means))
	for k, m := range means {
		masses[k] = m.Value
	}
	return masses, err
}

// measuredRates has, for each replica, the rate from each well to each well and then to each absorbing wall.
type measuredRates struct {
	wells
	rates  flows
	length float64 // of the time over which they were measured
}

// checkRates compares the rates at which the model's mass leaves through each wall, and passes between its wells, with
// those of a weighted ensemble.
func (e *evaluator) checkRates(ctx context.Context, c *comparison) error {
	w, ok := e.wellsAt(ctx, c.t)
	if !ok {
		e.doubt, c.bias = "paths cannot be followed for long enough to weigh its wells", math.Inf(1)
		c.add(checkSimulation, "", gap{value: c.bias, limit: biasLimit})
		return nil
	}
	if len(w.centres) == 1 && e.exits == nil {
		return nil
	}
	measured := e.short.rates
	if measured == nil || !measured.sameWells(w) {
		var err error
		if measured, err = e.measureRates(ctx, w, c.t); err != nil {
			return err
		}
		if e.events.Autonomous {
			e.short.rates = measured
		}
	}
	balances, err := e.balances(ctx, measured, c.t)
	var worst gap
	for k, b := range balances {
		if b.noise() > mostRateNoise {
			e.doubt = "a weighted ensemble gives the rate at which mass " + b.subject + " only roughly, if at all"
			c.add(checkSimulation, "", gap{value: math.Inf(1), limit: biasLimit})
			return err
		}
		worst = worse(worst, gap{math.Abs(b.model-b.simulated.mean) / b.size, rateTolerance + c.noise.z(len(balances))*b.noise(), k, k})
	}
	if worst.limit > 0 {
		c.add(checkRates, balances[worst.i].subject, worst)
	}
	if e.exits != nil { // the rates that were checked must be those at which the survival falls
		alive, _ := e.exits.solution.Exits(c.t)
		left := floats.Sum(e.exits.leftBy(c.t)) + 1 - e.exits.Survival[0]
		c.add(checkSurvival, "", gap{value: math.Abs(1-alive-left) / max(1-alive, left, leastShare), limit: exitTolerance})
	}
	return err
}

func (w wells) sameWells(other wells) bool {
	if len(w.centres) != len(other.centres) {
		return false
	}
	return len(w.centres) == 1 || !slices.ContainsFunc(other.centres, func(centre []float64) bool {
		k := 0
		for k < len(w.centres) && w.distance(centre, k) > 0.2 {
			k++
		}
		return k == len(w.centres)
	})
}

// rateBalance is the rate at which mass goes somewhere, by the model and by the replicas, with the size of its terms.
type rateBalance struct {
	subject     string
	model, size float64
	simulated   tally
}

func (b rateBalance) noise() float64 { return b.simulated.stderr() / b.size }

// balances returns that of each wall, and of each well if there are several.
func (e *evaluator) balances(ctx context.Context, m *measuredRates, t float64) (all []rateBalance, err error) {
	const lookBack = 0.02 // of the time: long enough for a slow change to show, and short beside it
	count, interval, slowest := len(m.centres), lookBack*t, 0.0
	now, err := e.masses(ctx, m.wells, t)
	if err != nil {
		return nil, err
	}
	middle, before := now, now
	if !e.Problem.Stationary {
		slowest = 1 / t
		if before, err = e.masses(ctx, m.wells, t-interval); err != nil {
			return nil, err
		} else if middle, err = e.masses(ctx, m.wells, t-interval/2); err != nil {
			return nil, err
		}
	}
	for wall := 0; e.exits != nil && wall < len(e.exits.Walls); wall++ {
		b := rateBalance{subject: "leaves through " + e.exits.Walls[wall], model: e.meanExitRate(wall, t-m.length, t)}
		for _, rates := range m.rates {
			sum := 0.0
			for from, row := range rates {
				sum += now[from] * row[count+wall]
			}
			b.simulated.add(sum)
		}
		b.size = max(b.model, b.simulated.mean, leastShare*slowest*floats.Sum(now), math.SmallestNonzeroFloat64)
		all = append(all, b)
	}
	for k := 0; k < count && count > 1; k++ {
		centre := sde.Batch{Dim: e.Problem.Dim(), N: 1, Data: slices.Clone(m.centres[k])}
		m.space.FromChart(centre)
		b := rateBalance{subject: fmt.Sprintf("gathers in the well at %s", e.place(centre.Data))}
		if interval > 0 {
			b.model = (now[k] - before[k]) / interval
		}
		var gross tally
		for _, rates := range m.rates {
			in, out := 0.0, middle[k]*floats.Sum(rates[k])
			for from, row := range rates {
				in += middle[from] * row[k]
			}
			b.simulated.add(in - out)
			gross.add(max(in, out))
		}
		const unnoticed = 0.01 // a change of a well's mass by this share, over all the time so far
		if b.size = max(gross.mean, math.Abs(b.model), unnoticed*slowest*now[k]); b.size == 0 {
			b.size, b.simulated.squares = 1, math.Inf(1)
		}
		all = append(all, b)
	}
	return all, nil
}

// meanExitRate returns the model's at a wall, over a stretch of time.
func (e *evaluator) meanExitRate(wall int, from, to float64) float64 {
	const samples = 64
	sum := 0.0
	for k := range samples {
		_, rates := e.exits.solution.Exits(max(from+(to-from)*(float64(k)+0.5)/samples, e.Problem.Earliest))
		sum += rates[wall]
	}
	return sum / samples
}

// measureRates runs ever longer ensembles up to time t. The first half of each lets the paths find their way.
func (e *evaluator) measureRates(ctx context.Context, w wells, t float64) (m *measuredRates, err error) {
	const growth = 3
	walls, length := len(e.Problem.Space.Exits()), e.short.length
	for range mostRounds {
		s, err := e.shortRunTo(ctx, t, length, FewestPaths)
		if err != nil {
			return nil, err
		}
		s.Shorten(2)
		paths, err := e.newEnsemble(ctx, w, t)
		if err != nil {
			return nil, err
		}
		paths.negligible = e.negligibleWeight(w, t)
		cells := len(s.Grid()) - 1
		if _, _, err = paths.run(ctx, s, 0, cells/2, walls); err != nil {
			return nil, err
		}
		moved, held, err := paths.run(ctx, s, cells/2, cells, walls)
		if err != nil {
			return nil, err
		}
		m = &measuredRates{w, moved, s.Grid()[cells] - s.Grid()[cells/2]}
		for replica, rates := range m.rates {
			for from, row := range rates {
				floats.Scale(1/max(held[replica][from], math.SmallestNonzeroFloat64*1e30), row)
			}
		}
		balances, err := e.balances(ctx, m, t)
		unsettled := func(b rateBalance) bool { // a path may need longer to cross than it has had
			return !(b.noise() <= rateNoise) || math.Abs(b.model-b.simulated.mean) > (rateTolerance/2+3*b.noise())*b.size
		}
		if length *= growth; err != nil || !slices.ContainsFunc(balances, unsettled) || !e.Problem.Stationary && length > t {
			return m, err
		}
	}
	return m, nil
}

// newEnsemble starts paths from the model's draws in each well, or from the centre of one that has none.
func (e *evaluator) newEnsemble(ctx context.Context, w wells, t float64) (*ensemble, error) {
	const each = 64
	paths := &ensemble{wells: w, rng: e.Seed.For("ensemble").Rand(), depth: func(x sde.Batch) []float64 {
		logp := make([]float64, x.N)
		e.Model.LogDensity(logp, x, repeat(t, x.N))
		floats.Scale(-1, logp)
		return logp
	}}
	draws, err := e.draw(ctx, FewestPaths, t, false, e.Seed.For("ensemble"))
	if err != nil {
		return nil, err
	}
	x := draws.x.Select(w.space.Inside(draws.x, t))
	nearest, _ := w.locate(x)
	paths.x = sde.NewBatch(x.Dim, replicas*each*len(w.centres))
	for k, centre := range w.centres {
		var own []int
		for p, well := range nearest {
			if well == k {
				own = append(own, p)
			}
		}
		starts := x.Select(own)
		if starts.N == 0 {
			starts = sde.Batch{Dim: x.Dim, N: 1, Data: slices.Clone(centre)}
			w.space.FromChart(starts)
		}
		for p := range replicas * each {
			paths.x.CopyPoints(len(paths.walkers), starts, p%starts.N, 1)
			paths.walkers = append(paths.walkers, walker{p / each, k, 1.0 / each})
		}
		paths.wells.depths = append(paths.wells.depths, slices.Min(paths.depth(starts)))
	}
	return paths, nil
}

// negligibleWeight returns that of paths too rare to matter. In a time t, that is a small share of what would move any mass.
// Between the wells of a stationary law it is a small share of the density on the highest pass that the model shows.
func (e *evaluator) negligibleWeight(w wells, t float64) float64 {
	const share, samples = 1e-4, 256
	if !e.Problem.Stationary {
		return share * leastShare * e.short.length / shortRun / t
	}
	line, logp, deepest := sde.NewBatch(e.Problem.Dim(), samples), make([]float64, samples), 0.0
	for _, centre := range w.centres[1:] {
		for i, to := range centre {
			floats.Span(line.Coord(i), w.centres[0][i], to)
		}
		w.space.FromChart(line)
		e.Model.LogDensity(logp, line, repeat(t, samples))
		deepest = max(deepest, floats.Max(logp)-floats.Min(logp))
	}
	return share * share * math.Exp(-min(deepest, deepestBin*binNats))
}
