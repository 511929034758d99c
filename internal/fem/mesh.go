package fem

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/linop"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// mesh is the splines of a plan whose cells meet the region. A vector has a coefficient for each. It serves one goroutine.
type mesh struct {
	*task
	plan
	// axes are in the order of the layout: the regimes, and then from first on the continuous coordinates.
	axes  []*bspline.Axis
	first int
	seams [][]float64 // the kinks of each axis

	cells  []*cell
	grid   []*cell // by the product of the axes' cells; nil outside the region
	number []int32 // of each product of splines in a vector, or −1
	places []int   // the inverse of number
	size   int     // of a vector

	volume    *points
	edge      *edge
	penalties []penalty
	mass      *linop.Sparse
	weights   []float64 // the integral of each spline

	field    *field // nil without means
	fixed    *system
	channels map[any]*channel
	landings []float64   // see landingTimes
	earlier  []assembled // see addMotion
	band     *linop.Band
	// steadyFactors are those of a value with no horizon.
	steadyFactors *factors
	width         int // of the band of a matrix that only couples neighbours
}

// cell is a product of the axes' cells.
type cell struct {
	index   []int // on each axis
	splines []int32
	// cut says that a part of it is outside the region.
	cut         bool
	live, whole float64 // volumes
	// penalties lists, for each continuous axis, those across its far side.
	penalties [][]int32
}

func (t *task) newMesh(p plan) (*mesh, error) {
	m := &mesh{task: t, plan: p, first: len(t.Discrete), channels: map[any]*channel{}}
	count := 1
	for _, i := range t.layout.Order {
		a, kinks := t.axis(p, i)
		m.axes, m.seams, count = append(m.axes, a), append(m.seams, kinks), count*a.Cells()
	}
	if count > mostCells {
		return nil, errTooLarge
	}
	if err := m.cutCells(count); err != nil {
		return nil, err
	} else if len(m.cells) == 0 {
		return nil, solver.Blame(fmt.Errorf("the mesh finds no part of the region where the paths are: it is too thin; widen it, or use coordinates along it"))
	}
	m.numberSplines()
	m.findPenalties()
	if err := m.assembleMass(); err != nil {
		return nil, err
	}
	if t.Field != nil {
		m.field = m.newField()
	}
	return m, nil
}

// eachIndex visits the product of some ranges, the last running fastest. It reuses the index.
func eachIndex(sizes []int, visit func(flat int, index []int)) {
	index := make([]int, len(sizes))
	for flat := 0; index[0] < sizes[0]; flat++ {
		visit(flat, index)
		k := len(sizes) - 1
		for index[k]++; k > 0 && index[k] == sizes[k]; index[k]++ {
			index[k] = 0
			k--
		}
	}
}

func (m *mesh) eachAxis(of func(a *bspline.Axis) int) (all []int) {
	for _, a := range m.axes {
		all = append(all, of(a))
	}
	return all
}

// boxOf returns that of a cell, by coordinate.
func (m *mesh) boxOf(index []int) formula.Box {
	box := make(formula.Box, len(index))
	for k, a := range m.axes {
		if i := m.layout.Order[k]; k < m.first {
			box[i] = [2]float64{a.Knots[index[k]], a.Knots[index[k]]}
		} else {
			box[i] = [2]float64{a.Breaks[index[k]], a.Breaks[index[k]+1]}
		}
	}
	return box
}

// products returns the places, in the product of the axes, of every choice from a list for each axis.
func (m *mesh) products(lists func(k int) []int) []int {
	places := []int{0}
	for k, a := range m.axes {
		own := lists(k)
		next := make([]int, 0, len(places)*len(own))
		for _, place := range places {
			for _, i := range own {
				next = append(next, place*a.Size+i)
			}
		}
		places = next
	}
	return places
}

func (m *mesh) numbers(places []int) []int32 {
	numbers := make([]int32, len(places))
	for k, place := range places {
		numbers[k] = m.number[place]
	}
	return numbers
}

// numberSplines orders the splines so that the band is narrow: the longest axis runs slowest, and an angle is folded in two.
func (m *mesh) numberSplines() {
	sizes := m.eachAxis(func(a *bspline.Axis) int { return a.Size })
	slowest, strides := num.UpTo(len(sizes)), make([]int, len(sizes))
	worth := func(k int) int { return sizes[k] * num.Bit(k >= m.first) / (1 + num.Bit(m.axes[k].Periodic)) }
	slices.SortStableFunc(slowest, func(a, b int) int { return cmp.Compare(worth(a), worth(b)) })
	stride := 1
	for _, k := range slowest {
		strides[k], stride = stride, stride*sizes[k]
	}
	used, rank := make([]bool, stride), make([]int, stride)
	own := make([][]int, len(m.cells))
	for n, c := range m.cells {
		own[n] = m.products(func(k int) []int { return m.axes[k].Functions(c.index[k]) })
		for _, place := range own[n] {
			used[place] = true
		}
	}
	eachIndex(sizes, func(flat int, index []int) {
		for k, i := range index {
			if m.axes[k].Periodic {
				i = min(2*i, 2*(sizes[k]-i)-1)
			}
			rank[flat] += i * strides[k]
		}
		if used[flat] {
			m.places = append(m.places, flat)
		}
	})
	slices.SortFunc(m.places, func(a, b int) int { return rank[a] - rank[b] })
	m.number, m.size = slices.Repeat([]int32{-1}, stride), len(m.places)
	for n, place := range m.places {
		m.number[place] = int32(n)
	}
	for n, c := range m.cells {
		c.splines = m.numbers(own[n])
	}
}

// assembleMass also makes room for every matrix that only couples neighbours.
func (m *mesh) assembleMass() error {
	var room []linop.Block
	width := 0
	for _, c := range m.cells {
		room, width = append(room, linop.Block{Rows: c.splines, Columns: c.splines}), max(width, int(slices.Max(c.splines)-slices.Min(c.splines)))
	}
	if 2*width*m.size > mostNumbers {
		return errTooLarge
	}
	for _, p := range m.penalties {
		room = append(room, linop.Block{Rows: p.splines, Columns: p.splines})
	}
	m.mass, m.weights = linop.NewSparse(m.size, room), make([]float64, m.size)
	m.addLosses(m.mass, m.weights, m.volume, m.weighted(m.volume, nil))
	for _, p := range m.penalties {
		p.addTo(m.mass, ghostMass*p.ghost)
	}
	return m.spend(m.volume.cost())
}

// table returns vectors, one for each time, as a function of the time and the state.
func (m *mesh) table(times *bspline.Axis, vectors [][]float64) bspline.Table {
	t := bspline.Table{Axes: append([]*bspline.Axis{times}, m.axes...), Data: make([]float64, len(vectors)*len(m.number))}
	for n, v := range vectors {
		for k, place := range m.places {
			t.Data[n*len(m.number)+place] = v[k]
		}
	}
	return t
}

// timeAxis returns that of vectors at the given increasing times.
func timeAxis(times ...float64) *bspline.Axis {
	return bspline.New(bspline.Spec{Kind: bspline.Samples, Knots: times, Order: tabulated.TimeOrder})
}

// centres returns the middle of each spline of a vector, along an axis.
func (m *mesh) centres(k int) []float64 {
	own, inner, centres := m.axes[k].Centres(), bspline.Size(m.axes[k+1:]), make([]float64, m.size)
	for n, place := range m.places {
		centres[n] = own[place/inner%len(own)]
	}
	return centres
}

// total returns the integral of a function.
func (m *mesh) total(v []float64) float64 { return kernel.Dot64(m.weights, v) }

// open reports whether paths can go on beyond a side of the box.
func (m *mesh) open(i, side int) bool { return m.box[i][side] != m.outer[i][side] }
