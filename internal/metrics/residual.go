package metrics

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

const (
	residualWalks = 16 // independent groups of trajectories, which give the standard error
	residualCells = 32 // of the quadrature, on each of the model's clocks
)

// walkSize returns the trajectories in a group. In high dimension each is a sum over many coordinates.
func walkSize(dim int) int { return min(max(2048/dim/8*8, 8), 64) }

// Residual is what the residual R = u − (f − ∇·D − D∇log p̂) says of the error at one time.
type Residual struct {
	// Bound is ¼∫E[RᵀD⁻¹R]dt, which is at least KL(p̂‖p). It is +Inf if D is singular.
	Bound Estimate
	// KL estimates the same divergence without the bound's two kinds of slack. It solves
	//
	//	dK/dt = min(¼E[RᵀD⁻¹R], √(8K·E[RᵀFR])) − λK.
	//
	// With F = E[∇log p̂ ∇log p̂ᵀ], the second rate is twice that at which merely displacing the law by
	// R raises a divergence, and it needs no D⁻¹. λ, the least Dᵢᵢ/Var(xᵢ) that is not zero, is the
	// rate at which diffusion forgets an error. It is a heuristic and no bound.
	KL float64
	// Peak is the largest KL since the time before.
	Peak float64
}

// Residuals follows the model's own trajectories to each of the increasing times. Time is cut into
// cells on the model's clocks and at events, and each group of trajectories has a random node in each cell, so
// the quadrature has no bias and the standard error covers its error.
func Residuals(ctx context.Context, p *sde.Problem, model flow.Walker, times []float64, seed sde.Seed) ([]Residual, error) {
	events := p.TimeGrid()
	if !events.Eventful() {
		events.Nodes = nil
	}
	return residualsOn(ctx, events, p, model, times, seed)
}

// residualsOn is Residuals with cells that also end at the nodes of a grid. Every group then sees
// every event, however short, so the median over the groups loses none.
func residualsOn(ctx context.Context, events sde.TimeGrid, p *sde.Problem, model flow.Walker, times []float64, seed sde.Seed) ([]Residual, error) {
	start, err := p.Start()
	if err != nil {
		return nil, err
	}
	edges, clock := quadratureCells(model, events, times)
	walks := make([]*walk, residualWalks)
	kernel.Parallel(len(walks), func(k int) {
		if ctx.Err() != nil {
			return
		}
		x0, rng := sde.NewBatch(p.Dim(), walkSize(p.Dim())), seed.At(uint64(k)).Rand()
		start.Sample(x0, rng)
		walks[k] = &walk{space: p.Space, eval: p.Equation.NewEvaluator(), bound: []float64{0}, kl: []float64{0}}
		walks[k].run(ctx, model, x0, edges, clock, k, rng)
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	residuals, before := make([]Residual, len(times)), 0
	for k, t := range times {
		edge, _ := slices.BinarySearch(edges, t)
		var bound tally
		var kl, peak []float64
		for _, w := range walks {
			bound.add(w.bound[edge])
			kl, peak = append(kl, w.kl[edge]), append(peak, slices.Max(w.kl[min(before, edge):edge+1]))
		}
		slices.Sort(kl) // the median ignores a stray trajectory, which carries no mass to speak of
		slices.Sort(peak)
		residuals[k], before = Residual{bound.estimate(), kl[len(kl)/2], peak[len(peak)/2]}, edge+1
	}
	return residuals, nil
}

// quadratureCells returns the edges of the cells, from zero and with every time among them, and
// the clock on which nodes are spread within a cell.
func quadratureCells(model flow.Walker, events sde.TimeGrid, times []float64) (edges []float64, clock flow.Clock) {
	clocks, cells := model.Clocks(), float64(residualCells)
	if model.Domain().Dim() > 16 && len(clocks) > 2 { // nodes are dear there, and the windows short
		cells /= 4
	}
	edges = slices.Concat([]float64{0}, times, events.Between(0, times[len(times)-1]))
	for _, c := range clocks {
		for k := 0.0; k < cells; k++ {
			if t := c.Time(k / cells); t < times[len(times)-1] {
				edges = append(edges, t)
			}
		}
	}
	slices.Sort(edges)
	clocks[0].Horizon = model.Domain().Horizon
	return slices.Compact(edges), clocks[0]
}

// walk integrates the residual along one group of trajectories.
type walk struct {
	space     sde.Space
	eval      sde.Evaluator
	bound, kl []float64 // at each edge
}

// quadratureNodes returns a group's random node in each cell, with its weight.
func quadratureNodes(edges []float64, clock flow.Clock, group int, rng *rand.Rand) (nodes, weights []float64) {
	nodes, weights = make([]float64, len(edges)-1), make([]float64, len(edges)-1)
	for k := range nodes {
		from, to := clock.Tau(edges[k]), clock.Tau(edges[k+1])
		place := (float64((group+7*k)%residualWalks) + rng.Float64()) / residualWalks // the groups share out each cell
		nodes[k] = sde.Within(clock.Time(from+place*(to-from)), edges[k], edges[k+1])
		weights[k] = (to - from) * clock.Pace(nodes[k])
	}
	return nodes, weights
}

func (w *walk) run(ctx context.Context, model flow.Walker, x0 sde.Batch, edges []float64, clock flow.Clock, group int, rng *rand.Rand) {
	nodes, weights := quadratureNodes(edges, clock, group, rng)
	model.Walk(x0, nodes, func(k int, x, score, velocity sde.Batch) {
		if ctx.Err() != nil {
			return
		}
		inside := w.space.Inside(x, nodes[k])
		if len(inside) < x.N/2 {
			w.bound, w.kl = append(w.bound, math.NaN()), append(w.kl, math.Inf(1))
			return
		}
		dissipation, displacement, forgetting := w.rates(x.Select(inside), score.Select(inside), velocity.Select(inside), nodes[k])
		h := weights[k]
		displaced := math.Sqrt(w.kl[k]) + h*math.Sqrt(2*displacement)
		kl := min(w.kl[k]+h*dissipation, displaced*displaced) / (1 + h*forgetting)
		if math.IsNaN(kl) {
			kl = math.Inf(1)
		}
		w.bound, w.kl = append(w.bound, w.bound[k]+h*dissipation), append(w.kl, kl)
	})
}

// rates returns ¼E[RᵀD⁻¹R], E[RᵀFR] and λ, the last two in the logarithms of the positive
// coordinates. It overwrites its arguments.
func (w *walk) rates(x, s, u sde.Batch, t float64) (dissipation, displacement, forgetting float64) {
	n := x.N
	work, norms, pairs := sde.NewBatch(x.Dim, n), make([]float64, n), make([]float64, n*n)
	w.eval.Velocity(work, x, s, t)
	r := u
	floats.Sub(r.Data, work.Data)
	w.eval.InverseNorm(norms, x, r, t)
	w.eval.DiffusionDiagonal(work, x, t)
	w.space.VectorToChart(r, x)
	w.space.VectorToChart(work, x)
	w.space.VectorToChart(work, x)
	w.space.ScoreToChart(s, x)
	w.space.ToChart(x)
	for i := range x.Dim {
		if rate := stat.Mean(work.Coord(i), nil) / stat.Variance(x.Coord(i), nil); rate > 0 && (forgetting == 0 || rate < forgetting) {
			forgetting = rate
		}
	}
	kernel.Gemm64(true, false, n, n, x.Dim, 1, r.Data, n, s.Data, n, 0, pairs, n) // Rₚ·s_q for every pair
	return stat.Mean(norms, nil) / 4, floats.Dot(pairs, pairs) / float64(n*n), forgetting
}
