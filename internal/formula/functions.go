package formula

import (
	"maps"
	"math"
	"slices"
)

// elementary holds the functions of one number. Their derivatives are in [graph.slope].
var elementary = map[string]func(float64) float64{
	"abs": math.Abs, "sqrt": math.Sqrt, "cbrt": math.Cbrt,
	"exp": math.Exp, "expm1": math.Expm1,
	"log": math.Log, "log1p": math.Log1p, "log2": math.Log2, "log10": math.Log10,
	"sin": math.Sin, "cos": math.Cos, "tan": math.Tan,
	"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
	"sinh": math.Sinh, "cosh": math.Cosh, "tanh": math.Tanh,
	"asinh": math.Asinh, "acosh": math.Acosh, "atanh": math.Atanh,
	"erf": math.Erf, "erfc": math.Erfc,
	"sech":    func(x float64) float64 { return 1 / math.Cosh(x) },
	"sigmoid": func(x float64) float64 { return 1 / (1 + math.Exp(-x)) },
	"floor":   math.Floor, "ceil": math.Ceil, "sign": sign,
	"step": func(x float64) float64 { return (1 + sign(x)) / 2 },
}

func sign(x float64) float64 {
	if x == 0 || math.IsNaN(x) {
		return x
	}
	return math.Copysign(1, x)
}

// synonyms are other names for functions, mostly NumPy's.
var synonyms = map[string]string{
	"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
	"arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh", "maximum": "max", "minimum": "min",
}

// function is one that takes arrays, or several arguments.
type function struct {
	usage string
	arity int
	build func(g *graph, a []*Expr) *Expr
}

var functions = map[string]function{
	"pow":   {"pow(a, b)", 2, func(g *graph, a []*Expr) *Expr { return g.pow(a[0], a[1]) }},
	"max":   {"max(a, b)", 2, func(g *graph, a []*Expr) *Expr { return g.binary(opMax, a[0], a[1]) }},
	"min":   {"min(a, b)", 2, func(g *graph, a []*Expr) *Expr { return g.binary(opMin, a[0], a[1]) }},
	"atan2": {"atan2(y, x)", 2, func(g *graph, a []*Expr) *Expr { return g.binary(opAtan2, a[0], a[1]) }},
	"dot":   {"dot(A, x)", 2, func(g *graph, a []*Expr) *Expr { return g.dot(a[0], a[1]) }},
	"outer": {"outer(a, b)", 2, func(g *graph, a []*Expr) *Expr { return g.outer(a[0], a[1]) }},
	"sum":   {"sum(x)", 1, func(g *graph, a []*Expr) *Expr { return g.sum(a[0]) }},
	"diag":  {"diag(x)", 1, func(g *graph, a []*Expr) *Expr { return g.diag(a[0]) }},
	"norm":  {"norm(x)", 1, func(g *graph, a []*Expr) *Expr { return g.call("sqrt", g.sum(g.square(a[0]))) }},
	"mean": {"mean(x)", 1, func(g *graph, a []*Expr) *Expr {
		return g.div(g.sum(a[0]), g.number(float64(a[0].size())))
	}},
	"roll": {"roll(x, 1)", 2, func(g *graph, a []*Expr) *Expr {
		return g.roll(a[0], whole(a[1], "the shift of roll"))
	}},
	"transpose": {"transpose(A)", 1, func(g *graph, a []*Expr) *Expr { return g.transpose(a[0]) }},
	"eye": {"eye(3)", 1, func(g *graph, a []*Expr) *Expr {
		n := whole(a[0], "the size of eye")
		if n < 1 {
			failf("the size of eye must be at least 1")
		}
		return g.diag(g.expand(g.number(1), vector(n)))
	}},
}

// whole returns the value of a constant that has to be a whole number.
func whole(a *Expr, what string) int {
	if a.op != opConstant || a.size() != 1 || a.values[0] != math.Round(a.values[0]) || math.Abs(a.values[0]) > 1e9 {
		failf("%s must be a fixed whole number, such as 1", what)
	}
	return int(a.values[0])
}

// lookupFunction finds a function under any of its names.
func lookupFunction(name string) (function, bool) {
	if usual, ok := synonyms[name]; ok {
		name = usual
	}
	if elementary[name] != nil {
		return function{name + "(x)", 1, func(g *graph, a []*Expr) *Expr { return g.call(name, a[0]) }}, true
	}
	f, ok := functions[name]
	return f, ok
}

// Functions returns the names of the functions, in alphabetical order.
func Functions() []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(elementary)), maps.Keys(functions))
	names = slices.AppendSeq(names, maps.Keys(synonyms))
	slices.Sort(names)
	return names
}
