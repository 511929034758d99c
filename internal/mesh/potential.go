package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// With detailed balance the current βq − K∇q is zero everywhere, so log q is the line integral of K⁻¹β.
// That holds in one dimension, unless a current goes round a circle, and gives wells their weights
// across barriers of any height.

// potential is log q at the nodes of a mesh, less the logarithm of its weight.
type potential struct {
	logs []float64
	// errors has the error of the integral across each element of each axis, in nats.
	errors [2][]float64
}

// integratePotential reports false if the integral depends on the path, or K is singular.
func (c *coefficients) integratePotential(l law) (p potential, ok bool) {
	n := [2]int{l.Axes[0].Size(), l.Axes[1].Size()}
	along := [2][]float64{1: make([]float64, l.Size())} // the integrals from each axis's low side
	slack := 1e-7
	for a := range c.dim {
		if along[a], p.errors[a] = c.lineIntegrals(l, a); along[a] == nil {
			return p, false
		}
		for _, e := range p.errors[a] {
			slack += 30 * e
		}
		size := max(slices.Max(along[a]), -slices.Min(along[a]))
		slack += 1e-9 * size
		if l.Axes[a].Kind[0] == spectral.Joined && slices.ContainsFunc(along[a][(n[a]-1)*n[1-a]:], func(turn float64) bool { return math.Abs(turn) > slack }) {
			return p, false
		}
	}
	middle := n[1] / 2
	p.logs = make([]float64, l.Size())
	for i := range n[0] {
		for j := range n[1] {
			at := i*n[1] + j
			p.logs[at] = along[0][i*n[1]+middle] + along[1][j*n[0]+i] - along[1][middle*n[0]+i]
			if !(math.Abs(p.logs[at]-p.logs[j]-along[0][at]) <= slack) {
				return p, false
			}
		}
	}
	return p, true
}

// lineIntegrals returns a matrix with a row for each node of axis a, or nil if an entry is not finite.
// It samples at Gauss points, which keep clear of the walls and of jumps at the elements' ends.
func (c *coefficients) lineIntegrals(l law, a int) (integrals, errors []float64) {
	ax, lines := l.Axes[a], l.Axes[1-a].Size()
	gauss := spectral.NewBasis(spectral.GaussJacobi(ax.Order, [2]float64{}, false))
	var points [2][]float64
	for k := range ax.Elements() {
		for _, x := range gauss.Nodes {
			points[a] = append(points[a], ax.Breaks[k]+ax.Width(k)*x)
		}
	}
	points[1-a] = l.Axes[1-a].Inset(1e-9)
	c.place(l.box, points[:])
	c.at(0)
	slopes := make([]float64, l.Size())
	for p := range slopes {
		if slopes[p] = c.drift[a][p] / c.diffusion[a][p]; c.dim == 2 {
			share := c.diffusion[2][p] / c.diffusion[1-a][p]
			slopes[p] = (c.drift[a][p] - share*c.drift[1-a][p]) / (c.diffusion[a][p] - share*c.diffusion[2][p])
		}
		if !num.Finite(slopes[p]) || c.diffusion[a][p] < 0 {
			return nil, nil
		}
	}
	slopes = l.Lines(slopes, a)
	for j, xi := range points[a] {
		for line := range lines {
			slopes[j*lines+line] = slopes[j*lines+line]*l.box.width(a) - ax.Power[0]/xi + ax.Power[1]/(1-xi)
		}
	}
	integrals, errors = make([]float64, len(slopes)), make([]float64, ax.Elements())
	top, values, start := spectral.TopModes(gauss.Rule), make([]float64, ax.Order), make([]float64, lines)
	weights := map[*spectral.Basis][]float64{}
	for k, b := range ax.Bases {
		if weights[b] == nil {
			weights[b] = gauss.Integrals(b.Nodes)
		}
		for line := range lines {
			size := 0.0
			for j := range values {
				values[j] = ax.Width(k) * slopes[(k*ax.Order+j)*lines+line]
				size += math.Abs(values[j])
			}
			errors[k] = max(errors[k], 0.01*(math.Abs(num.Dot(values, top))+0.3*math.Abs(num.Dot(values, top[ax.Order:])))-1e-13*size)
			for j := range values {
				integrals[(k*ax.Order+j)*lines+line] = start[line] + num.Dot(values, weights[b][j*ax.Order:])
			}
		}
		start = integrals[((k+1)*ax.Order-1)*lines:]
	}
	return integrals, errors
}
