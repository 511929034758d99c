package findiff

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// unitMass is the sum of a law's cells, which keeps its far tails clear of float32's denormal numbers.
const unitMass = 1 << 40

// stepper carries a law through time on cells of one size, in a grid that it enlarges as the law moves.
type stepper struct {
	*coefficients
	tolerance float64
	ripple    float32 // the size of the most negative value
	mostWork  float64
	needed    box // holds the law
	// viscosity is the rate at which each axis damps its shortest wave, beyond what the noise does.
	viscosity []float64
}

// Shares of the tolerance.
const (
	// thresholdShare, spread over the active cells, is the mass under which a cell needs no neighbours.
	thresholdShare = 0.5
	// restrainedShare is the most mass that may lie where the equation is slowed down.
	restrainedShare = 0.1
)

// settle puts a law on a new grid, with room to move.
func (s *stepper) settle(law field, needed box) (err error) {
	roomy := law.union(needed)
	for a, own := range roomy {
		const leastRoom, roomShare = 2, 12 // cells, and the part of the width that is added to them
		room := leastRoom + own.cells()/roomShare
		roomy[a] = own.cover(own.first-room, own.end+room)
	}
	if s.grid, err = newGrid(roomy, s.allot(len(roomy)), s.memory); err != nil {
		return err
	}
	const newGridCost = 0.2 // stages of a cell, for each number
	s.known, s.needed, s.work = make([]bool, len(s.marks)), law.box, s.work+newGridCost*float64(len(s.memory))
	s.load(lawArray, law)
	return nil
}

// follow makes active the blocks that the law is in or beside, and gives them their coefficients.
func (s *stepper) follow() error {
	const rippleShare = 0.1 // of the worst ripple: less would chase ripples far from the law, and more cut off its tail
	for {
		threshold := thresholdShare * s.tolerance * unitMass / float64(len(s.active)*kernel.Block)
		needed, ripple := s.survey(lawArray, max(float32(threshold), rippleShare*s.ripple))
		if s.ripple = ripple; needed == nil {
			return errUnstable
		}
		inside, fits := s.clip(needed)
		if fits {
			s.needed = inside
			for _, place := range s.activate() {
				s.forget(place)
			}
			if err := s.update(); !errors.Is(err, errVaries) {
				return err
			}
		}
		if err := s.settle(s.field(lawArray, inside), needed); err != nil {
			return err
		}
	}
}

// forget clears a block of every array that holds a density.
func (s *stepper) forget(place int32) {
	zero := func(array int) { clear(s.array(array)[place:][:kernel.Block]) }
	for array := lawArray; array < paceArray; array++ {
		zero(array)
	}
	for _, array := range s.inner {
		zero(array)
	}
}

// pace follows the law, and sets the top pace and the viscosity from it.
func (s *stepper) pace() error {
	const (
		headroom, tight, slack = 1.12, 1.02, 1.3 // of the top pace over the needed one: when it is set, and the range in which it stays
		damping                = 1.4             // the viscosity, over the typical speed in cells
	)
	if err := s.follow(); err != nil {
		return err
	}
	needed, speeds := s.neededPace()
	if !num.Finite(needed) {
		return errUndefined
	}
	s.viscosity = speeds
	floats.Scale(damping, s.viscosity)
	for _, own := range s.list {
		if own.a == own.b && !own.variesInSpace {
			s.viscosity[own.a] = max(s.viscosity[own.a]-secondRadius*own.uniform[0], 0)
		}
	}
	if s.topPace >= tight*needed && s.topPace <= slack*needed {
		return nil
	}
	s.topPace = headroom * needed
	clear(s.known)
	return s.follow()
}

// neededPace returns the pace that all but a little of the mass stays under, and the root mean square of the speed
// along each axis.
func (s *stepper) neededPace() (pace float64, speeds []float64) {
	const shift = 18  // of a float32's bits, which leaves bins that are 2 to 3% wide
	const sampled = 7 // the speeds come from one block in so many
	var masses [1 << (31 - shift)]float64
	law, paces := s.array(lawArray), s.array(paceArray)
	for _, place := range s.active {
		for k, bound := range paces[place:][:kernel.Block] {
			masses[math.Float32bits(bound)>>shift] += float64(law[int(place)+k])
		}
	}
	bin, beyond := len(masses)-1, 0.0
	for ; bin > 0 && beyond+masses[bin] < restrainedShare*s.tolerance*unitMass; bin-- {
		beyond += masses[bin]
	}
	for _, own := range s.list {
		if own.b >= 0 {
			continue
		}
		sum, total, velocity := 0.0, 0.0, s.array(own.values)
		for k := 0; k < len(s.active); k += sampled {
			for i := s.active[k]; i < s.active[k]+kernel.Block; i++ {
				mass := math.Abs(float64(law[i]))
				sum, total = sum+mass*float64(velocity[i])*float64(velocity[i]), total+mass
			}
		}
		speeds = append(speeds, math.Sqrt(sum/max(total, 1)))
	}
	return float64(math.Float32frombits(uint32(bin+1) << shift)), speeds
}

// rescale multiplies the law by a factor.
func (s *stepper) rescale(factor float64) {
	var scale kernel.Stencil
	scale.Add(kernel.Tap{Constant: float32(factor)})
	s.apply(&scale, lawArray)
}

// advance carries the law across a leg in which no coefficient jumps, by steps of at most the given length.
func (s *stepper) advance(ctx context.Context, from, to, longest float64) error {
	const (
		stableRadius = 2.6 // of the half disc in which the classical method is stable
		surveyEvery  = 3   // steps, in which the tail should not outrun the margin
		paceEvery    = 48
	)
	s.during(from, to)
	for t := from; t < to; {
		if err := cmp.Or(ctx.Err(), s.pace()); err != nil {
			return err
		}
		count := max(math.Ceil((to-t)*max(1/longest, (s.topPace+floats.Sum(s.viscosity)/2)/stableRadius)), 1)
		h := (to - t) / count
		for k := range int(min(count, paceEvery)) {
			if k > 0 && k%surveyEvery == 0 {
				if err := s.follow(); err != nil {
					return err
				}
			}
			s.step(t, h)
			t += h
		}
		if count <= paceEvery {
			break
		} else if s.work+count*float64(len(s.active)*kernel.Block) > s.mostWork {
			return errTooLong
		}
	}
	return nil
}
