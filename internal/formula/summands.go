package formula

import "slices"

// A mean that is taken by draws or by quadrature can miss what is rare or narrow. The formula shows where such a thing
// could be: in one of its summands, and where an argument of a function crosses zero or turns.

// A formula with more summands than mostSummands stays whole, and one with more guides than mostGuides has none.
const mostSummands, mostGuides = 256, 16

// Summands returns numbers whose sum is the number e, or none if it is not a sum. It multiplies out a product only if a
// factor is no polynomial, and keeps each condition whole.
func (s *Scope) Summands(e *Expr) (terms []*Expr, err error) {
	defer catch(&err)
	if terms = s.g.summands(e, 0, map[*Expr]bool{}); len(terms) < 2 || len(terms) > mostSummands {
		return nil, nil
	}
	return terms, nil
}

func (g *graph) summands(e *Expr, i int, polynomials map[*Expr]bool) (terms []*Expr) {
	const mostProducts = 16
	i %= e.size()
	add := func(a *Expr, j int, scale float64) {
		for _, term := range g.summands(a, j, polynomials) {
			terms = append(terms, g.scale(scale, term))
		}
	}
	switch {
	case isPolynomial(e, polynomials) || g.margin(e) != nil:
	case e.op == opAdd || e.op == opSub:
		add(e.args[0], i, 1)
		add(e.args[1], i, map[op]float64{opAdd: 1, opSub: -1}[e.op])
	case e.op == opLinear:
		index, weight := e.matrix.row(i)
		for k := 0; k < len(index) && len(terms) <= mostSummands; k++ {
			add(e.args[0], int(index[k]), weight[k])
		}
	case e.op == opConcat:
		k := 0
		for ; i >= e.args[k].size(); k++ {
			i -= e.args[k].size()
		}
		return g.summands(e.args[k], i, polynomials)
	case e.op == opMul && e.args[0] != e.args[1] || e.op == opChain || e.op == opDiv && !e.args[1].onPoint:
		a, b := g.summands(e.args[0], i, polynomials), g.summands(e.args[1], i, polynomials)
		if n := len(a) * len(b); n > 1 && (n <= mostProducts || min(len(a), len(b)) == 1) {
			for k := range n {
				terms = append(terms, g.binary(e.op, a[k/len(b)], b[k%len(b)]))
			}
		}
	}
	if len(terms) == 0 {
		return []*Expr{g.entry(e, i)}
	}
	return terms
}

// isPolynomial reports whether e is written as a polynomial in the state.
func isPolynomial(e *Expr, known map[*Expr]bool) bool {
	if is, ok := known[e]; ok {
		return is
	}
	is := true
	switch {
	case !e.onPoint:
	case e.op == opDiv:
		is = !e.args[1].onPoint && isPolynomial(e.args[0], known)
	case slices.Contains([]op{opState, opAdd, opSub, opMul, opLinear, opConcat, opProduct}, e.op):
		is = !slices.ContainsFunc(e.args, func(a *Expr) bool { return !isPolynomial(a, known) })
	default:
		is = false
	}
	known[e] = is
	return is
}

// Guides returns numbers whose zeros and turning points are where e may jump, have a pole or have a narrow peak: the
// arguments of its functions and its denominators. A condition has none, since its margins say as much.
func (s *Scope) Guides(e *Expr) (guides []*Expr, err error) {
	defer catch(&err)
	g := s.g
	if g.margin(e) != nil {
		return nil, nil
	}
	seen := map[reach]bool{}
	var visit func(e *Expr, i int)
	visit = func(e *Expr, i int) {
		if i %= e.size(); !e.onPoint || seen[reach{e, i}] || len(guides) > mostGuides {
			return
		}
		seen[reach{e, i}] = true
		for _, guide := range g.guidesOf(e) {
			if guide = g.entry(guide, i); guide.onPoint && !slices.Contains(guides, guide) {
				guides = append(guides, guide)
			}
		}
		eachInput(e, i, visit)
	}
	if visit(e, 0); len(guides) > mostGuides {
		return nil, nil
	}
	return guides, nil
}

// reach is one entry of an array.
type reach struct {
	*Expr
	entry int
}

// eachInput calls visit for the entries of the arguments that entry i of e reads.
func eachInput(e *Expr, i int, visit func(a *Expr, j int)) {
	switch e.op {
	case opLinear:
		index, _ := e.matrix.row(i)
		for _, j := range index {
			visit(e.args[0], int(j))
		}
	case opConcat:
		k := 0
		for ; i >= e.args[k].size(); k++ {
			i -= e.args[k].size()
		}
		visit(e.args[k], i)
	case opProduct:
		columns := e.args[1].size() / e.inner
		for l := range e.inner {
			visit(e.args[0], i/columns*e.inner+l)
			visit(e.args[1], l*columns+i%columns)
		}
	default:
		for _, a := range e.args {
			visit(a, i)
		}
	}
}

// guidesOf returns those of the operation of e alone.
func (g *graph) guidesOf(e *Expr) (guides []*Expr) {
	switch e.op {
	case opCall:
		if a := e.args[0]; e.name != "sin" && e.name != "cos" && a.name != "step" {
			return e.args
		}
	case opDiv:
		return e.args[1:]
	case opPow, opAtan2:
		return e.args
	case opMax, opMin:
		if g.margin(e) == nil {
			return []*Expr{g.sub(e.args[0], e.args[1])}
		}
	case opTable:
		for k := 0; k < len(e.table.knots) && len(e.table.knots) <= mostGuides/2; k++ {
			guides = append(guides, g.sub(e.args[0], g.number(e.table.knots[k])))
		}
	}
	return guides
}
