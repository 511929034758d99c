package findiff

import (
	"math/bits"
	"runtime"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// grid holds some arrays on a box, in one piece of memory, with room around the box for the differences to read.
// Only its active blocks of cells are computed. Everywhere else the arrays that change are zero.
type grid struct {
	layout
	extents []int // of the box with its room
	before  []int // the room on the low side of each axis
	size    int   // from one array to the next
	memory  []float32

	active []int32 // the places of the blocks, in order
	// marks has a byte for each block.
	marks []uint8
	// walled holds what besideWall has found since the active blocks last changed.
	walled [spectral.MostAxes][2][]int
}

// mostMemory bounds the numbers of a grid, which is 1 GB.
const mostMemory = 1 << 28

// newGrid returns one whose box holds the given box. It may take over the old memory.
func newGrid(b box, arrays int, old []float32) (*grid, error) {
	last := len(b) - 1
	g := &grid{layout: layout{box: slices.Clone(b), strides: make([]int, len(b))}, extents: make([]int, len(b)), before: make([]int, len(b))}
	if b.cells()*float64(arrays) > mostMemory {
		return nil, errTooLarge
	}
	wholeBlocks := func(n int) int { return (n + kernel.Block - 1) / kernel.Block * kernel.Block }
	if s := b[last]; s.side(1) == spectral.Open {
		g.box[last] = s.cover(s.first, s.first+wholeBlocks(s.cells()))
	}
	g.size = 1
	for a, s := range slices.Backward(g.box) {
		if s.side(0) != spectral.Open || s.side(1) != spectral.Open || a == 0 {
			g.before[a] = reach // otherwise the room after the line before will do
		}
		g.extents[a] = (g.before[a] + s.cells() + reach) | 1 // an odd stride spreads a stencil over the cache
		if a == last {
			g.before[a] = wholeBlocks(g.before[a])
			g.extents[a] = wholeBlocks(g.before[a] + s.cells() + reach)
		}
		g.strides[a], g.corner = g.size, g.corner+g.before[a]*g.size
		g.size *= g.extents[a]
	}
	if g.size*arrays > mostMemory {
		return nil, errTooLarge
	}
	g.memory = zeros(old, arrays*g.size)
	g.marks = make([]uint8, g.size/kernel.Block)
	return g, nil
}

// large is the number of float32 from which garbage is collected at once. The usual pace would double the peak of memory.
const large = 1 << 23

// zeros returns n of them, in the old memory if that has room. Go puts so large a slice at the start of a page, so a
// block is a line of the cache.
func zeros(old []float32, n int) []float32 {
	const least, growth = 1 << 20, 1.2
	if n <= cap(old) {
		clear(old[:n])
		return old[:n]
	}
	if n > large {
		runtime.GC()
	}
	memory := make([]float32, max(min(int(growth*float64(n)), mostMemory), least))
	preferHugePages(memory)
	return memory[:n]
}

func (g *grid) array(k int) []float32 { return g.memory[k*g.size:][:g.size] }

// index returns how far along each axis of the box a place is.
func (g *grid) index(place int) (index [spectral.MostAxes]int) {
	for a, stride := range g.strides {
		index[a], place = place/stride-g.before[a], place%stride
	}
	return index
}

// eachChunk shares some blocks among the cores.
func eachChunk(blocks []int32, do func(blocks []int32)) {
	const size = 512 // blocks: fewer cost more to hand out, and more leave a core idle
	kernel.Parallel((len(blocks)+size-1)/size, func(k int) { do(blocks[k*size : min((k+1)*size, len(blocks))]) })
}

// apply sets an array to a stencil, in the active blocks.
func (g *grid) apply(stencil *kernel.Stencil, dst int) {
	eachChunk(g.active, func(blocks []int32) { stencil.Apply(g.memory, dst*g.size, blocks) })
	g.trim(dst)
}

// parity has the sign that an array takes in a mirror that reflects, and in one that absorbs.
type parity [2]float32

var densityParity, fluxParity, evenParity, oddParity = parity{1, -1}, parity{-1, 1}, parity{1, 1}, parity{-1, -1}

// fill sets the room around the box along axis a.
func (g *grid) fill(array, a int, signs parity) {
	s, stride := g.box[a], g.strides[a]
	if s.side(0) == spectral.Open && s.side(1) == spectral.Open {
		return
	}
	for k := range 2 * reach {
		i := k - reach + num.Bit(k >= reach)*s.cells()
		from, sign := s.source(i)
		if sign != 0 && !s.circle() {
			sign = signs[num.Bit(sign < 0)]
		}
		values, target, source := g.array(array), (g.before[a]+i)*stride, (g.before[a]+from)*stride
		for line := 0; line < g.size && sign != 0; line += g.extents[a] * stride {
			if stride == 1 {
				values[line+target] = sign * values[line+source]
			} else {
				kernel.Scale(values[line+target:][:stride], sign, values[line+source:])
			}
		}
	}
}

// trim clears what the last block of each line has beyond the box.
func (g *grid) trim(array int) {
	last := len(g.box) - 1
	end, values := g.before[last]+g.box[last].cells(), g.array(array)
	for line := 0; line < g.size && end%kernel.Block != 0; line += g.extents[last] {
		clear(values[line+end : line+g.extents[last]])
	}
}

// load sets an array to a field, and makes active every block of that.
func (g *grid) load(array int, f field) {
	values := g.array(array)
	copyCells(values, g.layout, f.values, packed(f.box), f.box)
	for place := 0; place < g.size; place += kernel.Block {
		if slices.ContainsFunc(values[place:][:kernel.Block], func(v float32) bool { return v != 0 }) {
			g.active = append(g.active, int32(place))
		}
	}
}

// field returns a copy of the part of an array that is in a box.
func (g *grid) field(array int, b box) field {
	f := field{b, make([]float32, int(b.cells()))}
	copyCells(f.values, packed(b), g.array(array), g.layout, b)
	return f
}

// margin is the number of cells by which the active blocks reach beyond those that hold mass.
const margin = 2

// survey marks the blocks in which an array is over a threshold, and returns the box of those cells with its margin.
// That may pass the sides of the grid. It is nil if there are none. It also returns the size of the most negative value.
func (g *grid) survey(array int, threshold float32) (needed box, ripple float32) {
	last, values := len(g.box)-1, g.array(array)
	clear(g.marks)
	var low, high [spectral.MostAxes]int
	num.Fill(low[:], far)
	for _, place := range g.active {
		over := 0
		for k, v := range values[place:][:kernel.Block] {
			over |= num.Bit(v > threshold) << k
			if -v > ripple {
				ripple = -v
			}
		}
		if over == 0 {
			continue
		}
		index, block := g.index(int(place)), place/kernel.Block
		from, to := index[last]+bits.TrailingZeros(uint(over)), index[last]+bits.Len(uint(over))
		for a, i := range index[:last] {
			low[a], high[a] = min(low[a], i), max(high[a], i+1)
		}
		low[last], high[last] = min(low[last], from), max(high[last], to)
		g.marks[block] = 1
		g.markBeside(block, index[last], from-margin, to+margin)
	}
	if low[0] == far {
		return nil, ripple
	}
	needed = make(box, len(g.box))
	for a, s := range g.box {
		needed[a] = s.cover(s.first+low[a]-margin, s.first+high[a]+margin)
		if s.side(0) == spectral.Joined {
			needed[a] = s
		}
	}
	return needed, ripple
}

// markBeside marks the other blocks of a line that hold the cells from one place up to another, given a block and
// the place of its first cell.
func (g *grid) markBeside(block int32, at, from, to int) {
	s := g.box[len(g.box)-1]
	for _, i := range [...]int{from, to - 1} {
		if place, sign := s.source(i); sign != 0 {
			g.marks[int(block)+place/kernel.Block-at/kernel.Block] = 1
		}
	}
}

// activate makes active the marked blocks, and those within the margin of them. It returns the ones that no longer are.
func (g *grid) activate() (dropped []int32) {
	var next []int32
	for block, mark := range g.marks {
		if mark != 0 {
			next = append(next, int32(block*kernel.Block))
		}
	}
	from := 0
	for range margin {
		front := next[from:]
		from = len(next)
		for _, place := range front {
			index := g.index(int(place))
			for a, s := range g.box[:len(g.box)-1] {
				for _, i := range [...]int{index[a] - 1, index[a] + 1} {
					to, sign := s.source(i)
					if neighbour := int(place) + (to-index[a])*g.strides[a]; sign != 0 && g.marks[neighbour/kernel.Block] == 0 {
						g.marks[neighbour/kernel.Block], next = 1, append(next, int32(neighbour))
					}
				}
			}
		}
	}
	for _, place := range g.active {
		if g.marks[place/kernel.Block] == 0 {
			dropped = append(dropped, place)
		}
	}
	clear(g.walled[:])
	g.active = next[:0]
	for block, mark := range g.marks {
		if mark != 0 {
			g.active = append(g.active, int32(block*kernel.Block))
		}
	}
	return dropped
}

// points sets z to the centres of the cells of some blocks. A cell beyond the box takes the last one's.
func (g *grid) points(z *sde.Batch, blocks []int32) {
	z.Resize(len(g.box), len(blocks)*kernel.Block)
	for k, place := range blocks {
		index := g.index(int(place))
		for a, s := range g.box {
			centres := z.Coord(a)[k*kernel.Block:][:kernel.Block]
			for j := range centres {
				centres[j] = s.centre(s.first + min(index[a]+j*num.Bit(g.strides[a] == 1), s.cells()-1))
			}
		}
	}
}
