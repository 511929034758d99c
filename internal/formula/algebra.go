package formula

// Algebra builds formulas of a state from a program's own parts, where a [Scope] builds them from text.
// Its values are vectors, and one of a single entry goes with any other.
type Algebra struct {
	g *graph
	// State is the point at which a [Program] is run.
	State *Expr
}

// Build calls do with an algebra for a state of dim coordinates. Its error says that the formulas grew
// past the limits.
func Build(dim int, do func(a Algebra)) (err error) {
	defer catch(&err)
	s := NewScope(dim)
	s.g.kernels = true
	do(Algebra{s.g, s.state})
	return nil
}

// Constant returns the vector of the given numbers. It keeps the slice.
func (a Algebra) Constant(values ...float64) *Expr { return a.g.constant(vector(len(values)), values) }

// Add returns x + y.
func (a Algebra) Add(x, y *Expr) *Expr { return a.g.add(x, y) }

// Sub returns x − y.
func (a Algebra) Sub(x, y *Expr) *Expr { return a.g.sub(x, y) }

// Mul returns x ⊙ y.
func (a Algebra) Mul(x, y *Expr) *Expr { return a.g.mul(x, y) }

// Div returns x / y.
func (a Algebra) Div(x, y *Expr) *Expr { return a.g.div(x, y) }

// Max returns the greater of x and y, entry by entry.
func (a Algebra) Max(x, y *Expr) *Expr { return a.g.binary(opMax, x, y) }

// Scale returns c·x.
func (a Algebra) Scale(c float64, x *Expr) *Expr { return a.g.scale(c, x) }

// Call applies a function of one number, such as "exp", to each entry.
func (a Algebra) Call(name string, x *Expr) *Expr { return a.g.call(name, x) }

// Sum returns the sum of the entries.
func (a Algebra) Sum(x *Expr) *Expr { return a.g.expand(a.g.sum(x), vector(1)) }

// Concat joins vectors end to end.
func (a Algebra) Concat(parts ...*Expr) *Expr {
	size := 0
	for _, part := range parts {
		size += part.size()
	}
	return a.g.concat(parts, vector(size))
}

// Select returns the listed entries of x.
func (a Algebra) Select(x *Expr, entries []int) *Expr {
	return a.g.gather(x, vector(len(entries)), func(i int) int { return entries[i] })
}

// Linear returns the product of x with a matrix that is stored by rows.
func (a Algebra) Linear(matrix []float64, x *Expr) *Expr {
	cols := x.size()
	return a.g.linear(a.g.sparseOf(matrix, len(matrix)/cols, cols, cols, 1), x, vector(len(matrix)/cols))
}

// Velocity returns f − ∇·D − D·s at the point x.
func (a Algebra) Velocity(eq *Equation, x, s *Expr) *Expr { return a.substitute(eq.velocity, x, s) }

// DiffusionDiagonal returns the diagonal of D at the point x.
func (a Algebra) DiffusionDiagonal(eq *Equation, x *Expr) *Expr {
	return a.substitute(eq.diagonal, x, nil)
}

// At returns the result of a program, which may come from another algebra, at the point x.
func (a Algebra) At(p *Program, x *Expr) *Expr { return a.substitute(p, x, nil) }

// substitute makes the program's nodes anew, with formulas in place of its inputs.
func (a Algebra) substitute(p *Program, state, operand *Expr) *Expr {
	result := a.rewrite(p, func(leaf *Expr) *Expr {
		return map[op]*Expr{opState: state, opOperand: operand}[leaf.op]
	})
	return a.g.expand(result, vector(result.size()))
}

// rewrite makes the program's nodes anew. replace returns what stands for the state, the operand or a Param, or nil to keep it.
func (a Algebra) rewrite(p *Program, replace func(leaf *Expr) *Expr) *Expr {
	made := make([]*Expr, len(p.steps))
	for i, s := range p.steps {
		if s.op == opState || s.op == opOperand || s.op == opParam {
			if other := replace(s.Expr); other != nil {
				made[i] = a.g.expand(other, s.shape)
				continue
			}
		}
		e := *s.Expr
		e.args, e.onPoint, e.onTime, e.onParam = nil, s.op == opState || s.op == opOperand, s.op == opTime, s.op == opParam
		for _, from := range s.from {
			e.args = append(e.args, made[from])
		}
		made[i] = a.g.make(e)
	}
	return made[len(made)-1]
}
