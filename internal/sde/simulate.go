package sde

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Paths is a set of simulated paths that moves through a simulator's times. Its points depend on
// the seed alone, not on the number of threads.
type Paths struct {
	sim    *Simulator
	blocks []pathBlock
	n      int
	next   int   // the index of the next time
	taken  []int // the number of each block's points among those last returned
}

// pathBlock holds paths in the simulator's coordinates. If coarse has points, they follow the same
// Brownian paths with steps twice as long.
type pathBlock struct {
	fine, coarse Batch
	rng          *rand.Rand
	*ledger
}

// Start returns n paths at their start.
func (s *Simulator) Start(n int, seed Seed) *Paths {
	paths := &Paths{sim: s, n: n}
	for first := 0; first < n; first += blockSize {
		b := pathBlock{fine: NewBatch(s.problem.Dim(), min(blockSize, max(n-first, fewestAlike))), rng: seed.At(uint64(first)).Rand()}
		b.ledger = newLedger(b.fine.N, s.exits)
		if s.start != nil {
			s.start.Sample(b.fine, b.rng)
		}
		for k := 0; s.start == nil && k < b.fine.N; k++ {
			b.fine.CopyPoints(k, s.points, (first+k)%s.points.N, 1)
		}
		s.problem.Space.ToChart(b.fine)
		paths.blocks = append(paths.blocks, b)
	}
	return paths
}

// StartPairs is Start for paths that each have a twin, whose steps are twice as long. The
// difference between the two shows the bias that the steps cause.
func (s *Simulator) StartPairs(n int, seed Seed) *Paths {
	paths := s.Start(n, seed)
	for k, b := range paths.blocks {
		paths.blocks[k].coarse = b.fine.Clone()
	}
	return paths
}

// Next moves the paths to the next of the simulator's times, on all cores, and returns them in the
// user's coordinates. They are all alive: see Masses. Its error is a *PathError or the context's.
func (p *Paths) Next(ctx context.Context) (Batch, error) {
	failures := make([]error, len(p.blocks))
	kernel.Parallel(len(p.blocks), func(k int) { failures[k] = p.sim.advance(ctx, p.blocks[k], p.next) })
	p.next++
	if err := ctx.Err(); err != nil {
		return Batch{}, err
	}
	var first *PathError
	for _, err := range failures {
		if e := (*PathError)(nil); errors.As(err, &e) && (first == nil || e.Time < first.Time) {
			first = e
		}
	}
	if first != nil {
		return Batch{}, p.sim.named(first)
	}
	return p.resample(p.join(func(b pathBlock) Batch { return b.fine })), nil
}

// Twins returns the twins of the points that Next last returned.
func (p *Paths) Twins() Batch { return p.join(func(b pathBlock) Batch { return b.coarse }) }

func (p *Paths) join(part func(pathBlock) Batch) Batch {
	x := NewBatch(p.sim.problem.Dim(), p.n)
	for k, b := range p.blocks {
		x.CopyPoints(k*blockSize, part(b), 0, min(blockSize, p.n-k*blockSize))
	}
	p.sim.problem.Space.FromChart(x)
	return x
}

// advance takes a block over the steps that lead to time k.
func (s *Simulator) advance(ctx context.Context, b pathBlock, k int) error {
	stepper := s.steppers.Get().(*Stepper)
	defer s.steppers.Put(stepper)
	sum := NewBatch(stepper.noises, b.coarse.N)
	b.records = nil
	for j, grid := 1, s.grids[k]; j < len(grid); j++ {
		from := Within(grid[j-1], grid[j-1], grid[j])
		h := (Within(grid[j], grid[j-1], grid[j]) - from) / float64(s.split)
		for part := range s.split {
			if err := ctx.Err(); err != nil {
				return err
			}
			t := from + float64(part)*h
			stepper.ended = b.ended
			if err := stepper.Step(b.fine, t, h, b.rng); err != nil {
				return err
			}
			kernel.AddScaled(sum.Data, sum.Data, 1, stepper.w.Data[:len(sum.Data)])
			if part%2 == 1 {
				stepper.ended = b.twinEnded
				if err := stepper.follow(b.coarse, sum, t-h, 2*h, b.rng); err != nil {
					return err
				}
				clear(sum.Data)
				b.replaceEnded()
			}
		}
		if s.exits > 0 && recorded(grid, j) {
			b.records = append(b.records, slices.Clone(b.mass))
		}
		if err := s.checkRange(b.fine, grid[j]); err != nil {
			return err
		}
	}
	return nil
}

// checkRange finds paths that have grown, or shrunk towards zero, beyond what arithmetic can hold.
func (s *Simulator) checkRange(z Batch, t float64) error {
	for i := range z.Dim {
		limit, log := 1e150, s.problem.Space.Charted(i)
		if log {
			limit = 700
		}
		for p, v := range z.Coord(i) {
			if math.Abs(v) <= limit {
				continue
			}
			state, cause := z.Select([]int{p}), causeExplosion
			if s.problem.Space.FromChart(state); log && v < 0 {
				cause = causeSupport
			}
			return &PathError{Time: t, State: state.Data, Cause: cause, Culprit: i}
		}
	}
	return nil
}

func newStepperPool(p *Problem, walls []pathWall) *sync.Pool {
	return &sync.Pool{New: func() any {
		eq := p.Equation
		space, walls := remembering(p.Space, walls)
		if walls != nil {
			eq = mirrored{eq, space}
		}
		s := NewStepper(space.InChart(eq))
		if s.shared = new(sharedMotion); space.Has(Walled, Periodic) {
			s.boundary = newBoundary(space, walls, s.eval)
		}
		return s
	}}
}
