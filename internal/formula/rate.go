package formula

import "slices"

// Rate returns the exact derivative with respect to t of a formula that does not depend on the state,
// between its jumps. It must be run with the time in the state's first coordinate as well.
func (s *Scope) Rate(e *Expr) (rate *Expr, err error) {
	defer catch(&err)
	g, known := s.g, map[*Expr]*Expr{}
	var replace func(e *Expr) *Expr
	replace = func(e *Expr) *Expr {
		switch {
		case !e.onTime, e.op == opCall && slices.Contains([]string{"step", "sign", "floor", "ceil", "round"}, e.name):
			return e
		case e.op == opTime:
			return g.gather(s.state, Shape{}, func(int) int { return 0 })
		case known[e] == nil:
			node := *e
			node.args, node.onTime = make([]*Expr, len(e.args)), false
			for k, a := range e.args {
				node.args[k] = replace(a)
			}
			known[e] = g.make(node)
		}
		return known[e]
	}
	wanted := make([]partial, e.size())
	for k := range wanted {
		wanted[k].entry = int32(k)
	}
	d := newDifferentiator(g, s.state.size())
	d.betweenJumps = true
	return d.derivatives(replace(e), wanted), nil
}
