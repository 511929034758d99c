package formula

import "slices"

// alongTime stands for the time where a coordinate's index is expected.
const alongTime = -1

// enclosure bounds the parts of some formulas while one variable runs over an interval and the
// others are held at a point. It computes only what its nonlinear parts need.
type enclosure struct {
	along   int
	parts   []*part // arguments before their users
	varying []*part // those that depend on the variable
	watched []*part // those of them that could jump or change quickly
	cost    int     // of one call of over, in operations on intervals
	// smooth says that the intervals hold no jump, so a function that jumps is constant on them.
	smooth bool
}

// part is a node of the graph, with an interval for each entry.
type part struct {
	*Expr
	in     []*part
	values []interval
	whole  []interval // values over the whole range of the variable
	mixed  bool       // it depends on the state as well as on the time
}

func newEnclosure(along int, roots ...*Expr) *enclosure {
	n := &enclosure{along: along}
	parts := map[*Expr]*part{}
	powers := map[*Expr]int{} // to which products have raised a function of the variable
	var include func(e *Expr) *part
	include = func(e *Expr) *part {
		if parts[e] != nil {
			return parts[e]
		}
		p := &part{Expr: e, values: make([]interval, e.size()), mixed: e.onPoint && e.onTime}
		for _, a := range e.args {
			p.in = append(p.in, include(a))
		}
		parts[e] = p
		n.include(p)
		return p
	}
	var visit func(e *Expr)
	visit = func(e *Expr) {
		if powers[e] > 0 || !n.varies(e) {
			return
		}
		powers[e] = 1
		for _, a := range e.args {
			visit(a)
		}
		if e.op == opMul {
			powers[e] = min(powers[e.args[0]]+powers[e.args[1]], highPower)
		}
		if n.nonlinear(e) || powers[e] == highPower {
			n.watched = append(n.watched, include(e))
		}
	}
	for _, e := range roots {
		visit(e)
	}
	return n
}

// include adds a part after its arguments.
func (n *enclosure) include(p *part) {
	n.parts = append(n.parts, p)
	if !n.varies(p.Expr) {
		return
	}
	n.varying, n.cost = append(n.varying, p), n.cost+p.size()*max(p.inner, 1)
	if p.matrix != nil {
		n.cost += len(p.matrix.index)
	}
}

func (n *enclosure) varies(e *Expr) bool {
	if n.along == alongTime {
		return e.onTime
	}
	return e.onPoint
}

func (n *enclosure) nonlinear(e *Expr) bool {
	switch e.op {
	case opCall, opPow, opMax, opMin, opAtan2, opTable:
		return true
	case opDiv:
		return n.varies(e.args[1])
	}
	return false
}

// onState reports whether the state enters the nonlinear parts.
func (n *enclosure) onState() bool {
	return slices.ContainsFunc(n.watched, func(p *part) bool { return p.onPoint })
}

// hold fixes the other variables, and gives the variable its whole range.
func (n *enclosure) hold(x []float64, t float64, whole interval) {
	n.smooth = false
	for _, p := range n.parts {
		switch p.op {
		case opTime:
			p.values[0] = point(t)
		case opState, opConstant:
			values := p.Expr.values
			if p.op == opState {
				values = x
			}
			for i, v := range values {
				p.values[i] = point(v)
			}
		}
		n.enclose(p, whole)
		p.whole = append(p.whole[:0], p.values...)
	}
}

// over bounds every part for the variable in v.
func (n *enclosure) over(v interval) {
	for _, p := range n.varying {
		n.enclose(p, v)
	}
}

// arg returns what argument k gives to entry i of an operation that goes entry by entry.
func (p *part) arg(k, i int) interval { return p.in[k].values[i%len(p.in[k].values)] }

func (n *enclosure) enclose(p *part, v interval) {
	switch p.op {
	case opConstant, opOperand:
	case opTime:
		if n.along == alongTime {
			p.values[0] = v
		}
	case opState:
		if n.along != alongTime {
			p.values[n.along] = v
		}
	case opConcat:
		rest := p.values
		for _, a := range p.in {
			rest = rest[copy(rest, a.values):]
		}
	default:
		for i := range p.values {
			p.values[i] = n.entry(p, i)
		}
	}
}

func (n *enclosure) entry(p *part, i int) (sum interval) {
	switch p.op {
	case opLinear:
		index, weight := p.matrix.row(i)
		for k, j := range index {
			a := p.in[0].values[j]
			sum = sum.add(a.mul(point(weight[k])))
		}
		return sum
	case opProduct:
		k, c := p.inner, len(p.in[1].values)/p.inner
		for l := range k {
			a, b := p.in[0].values[i/c*k+l], p.in[1].values[l*c+i%c]
			if p.in[0] == p.in[1] && len(p.values) == 1 {
				a, b = a.abs(), b.abs()
			}
			sum = sum.add(a.mul(b))
		}
		return sum
	case opTable:
		return p.table.enclose(p.arg(0, i))
	case opCall:
		if n.smooth && piecewiseConstant(p.name) {
			return encloseCall(p.name, point(p.arg(0, i).middle()))
		}
		return encloseCall(p.name, p.arg(0, i))
	}
	a, b := p.arg(0, i), p.arg(1, i)
	if p.op == opMul && p.in[0] == p.in[1] {
		a, b = a.abs(), b.abs()
	}
	return encloseBinary(p.op, a, b)
}
