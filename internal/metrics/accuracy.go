package metrics

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// estimateError sets the verdict's likely divergence. Backward paths give it where the residual cannot. A check of the samples that fails, and that measures in
// nats, shows an error that the solution's own estimate may have missed.
func (r *Result) estimateError(ctx context.Context, spec Evaluation) error {
	kl := r.Residuals[0].KL
	_, carried := spec.Model.(flow.Walker)
	if singular := math.IsInf(r.Residuals[0].Bound.Value, 1); len(r.propagated) > 0 && (singular || !carried) {
		kl = stat.Mean(r.propagated, nil)
	} else if !spec.Problem.Stationary {
		each, err := LikelyKL(ctx, spec.Problem, spec.Model, spec.Times, spec.Seed.For("accuracy"))
		if err != nil {
			return err
		}
		kl = stat.Mean(each, nil)
	}
	for _, c := range r.Verdict.Checks {
		if !c.Passed && slices.Contains([]string{checkMarginal, checkGroup, checkJoint, checkDependence, checkRadius, checkTail}, c.Name) {
			kl = max(kl, float64(c.Value)/float64(max(len(spec.Times), 1)))
		}
	}
	if num.Finite(kl) {
		r.Verdict.LikelyKL = &kl
	}
	return nil
}

// LikelyKL estimates the KL divergence of a solution from the true law, at each of the increasing times. It
// is NaN for a solution that can say nothing of it.
func LikelyKL(ctx context.Context, p *sde.Problem, s solution.Solution, times []float64, seed sde.Seed) ([]float64, error) {
	switch s := s.(type) {
	case flow.Walker:
		return flowKL(ctx, p, s, times, seed)
	case solution.Refined:
		return slices.Repeat([]float64{s.Discrepancy()}, len(times)), nil
	case solution.Composite:
		total := make([]float64, len(times))
		for _, part := range s.Parts() {
			own, err := LikelyKL(ctx, part.Problem(p), part.Solution, times, seed)
			if err != nil {
				return nil, err
			}
			floats.AddScaled(total, part.Share(), own)
		}
		return total, nil
	}
	return slices.Repeat([]float64{math.NaN()}, len(times)), nil
}

// flowKL estimates ½E[e²], where e = log p̂ − log p.
//
// That error is fed by g = ∇·R + R·∇log p̂, and diffusion wipes it out at a rate λ that grows with its
// fineness. Most of a trained residual is fine, which is why the bound is ten to three hundred times the
// divergence. For a residual that is a gradient, integration by parts gives
//
//	E[g²] = E‖∇R‖² + E[RᵀFR],    λ = E[g²]/E[RᵀD⁻¹R],
//
// with F the Fisher information. ∇R comes from pairs of trajectories that set out side by side. Along each,
// de/dt = g − λe is solved with R, scaled to the size of g, standing for g, so that a residual that changes
// sign cancels as g would.
func flowKL(ctx context.Context, p *sde.Problem, model flow.Walker, times []float64, seed sde.Seed) ([]float64, error) {
	const (
		groups  = 8
		pairGap = 0.04 // of the way to another draw: less would measure float32's rounding
		// slowParts makes up for taking one λ for all of R, when its smoother parts last longer. It is fitted.
		slowParts = 2
	)
	start, err := p.Start()
	if err != nil || len(times) == 0 {
		return nil, err
	}
	events := p.TimeGrid()
	if !events.Eventful() {
		events.Nodes = nil
	}
	edges, clock := quadratureCells(model, events, times)
	walks, pairs := make([][]float64, groups), max(walkSize(p.Dim())/2, 8)
	kernel.Parallel(groups, func(group int) {
		if ctx.Err() != nil {
			return
		}
		x0, rng := sde.NewBatch(p.Dim(), 2*pairs), seed.At(uint64(group)).Rand()
		start.Sample(x0, rng)
		for row := range slices.Chunk(x0.Data, x0.N) {
			for j, first := range row[:pairs] {
				row[pairs+j] = first + pairGap*(row[pairs+j]-first)
			}
		}
		nodes, weights := quadratureNodes(edges, clock, group*residualWalks/groups, rng)
		w, e := walk{space: p.Space, eval: p.Equation.NewEvaluator()}, make([]float64, len(x0.Data))
		walks[group] = []float64{0}
		model.Walk(x0, nodes, func(k int, x, score, velocity sde.Batch) {
			w.feed(e, x.Clone(), score.Clone(), velocity.Clone(), nodes[k], weights[k])
			walks[group] = append(walks[group], floats.Dot(e, e)/2)
		})
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	estimates, all := make([]float64, len(times)), make([]float64, groups)
	for k, t := range times {
		edge, _ := slices.BinarySearch(edges, t)
		for group, kl := range walks {
			if all[group] = kl[edge]; math.IsNaN(kl[edge]) {
				all[group] = math.Inf(1)
			}
		}
		slices.Sort(all)
		estimates[k] = slowParts * stat.Mean(all[:groups-1], nil) // one stray trajectory carries no mass to speak of
	}
	return estimates, nil
}

// feed moves the errors e on by a time h, given the points, their score and their velocity r. It overwrites those.
func (w *walk) feed(e []float64, x, s, r sde.Batch, t, h float64) {
	dissipation, source, slowest := w.rates(x, s, r, t)
	source += roughness(x, r)
	size := floats.Norm(r.Data, 2)
	if size == 0 {
		return
	}
	rate := source / (4 * dissipation)
	if math.IsInf(dissipation, 1) { // the drift turns an error towards the directions that have noise
		rate = slowest * source * float64(x.N) / (size * size) / float64(x.Dim)
	}
	fed := h
	if rate*h > 1e-9 {
		fed = -math.Expm1(-rate*h) / rate
	}
	floats.Scale(math.Exp(-rate*h), e)
	floats.AddScaled(e, math.Sqrt(source)/size*fed, r.Data)
}

// roughness returns E‖∇R‖² from pairs of points, which are half the batch apart. It leaves R in units of
// the coordinates' spreads.
func roughness(x, r sde.Batch) float64 {
	pairs := x.N / 2
	apart, change := make([]float64, pairs), make([]float64, pairs)
	for i := range x.Dim {
		at, residual := x.Coord(i), r.Coord(i)
		spread := stat.StdDev(at, nil)
		floats.Scale(1/spread, residual)
		for j := range pairs {
			dx, dr := (at[pairs+j]-at[j])/spread, residual[pairs+j]-residual[j]
			apart[j], change[j] = apart[j]+dx*dx, change[j]+dr*dr
		}
	}
	floats.Div(change, apart)
	return float64(x.Dim) * stat.Mean(change, nil)
}
