package formula

// Param returns a number that stays a variable, until a Binding gives it a value. Formulas that hold one can be
// differentiated and compiled, but must be bound before they are run or examined.
func (s *Scope) Param(name string) *Expr {
	return s.g.make(Expr{op: opParam, name: name, onParam: true})
}

// OnParam reports whether e holds a Param.
func (e *Expr) OnParam() bool { return e.onParam }

// Binding puts values in place of Params. It parses and differentiates nothing, so it takes microseconds. What
// it returns belongs to no scope. It serves one goroutine.
type Binding struct {
	values map[string]float64
	known  map[*Expr]*Expr
}

// Bind returns a binding with a value for every Param that it will meet.
func Bind(values map[string]float64) *Binding { return &Binding{values, map[*Expr]*Expr{}} }

// Expr returns e with its Params bound, and with what then is constant worked out.
func (b *Binding) Expr(e *Expr) *Expr {
	if !e.onParam {
		return e
	} else if bound := b.known[e]; bound != nil {
		return bound
	}
	node := *e
	node.onParam, node.args = false, make([]*Expr, len(e.args))
	for k, a := range e.args {
		node.args[k] = b.Expr(a)
	}
	if !e.onPoint && !e.onTime {
		values := make([]float64, e.size())
		if e.op == opParam {
			values[0] = b.values[e.name]
		} else {
			args := make([][]float64, len(e.args))
			for k, a := range node.args {
				args[k] = a.values
			}
			new(graph).evaluate(&node, values, args)
		}
		node = Expr{id: e.id, op: opConstant, shape: e.shape, values: values}
	}
	b.known[e] = &node
	return &node
}

// Terms binds the drift and the noise.
func (b *Binding) Terms(terms Terms) Terms {
	terms.Drift, terms.Noise = b.Expr(terms.Drift), b.Expr(terms.Noise)
	return terms
}

// Equation binds every program of an equation.
func (b *Binding) Equation(eq *Equation) *Equation {
	bound := *eq
	bound.terms = b.Terms(eq.terms)
	for _, program := range []**Program{&bound.drift, &bound.velocity, &bound.diffuse, &bound.diagonal, &bound.kick, &bound.scale, &bound.core} {
		if p := *program; p != nil && p.result().onParam {
			*program = Compile(b.Expr(p.result()))
		}
	}
	bound.factoriseCore()
	return &bound
}
