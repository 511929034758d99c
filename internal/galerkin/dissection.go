package galerkin

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Dissection solves (σM − A)u = r on spectral elements, where M dg/dt = Ag is an operator's equation, by
// nested dissection: rectangles of elements are merged in pairs, and a node is eliminated as soon as
// its rectangle holds all its copies.
type Dissection struct {
	o      *Operator
	unique []int32 // for each stored node, the first of its copies
	fronts []*front
	halves [2]int // the fronts before halves[0], and from there to halves[1], share no inner node
	// FactorCost and SolveCost are in the units of Cost.
	FactorCost, SolveCost float64
}

// front is a rectangle of elements. Its matrix has the inner nodes first, and ends up as
// [F₁₁⁻¹, F₁₁⁻¹F₁₂; F₂₁, the Schur complement].
type front struct {
	element  cell
	own      []int // the nodes of the element, in a front of one
	children []*front
	nodes    []int32
	copies   []int8 // of each node, inside the rectangle
	inner    int
	places   [][]int32 // where each child's outer nodes, or the element's own, are in nodes
	matrix   []float64
	// left and upper are the transposes of the inner columns and of F₁₁⁻¹F₁₂, which the kernels multiply faster.
	left, upper []float64
	work        []float64
	sums        []float64 // of the matrix's columns: see balance
}

// NewDissection plans the elimination on a grid of elements.
func NewDissection(o *Operator) *Dissection {
	d := &Dissection{o: o, unique: make([]int32, o.Size())}
	total := make([]int8, o.Size())
	var elements cell
	for a, ax := range o.Axes[:o.Dim] {
		elements[a] = ax.Elements()
	}
	for p := range total {
		node, index := 0, o.Index(p)
		for a, ax := range o.Axes[:o.Dim] {
			node = node*ax.Size() + ax.FirstCopy(index[a])
		}
		d.unique[p] = int32(node)
		total[node]++
	}
	root := d.dissect(cell{}, elements, total, make([]int32, o.Size()))
	d.halves = [2]int{slices.Index(d.fronts, root.children[0]) + 1, len(d.fronts) - 1}
	return d
}

// dissect adds the fronts of a rectangle of elements, children first. place is scratch space.
func (d *Dissection) dissect(from, to cell, total []int8, place []int32) *front {
	f := &front{element: from}
	var parts [][]int32
	var counts [][]int8
	a := 0 // the longest side
	for b := range d.o.Dim {
		if to[b]-from[b] > to[a]-from[a] {
			a = b
		}
	}
	if to[a]-from[a] > 1 {
		end, start := to, from
		end[a], start[a] = (from[a]+to[a])/2, (from[a]+to[a])/2
		f.children = []*front{d.dissect(from, end, total, place), d.dissect(start, to, total, place)}
		for _, c := range f.children {
			parts, counts = append(parts, c.nodes[c.inner:]), append(counts, c.copies[c.inner:])
		}
	} else {
		f.own = d.o.nodesOf(from)
		own := make([]int32, len(f.own))
		for k, p := range f.own {
			own[k] = d.unique[p]
		}
		parts, counts = [][]int32{own}, [][]int8{slices.Repeat([]int8{1}, len(own))}
	}
	all := slices.Concat(parts...)
	for _, node := range all {
		place[node] = 0
	}
	for k, count := range slices.Concat(counts...) {
		place[all[k]] += int32(count)
	}
	for _, inner := range [2]bool{true, false} {
		f.inner = len(f.nodes)
		for _, node := range all {
			if count := place[node]; count > 0 && (count == int32(total[node])) == inner {
				place[node] = -1 - int32(len(f.nodes))
				f.nodes, f.copies = append(f.nodes, node), append(f.copies, int8(count))
			}
		}
	}
	for _, part := range parts {
		places := make([]int32, len(part))
		for k, node := range part {
			places[k] = -1 - place[node]
		}
		f.places = append(f.places, places)
	}
	d.addCost(float64(len(f.nodes)), float64(f.inner))
	d.fronts = append(d.fronts, f)
	return f
}

// addCost counts a front of n nodes. The figures are nanoseconds, fitted to timings.
func (d *Dissection) addCost(n, inner float64) {
	const (
		factorCalls, solveCalls = 500, 150 // whatever the size
		perEntry                = 3        // to assemble a matrix, or to gather a vector
		perPivotRow             = 10
		productsInFactor        = 10 // in a nanosecond, as matrices multiply
		productsInSolve         = 2  // and as a vector does
	)
	d.FactorCost += factorCalls + perEntry*n*n + perPivotRow*inner*inner + inner*n*n/productsInFactor
	d.SolveCost += solveCalls + perEntry*n + inner*(2*n-inner)/productsInSolve
}

// Numbers returns how many the factors hold.
func (d *Dissection) Numbers() (count int) {
	for _, f := range d.fronts {
		count += f.inner * (2*len(f.nodes) - f.inner)
	}
	return count
}

// Factorise uses the operator's present coefficients.
func (d *Dissection) Factorise(sigma float64) {
	d.eachFront(func(f *front, local []float64) {
		if f.children == nil {
			d.o.elementMatrix(local, f.element, f.own, sigma)
		}
		f.assemble(local)
		f.eliminate()
	})
}

// eachFront visits children before their parent. local has room for an element's matrix.
func (d *Dissection) eachFront(visit func(f *front, local []float64)) {
	const large = 50_000 // nodes, from which memory matters more than allocating it again
	d.o.Work += d.FactorCost
	m := len(d.fronts[0].own)
	run := func(fronts []*front) {
		local := make([]float64, m*m)
		for _, f := range fronts {
			visit(f, local)
			f.transposeFactors()
			for k := 0; k < len(f.children) && d.o.Size() > large; k++ { // they are most of the memory
				f.children[k].matrix = nil
			}
		}
	}
	if d.o.Dim == 1 {
		run(d.fronts)
		return
	}
	kernel.Parallel(2, func(k int) { run(d.fronts[k*d.halves[0] : d.halves[k]]) })
	run(d.fronts[d.halves[1]:])
}

// assemble adds up the children's complements, or takes the element's own matrix.
func (f *front) assemble(local []float64) {
	n := len(f.nodes)
	if f.work == nil {
		f.work, f.left, f.upper = make([]float64, 2*n), make([]float64, f.inner*n), make([]float64, (n-f.inner)*f.inner)
	}
	if clear(f.matrix); f.matrix == nil {
		f.matrix = make([]float64, n*n)
	}
	for k, places := range f.places {
		source, stride := local, len(places)
		if f.children != nil {
			c := f.children[k]
			source, stride = c.matrix[c.inner*(len(c.nodes)+1):], len(c.nodes)
		}
		for i, to := range places {
			row, values := f.matrix[int(to)*n:][:n], source[i*stride:][:len(places)]
			for j, column := range places {
				row[column] += values[j]
			}
		}
	}
}

// eliminate runs Gauss-Jordan elimination on the inner block, with partial pivoting within it.
func (f *front) eliminate() {
	n, m, a := len(f.nodes), f.inner, f.matrix
	row := func(i int) []float64 { return a[i*n : (i+1)*n] }
	pivots := make([]int, m)
	for k := range m {
		best := k
		for i := k + 1; i < m; i++ {
			if math.Abs(a[i*n+k]) > 8*math.Abs(a[best*n+k]) { // the diagonal is kept unless it is clearly worse
				best = i
			}
		}
		if pivots[k] = best; best != k {
			copy(f.work, row(k))
			copy(row(k), row(best))
			copy(row(best), f.work)
		}
		f.pivot(k)
	}
	for k, best := range slices.Backward(pivots) {
		for i := 0; best != k && i < m; i++ {
			a[i*n+k], a[i*n+best] = a[i*n+best], a[i*n+k]
		}
	}
	f.complement()
}

// pivot clears column k in the other inner rows, and stores that column of the inverse in its place.
func (f *front) pivot(k int) {
	n, m, a := len(f.nodes), f.inner, f.matrix
	row, inverse := a[k*n:(k+1)*n], 1/a[k*n+k]
	row[k] = 1
	kernel.Scale(row, inverse, row)
	// One product of rank one updates the other rows, and leaves row k as it is.
	column, pivot := f.work[:m], f.work[n:]
	for i := range column {
		column[i], a[i*n+k] = a[i*n+k], 0
	}
	column[k], row[k] = 0, inverse
	copy(pivot, row)
	kernel.Gemm64(false, false, m, n, 1, -1, column, 1, pivot, n, 1, a, n)
}

// complement updates the outer block, once the inner one is eliminated.
func (f *front) complement() {
	if n, m, a := len(f.nodes), f.inner, f.matrix; n > m && m > 0 {
		kernel.Gemm64(false, false, n-m, n-m, m, -1, a[m*n:], n, a[m:], n, 1, a[m*n+m:], n)
	}
}

func (f *front) transposeFactors() {
	n, m := len(f.nodes), f.inner
	for i := range n {
		row := f.matrix[i*n : (i+1)*n]
		for j, v := range row[:m] {
			f.left[j*n+i] = v
		}
		for j := m; i < m && j < n; j++ {
			f.upper[(j-m)*m+i] = row[j]
		}
	}
}

// solve replaces r by the solution, at the first copy of each node.
func (d *Dissection) solve(r []float64) {
	for _, f := range d.fronts {
		n, m := len(f.nodes), f.inner
		given, y := f.work[:n], f.work[n:]
		for k, node := range f.nodes {
			given[k] = r[node]
		}
		multiply(y[:m], given[:m], f.left, 0, n)
		multiply(y[m:], y[:m], f.left, m, n)
		for k, node := range f.nodes[m:] {
			r[node] -= y[m+k]
		}
	}
	for _, f := range slices.Backward(d.fronts) {
		n, m := len(f.nodes), f.inner
		outer, y := f.work[m:n], f.work[n:]
		for k, node := range f.nodes[m:] {
			outer[k] = r[node]
		}
		multiply(f.work[:m], outer, f.upper, 0, m)
		for k, node := range f.nodes[:m] {
			r[node] = y[k] - f.work[k]
		}
	}
}

// solveTransposed is solve for the transposed matrix.
func (d *Dissection) solveTransposed(r []float64) {
	for _, f := range d.fronts {
		n, m := len(f.nodes), f.inner
		for k, node := range f.nodes[:m] {
			f.work[n+k] = r[node]
		}
		for k, node := range f.nodes[m:] {
			r[node] -= kernel.Dot64(f.work[n:n+m], f.upper[k*m:])
		}
	}
	for _, f := range slices.Backward(d.fronts) {
		n, m := len(f.nodes), f.inner
		for k, node := range f.nodes[m:] {
			f.work[m+k] = r[node]
		}
		for k := range m {
			f.work[k] = f.work[n+k] - kernel.Dot64(f.work[m:n], f.left[k*n+m:])
		}
		for k, node := range f.nodes[:m] {
			r[node] = kernel.Dot64(f.work[:m], f.left[k*n:])
		}
	}
}

// Solve replaces g by (σ − L)⁻¹g, or by what the transpose gives.
func (d *Dissection) Solve(g []float64, transpose bool) {
	d.o.Work += d.SolveCost
	for p, inverse := range d.o.inverseMass {
		if inverse == 0 {
			g[p] = 0
		} else {
			g[p] /= inverse
		}
	}
	if transpose {
		d.solveTransposed(g)
	} else {
		d.solve(g)
	}
	for p, node := range d.unique {
		g[p] = g[node]
	}
}

// multiply sets dst to the product of x and the columns from first on of a matrix, whose rows are stride apart.
func multiply(dst, x, matrix []float64, first, stride int) {
	if len(dst)*len(x) > 32 {
		kernel.Gemm64(false, false, 1, len(dst), len(x), 1, x, len(x), matrix[first:], stride, 0, dst, len(dst))
		return
	}
	clear(dst)
	for i, v := range x {
		for j := range dst {
			dst[j] += v * matrix[i*stride+first+j]
		}
	}
}
