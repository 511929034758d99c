// Package feynmankac measures a solution against the equation, point by point. With β = f − ∇·D,
//
//	p(x, t) = E[p(Y, t − τ)·exp(−∫∇·β)],    dY = (f − 2β) ds + G dW,    Y₀ = x.
//
// Paths set out backward from each point, steered by the solution's score and weighted to undo that. Their mean weight
// is the ratio between the solution at t − τ, carried forward by the equation, and the solution at t. No counting of
// samples enters, so it sees errors far finer than the gaps between them, in any dimension and with singular noise.
// An error that outlasts τ unchanged is not seen.
package feynmankac

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Paths is the number that set out from each point, and Steps is the most that each takes.
const Paths, Steps = 16, 48

// Terms returns, for each of some points of the law at time t, an estimate of half the squared relative gap
// between the two densities. Their mean is the KL divergence where that is small. step is one that follows the drift.
// The problem must have no walls.
func Terms(ctx context.Context, p *sde.Problem, s solution.Solution, x sde.Batch, t, step float64, seed sde.Seed) ([]float64, error) {
	const (
		heaviest = 8 // weight: a path that strays to where the solution is poor would swamp the rest
		// The paths stop early once their log-weights have this variance. A rough error spreads them quickly, and is
		// also the first that the noise wipes out.
		mostSpread, lookEvery = 0.7, 3
	)
	w := newWalk(p, s, x, seed)
	floats.ScaleTo(w.logWeights, -1, w.logDensity(t))
	logRatios := make([]float64, w.z.N)
	times := w.times(t, step)
	for k := len(times) - 1; k > 0; k-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		middle := (times[k] + times[k-1]) / 2
		w.drift(times[k], middle)
		w.kick(middle, times[k]-times[k-1])
		if w.drift(middle, times[k-1]); k == 1 || (len(times)-k)%lookEvery == 0 {
			if floats.AddTo(logRatios, w.logWeights, w.logDensity(times[k-1])); spread(logRatios) > mostSpread {
				break
			}
		}
	}
	terms := make([]float64, x.N)
	for j := range terms {
		sum, squares := 0.0, 0.0
		for _, logWeight := range logRatios[j*Paths:][:Paths] {
			gap := min(math.Exp(logWeight), heaviest) - 1
			if math.IsNaN(gap) { // the path has left the range of float64, or the formulas'
				gap = -1
			}
			sum, squares = sum+gap, squares+gap*gap
		}
		terms[j] = (sum*sum - squares) / (2 * Paths * (Paths - 1))
		if ratio := 1 + sum/Paths; ratio > largeRatio {
			terms[j] *= shareOfSquare(ratio) / shareOfSquare(largeRatio)
		}
	}
	return terms, nil
}

// From largeRatio between the densities, a term grows only as a divergence does. Below it, that would turn the
// noise of the weights into a bias.
const largeRatio = 2

// shareOfSquare returns what a point adds to the divergence, over half its squared gap.
func shareOfSquare(ratio float64) float64 {
	return 2 * (math.Log(ratio) - 1 + 1/ratio) / ((ratio - 1) * (ratio - 1))
}

// walk is the paths from some points, in the chart.
type walk struct {
	*sde.Problem
	model      solution.Solution
	eval       sde.Evaluator
	noises     int
	rng        *rand.Rand
	z          sde.Batch
	spreads    []float64
	logWeights []float64
}

func newWalk(p *sde.Problem, s solution.Solution, x sde.Batch, seed sde.Seed) *walk {
	copies := make([]int, x.N*Paths)
	for j := range copies {
		copies[j] = j / Paths
	}
	w := &walk{Problem: p, model: s, eval: p.Space.InChart(p.Equation).NewEvaluator(), rng: seed.Rand(), z: x.Select(copies)}
	_, w.noises = p.Equation.Dims()
	w.logWeights = make([]float64, w.z.N)
	p.Space.ToChart(w.z)
	for i := range x.Dim {
		w.spreads = append(w.spreads, stat.StdDev(w.z.Coord(i), nil))
	}
	return w
}

func (w *walk) points() sde.Batch {
	x := w.z.Clone()
	w.Space.FromChart(x)
	return x
}

func (w *walk) logDensity(t float64) []float64 {
	logp := make([]float64, w.z.N)
	w.model.LogDensity(logp, w.points(), slices.Repeat([]float64{t}, w.z.N))
	w.Space.AddLogJacobian(logp, 1, w.z)
	return logp
}

// spread returns the median, over the points, of the variance among their paths.
func spread(values []float64) float64 {
	var variances []float64
	for own := range slices.Chunk(values, Paths) {
		variances = append(variances, stat.Variance(own, nil))
	}
	slices.Sort(variances)
	return variances[len(variances)/2]
}

// pulls returns Gᵀs, and the mean square of each of its rows: the rate at which that noise smooths the law.
func (w *walk) pulls(t float64) (pulls sde.Batch, rates []float64) {
	x, n := w.points(), w.z.N
	score, column, unit := x.Clone(), x.Clone(), sde.NewBatch(w.noises, n)
	w.model.Score(score, x, slices.Repeat([]float64{t}, n))
	w.Space.ScoreToChart(score, x)
	pulls = sde.NewBatch(w.noises, n)
	for k := range w.noises {
		num.Fill(unit.Coord(k), 1)
		w.eval.Noise(column, w.z, unit, t)
		clear(unit.Coord(k))
		pull := pulls.Coord(k)
		kernel.Mul(column.Data, column.Data, score.Data)
		for i := range x.Dim {
			floats.Add(pull, column.Coord(i))
		}
		sizes := make([]float64, n)
		for j, v := range pull {
			if !num.Finite(v) {
				pull[j] = 0
			}
			sizes[j] = math.Abs(pull[j])
		}
		const robust = math.Pi / 2 // a normal law's mean square, over its squared mean size, which no stray path sways
		rates = append(rates, robust*math.Pow(stat.Mean(sizes, nil), 2))
	}
	return pulls, rates
}

// times returns the ends of the steps that lead up to t. Several smoothing times fit in them.
func (w *walk) times(t, step float64) (times []float64) {
	const smoothing = 0.12 // in a step: more reaches further back, and spreads the weights
	_, rates := w.pulls(t)
	step = min(step, smoothing/floats.Norm(rates, 2))
	edges := w.TimeGrid().Cut(max(t-Steps*step, w.Earliest), t)
	for k, to := range edges[1:] {
		count := math.Ceil((to - edges[k]) / step * (1 - 1e-9))
		for j := range int(count) {
			times = append(times, edges[k]+(to-edges[k])*float64(j)/count)
		}
	}
	return append(times, t)
}

// kick adds the noise of a step of length h. It is drawn as if the law were normal about each point.
func (w *walk) kick(t, h float64) {
	const mostShift = 3 // standard deviations
	pulls, rates := w.pulls(t)
	for k, rate := range rates {
		variance := 1 / (1 + h*rate)
		spread, gain := math.Sqrt(variance), variance*(1+h*rate/2)*math.Sqrt(h)
		level := math.Log(spread)
		for j, pull := range pulls.Coord(k) {
			normal := w.rng.NormFloat64()
			noise := num.Clamp(gain*pull, -mostShift, mostShift) + spread*normal
			w.logWeights[j] += (normal*normal-noise*noise)/2 + level
			pulls.Coord(k)[j] = noise * math.Sqrt(h)
		}
	}
	moved := w.z.Clone()
	w.eval.Noise(moved, w.z, pulls, t)
	floats.Add(w.z.Data, moved.Data)
}

// drift moves the paths back from one time to an earlier one without noise.
func (w *walk) drift(from, to float64) {
	const nudge = 1e-6 // of a coordinate's spread
	d, n := w.z.Dim, w.z.N
	zero, beta := sde.NewBatch(d, n), sde.NewBatch(d, n)
	rate := func(z []float64, share float64) []float64 {
		at, f, t := sde.Batch{Dim: d, N: n, Data: z}, sde.NewBatch(d, n), sde.Within(from+share*(to-from), to, from)
		w.eval.Drift(f, at, t)
		w.eval.Velocity(beta, at, zero, t)
		floats.AddScaled(f.Data, -2, beta.Data)
		return f.Data
	}
	change := num.RK4(w.z.Data, rate(w.z.Data, 0), from-to, rate)
	floats.AddScaled(w.z.Data, 0.5, change)
	w.eval.Velocity(beta, w.z, zero, (from+to)/2)
	nudged := beta.Clone()
	for i, spread := range w.spreads {
		floats.AddConst(nudge*spread, w.z.Coord(i))
		w.eval.Velocity(nudged, w.z, zero, (from+to)/2)
		floats.AddConst(-nudge*spread, w.z.Coord(i))
		floats.Sub(nudged.Coord(i), beta.Coord(i))
		floats.AddScaled(w.logWeights, (to-from)/(nudge*spread), nudged.Coord(i))
	}
	floats.AddScaled(w.z.Data, 0.5, change)
}
