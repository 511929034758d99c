package galerkin

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/spectral"
)

// cell names an element of the grid by its place along each axis.
type cell = [spectral.MostAxes]int

// nodesOf returns the nodes of an element, with the last axis running fastest.
func (o *Operator) nodesOf(element cell) []int {
	nodes := []int{0}
	for a, ax := range o.Axes[:o.Dim] {
		next := make([]int, 0, len(nodes)*ax.Order)
		for _, p := range nodes {
			for j := range ax.Order {
				next = append(next, p*ax.Size()+element[a]*ax.Order+j)
			}
		}
		nodes = next
	}
	return nodes
}

// elementMatrix sets m to one element's share of σM − A. A node that is held at zero gets a row of the identity.
func (o *Operator) elementMatrix(m []float64, element cell, nodes []int, sigma float64) {
	n := len(nodes)
	var stride cell
	for a, step := o.Dim-1, 1; a >= 0; a-- {
		stride[a], step = step, step*o.Axes[a].Order
	}
	// line returns the first node of the line through q along an axis, and the slope of each of its polynomials at q.
	line := func(a, q int) (first int, slopes []float64) {
		ax := o.Axes[a]
		at := q / stride[a] % ax.Order
		return q - at*stride[a], ax.Bases[element[a]].Derivative[at*ax.Order:][:ax.Order]
	}
	clear(m)
	for q, p := range nodes { // each node is a quadrature point, and couples the nodes of the lines through it
		m[q*n+q] += sigma*o.Weights[p] + o.sink[p]
		for a, ax := range o.Axes[:o.Dim] {
			first, tests := line(a, q)
			for i, slope := range tests {
				m[(first+i*stride[a])*n+q] -= slope / ax.Width(element[a]) * o.Velocity[a][p]
			}
			for b := range o.Dim {
				if k := o.Diffusion[Pair(o.Dim, a, b)]; k != nil {
					column, trials := line(b, q)
					scale := k[p] / (ax.Width(element[a]) * o.Axes[b].Width(element[b]))
					addOuter(m[first*n+column:], stride[a]*n, stride[b], scale, tests, trials)
				}
			}
			if first == q && o.damping[a] != nil {
				addOuter(m[q*n+q:], stride[a]*n, stride[a], o.damping[a][p], ax.Top, ax.Top)
			}
		}
	}
	for q, p := range nodes {
		if o.inverseMass[p] == 0 {
			for k := range n {
				m[q*n+k], m[k*n+q] = 0, 0
			}
			m[q*n+q] = 1
		}
	}
}

// addOuter adds scale·xyᵀ to a matrix whose rows and columns are the given distances apart.
func addOuter(m []float64, rows, columns int, scale float64, x, y []float64) {
	for i, left := range x {
		row, factor := m[i*rows:], scale*left
		for j, right := range y {
			row[j*columns] += factor * right
		}
	}
}

// Matrix returns L on a grid of one axis, with a row for each column of L: gᵀ times it is (Lg)ᵀ.
func (o *Operator) Matrix() []float64 {
	ax, n := o.Axes[0], o.Size()
	m := ax.Order
	matrix, flux := make([]float64, n*n), make([]float64, m*m)
	for k, basis := range ax.Bases {
		first, scale := k*m, 1/ax.Width(k)
		for j := range m { // the flux of polynomial j, at each node
			row := flux[j*m : (j+1)*m]
			if clear(row); o.Diffusion[0] != nil {
				kernel.Mul(row, basis.Transposed[j*m:], o.Diffusion[0][first:])
				kernel.Scale(row, -scale, row)
			}
			row[j] += o.Velocity[0][first+j]
		}
		corner := matrix[first*n+first:]
		kernel.Gemm64(false, false, m, m, m, scale, flux, m, basis.Derivative, m, 0, corner, n)
		if o.damping[0] != nil {
			addOuter(corner, n, 1, -o.damping[0][first], ax.Top, ax.Top)
		}
	}
	for p := range n {
		row := matrix[p*n : (p+1)*n]
		row[p] -= o.sink[p]
		o.Join(row)
		kernel.Mul(row, row, o.inverseMass)
	}
	return matrix
}
