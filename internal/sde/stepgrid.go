package sde

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
)

const (
	pilotPaths = 128
	// The pilot's steps correct Euler's by this share of the spread of the paths, on average.
	pilotTolerance        = 0.04
	fewestSteps, maxSteps = 32, 1 << 18
	// wallCaution divides the tolerance where there are walls, at which the scheme has a lower order.
	wallCaution = 2
	// mostForBarrier is the most steps that are spent on feeling a barrier.
	mostForBarrier = 1 << 16
	// Up to mostForJumps dimensions, steps across a jump of the drift are held to jumpTolerance, which
	// leaves about 0.0004 nats beside it.
	mostForJumps, jumpTolerance = 2, 0.003
)

// layOut chooses the grid: first from the events, the stiffness and the spread, and again with
// shorter steps if the paths then meet a barrier or a jump.
func (s *Simulator) layOut(ctx context.Context, times []float64, seed Seed) error {
	events, span := s.problem.TimeGrid(), times[len(times)-1]-s.from
	if events.Incomplete {
		s.Doubt = "the coefficients change too often in time for its steps to follow"
		events = TimeGrid{}
	}
	seen, err := s.pilot(ctx, times, events, span/fewestSteps, seed)
	if err != nil {
		return err
	}
	typical := NewBatch(s.problem.Dim(), len(seen.states))
	for k, state := range seen.states {
		typical.CopyPoints(k, state, 0, 1)
	}
	barrier, jumps, err := s.problem.thinnestBarrier(ctx, seen.box, typical, seen.times)
	switch s.jumps = jumps && s.problem.Dim() <= mostForJumps; {
	case err != nil || barrier.Step > span && !s.jumps:
	case span/barrier.Step > mostForBarrier:
		s.Doubt = fmt.Sprintf("its paths would step over a feature of the coefficients at %s = %.4g that is only about %.1g wide",
			s.problem.Names[barrier.Coordinate], barrier.At, 2*barrier.Width)
	default:
		_, err = s.pilot(ctx, times, events, min(float64(s.split)*barrier.Step, span/fewestSteps), seed)
	}
	return err
}

// Reach returns the box in which a few trial paths stay up to the horizon, or false if they need many
// steps or cannot be followed.
func (p *Problem) Reach() (Box, bool) {
	box, err := p.reach()
	return box, err == nil
}

func (p *Problem) reach() (Box, error) {
	const quick = 1000
	start, err := p.Start()
	if err != nil {
		return Box{}, err
	}
	p, walls := p.asSimulated()
	s := &Simulator{problem: p, start: start, steppers: newStepperPool(p, walls), exits: len(p.Space.Exits()), mostSteps: quick}
	seen, err := s.pilot(context.Background(), []float64{p.Horizon}, p.TimeGrid(), p.Horizon/fewestSteps, 0)
	return seen.box, err
}

// visited is where the pilot's paths went, in the user's coordinates.
type visited struct {
	box    Box
	states []Batch // one point at each of a few times
	times  []float64
}

// note widens the box to hold the points z, and keeps one of them if that is due.
func (v *visited) note(space Space, z Batch, t float64, due bool) {
	x := z.Clone()
	space.FromChart(x)
	if v.box.Low == nil {
		v.box = Box{x.Point(0), x.Point(0)}
	}
	for i := range x.Dim {
		v.box.Low[i], v.box.High[i] = min(v.box.Low[i], floats.Min(x.Coord(i))), max(v.box.High[i], floats.Max(x.Coord(i)))
	}
	if due {
		v.states, v.times = append(v.states, x.Select([]int{len(v.times)})), append(v.times, t)
	}
}

// pilot sets the grid, by following a few paths with steps as long as they allow. No step crosses
// a node of the events, and each of their cells has at least two.
func (s *Simulator) pilot(ctx context.Context, times []float64, events TimeGrid, longest float64, seed Seed) (seen visited, err error) {
	const kept, leastShare = 3, 1.0 / 16
	b, stepper := s.Start(pilotPaths, seed).blocks[0], s.steppers.Get().(*Stepper)
	defer s.steppers.Put(stepper)
	t, h, share, steps := s.from, longest, 1.0, 0
	s.grids = nil
	for _, time := range times {
		grid := []float64{t}
		for _, end := range events.Cut(t, time)[1:] {
			for most := min(longest, (end-t)/2); t < end; {
				if err := ctx.Err(); err != nil {
					return seen, err
				}
				if steps++; steps > cmp.Or(s.mostSteps, maxSteps) {
					state := b.fine.Head(1)
					s.problem.Space.FromChart(state)
					return seen, &PathError{Time: t, State: state.Data, Cause: causeStiff}
				}
				from := Within(t, t, end)
				h = min(stepper.allowedStep(b, from, min(h, Within(end, t, end)-from)), most)
				if s.jumps {
					share = min(max(share*stepper.roomAtJumps(b, from, share*h), leastShare), 1)
				}
				next := end
				if left := math.Ceil((end-t)/(share*h) - 1e-6); left > 1 && t+(end-t)/left > t {
					next = t + (end-t)/left
				}
				stepper.ended = b.ended
				if err := stepper.Step(b.fine, from, Within(next, t, next)-from, b.rng); err != nil {
					return seen, err
				}
				b.replaceEnded()
				if err := s.checkRange(b.fine, next); err != nil {
					return seen, err
				}
				seen.note(s.problem.Space, b.fine, from, next-s.from > (float64(len(seen.times))+0.5)/kept*(times[len(times)-1]-s.from))
				t, grid = next, append(grid, next)
			}
		}
		s.grids = append(s.grids, grid)
	}
	return seen, nil
}

// roomAtJumps returns the factor on h that brings the variance of the correction to Euler's step, over that of the
// noise, to jumpTolerance. At a jump of the drift that ratio is of the order of h^(3/2), as is the
// divergence that the steps cause.
func (s *Stepper) roomAtJumps(b pathBlock, t, h float64) float64 {
	x, worst := b.fine, jumpTolerance/2
	fillNormal(s.w.Data, math.Sqrt(h), b.rng)
	s.step(x, s.w, t, h, b.rng)
	for i := range x.Dim {
		floats.Sub(s.driftAhead.Coord(i), s.drift.Coord(i))
		if ratio := h * h / 4 * stat.Variance(s.driftAhead.Coord(i), nil) / stat.Variance(s.noise.Coord(i), nil); num.Finite(ratio) {
			worst = max(worst, ratio)
		}
	}
	return math.Pow(jumpTolerance/worst, 2.0/3)
}

// allowedStep returns a step from time t that meets pilotTolerance, trying h first.
func (s *Stepper) allowedStep(b pathBlock, t, h float64) float64 {
	x := b.fine
	s.w.Resize(s.noises, x.N)
	for range 20 {
		fillNormal(s.w.Data, math.Sqrt(h), b.rng)
		s.step(x, s.w, t, h, b.rng)
		s.shared.correct(&s.scheme, x, t, h)
		s.measure(x)
		worst, strain := 0.0, 0.0
		if s.boundary != nil {
			s.boundary.findLayers(&s.scheme, x, s.w, t, h)
			strain = s.boundary.strain(x, s.next, s.noise, t, h, b.mass[0] > FewestSurvivors)
		}
		for i := range x.Dim {
			euler, spread, sum := s.euler.Coord(i), s.ownSpread(x, i), 0.0
			for p, next := range s.next.Coord(i) {
				// A few wild paths are for the stepper to halve, so each counts for 1 at most.
				if change := math.Abs(next-euler[p]) / spread; change < 1 {
					sum += change
				} else {
					sum++
				}
			}
			worst = max(worst, sum/float64(x.N)+min(s.shared.errors[i]/spread, 1))
		}
		if s.boundary != nil && s.boundary.walls != nil {
			worst = max(wallCaution*worst, pilotTolerance*math.Pow(strain, 1.5))
		}
		h = max(h*min(math.Pow(pilotTolerance/worst, 2.0/3), 1.5), 1e-9*t)
		if worst <= 2*pilotTolerance {
			break
		}
	}
	return h
}
