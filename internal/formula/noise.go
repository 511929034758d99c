package formula

// noise is what an equation needs to know about its random term.
type noise struct {
	sources int
	// D = diag(scale)·core·diag(scale), where a nil scale is one. If core is nil, D is diagonal.
	scale, core *Expr
	diagonal    *Expr // of D
	divergence  *Expr // ∇·D, whose entry i is Σⱼ ∂ⱼDᵢⱼ
	// correction is ½ Σⱼₖ Gⱼₖ ∂ⱼGᵢₖ, which turns a Stratonovich drift into an Itô drift. It is nil
	// if D was given and does not determine it.
	correction *Expr
	diffuse    func(s *Expr) *Expr // D·s
	kick       func(w *Expr) *Expr // G·w; nil if G is to be found by factorising D
}

// diagonalNoise describes G = diag(g) and D = diag(diagonal). Then ∇·D has entries ∂ᵢDᵢᵢ, and the
// correction is half of that.
func (d *differentiator) diagonalNoise(g, diagonal *Expr, dim int) noise {
	full := d.expand(diagonal, vector(dim))
	divergence := d.ownDerivatives(full)
	return noise{
		sources: dim, diagonal: full, divergence: divergence, correction: d.scale(0.5, divergence),
		diffuse: func(s *Expr) *Expr { return d.mul(diagonal, s) },
		kick:    func(w *Expr) *Expr { return d.mul(g, w) },
	}
}

// factoredNoise describes G = diag(g)·M. With K = MMᵀ/2, the correction is cᵢ = Σⱼ Kᵢⱼ gⱼ ∂ⱼgᵢ, and
// (∇·D)ᵢ = cᵢ + gᵢ Σⱼ Kᵢⱼ ∂ⱼgⱼ.
func (d *differentiator) factoredNoise(f factored) noise {
	g, m, dim := f.scale, f.base, f.base.shape.Rows
	k := d.scale(0.5, d.dot(m, d.transpose(m)))
	timesK := func(v *Expr) *Expr {
		if m.op == opConstant && 2*m.shape.Cols > dim {
			return d.dot(k, v)
		}
		return d.scale(0.5, d.dot(m, d.dot(v, m)))
	}
	n := noise{
		sources: m.shape.Cols, core: k, divergence: d.number(0), correction: d.number(0),
		diagonal: d.times(g, d.times(g, d.scale(0.5, d.sumRows(d.square(m))))),
		diffuse:  func(s *Expr) *Expr { return d.times(g, timesK(d.times(g, s))) },
		kick:     func(w *Expr) *Expr { return d.times(g, d.dot(m, w)) },
	}
	if g == nil {
		return n
	}
	n.scale = d.expand(g, vector(dim))
	rest := d.mul(g, timesK(d.ownDerivatives(n.scale)))
	if n.correction = rest; g.size() > 1 {
		n.correction = d.contract(g, func(partials []partial) *Expr {
			s := vector(len(partials))
			return d.mul(d.gather(k, s, func(i int) int { return int(partials[i].entry)*dim + int(partials[i].coord) }),
				d.gather(g, s, func(i int) int { return int(partials[i].coord) }))
		})
	}
	n.divergence = d.add(n.correction, rest)
	return n
}

// generalNoise describes any G. With c the correction, (∇·D)ᵢ = cᵢ + ½ Σₖ Gᵢₖ Σⱼ ∂ⱼGⱼₖ.
func (d *differentiator) generalNoise(g *Expr) noise {
	if n, ok := d.productNoise(g); ok {
		return n
	}
	n, m := d.matrixNoise(g), g.shape.Cols
	n.correction = d.scale(0.5, d.contract(g, func(partials []partial) *Expr {
		return d.gather(g, vector(len(partials)), func(i int) int { return int(partials[i].coord)*m + int(partials[i].entry)%m })
	}))
	n.divergence = d.add(n.correction, d.scale(0.5, d.dot(g, d.rowDivergence(d.transpose(g)))))
	return n
}

// matrixNoise describes all of G but its derivatives.
func (d *differentiator) matrixNoise(g *Expr) noise {
	return noise{
		sources: g.shape.Cols, core: d.scale(0.5, d.dot(g, d.transpose(g))), diagonal: d.scale(0.5, d.sumRows(d.square(g))),
		diffuse: func(s *Expr) *Expr { return d.dot(g, d.scale(0.5, d.dot(s, g))) },
		kick:    func(w *Expr) *Expr { return d.dot(g, w) },
	}
}

// matrixDiffusion describes a full D.
func (d *differentiator) matrixDiffusion(matrix *Expr) noise {
	n := noise{
		sources: matrix.shape.Rows, core: matrix, diagonal: d.diag(matrix),
		diffuse: func(s *Expr) *Expr { return d.dot(matrix, s) },
	}
	if !matrix.onPoint {
		n.correction = d.number(0)
	} else if terms := d.products(matrix); terms != nil {
		n.diffuse, n.divergence = func(s *Expr) *Expr { return d.apply(terms, s) }, d.productDivergence(terms)
	}
	if n.divergence == nil {
		n.divergence = d.rowDivergence(matrix)
	}
	return n
}

// ownDerivatives returns the vector of ∂ᵢvᵢ.
func (d *differentiator) ownDerivatives(v *Expr) *Expr {
	wanted := make([]partial, v.size())
	for i := range wanted {
		wanted[i] = partial{int32(i), int32(i)}
	}
	return d.derivatives(v, wanted)
}

// rowDivergence returns the vector of Σⱼ ∂ⱼAᵢⱼ.
func (d *differentiator) rowDivergence(a *Expr) *Expr {
	if !a.onPoint {
		return d.zeros(vector(a.shape.Rows))
	}
	wanted := make([]partial, a.size())
	for i := range wanted {
		wanted[i] = partial{int32(i), int32(i % a.shape.Cols)}
	}
	return d.sumRuns(d.derivatives(a, wanted), vector(a.shape.Rows), func(i int) int { return i * a.shape.Cols })
}

// contract returns, for each row of a, a weighted sum of all the derivatives of its entries.
func (d *differentiator) contract(a *Expr, weights func([]partial) *Expr) *Expr {
	t, cols := terms{of: a, starts: []int{0}}, max(a.shape.Cols, 1)
	for entry, set := range d.depends.of(a) {
		for coord := range d.depends.members(set) {
			d.spend(1)
			t.partials = append(t.partials, partial{int32(entry), coord})
		}
		if (entry+1)%cols == 0 {
			t.starts = append(t.starts, len(t.partials))
		}
	}
	if len(t.partials) == 0 {
		return d.number(0)
	}
	return t.sum(d, weights(t.partials))
}
