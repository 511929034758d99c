package metrics

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// rateTolerance is the relative error of a rate beyond the noise. The steps of the ensemble leave a few hundredths.
	rateTolerance = 0.07
	// The ensemble runs until the noise of each rate that matters is under rateNoise, or for mostRounds of growing length.
	// One that is still over mostRateNoise decides nothing.
	rateNoise, mostRateNoise, mostRounds = 0.03, 0.25, 3
	// leastShare is the share of the mass under which a well, or what an event moves by the horizon, does not matter.
	leastShare = 1e-6
)

// measuredRates has, for each replica, the rate from each well to each well and then to each absorbing wall.
type measuredRates struct {
	wells
	rates  [replicas][][]float64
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
		e.short.loosest = max(e.short.loosest, worst.limit)
		c.add(checkRates, balances[worst.i].subject, worst)
	}
	if e.exits != nil { // the rates that were checked must be those at which the survival falls
		alive, _ := e.exits.solution.Exits(c.t)
		left := floats.Sum(e.exits.leftBy(c.t)) + 1 - e.exits.Survival[0]
		c.add(checkSurvival, "", gap{value: math.Abs(1-alive-left) / max(1-alive, left, leastShare), limit: exitTolerance})
	}
	return err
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
	for round := range mostRounds {
		s, err := e.shortRunTo(ctx, t, length, FewestPaths)
		if err != nil {
			return nil, err
		}
		s.Shorten(2)
		ensembles, err := e.newEnsembles(ctx, w, t, e.Seed.For("ensemble").At(uint64(round)))
		if err != nil {
			return nil, err
		}
		cells, failures := len(s.Grid())-1, make([]error, replicas)
		m = &measuredRates{wells: w, length: s.Grid()[cells] - s.Grid()[cells/2]}
		kernel.Parallel(replicas, func(k int) {
			if _, failures[k] = ensembles[k].run(ctx, s, 0, cells/2, walls); failures[k] == nil {
				m.rates[k], failures[k] = ensembles[k].run(ctx, s, cells/2, cells, walls)
			}
		})
		if err := errors.Join(failures...); err != nil {
			return nil, err
		}
		balances, err := e.balances(ctx, m, t)
		if length *= growth; err != nil || !slices.ContainsFunc(balances, rateBalance.unsettled) || !e.Problem.Stationary && length > t {
			return m, err
		}
	}
	return m, nil
}

// unsettled reports whether a longer ensemble is called for. Paths that need longer to cross than they have had give too
// low a rate, and a few replicas may agree by chance, so any gap that stands out asks for more.
func (b rateBalance) unsettled() bool {
	return !(b.noise() <= rateNoise) || math.Abs(b.model-b.simulated.mean) > (rateTolerance/2+b.noise())*b.size
}
