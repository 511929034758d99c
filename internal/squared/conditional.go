package squared

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/rosenblatt"
)

// cellsPerInterval is the number of straight pieces that stand for a conditional density in each interval of a spline.
const cellsPerInterval = 3

func (a Axis) cells() int { return cellsPerInterval * a.Intervals }

// edgeWeights returns w at the edges of the cells.
func (a Axis) edgeWeights() []float64 {
	weights := floats.Span(make([]float64, a.cells()+1), -1, 1)
	for e, xi := range weights {
		weights[e], _ = a.weight(xi)
	}
	return weights
}

// walk goes through the coordinates of some points in turn. It shows choose the law of each given the earlier
// ones, and is told the ξ that it takes.
func (w *Window) walk(t []float64, choose func(i, point int, law *rosenblatt.Polyline) (xi float64)) {
	const batch = 32 // points whose open cores stay in the cache
	var states []float64
	first := newProduct(w, 0)
	for _, at := range t {
		first.step(0, at)
		states = append(states, first.states[0]...)
	}
	for i, c := range w.Cores[1:] {
		a, wide := w.Axes[i+1], c.Size*c.Right
		conditional := newConditional(a, c.Right)
		open, next := make([]float64, batch*wide), make([]float64, len(t)*c.Right)
		for from := 0; from < len(t); from += batch {
			n := min(batch, len(t)-from)
			kernel.Gemm64(false, false, n, wide, c.Left, 1, states[from*c.Left:], c.Left, c.Data, wide, 0, open, wide)
			for j := range n {
				own := open[j*wide:][:wide]
				b := a.basis(choose(i, from+j, conditional.law(own)))
				combine(next[(from+j)*c.Right:][:c.Right], b.values, own[b.first*c.Right:])
			}
		}
		states = next
	}
}

// conditional finds the laws of one coordinate.
type conditional struct {
	Axis
	rank                     int
	splines                  []float64 // a row for each edge of the cells in an interval
	weights, values, vectors []float64
	polyline                 rosenblatt.Polyline
}

func newConditional(a Axis, rank int) *conditional {
	c := &conditional{Axis: a, rank: rank, weights: a.edgeWeights(), values: make([]float64, a.cells()+1), vectors: make([]float64, (cellsPerInterval+1)*rank)}
	for e := range cellsPerInterval + 1 {
		b := Axis{Intervals: 1}.basis(2*float64(e)/cellsPerInterval - 1)
		c.splines = append(c.splines, b.values[:]...)
	}
	return c
}

// law returns the density w‖Σⱼ Bⱼ·openⱼ‖², which is valid until the next call. Its values are lowered by h²p″/12, so
// that the straight lines between them hold the right mass.
func (c *conditional) law(open []float64) *rosenblatt.Polyline {
	for piece := range c.Intervals {
		edges := cellsPerInterval + num.Bit(piece == c.Intervals-1)
		kernel.Gemm64(false, false, edges, c.rank, order, 1, c.splines, order, open[piece*c.rank:], c.rank, 0, c.vectors, c.rank)
		for e := range edges {
			vector := c.vectors[e*c.rank:][:c.rank]
			c.values[piece*cellsPerInterval+e] = kernel.Dot64(vector, vector)
		}
	}
	kernel.Mul(c.values, c.values, c.weights)
	for e, before := 1, c.values[0]; e < c.cells(); e++ {
		before, c.values[e] = c.values[e], c.values[e]-(before-2*c.values[e]+c.values[e+1])/12
	}
	c.polyline.Set(c.values)
	return &c.polyline
}
