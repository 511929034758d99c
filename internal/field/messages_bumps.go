package field

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// rolled holds rows of numbers for each particle and point, twice over. The columns that start k particles on are
// then a matrix in which particle i + k has the place of i.
type rolled struct {
	data    []float32
	columns int // of one copy
}

func (r *rolled) reset(rows, columns int) {
	r.data, r.columns = zeroed(r.data, 2*rows*columns), columns
}

func (r *rolled) stride() int { return 2 * r.columns }

// from returns what lies from the given row and column on.
func (r *rolled) from(row, column int) []float32 { return r.data[row*r.stride()+column:] }

func (r *rolled) row(row, column int) []float32 { return r.from(row, column)[:r.columns] }

// fold makes both copies the sum of the two.
func (r *rolled) fold() {
	for row := range slices.Chunk(r.data, r.stride()) {
		first, second := row[:r.columns], row[r.columns:]
		addTo(first, second)
		copy(second, first)
	}
}

func addTo(dst, src []float32) { kernel.AddScaled(dst, dst, 1, src) }

// bumpEvaluator works out the sums of Messages, for a few points. Its arrays for pairs have a block of columns for each
// k from 1, in which column i·n + p is the pair (i, i + k) at point p.
type bumpEvaluator struct {
	term      *Messages
	derived   []float32
	monomials []monomial
	n, pairs  int // the points, and the columns of an array for pairs

	// nodes has the rows y and m, and then for each coordinate a the rows ∂mᵢ/∂yᵢₐ. adjoint has the derivatives by those.
	nodes, adjoint rolled
	gaps, powers   []float32   // r, with a row of ones, and its monomials
	phi, a, c      []float32   // φ, and its derivatives by q
	slopes, grads  [][]float32 // for each coordinate, ∂q/∂rₐ and ∂φ/∂rₐ
	gradAdjoints   [][]float32 // the derivatives by grads
	work, sum      []float32
}

func newBumpEvaluator(m *Messages, derived []float32) bumpEvaluator {
	size := m.Particles.Size
	return bumpEvaluator{
		term: m, derived: derived, monomials: monomials(size),
		slopes: make([][]float32, size), grads: make([][]float32, size), gradAdjoints: make([][]float32, size),
	}
}

// ownRow returns the first of the rows of nodes that hold ∂mᵢ/∂yᵢₐ.
func (e *bumpEvaluator) ownRow(a int) int { return e.term.Particles.Size + (1+a)*e.term.bumps() }

// eachBlock calls do with each block of a row of pairs, and with the column of a rolled matrix at which its second particles start.
func (e *bumpEvaluator) eachBlock(row []float32, do func(block []float32, shift int)) {
	for k := range e.term.Particles.Count() - 1 {
		do(row[k*e.nodes.columns:][:e.nodes.columns], (k+1)*e.n)
	}
}

// receive adds rows of pairs to their second particles, in the nodes from the given row on.
func (e *bumpEvaluator) receive(first int, rows []float32) {
	for f := range len(rows) / e.pairs {
		e.eachBlock(rows[f*e.pairs:], func(block []float32, shift int) { addTo(e.nodes.row(first+f, shift), block) })
	}
}

// spread is the transpose of receive, for the adjoint.
func (e *bumpEvaluator) spread(rows []float32, first int) {
	for f := range len(rows) / e.pairs {
		e.eachBlock(rows[f*e.pairs:], func(block []float32, shift int) { addTo(block, e.adjoint.row(first+f, shift)) })
	}
}

// evaluate sets the nodes for n points whose coordinates are y, with the derivatives that carry needs.
func (e *bumpEvaluator) evaluate(y []float32, n int, carry Carry) {
	size, bumps, columns := e.term.Particles.Size, e.term.bumps(), e.term.Particles.Count()*n
	e.n, e.pairs = n, (e.term.Particles.Count()-1)*columns
	e.nodes.reset(e.ownRow(size), columns)
	e.adjoint.reset(e.ownRow(size), columns)
	e.gaps, e.powers = resize(e.gaps, (size+1)*e.pairs), resize(e.powers, len(e.monomials)*e.pairs)
	gap := func(a int) []float32 { return e.gaps[a*e.pairs:][:e.pairs] }
	for a := range size {
		own := y[a*columns:][:columns]
		copy(e.nodes.row(a, 0), own)
		copy(e.nodes.row(a, columns), own)
		e.eachBlock(gap(a), func(block []float32, shift int) { kernel.AddScaled(block, e.nodes.row(a, shift), -1, own) })
		clear(e.nodes.row(a, columns))
	}
	clear(gap(size))
	kernel.AddRows(gap(size), []float32{1}, 1, e.pairs)
	for k, m := range e.monomials {
		kernel.Mul(e.powers[k*e.pairs:][:e.pairs], gap(m.a), gap(m.b))
	}

	for _, array := range [...]*[]float32{&e.phi, &e.a, &e.c, &e.work, &e.sum} {
		*array = resize(*array, bumps*e.pairs)
	}
	kernel.Gemm(false, false, bumps, e.pairs, len(e.monomials), 1, e.term.Quadratics, len(e.monomials), e.powers, e.pairs, 0, e.phi, e.pairs)
	kernel.Activate(kernel.Tanh, e.phi, e.a, e.c, e.phi, nil, nil, bumps, e.pairs)
	kernel.AddRows(e.phi, []float32{-1}, 1, len(e.phi))
	e.receive(size, e.phi)
	for a := 0; a < size && carry != 0; a++ {
		_, slopes := e.term.along(e.derived, a)
		e.slopes[a], e.grads[a] = resize(e.slopes[a], len(e.phi)), resize(e.grads[a], len(e.phi))
		e.gradAdjoints[a] = resize(e.gradAdjoints[a], len(e.phi))
		kernel.Gemm(false, false, bumps, e.pairs, size+1, 1, slopes, size+1, e.gaps, e.pairs, 0, e.slopes[a], e.pairs)
		kernel.Mul(e.grads[a], e.a, e.slopes[a])
		e.receive(e.ownRow(a), e.grads[a])
	}
	e.nodes.fold()
}

// byQuadratics returns the derivative by q that comes of the adjoint of m, and of that of φ itself, which is in work.
func (e *bumpEvaluator) byQuadratics() []float32 {
	e.adjoint.fold()
	e.spread(e.work, e.term.Particles.Size)
	kernel.Mul(e.work, e.work, e.a)
	return e.work
}

// addGradient adds the derivative by the coefficients of q.
func (e *bumpEvaluator) addGradient(quadratics []float32) {
	terms := len(e.monomials)
	kernel.Gemm(false, true, e.term.bumps(), terms, e.pairs, 1, e.byQuadratics(), e.pairs, e.powers, e.pairs, 1, quadratics, terms)
}

// pullBack sets dy to the derivative by y that comes of the adjoint and of gradAdjoints.
func (e *bumpEvaluator) pullBack(dy []float32) {
	size, bumps, columns := e.term.Particles.Size, e.term.bumps(), e.nodes.columns
	byQ, byGaps := e.byQuadratics(), e.gaps[:size*e.pairs]
	clear(byGaps)
	for a, byGrad := range e.gradAdjoints {
		_, slopes := e.term.along(e.derived, a)
		e.spread(byGrad, e.ownRow(a))
		kernel.Mul(e.sum, byGrad, e.slopes[a])
		kernel.Mul(e.sum, e.sum, e.c)
		addTo(byQ, e.sum)
		kernel.Mul(byGrad, byGrad, e.a)
		kernel.Gemm(true, false, size, e.pairs, bumps, 1, slopes, size+1, byGrad, e.pairs, 1, byGaps, e.pairs)
	}
	for a := range size {
		byGap, own := byGaps[a*e.pairs:][:e.pairs], dy[a*columns:][:columns]
		kernel.DotColumns(byGap, byQ, e.slopes[a], bumps, e.pairs)
		clear(e.adjoint.row(a, columns))
		clear(own)
		e.eachBlock(byGap, func(block []float32, shift int) {
			addTo(e.adjoint.row(a, shift), block)
			kernel.AddScaled(own, own, -1, block)
		})
		addTo(own, e.adjoint.row(a, 0))
		addTo(own, e.adjoint.row(a, columns))
	}
}
