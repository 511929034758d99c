package mesh

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// CellDegree is the degree of a table's polynomials along each axis.
const CellDegree = 4

var cellBasis = spectral.Equispaced(CellDegree)

// Table is a continuous function of ξ and the time, through a window. In each cell it is a polynomial,
// given by its values at equally spaced nodes.
type Table struct {
	// Breaks are the ends of the cells on each axis, from 0 to 1. A table in one dimension has none on the second.
	Breaks [2][]float64 `json:"breaks"`
	// Times is TimeDegree + 1, or 1 if the function does not change.
	Times int `json:"times"`
	// Values has the shape [Times, Nodes(0), Nodes(1)].
	Values []float32 `json:"-"`
}

// Nodes returns the number of nodes on an axis.
func (t *Table) Nodes(a int) int { return CellDegree*max(len(t.Breaks[a])-1, 0) + 1 }

func (t *Table) places() [2][]float64 {
	return [2][]float64{spectral.Subdivide(t.Breaks[0], CellDegree), spectral.Subdivide(t.Breaks[1], CellDegree)}
}

// add appends the values at one more time.
func (t *Table) add(values []float64) {
	t.Values = append(t.Values, make([]float32, len(values))...)
	kernel.Narrow(t.Values[t.Times*len(values):], values)
	t.Times++
}

// stencil is the weights of a cell's nodes along one axis.
type stencil struct {
	first, count int
	weight       [CellDegree + 1]float64
	width        float64
}

// stencilAt returns the stencil that interpolates at ξ in [0, 1].
func stencilAt(breaks []float64, xi float64) (s stencil) {
	if len(breaks) == 0 {
		return stencil{count: 1, weight: [CellDegree + 1]float64{1}}
	}
	k := spectral.CellOf(breaks, xi)
	s.first, s.count, s.width = k*CellDegree, CellDegree+1, breaks[k+1]-breaks[k]
	u := CellDegree * (xi - breaks[k]) / s.width
	ends, inner := u*(u-4), (u-1)*(u-3)
	s.weight = [...]float64{inner * (u - 2) * (u - 4) / 24, -ends * (u - 2) * (u - 3) / 6, ends * inner / 4, -ends * (u - 1) * (u - 2) / 6, inner * u * (u - 2) / 24}
	return s
}

// quartic is the polynomial of a cell, as its forward differences over the factorials.
type quartic [CellDegree + 1]float64

func newQuartic(values [CellDegree + 1]float64) quartic {
	for order := 1; order <= CellDegree; order++ {
		for j := CellDegree; j >= order; j-- {
			values[j] = (values[j] - values[j-1]) / float64(order)
		}
	}
	return values
}

// at returns the value and the slope at a share of the cell.
func (q *quartic) at(share float64) (value, slope float64) {
	for j := CellDegree; j >= 0; j-- {
		distance := CellDegree*share - float64(j)
		value, slope = value*distance+q[j], slope*distance+value
	}
	return value, CellDegree * slope
}

// nodeStencil returns the stencil that picks one node.
func nodeStencil(node int) stencil {
	return stencil{first: node, count: 1, weight: [CellDegree + 1]float64{1}}
}

// derivative returns the stencil of the slope of what s gives.
func (s stencil) derivative() stencil {
	d := stencil{first: s.first, count: s.count, width: s.width}
	if s.count > 1 {
		cellBasis.Differentiate(d.weight[:], s.weight[:])
		for j := range d.weight {
			d.weight[j] /= s.width
		}
	}
	return d
}

// section is a table at one time.
type section struct {
	*Table
	weights Series
	stride  int
	values  []float64 // at that time, if enough points ask for it
}

// at returns the table at the time that has the given weights, for about the given number of points.
func (t *Table) at(weights *Series, points int) section {
	s := section{Table: t, weights: *weights, stride: t.Nodes(1)}
	if t.Times == 1 {
		s.weights = Series{1}
	}
	if n := len(t.Values) / t.Times; 16*points > n {
		s.values = make([]float64, n)
		wide := make([]float64, n)
		for k, w := range s.weights[:t.Times] {
			kernel.Widen(wide, t.Values[k*n:])
			kernel.AddScaled(s.values, s.values, w, wide)
		}
	}
	return s
}

func (s *section) value(first, second *stencil) (sum float64) {
	for i, w := range first.weight[:first.count] {
		node := (first.first+i)*s.stride + second.first
		if s.values != nil {
			sum += w * num.Dot(second.weight[:second.count], s.values[node:])
			continue
		}
		for k, share := range s.weights[:s.Times] {
			for j, v := range s.Values[k*(len(s.Values)/s.Times)+node:][:second.count] {
				sum += w * share * second.weight[j] * float64(v)
			}
		}
	}
	return sum
}
