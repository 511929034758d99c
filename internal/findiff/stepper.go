package findiff

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// unitMass is the sum of a law's cells, which keeps its far tails clear of float32's denormal numbers.
const unitMass = 1 << 40

// stepper carries a law through time on cells of one size, in a grid that it enlarges as the law moves.
type stepper struct {
	*coefficients
	tolerance float64
	mostWork  float64
	needed    box // holds the law
	// viscosity is the rate at which each axis damps its shortest wave, beyond what the noise does.
	viscosity []float64
}

// Shares of the tolerance.
const (
	// thresholdShare, spread over the active cells, is the mass under which a cell needs no neighbours.
	thresholdShare = 0.05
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
	s.grid = nil // its memory may serve the next
	if s.grid, err = newGrid(roomy, s.allot(len(roomy))); err != nil {
		return err
	}
	const newGridCost = 0.2 // stages of a cell, for each number
	s.known, s.needed, s.work = make([]bool, len(s.marks)), law.box, s.work+newGridCost*float64(len(s.memory))
	s.load(lawArray, law)
	return nil
}

// follow makes active the blocks that the law is in or beside, and gives them their coefficients.
func (s *stepper) follow() error {
	for {
		threshold := thresholdShare * s.tolerance * unitMass / float64(len(s.active)*kernel.Block)
		needed := s.survey(lawArray, float32(threshold))
		if needed == nil {
			return errUnstable
		}
		inside, fits := s.box.clip(needed)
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
	for _, own := range s.list {
		if own.variesInSpace {
			zero(own.product)
		}
	}
	for _, array := range s.inner {
		zero(array)
	}
}

// pace follows the law, and sets the top pace and the viscosity from it.
func (s *stepper) pace() error {
	const (
		headroom, tight, slack = 1.12, 1.02, 1.3 // of the top pace over the needed one: when it is set, and the range in which it stays
		damping                = 0.7             // the viscosity, over the typical speed in cells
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
	kernel.Stencil(s.memory, lawArray, s.active, kernel.Taps{Offsets: []int32{lawArray}, Weights: []float32{float32(factor)}})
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

// step is the classical Runge-Kutta step, written so that each stage is one stencil.
func (s *stepper) step(t, h float64) {
	const third = 0x555555p-24 // such that the weights of the last stage add up to exactly one
	y1, y2, y3 := stageArray, stageArray+1, stageArray+2
	s.stage(y1, lawArray, t, h/2, []float32{1})
	s.stage(y2, y1, t+h/2, h/2, []float32{1})
	s.stage(y3, y2, t+h/2, h, []float32{1})
	s.stage(lawArray, y3, t+h, h/6, []float32{-third, third, 2 * third, 1 - 2*third})
	s.work += 4 * float64(len(s.active)*kernel.Block)
}

// stage sets an array to h times the rate of change of another, plus a weighted sum of the first arrays.
func (s *stepper) stage(dst, src int, t, h float64, earlier []float32) {
	s.multiply(src, t)
	var taps kernel.Taps
	for a := range s.box {
		s.addTaps(&taps, a, src, t, h)
	}
	for array, weight := range earlier {
		taps.Add(array*s.size, weight)
	}
	eachChunk(s.active, func(blocks []int32) { kernel.Stencil(s.memory, dst*s.size, blocks, taps) })
	s.trim(dst)
}

// multiply sets the products of the coefficients with a density and the inner derivatives, each with the room that
// a difference reads.
func (s *stepper) multiply(src int, t float64) {
	weights := s.weights(t)
	eachChunk(s.active, func(blocks []int32) {
		for _, own := range s.list {
			if !own.variesInSpace {
				continue
			}
			values := own.values
			if own.variesInTime {
				var taps kernel.Taps
				for node, weight := range weights {
					taps.Add((values+node)*s.size, float32(weight))
				}
				values = own.product
				kernel.Stencil(s.memory, values*s.size, blocks, taps)
			}
			kernel.MulBlocks(s.array(own.product), s.array(values), s.array(src), blocks)
		}
	})
	for a := range s.box {
		s.fill(src, a, false)
		var inner kernel.Taps
		for _, own := range s.list {
			switch {
			case own.a != a || !own.variesInSpace:
			case own.mixed():
				s.fill(own.product, own.b, true)
				s.addOdd(&inner, own.product, own.b, 2)
			default:
				s.fill(own.product, a, own.b < 0)
			}
		}
		if s.inner[a] > 0 {
			eachChunk(s.active, func(blocks []int32) { kernel.Stencil(s.memory, s.inner[a]*s.size, blocks, inner) })
			s.fill(s.inner[a], a, true)
		}
	}
}

// addTaps adds h times the terms whose outer derivative is along axis a.
func (s *stepper) addTaps(taps *kernel.Taps, a, src int, t, h float64) {
	diffusion := 0.0
	for _, own := range s.list {
		switch {
		case own.a != a || own.mixed():
		case own.b < 0:
			s.addOdd(taps, own.product, a, -h)
		case own.variesInSpace:
			s.addEven(taps, own.product, a, h, 0)
		default:
			diffusion = num.Dot(s.weights(t), own.uniform[:len(s.times)])
		}
	}
	if s.inner[a] > 0 {
		s.addOdd(taps, s.inner[a], a, h)
	}
	if diffusion != 0 || s.viscosity[a] > 0 {
		s.addEven(taps, src, a, h*diffusion, h*s.viscosity[a])
	}
}

// addOdd adds a multiple of the first derivative of an array along axis a.
func (s *stepper) addOdd(taps *kernel.Taps, array, a int, factor float64) {
	for k := reach; k > 0; k-- {
		taps.Add(array*s.size+k*s.strides[a], float32(factor*first[k]))
		taps.Add(array*s.size-k*s.strides[a], -float32(factor*first[k]))
	}
}

// addEven adds a diffusion and a hyperviscosity. Their weights are rounded so that they add up to exactly zero, or the
// mass would drift.
func (s *stepper) addEven(taps *kernel.Taps, array, a int, diffusion, viscosity float64) {
	_, exponent := math.Frexp(math.Abs(diffusion*second[0]) + viscosity*highest[0])
	quantum, centre := math.Ldexp(1, exponent-23), 0.0
	for k := reach; k > 0; k-- {
		weight := quantum * math.Round((diffusion*second[k]-viscosity*highest[k])/quantum)
		taps.Add(array*s.size+k*s.strides[a], float32(weight))
		taps.Add(array*s.size-k*s.strides[a], float32(weight))
		centre -= 2 * weight
	}
	taps.Add(array*s.size, float32(centre))
}

// outflow returns the mass that leaves through one side of axis a in a unit of time. What the differences take from
// all the cells together telescopes to the layers beside the sides.
func (s *stepper) outflow(a, side int, t float64) (rate float64) {
	if s.box[a].side(side) != spectral.Absorbing {
		return 0
	}
	s.multiply(lawArray, t)
	var taps kernel.Taps
	s.addTaps(&taps, a, lawArray, t, 1)
	own := s.box[a]
	layer := func(array, i int) float64 { // which may lie in the room beyond the side
		cells, at := slices.Clone(s.box), s.layout
		cells[a].first, cells[a].end, at.corner = own.first, own.first+1, at.corner+i*s.strides[a]
		values := make([]float32, int(cells.cells()))
		copyCells(values, packed(cells), s.array(array), at, cells)
		return sum(values)
	}
	face, layers := side*own.cells(), map[[2]int]float64{}
	for j, offset := range taps.Offsets {
		array := (int(offset) + s.size/2) / s.size
		shift := (int(offset) - array*s.size) / s.strides[a]
		for i := face + min(shift, 0); i < face+max(shift, 0); i++ {
			if _, ok := layers[[2]int{array, i}]; !ok {
				layers[[2]int{array, i}] = layer(array, i)
			}
			rate += float64(taps.Weights[j]) * math.Copysign(1, float64(shift*(1-2*side))) * layers[[2]int{array, i}]
		}
	}
	return rate
}
