package formula

import (
	"math"
	"slices"
)

// functions holds those that take arrays or several arguments, or are written with others.
var functions map[string]function

// The functions build their own arguments, which may call functions: hence init.
func init() {
	functions = map[string]function{
		"pow":      pairwiseFunction("pow(a, b)", (*graph).pow),
		"mod":      pairwiseFunction("mod(a, b)", (*graph).mod),
		"Rational": pairwiseFunction("Rational(1, 2)", (*graph).div),
		"atan2":    pairwiseFunction("atan2(y, x)", func(g *graph, a, b *Expr) *Expr { return g.binary(opAtan2, a, b) }),
		"hypot":    pairwiseFunction("hypot(a, b)", func(g *graph, a, b *Expr) *Expr { return g.call("sqrt", g.add(g.square(a), g.square(b))) }),
		"Eq":       pairwiseFunction("Eq(a, b)", func(g *graph, a, b *Expr) *Expr { return g.compare("==", a, b) }),
		"Ne":       pairwiseFunction("Ne(a, b)", func(g *graph, a, b *Expr) *Expr { return g.compare("!=", a, b) }),
		"square":   {"square(x)", 1, "x", func(c call) *Expr { return c.square(c.arg(0)) }},
		"relu":     {"relu(x)", 1, "x", func(c call) *Expr { return c.binary(opMax, c.arg(0), c.number(0)) }},
		"sec":      reciprocal("sec", "cos"), "csc": reciprocal("csc", "sin"), "cot": reciprocal("cot", "tan"),
		"csch": reciprocal("csch", "sinh"), "coth": reciprocal("coth", "tanh"),
		"log":       {"log(x)", 1, "x base", call.log},
		"heaviside": {"heaviside(x, 0.5)", 1, "x at_zero", call.heaviside},
		"clip":      {"clip(x, low, high)", 3, "x low high", call.clip},
		"interp":    {"interp(x, xs, ys)", 3, "x xs ys left right period", call.interp},
		"where":     {"where(x > 0, a, b)", 3, "c a b", func(c call) *Expr { return c.where(c.arg(0), c.arg(1), c.arg(2)) }},
		"Piecewise": {"Piecewise((a, x > 0), (b, True))", 1, "piece ...", call.piecewise},
		"max":       extreme("max", opMax), "min": extreme("min", opMin),

		"sum": reduction("sum", (*graph).sumEach),
		"mean": reduction("mean", func(g *graph, a *Expr, s Shape) *Expr {
			return g.div(g.sumEach(a, s), g.number(float64(a.size()/s.Size())))
		}),
		"prod": reduction("prod", func(g *graph, a *Expr, s Shape) *Expr { return g.fold(a, s, g.mul) }),
		"any":  reduction("any", func(g *graph, a *Expr, s Shape) *Expr { return g.fold(a, s, g.or) }),
		"all":  reduction("all", func(g *graph, a *Expr, s Shape) *Expr { return g.fold(a, s, g.and) }),
		// NumPy's second argument is the order of the norm, so the axis needs its keyword.
		"norm": {"norm(x) or norm(X, axis=1)", 1, "x * axis keepdims", func(c call) *Expr {
			return c.call("sqrt", c.sumEach(c.reduced(c.square(c.arg(0)))))
		}},

		"dot":         {"dot(A, x)", 2, "a b", func(c call) *Expr { return c.dot(c.arg(0), c.arg(1)) }},
		"outer":       {"outer(a, b)", 2, "a b", func(c call) *Expr { return c.outer(c.arg(0), c.arg(1)) }},
		"diag":        {"diag(x)", 1, "x", func(c call) *Expr { return c.diag(c.arg(0)) }},
		"inv":         {"inv(A)", 1, "x", call.inverse},
		"det":         {"det(A)", 1, "x", call.determinant},
		"trace":       {"trace(A)", 1, "x", call.trace},
		"grad":        {"grad(U)", 1, "x", call.gradient},
		"other":       {"other(x)", 1, "x", call.other},
		"array":       {"array([a, b])", 1, "x", func(c call) *Expr { return c.arg(0) }},
		"ravel":       {"ravel(X)", 1, "x", func(c call) *Expr { return c.reshape(c.arg(0), []int{-1}) }},
		"reshape":     {"reshape(x, 4, 2)", 1, "x shape ...", call.reshaped},
		"transpose":   {"transpose(A)", 1, "x axes ...", call.transposed},
		"roll":        {"roll(x, 1) or roll(X, 1, axis=0)", 1, "x shift axis", call.rolled},
		"stack":       {"stack([a, b], axis=1)", 1, "arrays axis", call.stack},
		"concatenate": {"concatenate([a, b], axis=0)", 1, "arrays axis", func(c call) *Expr { return c.join(c.arrays(), c.axis()) }},
		"zeros":       filled("zeros", 0), "ones": filled("ones", 1),
		"arange": {"arange(5)", 1, "start stop", call.arange},
		"eye": {"eye(3)", 1, "n", func(c call) *Expr {
			n := whole(c.arg(0), "the size of eye")
			if n < 1 {
				failf("the size of eye must be at least 1")
			}
			return c.diag(c.expand(c.number(1), vector(n)))
		}},
	}
}

func pairwiseFunction(usage string, f func(g *graph, a, b *Expr) *Expr) function {
	return function{usage, 2, "a b", func(c call) *Expr {
		a, b := c.pair()
		return f(c.graph, a, b)
	}}
}

func reciprocal(name, of string) function {
	return function{name + "(x)", 1, "x", func(c call) *Expr { return c.div(c.number(1), c.call(of, c.arg(0))) }}
}

func filled(name string, v float64) function {
	return function{name + "(3)", 1, "shape ...", func(c call) *Expr { return c.expand(c.number(v), shapeOf(c.wholes("size", c.args...))) }}
}

func (c call) log() *Expr {
	log := c.call("log", c.arg(0))
	if base := c.named["base"]; base != nil {
		return c.div(c.broadcast(log, c.call("log", c.scope.build(base))))
	}
	return log
}

func (c call) heaviside() *Expr {
	x := c.arg(0)
	if n := c.named["at_zero"]; n != nil && !c.scope.build(n).is(0.5) {
		return c.add(c.broadcast(c.compare(">", x, c.number(0)), c.timesArray(c.compare("==", x, c.number(0)), c.scope.build(n))))
	}
	return c.call("step", x)
}

func (c call) clip() *Expr {
	x := c.arg(0)
	for i, side := range []string{"low", "high"} {
		if n := c.optional(side); n != nil {
			a, b := c.broadcast(x, c.scope.build(n))
			x = c.binary([]op{opMax, opMin}[i], a, b)
		}
	}
	return x
}

// piecewise takes the value of the first piece whose condition holds, and is NaN where none does.
func (c call) piecewise() *Expr {
	value := c.number(math.NaN())
	for _, piece := range slices.Backward(c.args) {
		if piece.kind != tupleNode || len(piece.args) != 2 {
			failf("each piece is a value and a condition; write Piecewise((a, x > 0), (b, True))")
		}
		value = c.where(c.scope.build(piece.args[1]), c.scope.build(piece.args[0]), value)
	}
	return value
}
