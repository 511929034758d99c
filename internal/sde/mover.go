package sde

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Mover advances points of the caller's own by steps of a length that the caller chooses, for an
// equation that does not depend on the time and walls that absorb nothing. It is safe for concurrent use.
type Mover struct {
	sim      Simulator
	steppers *sync.Pool
}

// NewMover returns a mover for p, which needs no start.
func NewMover(p *Problem) *Mover {
	p, walls := p.asSimulated()
	return &Mover{Simulator{problem: p}, newStepperPool(p, walls)}
}

// Advance moves the points x by some steps of length h, on all cores. Unless twins has no points, they
// follow the same Brownian paths with steps twice as long. Its error is a *PathError or the context's.
func (m *Mover) Advance(ctx context.Context, x, twins Batch, h float64, steps int, seed Seed) error {
	space, failures := m.sim.problem.Space, make([]error, (x.N+blockSize-1)/blockSize)
	EachBlock(x, func(block, first, n int) {
		stepper, rng := m.steppers.Get().(*Stepper), seed.At(uint64(block)).Rand()
		defer m.steppers.Put(stepper)
		paired := min(n, twins.N)
		fine, coarse, sum := NewBatch(x.Dim, n), NewBatch(x.Dim, paired), NewBatch(stepper.noises, paired)
		fine.CopyPoints(0, x, first, n)
		space.ToChart(fine)
		if paired > 0 {
			coarse.CopyPoints(0, twins, first, n)
			space.ToChart(coarse)
		}
		var err error
		for k := 0; k < steps && err == nil && ctx.Err() == nil; k++ {
			err = stepper.Step(fine, 0, h, rng)
			if kernel.AddScaled(sum.Data, sum.Data, 1, stepper.w.Data[:len(sum.Data)]); err == nil && k%2 == 1 {
				err = stepper.follow(coarse, sum, 0, 2*h, rng)
				clear(sum.Data)
			}
			if err == nil && (k%16 == 15 || k == steps-1) {
				err = m.sim.checkRange(fine, 0)
			}
		}
		if failures[block] = err; err != nil {
			return
		}
		space.FromChart(fine)
		if x.CopyPoints(first, fine, 0, n); paired > 0 {
			space.FromChart(coarse)
			twins.CopyPoints(first, coarse, 0, n)
		}
	})
	if err := ctx.Err(); err != nil {
		return err
	}
	if e := (*PathError)(nil); errors.As(errors.Join(failures...), &e) {
		return m.sim.named(e)
	}
	return nil
}

// Step returns a step that suits the first few of the points x, trying h first. It is at most a few
// times h. The correction to Euler's step must be small beside that step itself. The Simulator's test,
// against the spread of the points, would miss wells that are narrow beside the distance between them.
func (m *Mover) Step(x Batch, h float64, seed Seed) float64 {
	stepper := m.steppers.Get().(*Stepper)
	defer m.steppers.Put(stepper)
	return stepper.accurateStep(m.sim.problem.Space, x, 0, h, seed.Rand())
}

// accurateStep is Mover.Step at time t, for a stepper in the chart of a space.
func (s *Stepper) accurateStep(space Space, x Batch, t, h float64, rng *rand.Rand) float64 {
	const share = 0.15 // half the step times the drift's rate
	b := pathBlock{fine: x.Head(pilotPaths), rng: rng}
	b.ledger = newLedger(b.fine.N, 0)
	space.ToChart(b.fine)
	s.w.Resize(s.noises, b.fine.N)
	for range 200 {
		fillNormal(s.w.Data, math.Sqrt(h), b.rng)
		s.step(b.fine, s.w, t, h, b.rng)
		var worst float64
		for i := range x.Dim {
			var correction, move float64
			for p, v := range b.fine.Coord(i) {
				if euler, next := s.euler.Coord(i)[p], s.next.Coord(i)[p]; num.Finite(euler) && !math.IsNaN(next) {
					correction, move = correction+math.Abs(next-euler), move+math.Abs(euler-v)+1e-12*math.Abs(v)
				}
			}
			if move > 0 {
				worst = max(worst, correction/move)
			}
		}
		if h *= min(max(share/worst, 0.1), 2); worst <= 1.5*share {
			break
		}
	}
	if s.boundary != nil && s.boundary.walls != nil {
		h = min(h, s.allowedStep(b, t, h))
	}
	return h
}

// Escapes reports whether the path ran off to infinity, or to zero in a logarithm without ever reaching it.
func (e *PathError) Escapes() bool {
	return e.Cause == causeExplosion || e.Cause == causeSupport && e.State[e.Culprit] < 1e-300
}
