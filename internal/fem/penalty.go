package fem

import (
	"math"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
)

// The strengths of the penalties, beside the terms that they help. Stronger ones are more stable, and less accurate.
const (
	ghostMass      = 0.003
	ghostStiffness = 0.05
	upwinding      = 0.03
	// mildPeclet is the drift over the diffusion, across a cell, up to which no upwinding is needed.
	mildPeclet = 4
)

// penalty is the jump of the highest derivative across one knot, on one line of splines.
type penalty struct {
	axis, knot int // the knot ends that cell of the axis
	splines    []int32
	weights    []float64
	// live and whole are its shares of the volumes of the cells beside it, and ghost is the part of whole from cut cells.
	live, whole, ghost float64
}

func (p *penalty) of(v []float64) (jump float64) {
	for k, n := range p.splines {
		jump += p.weights[k] * v[n]
	}
	return jump
}

// largest returns the greatest size of a coefficient on the line.
func (p *penalty) largest(v []float64) (size float64) {
	for _, n := range p.splines {
		size = max(size, math.Abs(v[n]))
	}
	return size
}

// middle returns the greatest size of the three coefficients at the knot.
func (p *penalty) middle(v []float64) (size float64) {
	for _, n := range p.splines[len(p.splines)/2-1:][:3] {
		size = max(size, math.Abs(v[n]))
	}
	return size
}

func (p *penalty) addTo(matrix *linop.Sparse, strength float64) {
	if strength == 0 {
		return
	}
	var block [(bspline.MostOrder + 1) * (bspline.MostOrder + 1)]float64
	for k, w := range p.weights {
		block[k] = strength * w
	}
	bspline.Outer(block[:], len(p.weights), p.weights)
	matrix.Add(linop.Block{Rows: p.splines, Columns: p.splines, Values: block[:]})
}

// next returns the cell beyond the far side of one along an axis, or nil.
func (m *mesh) next(c *cell, axis int) *cell {
	flat := 0
	for k, a := range m.axes {
		flat = flat*a.Cells() + (c.index[k]+num.Bit(k == axis))%a.Cells()
	}
	return m.grid[flat]
}

func (m *mesh) findPenalties() {
	for _, c := range m.cells {
		c.penalties = make([][]int32, m.dim)
	}
	for axis := m.first; axis < len(m.axes); axis++ {
		a, inner := m.axes[axis], bspline.Size(m.axes[axis+1:])
		known := make([]int32, len(m.number)) // by the place of the line's first spline, counted from one
		functions, weights := make([][]int, a.Cells()), make([][]float64, a.Cells())
		for knot := range functions {
			functions[knot], weights[knot] = a.Jump(knot)
		}
		for _, c := range m.cells {
			knot, beyond := c.index[axis], m.next(c, axis)
			if functions[knot] == nil || beyond == nil {
				continue
			}
			lines := m.products(func(k int) []int { return m.axes[k].Functions(c.index[k])[:1+(m.axes[k].Order-1)*num.Bit(k != axis)] })
			for _, place := range lines {
				if known[place] == 0 {
					p := penalty{axis: axis, knot: knot, weights: weights[knot]}
					for _, i := range functions[knot] {
						p.splines = append(p.splines, m.number[place+(i-functions[knot][0])*inner])
					}
					m.penalties = append(m.penalties, p)
					known[place] = int32(len(m.penalties))
				}
				p, count := &m.penalties[known[place]-1], float64(len(lines))
				p.live, p.whole = p.live+(c.live+beyond.live)/(2*count), p.whole+(c.whole+beyond.whole)/(2*count)
				p.ghost += c.whole / count * float64(num.Bit(c.cut || beyond.cut))
				c.penalties[axis-m.first] = append(c.penalties[axis-m.first], known[place]-1)
			}
		}
	}
}

// misplaced returns about the error of the splines beside a penalty's knot, given its jump. The factor lies between that of a smooth
// function and that of a sawtooth.
func (m *mesh) misplaced(jump float64) float64 {
	return math.Abs(jump) * [...]float64{1: 0.003, 2: 0.015, 3: 0.08}[m.dim]
}

// byCell gathers a number of each penalty on the two cells beside its knot, for each axis.
func (m *mesh) byCell(of func(k int, p *penalty) float64, combine func(a, b float64) float64) [][]float64 {
	knots, cells := make([][]float64, len(m.axes)), make([][]float64, len(m.axes))
	for k, a := range m.axes {
		knots[k] = make([]float64, a.Cells())
	}
	for k := range m.penalties {
		p := &m.penalties[k]
		knots[p.axis][p.knot] = combine(knots[p.axis][p.knot], of(k, p))
	}
	for k, own := range knots {
		for j, v := range own {
			cells[k] = append(cells[k], max(v, own[(j+len(own)-1)%len(own)]))
		}
	}
	return cells
}

func plus(a, b float64) float64 { return a + b }

// raise returns the greater of two errors for each cell, in the memory of the second. The first may be nil.
func raise(errors, others [][]float64) [][]float64 {
	for k := range errors {
		for j, v := range others[k] {
			others[k][j] = max(v, errors[k][j])
		}
	}
	return others
}
