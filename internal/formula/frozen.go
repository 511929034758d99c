package formula

import "slices"

// Frozen marks the coordinates whose drift and noise are zero as the formulas are written.
func (t Terms) Frozen(dim int) []bool {
	known := map[*Expr][]bool{}
	drift, noise := zeroEntries(t.Drift, known), zeroEntries(t.Noise, known)
	frozen := make([]bool, dim)
	for i := range frozen {
		row := noise
		if width := len(noise) / dim; width > 0 {
			row = noise[i*width : (i+1)*width]
		}
		frozen[i] = drift[i%len(drift)] && !slices.Contains(row, false)
	}
	return frozen
}

// zeroEntries marks the entries of e that are zero at every state and time.
func zeroEntries(e *Expr, known map[*Expr][]bool) []bool {
	if zero, ok := known[e]; ok {
		return zero
	}
	args := make([][]bool, len(e.args))
	for k, a := range e.args {
		args[k] = zeroEntries(a, known)
	}
	arg := func(k, i int) bool { return args[k][i%len(args[k])] }
	zero := make([]bool, e.size())
	for i := range zero {
		switch e.op {
		case opConstant:
			zero[i] = e.values[i] == 0
		case opAdd, opSub:
			zero[i] = arg(0, i) && arg(1, i)
		case opMul, opChain:
			zero[i] = arg(0, i) || arg(1, i)
		case opDiv:
			zero[i] = arg(0, i)
		case opLinear:
			index, _ := e.matrix.row(i)
			zero[i] = !slices.ContainsFunc(index, func(j int32) bool { return !args[0][j] })
		}
	}
	if e.op == opConcat {
		zero = slices.Concat(args...)
	}
	known[e] = zero
	return zero
}
