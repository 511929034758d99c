package findiff

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// kink is what a mirror does to the law where the drift presses on the wall. If that reflects, the flux F = fp jumps
// there, and Dp has a corner of slope F. If it absorbs, the same holds of their derivatives. The differences get both
// wrong in the cells beside the wall, by known multiples of F or of its slope, which are taken out again.
type kink struct {
	measure [3]float32 // the weights of the first cells in F, or in its slope, at the wall
	errors  [reach]float32
}

var kinks = map[spectral.Boundary]kink{
	spectral.Reflecting: newKink([3]float32{15.0 / 8, -10.0 / 8, 3.0 / 8}, math.Abs, func(x float64) float64 { return math.Copysign(1, x) }),
	spectral.Absorbing:  newKink([3]float32{3, -1.0 / 3}, func(x float64) float64 { return x * math.Abs(x) / 2 }, math.Abs),
}

// newKink takes the mirrored Dp and F of a steady law, whose rate of change should be zero.
func newKink(measure [3]float32, spread, flux func(x float64) float64) kink {
	own := kink{measure: measure}
	for j := range own.errors {
		for k := 1; k <= reach; k++ {
			x := float64(j) + 0.5
			ahead, behind := x+float64(k), x-float64(k)
			own.errors[j] += float32(second[k]*(spread(ahead)+spread(behind)-2*spread(x)) - first[k]*(flux(ahead)-flux(behind)))
		}
	}
	return own
}

// eachKink shows mend, for each cell beside one wall of axis a, what the rate of change of a density is too high by.
func (s *stepper) eachKink(src, a, side int, mend func(cell int, excess float32)) {
	own, mirrored := kinks[s.box[a].side(side)]
	if !mirrored {
		return
	}
	inward, density, drift := (1-2*side)*s.strides[a], s.array(src), s.array(s.drift(a).current)
	for _, cell := range s.besideWall(a, side) {
		size := float32(0)
		for j, weight := range own.measure {
			size += weight * drift[cell+j*inward] * density[cell+j*inward]
		}
		for j, excess := range own.errors {
			mend(cell+j*inward, excess*size*float32(1-2*side))
		}
	}
}

// mendKinks corrects an array that has gained h times the rate of change of another.
func (s *stepper) mendKinks(dst, src int, h float64) {
	target := s.array(dst)
	for a := range s.box {
		for side := range 2 {
			s.eachKink(src, a, side, func(cell int, excess float32) { target[cell] -= float32(h) * excess })
		}
	}
}

// besideWall returns the cells on one side of axis a that are active, with all that are within reach of them inward.
func (g *grid) besideWall(a, side int) []int {
	if g.walled[a][side] != nil {
		return g.walled[a][side]
	}
	cells, last := []int{}, len(g.box)-1
	wall, inward := side*(g.box[a].cells()-1), (1-2*side)*g.strides[a]
	for _, place := range g.active {
		index := g.index(int(place))
		for lane := range min(kernel.Block, g.box[last].cells()-index[last]) {
			cell, active := int(place)+lane, index[a]+lane*num.Bit(a == last) == wall
			for j := 1; j < reach && active; j++ {
				active = g.marks[(cell+j*inward)/kernel.Block] != 0
			}
			if active {
				cells = append(cells, cell)
			}
		}
	}
	g.walled[a][side] = cells
	return cells
}
