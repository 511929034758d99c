package liouville

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// ErrUnresolved says that no steps follow the trajectories there and back.
var ErrUnresolved = fmt.Errorf("the drift's own flow %w", solver.ErrUnresolved)

// Options implements solver.Solver. There is nothing to choose.
type Options struct{}

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	_, err := flowOf(p)
	return err
}

// flowOf returns the flow of a problem's drift, with no legs yet, if
// the formulas prove that it alone carries the law.
func flowOf(p *sde.Problem) (*Flow, error) {
	const who = "the drift's own flow"
	if err := p.Admit(who, sde.Drift, sde.Diffusion); err != nil {
		return nil, err
	}
	if p.Stationary || p.Space.Has(sde.Walled, sde.Periodic) || !formula.HasFormulas(p) || !formula.Noiseless(p) {
		return nil, solver.Blame(errors.New(who + " needs formulas with no noise, a start, and no walls or angles"))
	}
	drift, err := formula.NewPortable(p.Dim(), func(a formula.Algebra) *formula.Expr {
		return a.ProbabilityFlow(p, a.State, a.Constant(make([]float64, p.Dim())...))
	})
	var flow *Flow
	if err == nil {
		flow, err = NewFlow(p.Dim(), drift, nil)
	}
	if err != nil {
		return nil, solver.Blame(fmt.Errorf("%s needs a smooth drift: %w", who, err))
	}
	return flow, nil
}

// Solve implements solver.Solver. It halves the steps until draws have the density that longer steps trace back to.
func (Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	const (
		firstSteps, mostSteps = 16, 1 << 16
		agreement, acceptable = 1e-7, 1e-4 // nats: the aim, and what will do where rounding or the limit stops it
		draws                 = 256
	)
	flow, err := flowOf(p)
	if err != nil {
		return nil, err
	}
	events := p.TimeGrid()
	if events.Incomplete {
		return nil, fmt.Errorf("%w: its drift has too many events in time", ErrUnresolved)
	}
	s := &Solution{domain: p.Domain(), initial: p.Initial, flow: flow, discrepancy: math.Inf(1)}
	edges := []float64{0, p.Horizon}
	if events.Eventful() {
		edges = events.Nodes
	}
	for k, to := range edges[1:] {
		share := max((to-edges[k])/p.Horizon*firstSteps, float64(len(events.Cut(edges[k], to))))
		flow.Legs = append(flow.Legs, Leg{edges[k], to, int(math.Ceil(share))})
	}
	if s.start, err = p.Start(); err != nil {
		return nil, err
	}
	for s.discrepancy > agreement && s.flow.Steps() < mostSteps {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		finer := s.halved()
		h.Progress(math.Log(float64(finer.flow.Steps()))/math.Log(2*mostSteps), fmt.Sprintf("the drift's own flow, in %d steps", finer.flow.Steps()))
		if finer.discrepancy = finer.divergence(s, draws); s.discrepancy < acceptable && !(finer.discrepancy < s.discrepancy/4) {
			break
		}
		s = finer
	}
	if !(s.discrepancy < acceptable) {
		return nil, fmt.Errorf("%w: a point cannot be traced back to its start, as happens when trajectories explode, "+
			"or draw together or apart by more than float64 can hold", ErrUnresolved)
	}
	return s, nil
}

// halved returns the solution with steps half as long.
func (s *Solution) halved() *Solution {
	finer, flow := *s, *s.flow
	finer.flow, flow.Legs = &flow, slices.Clone(flow.Legs)
	for k := range flow.Legs {
		flow.Legs[k].Steps *= 2
	}
	return &finer
}

// divergence returns the largest, over a few times, of half the mean square gap between the log-densities that draws
// carry and those that a coarser solution gives them. It is infinite if one is not a number.
func (s *Solution) divergence(coarse *Solution, n int) (worst float64) {
	x0 := sde.NewBatch(s.domain.Dim(), n)
	s.start.Sample(x0, sde.Seed(0).Rand())
	x, carried, traced := x0.Clone(), make([]float64, n), make([]float64, n)
	for _, share := range [...]float64{0.3, 0.7, 1} {
		times := slices.Repeat([]float64{share * s.domain.Horizon}, n)
		s.Transport(x, carried, x0, times)
		coarse.LogDensity(traced, x, times)
		gap := floats.Distance(carried, traced, 2)
		if math.IsNaN(gap) {
			return math.Inf(1)
		}
		worst = max(worst, gap*gap/float64(2*n))
	}
	return worst
}
