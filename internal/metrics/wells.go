package metrics

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	// A well's weight may be wrong by weightTolerance in the logarithm of its odds, beyond the noise, if it
	// is over leastWeight. The noise itself must stay under mostWeightNoise.
	weightTolerance, leastWeight, mostWeightNoise = 0.05, 1e-6, 0.1
	// normalisationTolerance is the logarithm of the density's integral.
	normalisationTolerance = 0.03
	// exactPotential is the error of quadrature, in nats, up to which a potential may judge a solution.
	exactPotential = 0.01
)

// timeless is a stationary solution as a density to anneal.
type timeless struct{ solution.Solution }

func (s timeless) LogDensity(dst []float64, x sde.Batch) {
	s.Solution.LogDensity(dst, x, repeat(0, x.N))
}
func (s timeless) Score(score, x sde.Batch) { s.Solution.Score(score, x, repeat(0, x.N)) }

// checkNormalisation integrates the model's density over each well, and requires the sum to be one. It
// returns nil where the check of the mass sees as much.
func (r *longRun) checkNormalisation(ctx context.Context) (*ergodic.Integral, error) {
	if r.Problem.Dim() <= strictDim && len(r.survey.Wells) == 1 {
		return nil, nil
	}
	own, err := r.survey.Integrate(ctx, func() anneal.Density { return timeless{r.Model} }, 12, r.Seed.For("normalisation"))
	if errors.Is(err, anneal.ErrDiverges) {
		r.add(checkNormalisation, "", gap{value: math.Inf(1), limit: normalisationTolerance})
		return nil, nil
	} else if err == nil {
		r.add(checkNormalisation, "", gap{value: math.Abs(own.LogMass), limit: normalisationTolerance + r.noise.z(1)*min(own.Stderr, mostWeightNoise)})
	}
	return own, err
}

// potential returns that of the equation, or nil.
func (r *longRun) potential() *energy.Potential {
	found := r.survey.Potential(r.Seed)
	if found == nil || found.Error > exactPotential {
		return nil
	}
	return found
}

// weigh returns the wells' weights, and says in a phrase how it found them.
func (r *longRun) weigh(ctx context.Context) (shares ergodic.Shares, how string, err error) {
	const goal, mostSteps = 2e-4, 1 << 28 // nats that the noise may stand for, and steps of one coordinate spent on that
	if potential := r.potential(); potential != nil {
		integral, err := r.survey.Integrate(ctx, potential.Density, 32, r.Seed.For("weights"))
		if !errors.Is(err, anneal.ErrDiverges) && err != nil {
			return shares, "", err
		} else if err == nil {
			return integral.Shares, "the equation's potential", nil
		}
	}
	shares, err = r.survey.Weigh(ctx, goal, mostSteps/r.Problem.Dim(), r.Seed.For("weights"))
	return shares, "the simulated rates of rare crossings", err
}

// checkWeights compares the weight of each well with its share of the model's draws, which are counted, and
// of the model's density. Paths alone cannot: they keep whatever split they start with.
func (r *longRun) checkWeights(ctx context.Context, counts []int, own *ergodic.Integral) error {
	shares, how, err := r.weigh(ctx)
	if err != nil {
		return err
	}
	z, n := r.noise.z(2*len(counts)), float64(r.draws.x.N)
	var worst gap
	var listed []string
	for k, share := range shares.Value {
		noise := shares.Stderr[k] / (share * (1 - share))
		judge := func(model, stderr float64) {
			if min(share, 1-share) > leastWeight || min(model, 1-model) > leastWeight || math.Abs(model-share) > leastWeight {
				odds := math.Abs(math.Log(model/share) - math.Log((1-model)/(1-share)))
				worst = worse(worst, gap{min(odds, 1000), weightTolerance + r.bias + z*math.Hypot(min(noise, 1), stderr), k, k})
			}
		}
		if rarer := n * min(share, 1-share); rarer > 30 || math.Abs(float64(counts[k])-n*share) > 100 {
			judge(float64(counts[k])/n, math.Sqrt(2/max(rarer, 30)))
		}
		if own != nil {
			model := own.Shares.Value[k]
			judge(model, min(own.Shares.Stderr[k]/(model*(1-model)+1e-300), mostWeightNoise))
		}
		// A light well may be known more roughly, for the same error of the whole law.
		if math.IsInf(shares.Stderr[k], 1) || share > leastWeight && share < 1-leastWeight && !(noise <= mostWeightNoise/math.Pow(4*share*(1-share), 0.25)) {
			r.doubt = fmt.Sprintf("paths seldom pass between its %d wells, the equation has no potential, and splitting them gives the weight of %s only roughly, if at all",
				len(counts), r.wellName(k))
			return nil
		}
		listed = append(listed, fmt.Sprintf("%.3g ± %.1g for %s", share, shares.Stderr[k], r.wellName(k)))
	}
	if worst.limit > 0 {
		r.add(checkWeights, r.wellName(worst.i), worst)
	}
	r.verdict.Notes = append(r.verdict.Notes, fmt.Sprintf("Paths seldom pass between the %d wells, so their weights were checked against %s: %s.",
		len(counts), how, strings.Join(listed, "; ")))
	return nil
}

// wellName places a well by its middle.
func (r *longRun) wellName(k int) string {
	middle := make([]float64, r.Problem.Dim())
	for i := range middle {
		row := slices.Sorted(slices.Values(r.survey.Wells[k].Coord(i)))
		middle[i] = row[len(row)/2]
	}
	return "the well at " + r.place(middle)
}

// place names a point by its first coordinates.
func (e *evaluator) place(x []float64) string {
	var places []string
	for i, name := range e.Problem.Names[:min(len(x), 3)] {
		places = append(places, fmt.Sprintf("%s = %.2g", name, x[i]))
	}
	return strings.Join(places, ", ")
}

// annealed returns a sample for paths that do not mix: the equation's potential is annealed, and paths then
// carry on from there. Without a potential nothing can be known.
func (r *longRun) annealed(ctx context.Context) (sde.Batch, error) {
	const mostSteps, mostExcess = 256, 16
	cloud, potential := r.survey.Wells[0], r.potential()
	slow := fmt.Sprintf("paths have not forgotten their start after a time of %.2g, as happens with many deep wells, a conserved quantity or a very slow coordinate, ", r.survey.Lag)
	if potential == nil {
		r.doubt = slow + "and the equation has no potential to weigh its regions by"
		return cloud, nil
	}
	integral, err := r.survey.Integrate(ctx, potential.Density, max(r.paths/anneal.GroupSize, 32), r.Seed.For("weights"))
	if errors.Is(err, anneal.ErrDiverges) {
		r.doubt = slow + "and its potential could not be annealed"
		return cloud, nil
	} else if err != nil {
		return cloud, err
	}
	s, rng := integral.Samples[0], r.Seed.For("order").Rand()
	r.noise.excess = max(float64(r.paths)*weightedVariance(s)-1, 0) + 1 // the model's anchors are as noisy
	highest := func(x sde.Batch) float64 { return floats.Max(energy.Evaluate(potential.LogDensity, 1, x).Data) }
	if r.noise.excess > mostExcess || highest(cloud) > highest(s.X)+2+math.Sqrt(float64(cloud.Dim)) {
		r.doubt = slow + "and annealing its potential does not find the same weights twice, or misses a well that paths found"
		return cloud, nil
	}
	r.verdict.Notes = append(r.verdict.Notes, "Paths take too long to forget their start, so they were started from an annealing of the equation's potential.")
	x := ergodic.Shuffle(s.X.Select(anneal.Resample(s.LogWeight, r.paths, rng)), rng)
	return x, r.survey.Move(ctx, x, min(r.survey.Steps(), mostSteps), r.Seed.For("paths"))
}

// weightedVariance returns the variance of a coordinate's mean over a sample, in units of its own, from the
// spread between the groups. It takes the mean over the coordinates.
func weightedVariance(s *anneal.Sample) (variance float64) {
	weights, total := make([]float64, s.X.N), floats.LogSumExp(s.LogWeight)
	for p, w := range s.LogWeight {
		weights[p] = math.Exp(w - total)
	}
	for i := range s.X.Dim {
		row := slices.Clone(s.X.Coord(i))
		mean, own := stat.PopMeanVariance(row, weights)
		floats.AddConst(-mean, row)
		for first := 0; first < s.X.N; first += anneal.GroupSize {
			variance += math.Pow(floats.Dot(row[first:][:anneal.GroupSize], weights[first:][:anneal.GroupSize]), 2) / own / float64(s.X.Dim)
		}
	}
	return variance
}
