package formula

import (
	"slices"
)

// product is the matrix left·diag(scale)·right, of which only the scale, a vector, may depend on the point. A nil
// matrix is the identity.
type product struct{ left, scale, right *Expr }

// mostProducts limits a sum of them: ∇·D has a term for each pair.
const mostProducts = 8

// productNoise describes a G that is a sum of products Aₐ·diag(vₐ)·Bₐ, without forming it at any point. Let the
// Jacobian of vₐ be a sum of products diag(g)·W. Then each of those adds
//
//	Bₐᵀ(g ⊙ diag(WAₐ))   to Σⱼ ∂ⱼGⱼₖ,   and   ½ Σ_b Aₐ(g ⊙ (WA_b ⊙ BₐB_bᵀ)v_b)   to the correction,
//
// where no matrix depends on the point. It reports false if G or a Jacobian has another form.
func (d *differentiator) productNoise(matrix *Expr) (n noise, ok bool) {
	terms := d.products(matrix)
	if terms == nil {
		return n, false
	}
	correction, columns := d.zeros(vector(matrix.shape.Rows)), d.zeros(vector(matrix.shape.Cols))
	for _, a := range terms {
		slopes, ok := d.jacobian(a.scale, map[*Expr][]factored{})
		if !ok {
			return n, false
		}
		for _, slope := range slopes {
			own := d.diag(d.chain(slope.base, a.left))
			columns = d.add(columns, d.chain(d.mul(slope.scale, own), a.right))
			for _, b := range terms {
				weights := d.mul(d.chain(slope.base, b.left), d.overlapOf(a, b))
				correction = d.add(correction, d.chain(a.left, d.mul(slope.scale, d.dot(weights, b.scale))))
			}
		}
	}
	n = d.matrixNoise(matrix)
	n.kick = func(w *Expr) *Expr { return d.apply(terms, w) }
	n.diffuse = func(s *Expr) *Expr {
		pull := d.sumOver(terms, func(p product) *Expr { return d.chain(d.mul(d.chain(s, p.left), p.scale), p.right) })
		return n.kick(d.scale(0.5, pull))
	}
	n.correction = d.scale(0.5, correction)
	n.divergence = d.add(n.correction, n.kick(d.scale(0.5, columns)))
	return n, true
}

// productDivergence returns ∇·D for a D that is a sum of products, or nil as productNoise reports false.
func (d *differentiator) productDivergence(terms []product) *Expr {
	divergence := d.number(0)
	for _, p := range terms {
		slopes, ok := d.jacobian(p.scale, map[*Expr][]factored{})
		if !ok {
			return nil
		}
		for _, slope := range slopes {
			own := d.diag(d.overlapOf(product{scale: p.scale, right: slope.base}, p))
			divergence = d.add(divergence, d.chain(p.left, d.mul(slope.scale, own)))
		}
	}
	return divergence
}

// apply multiplies a vector by a sum of products.
func (g *graph) apply(terms []product, v *Expr) *Expr {
	return g.sumOver(terms, func(p product) *Expr { return g.chain(p.left, g.mul(p.scale, g.chain(p.right, v))) })
}

func (g *graph) sumOver(terms []product, each func(product) *Expr) *Expr {
	sum := g.number(0)
	for _, p := range terms {
		sum = g.add(sum, each(p))
	}
	return sum
}

// chain is dot, where nil is the identity.
func (g *graph) chain(a, b *Expr) *Expr {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	}
	return g.dot(a, b)
}

// overlapOf returns BₐB_bᵀ.
func (g *graph) overlapOf(a, b product) *Expr {
	if b.right != nil {
		return g.chain(a.right, g.transpose(b.right))
	} else if a.right != nil {
		return a.right
	}
	return g.diag(g.ones(a.scale.size()))
}

func (g *graph) ones(n int) *Expr { return g.expand(g.number(1), vector(n)) }

// products returns a matrix as a sum of products, or nil if it is not written as one.
func (g *graph) products(m *Expr) []product {
	if !m.shape.IsMatrix() || m.shape.beyondMatrix() {
		return nil
	}
	if !m.onPoint {
		return []product{{scale: g.ones(m.shape.Rows), right: m}}
	}
	if f, ok := g.factor(m); ok {
		return []product{{scale: g.expand(f.scale, vector(m.shape.Rows)), right: f.base}}
	}
	switch m.op {
	case opAdd, opSub:
		a, b := g.products(m.args[0]), g.products(m.args[1])
		if m.op == opSub {
			b = g.scaled(b, g.number(-1))
		}
		if a != nil && b != nil && len(a)+len(b) <= mostProducts {
			return slices.Concat(a, b)
		}
	case opDiv:
		if by := m.args[1]; by.shape.IsNumber() {
			return g.scaled(g.products(m.args[0]), g.div(g.number(1), by))
		}
	case opMul:
		if terms := g.scaledProducts(m.args[0], m.args[1]); terms != nil {
			return terms
		}
		return g.scaledProducts(m.args[1], m.args[0])
	case opProduct:
		return g.multipliedProducts(m.args[0], m.args[1])
	}
	return nil
}

func (g *graph) scaled(terms []product, by *Expr) []product {
	for k := range terms {
		terms[k].scale = g.mul(terms[k].scale, by)
	}
	return terms
}

// scaledProducts is products for m ⊙ by, where by is a number or repeats a row or a column.
func (g *graph) scaledProducts(m, by *Expr) []product {
	switch rows, cols := m.shape.Rows, m.shape.Cols; {
	case by.shape.IsNumber():
		return g.scaled(g.products(m), by)
	case m.onPoint || m.shape != by.shape:
	case repeats(by, func(i int) int { return i % cols }):
		return []product{{left: m, scale: g.gather(by, vector(cols), func(j int) int { return j })}}
	case repeats(by, func(i int) int { return i - i%cols }):
		return []product{{scale: g.gather(by, vector(rows), func(i int) int { return i * cols }), right: m}}
	}
	return nil
}

// repeats reports whether each entry i of e is, by its form, the same as the entry first(i).
func repeats(e *Expr, first func(i int) int) bool {
	if !e.isSelection() {
		return false
	}
	for i := range e.size() {
		index, weight := e.matrix.row(i)
		if j, w := e.matrix.row(first(i)); !slices.Equal(index, j) || !slices.Equal(weight, w) {
			return false
		}
	}
	return true
}

// multipliedProducts is products for the matrix product ab.
func (g *graph) multipliedProducts(a, b *Expr) (terms []product) {
	switch {
	case !a.shape.IsMatrix() || !b.shape.IsMatrix():
	case !a.onPoint:
		for _, p := range g.products(b) {
			terms = append(terms, product{g.chain(a, p.left), p.scale, p.right})
		}
	case !b.onPoint:
		for _, p := range g.products(a) {
			terms = append(terms, product{p.left, p.scale, g.chain(p.right, b)})
		}
	}
	return terms
}
