package anneal

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// GroupSize is the number of particles that are resampled together. Groups are independent.
const GroupSize = 512

// ErrDiverges says that no number of stages leads to the density, as when its mass is infinite.
var ErrDiverges = errors.New("annealing does not reach the density")

// Sample is weighted points, in groups. The sum of exp(LogWeight)·g(x) has the mean ∫g·p dx.
type Sample struct {
	X         sde.Batch
	LogWeight []float64
}

type stage struct{ beta, step float64 }

// Run carries groups of particles from the frame's normal law, which is uniform on angles, to the target
// through their geometric means (Del Moral, Doucet and Jasra, 2006). A first group, which is thrown away,
// chooses the stages so that each adds the given variance to the weights.
func Run(ctx context.Context, target Target, f *Frame, groups int, variance float64, seed sde.Seed) (*Sample, error) {
	const mostStages, lastMoves = 4000, 4
	var stages []stage
	pilot, step, settled := newGroup(target(), f, seed.For("pilot").Rand()), longestStep, 0
	for settled < lastMoves {
		if err := ctx.Err(); err != nil {
			return nil, err
		} else if len(stages) == mostStages || !num.Finite(floats.LogSumExp(pilot.here.logp)) {
			return nil, ErrDiverges
		}
		next := stage{pilot.nextBeta(variance), step}
		step = adapt(step, pilot.advance(next))
		if stages = append(stages, next); next.beta == 1 {
			settled++
		}
	}
	s := &Sample{sde.NewBatch(len(f.Mean), groups*GroupSize), make([]float64, groups*GroupSize)}
	kernel.Parallel(groups, func(k int) {
		g := newGroup(target(), f, seed.At(uint64(k)).Rand())
		for j := 0; j < len(stages) && ctx.Err() == nil; j++ {
			g.advance(stages[j])
		}
		s.X.CopyPoints(k*GroupSize, g.Points(), 0, GroupSize)
		floats.AddConst(-math.Log(float64(groups*GroupSize)), g.logWeight)
		copy(s.LogWeight[k*GroupSize:], g.logWeight)
	})
	return s, ctx.Err()
}

// LogMass returns the logarithm of the total weight, and its standard error.
func (s *Sample) LogMass() (value, stderr float64) {
	value, groups := floats.LogSumExp(s.LogWeight), float64(s.X.N/GroupSize)
	for group := range slices.Chunk(s.LogWeight, GroupSize) {
		stderr += math.Pow(groups*math.Exp(floats.LogSumExp(group)-value)-1, 2)
	}
	return value, math.Sqrt(stderr / (groups * (groups - 1)))
}

// Resample returns n indices, in order, each as often as its weight says to within one.
func Resample(logWeight []float64, n int, rng *rand.Rand) []int {
	total, chosen, due := floats.LogSumExp(logWeight), make([]int, 0, n), rng.Float64()
	for p, w := range logWeight {
		for due += float64(n) * math.Exp(w-total); due >= 1 && len(chosen) < n; due-- {
			chosen = append(chosen, p)
		}
	}
	for len(chosen) < n { // by rounding
		chosen = append(chosen, floats.MaxIdx(logWeight))
	}
	return chosen
}

type group struct {
	*Chains
	rng       *rand.Rand
	beta      float64
	logWeight []float64
}

func newGroup(density Density, f *Frame, rng *rand.Rand) *group {
	d, volume := len(f.Mean), 0.0
	y := sde.NewBatch(d, GroupSize)
	for i := range d {
		draw, size := rng.NormFloat64, math.Sqrt(2*math.Pi)*f.Root[i*d+i]
		if c := f.Space.At(i); c.Kind == sde.Periodic {
			size = period(c)
			draw = func() float64 { return rng.Float64() * size / f.Root[i*d+i] }
		}
		for p := range y.N {
			y.Coord(i)[p] = draw()
		}
		volume += math.Log(size)
	}
	return &group{Chains: NewChains(f, density, y), rng: rng, logWeight: slices.Repeat([]float64{volume}, y.N)}
}

// excess returns the log-density of the target less that of the normal law, up to a constant.
func (g *group) excess() []float64 {
	excess := slices.Clone(g.here.logp)
	g.addSquares(excess, 1, g.here.y, false)
	return excess
}

// nextBeta returns the power at which the factors on the weights have the given relative variance.
func (g *group) nextBeta(variance float64) float64 {
	excess, total := g.excess(), floats.LogSumExp(g.logWeight)
	top := floats.Max(excess)
	for rise := 1.0; rise > 1e-200; rise *= 0.7 {
		var sums [3]float64
		for p, e := range excess {
			if w, factor := math.Exp(g.logWeight[p]-total), math.Exp(rise*(1-g.beta)*(e-top)); num.Finite(e) {
				sums = [3]float64{sums[0] + w, sums[1] + w*factor, sums[2] + w*factor*factor}
			}
		}
		if sums[0]*sums[2] <= (1+variance)*sums[1]*sums[1] && sums[2] > 0 {
			return min(g.beta+rise*(1-g.beta)*(1+1e-12), 1)
		}
	}
	return g.beta
}

// advance reweighs the particles, resamples them if their weights have grown uneven, and moves them.
func (g *group) advance(to stage) (accepted float64) {
	if to.beta > g.beta {
		floats.AddScaled(g.logWeight, to.beta-g.beta, g.excess())
	}
	g.beta = to.beta
	total, squares := floats.LogSumExp(g.logWeight), 0.0
	for _, w := range g.logWeight {
		squares += math.Exp(2 * (w - total))
	}
	if squares*GroupSize > 1.5 {
		for p, from := range Resample(g.logWeight, GroupSize, g.rng) {
			g.there.copyPoint(p, &g.here, from)
			g.logWeight[p] = total - math.Log(GroupSize)
		}
		g.here, g.there = g.there, g.here
	}
	return g.moveAtRandom(g.beta, to.step, g.rng)
}
