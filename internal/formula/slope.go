package formula

import "math"

// slope returns the derivative of an entry-by-entry operation with respect to its argument k.
func (g *graph) slope(e *Expr, k int) *Expr {
	if e.op == opCall {
		return g.functionSlope(e.name, e.args[0], e)
	}
	if e.op == opTable {
		return g.tabulated(e.table.derivative(), e.args[0])
	}
	a, b, other := e.args[0], e.args[1], e.args[1-k]
	sign := float64(1 - 2*k)
	switch e.op {
	case opAdd:
		return g.number(1)
	case opSub:
		return g.number(sign)
	case opMul, opChain:
		return other
	case opDiv:
		if k == 0 {
			return g.div(g.number(1), b)
		}
		return g.scale(-1, g.div(e, b))
	case opPow:
		if k == 0 {
			return g.mul(b, g.pow(a, g.sub(b, g.number(1))))
		}
		return g.mul(e, g.call("log", a))
	case opMax:
		return g.call("step", g.sub(e.args[k], other))
	case opMin:
		return g.call("step", g.sub(other, e.args[k]))
	case opAtan2:
		return g.div(g.scale(sign, other), g.add(g.square(a), g.square(b)))
	}
	panic("formula: the operation does not work entry by entry")
}

// functionSlope returns f′(x), given y = f(x).
func (g *graph) functionSlope(f string, x, y *Expr) *Expr {
	one := g.number(1)
	over := func(c float64, a *Expr) *Expr { return g.div(g.number(c), a) }
	switch f {
	case "abs":
		return g.call("sign", x)
	case "sqrt":
		return over(0.5, y)
	case "cbrt":
		return over(1.0/3, g.square(y))
	case "exp":
		return y
	case "expm1":
		return g.call("exp", x)
	case "log":
		return over(1, x)
	case "log1p":
		return over(1, g.add(one, x))
	case "log2":
		return over(math.Log2E, x)
	case "log10":
		return over(math.Log10E, x)
	case "sin":
		return g.call("cos", x)
	case "cos":
		return g.scale(-1, g.call("sin", x))
	case "tan":
		return g.add(one, g.square(y))
	case "asin":
		return over(1, g.call("sqrt", g.sub(one, g.square(x))))
	case "acos":
		return over(-1, g.call("sqrt", g.sub(one, g.square(x))))
	case "atan":
		return over(1, g.add(one, g.square(x)))
	case "sinh":
		return g.call("cosh", x)
	case "cosh":
		return g.call("sinh", x)
	case "tanh":
		return g.sub(one, g.square(y))
	case "asinh":
		return over(1, g.call("sqrt", g.add(g.square(x), one)))
	case "acosh":
		return over(1, g.call("sqrt", g.sub(g.square(x), one)))
	case "atanh":
		return over(1, g.sub(one, g.square(x)))
	case "erf":
		return g.scale(2/math.SqrtPi, g.call("exp", g.scale(-1, g.square(x))))
	case "erfc":
		return g.scale(-2/math.SqrtPi, g.call("exp", g.scale(-1, g.square(x))))
	case "sech":
		return g.scale(-1, g.mul(y, g.call("tanh", x)))
	case "sigmoid":
		return g.mul(y, g.sub(one, y))
	}
	if f == "step" {
		f = "a comparison or step"
	}
	refuseJump(f)
	return nil
}

// refuseJump fails, since the derivative of a jump is a point mass, and leaving it out would solve another equation.
func refuseJump(what string) {
	failf("%s of the state makes the noise jump, and the noise must be continuous; "+
		"write a corner with max, min or abs, and smooth a jump with tanh or sigmoid", what)
}
