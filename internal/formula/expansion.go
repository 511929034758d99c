package formula

import (
	"encoding/hex"
	"strconv"

	"github.com/apfrm/apfrm/internal/symbolic"
)

// expansionBudget bounds the operations on terms in one proof. It trades the size of the formulas of
// which something can be proved against the time that is lost on the others, about half a second.
const expansionBudget = 4_000_000

// expansion multiplies the entries of a graph out, as they are asked for.
type expansion struct {
	*symbolic.Ring
	// state and operand give the entries of the graph's inputs.
	state, operand func(i int) symbolic.Polynomial
	known          map[*Expr]map[int]symbolic.Polynomial
}

// newExpansion returns one in which the marked coordinates are positive. There may be no marks.
func newExpansion(r *symbolic.Ring, positive []bool) *expansion {
	return &expansion{
		Ring:    r,
		state:   func(i int) symbolic.Polynomial { return r.Coordinate(i, marked(positive, i)) },
		operand: func(i int) symbolic.Polynomial { return r.Opaque("operand " + strconv.Itoa(i)) },
		known:   map[*Expr]map[int]symbolic.Polynomial{},
	}
}

func marked(marks []bool, i int) bool { return marks != nil && marks[i] }

// result returns the array that the program computes.
func (p *Program) result() *Expr { return p.steps[len(p.steps)-1].Expr }

// Vanishes reports whether the formula shows that every entry of the result is zero, wherever it is defined
// and the marked coordinates are positive. There may be no marks.
func (p *Program) Vanishes(positive []bool) (vanishes bool) {
	symbolic.Within(expansionBudget, func(r *symbolic.Ring) {
		x := newExpansion(r, positive)
		for i := range p.result().size() {
			if !r.IsZero(x.entry(p.result(), i)) {
				return
			}
		}
		vanishes = true
	})
	return vanishes
}

// entry returns entry i of e, or its only entry.
func (x *expansion) entry(e *Expr, i int) symbolic.Polynomial {
	i %= e.size()
	if e.op == opConstant {
		return x.Number(e.values[i])
	}
	p, ok := x.known[e][i]
	if !ok {
		if p = x.derive(e, i); x.known[e] == nil {
			x.known[e] = map[int]symbolic.Polynomial{}
		}
		x.known[e][i] = p
	}
	return p
}

func (x *expansion) derive(e *Expr, i int) symbolic.Polynomial {
	switch e.op {
	case opTime:
		return x.Opaque("t")
	case opState:
		return x.state(i)
	case opOperand:
		return x.operand(i)
	case opCall:
		arg := x.entry(e.args[0], i)
		if value, ok := arg.Constant(); ok {
			return x.Number(elementary[e.name](value))
		}
		return x.Call(e.name, arg)
	case opTable:
		return x.Opaque("interp "+hex.EncodeToString(e.table.digest[:]), x.entry(e.args[0], i))
	case opConcat:
		k := 0
		for ; i >= e.args[k].size(); k++ {
			i -= e.args[k].size()
		}
		return x.entry(e.args[k], i)
	case opLinear:
		index, weight := e.matrix.row(i)
		terms := make([]symbolic.Polynomial, len(index))
		for k, j := range index {
			terms[k] = x.Scale(weight[k], x.entry(e.args[0], int(j)))
		}
		return x.Add(terms...)
	case opProduct:
		columns := e.args[1].size() / e.inner
		terms := make([]symbolic.Polynomial, e.inner)
		for l := range terms {
			terms[l] = x.Mul(x.entry(e.args[0], i/columns*e.inner+l), x.entry(e.args[1], l*columns+i%columns))
		}
		return x.Add(terms...)
	}
	return x.combine(e.op, x.entry(e.args[0], i), x.entry(e.args[1], i))
}

func (x *expansion) combine(o op, a, b symbolic.Polynomial) symbolic.Polynomial {
	switch o {
	case opAdd:
		return x.Add(a, b)
	case opSub:
		return x.Sub(a, b)
	case opMul, opChain:
		return x.Mul(a, b)
	case opDiv:
		return x.Mul(a, x.Pow(b, -1))
	case opPow:
		if power, ok := b.Constant(); ok {
			return x.Pow(a, power)
		}
	case opMax, opMin:
		return x.extreme(o, a, b)
	}
	return x.Opaque(opNames[o], a, b)
}

// extreme returns the greater or the lesser of a and b, which is plain if their difference keeps its sign.
func (x *expansion) extreme(o op, a, b symbolic.Polynomial) symbolic.Polynomial {
	for _, pair := range [][2]symbolic.Polynomial{{a, b}, {b, a}} {
		greater, lesser := pair[0], pair[1]
		if gap := x.Sub(greater, lesser); len(gap) > 0 && !gap.Positive() {
			continue
		}
		if o == opMax {
			return greater
		}
		return lesser
	}
	return x.Opaque(opNames[o], a, b)
}
