package formula

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// jacobian returns that of a vector as a sum of matrices diag(scale)·base, with a constant base. It has that form if
// each entry is a function of a few linear forms of the state.
func (d *differentiator) jacobian(e *Expr, known map[*Expr][]factored) (terms []factored, ok bool) {
	if terms, ok = known[e]; ok || !e.onPoint {
		return terms, true
	}
	n := e.size()
	if e.op == opState {
		return []factored{{d.ones(n), d.diag(d.ones(n))}}, true
	}
	if e.op == opProduct || e.op == opTable || e.shape.Cols > 0 {
		return nil, false
	}
	if e.op == opConcat {
		return d.stackedJacobian(e, known)
	}
	for k, arg := range e.args {
		inner, ok := d.jacobian(arg, known)
		if !ok {
			return nil, false
		}
		for _, f := range inner {
			if f, ok = d.carried(e, k, f); !ok {
				return nil, false
			}
			if same := slices.IndexFunc(terms, func(t factored) bool { return t.base == f.base }); same >= 0 {
				terms[same].scale = d.add(terms[same].scale, f.scale)
			} else {
				terms = append(terms, f)
			}
		}
	}
	known[e] = terms
	return terms, len(terms) <= mostProducts
}

// stackedJacobian is jacobian for a list. Its kth term stacks the kth terms of the parts.
func (d *differentiator) stackedJacobian(e *Expr, known map[*Expr][]factored) (terms []factored, ok bool) {
	parts, most, dim := make([][]factored, len(e.args)), 0, 0
	for i, arg := range e.args {
		if parts[i], ok = d.jacobian(arg, known); !ok {
			return nil, false
		} else if len(parts[i]) > most {
			most, dim = len(parts[i]), parts[i][0].base.shape.Cols
		}
	}
	for k := range most {
		var scales []*Expr
		var base []float64
		for i, arg := range e.args {
			f := factored{d.zeros(vector(arg.size())), d.zeros(matrixShape(arg.size(), dim))}
			if k < len(parts[i]) {
				f = parts[i][k]
			}
			scales, base = append(scales, f.scale), append(base, f.base.values...)
		}
		terms = append(terms, factored{d.concat(scales, vector(e.size())), d.constant(matrixShape(e.size(), dim), base)})
	}
	known[e] = terms
	return terms, true
}

// carried turns a term of the Jacobian of argument k into one of e's.
func (d *differentiator) carried(e *Expr, k int, f factored) (_ factored, ok bool) {
	n, arg := e.size(), e.args[k]
	if e.op == opLinear {
		if f.scale.op == opConstant {
			return factored{d.ones(n), d.mapRows(e.matrix, d.mul(d.byRow(f.scale, f.base.shape), f.base))}, true
		}
		pattern := d.sparse(n, arg.size(), func(i int, put func(int, float64)) {
			if index, _ := e.matrix.row(i); len(index) > 0 {
				put(int(index[0]), 1)
			}
		})
		return factored{d.linear(e.matrix, f.scale, vector(n)), d.mapRows(pattern, f.base)}, e.matrix.selection
	}
	if arg.size() < n { // one entry goes with all
		cols := f.base.shape.Cols
		f = factored{d.expand(f.scale, vector(n)), d.gather(f.base, matrixShape(n, cols), func(i int) int { return i % cols })}
	}
	slope := d.expand(d.slope(e, k), vector(n))
	if e.op == opChain || arg.kinked && (e.op == opCall || e.op == opPow) { // as in rule
		return factored{d.binary(opChain, slope, f.scale), f.base}, true
	}
	return factored{d.mul(slope, f.scale), f.base}, true
}

// mapRows returns m times a constant matrix.
func (g *graph) mapRows(m *sparse, a *Expr) *Expr {
	cols := a.shape.Cols
	values := make([]float64, m.rows()*cols)
	g.spend(len(values))
	for i := range m.rows() {
		index, weight := m.row(i)
		for k, j := range index {
			floats.AddScaled(values[i*cols:][:cols], weight[k], a.values[int(j)*cols:][:cols])
		}
	}
	return g.constant(matrixShape(m.rows(), cols), values)
}
