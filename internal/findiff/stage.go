package findiff

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// step is the classical Runge-Kutta step, written so that each stage is one stencil. For an equation that does not
// change it is Horner's rule, which needs an array less.
func (s *stepper) step(t, h float64) {
	const third = 0x555555p-24 // such that the weights of the last stage add up to exactly one
	y1, y2, y3 := stageArray, stageArray+1, stageArray+2
	if s.work += 4 * float64(len(s.active)*kernel.Block); s.autonomous {
		s.stage(y1, lawArray, t, h/4, 1)
		s.stage(y2, y1, t, h/3, 1)
		s.stage(y1, y2, t, h/2, 1)
		s.stage(lawArray, y1, t, h, 1)
		return
	}
	s.stage(y1, lawArray, t, h/2, 1)
	s.stage(y2, y1, t+h/2, h/2, 1)
	s.stage(y3, y2, t+h/2, h, 1)
	s.stage(lawArray, y3, t+h, h/6, -third, third, 2*third, 1-2*third)
}

// stage sets an array to h times the rate of change of another, plus a weighted sum of the first arrays.
func (s *stepper) stage(dst, src int, t, h float64, earlier ...float32) {
	s.prepare(src, t)
	var stencil kernel.Stencil
	for a := range s.box {
		for _, tap := range s.taps(a, src, t, h) {
			stencil.Add(tap)
		}
	}
	for array, weight := range earlier {
		stencil.Add(kernel.Tap{Source: array * s.size, Coefficient: array * s.size, Constant: weight})
		stencil.Fetch(array * s.size)
	}
	stencil.Fetch(src*s.size + reach*s.strides[0])
	for _, own := range s.list {
		if own.variesInSpace && !own.mixed() {
			stencil.Fetch(own.current*s.size + reach*s.strides[own.a])
		}
	}
	s.apply(&stencil, dst)
	s.mendKinks(dst, src, h)
}

// prepare sets what the taps of a density read: the room around it, the coefficients at a time, and the inner
// derivatives of the mixed terms.
func (s *stepper) prepare(src int, t float64) {
	s.moveTo(t)
	for a := range s.box {
		s.fill(src, a, densityParity)
	}
	for a, array := range s.inner {
		if array == 0 {
			continue
		}
		var stencil kernel.Stencil
		for _, own := range s.list {
			if own.a == a && own.mixed() && own.variesInSpace {
				for _, tap := range s.line(own.b, src, own.current, odd(2), difference{}) {
					stencil.Add(tap)
				}
			}
		}
		s.apply(&stencil, array)
		s.fill(array, a, fluxParity)
	}
}

// taps returns h times the terms whose outer derivative is along axis a.
func (s *stepper) taps(a, src int, t, h float64) (taps []kernel.Tap) {
	diffusion := 0.0
	for k := range s.list {
		switch own := &s.list[k]; {
		case own.a != a || own.b != a:
		case own.variesInSpace:
			taps = s.line(a, src, own.current, even(h, 0), difference{})
		default:
			diffusion = num.Dot(s.weights(t), own.uniform[:len(s.times)])
		}
	}
	if inner := s.inner[a]; inner > 0 {
		taps = append(taps, s.line(a, inner, inner, difference{}, odd(h))...)
	}
	return append(taps, s.line(a, src, s.drift(a).current, odd(-h), even(h*diffusion, h*s.viscosity[a]))...)
}

// line returns the taps along axis a of one difference of an array times a coefficient, and of another of the array alone.
func (s *stepper) line(a, src, coefficient int, weights, constants difference) (taps []kernel.Tap) {
	for k, weight := range weights {
		if shift := (k - reach) * s.strides[a]; weight != 0 || constants[k] != 0 {
			taps = append(taps, kernel.Tap{Source: src*s.size + shift, Coefficient: coefficient*s.size + shift, Weight: weight, Constant: constants[k]})
		}
	}
	return taps
}

// outflow returns the mass that leaves through one side of axis a in a unit of time. What the differences take from
// all the cells together telescopes to the layers beside the sides.
func (s *stepper) outflow(a, side int, t float64) (rate float64) {
	own := s.box[a]
	if own.side(side) != spectral.Absorbing {
		return 0
	}
	s.prepare(lawArray, t)
	defer s.trim(lawArray)
	layer := func(array, i int) []float32 { // which may lie in the room beyond the side
		cells, at := slices.Clone(s.box), s.layout
		cells[a].end, at.corner = own.first+1, at.corner+i*s.strides[a]
		values := make([]float32, int(cells.cells()))
		copyCells(values, packed(cells), s.array(array), at, cells)
		return values
	}
	s.eachKink(lawArray, a, side, func(_ int, excess float32) { rate += float64(excess) })
	face, sums := side*own.cells(), map[[3]int][2]float64{}
	for _, tap := range s.taps(a, lawArray, t, 1) {
		array, coefficient := (tap.Source+s.size/2)/s.size, (tap.Coefficient+s.size/2)/s.size
		shift := (tap.Source - array*s.size) / s.strides[a]
		for i := face + min(shift, 0); i < face+max(shift, 0); i++ {
			key := [3]int{array, coefficient, i}
			if _, ok := sums[key]; !ok {
				values := layer(array, i)
				sums[key] = [2]float64{kernel.Dot(values, layer(coefficient, i)), sum(values)}
			}
			rate += math.Copysign(1, float64(shift*(1-2*side))) * (float64(tap.Weight)*sums[key][0] + float64(tap.Constant)*sums[key][1])
		}
	}
	return rate
}
