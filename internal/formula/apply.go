package formula

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// apply computes e at n points from the values of its arguments. An array that depends on the point
// has a row of n values for each entry; any other has one value for each entry, and is computed
// with n = 1. The spare row holds n values.
func (e *Expr) apply(dst []float64, args [][]float64, n int, spare []float64) {
	switch e.op {
	case opCall:
		applyFunction(e.name, dst, args[0])
	case opTable:
		applyEach(e.table.at, dst, args[0])
	case opLinear:
		e.matrix.apply(dst, args[0], n)
	case opConcat:
		for i, a := range e.args {
			spread(dst[:a.size()*n], args[i])
			dst = dst[a.size()*n:]
		}
	case opProduct:
		e.applyProduct(dst, args[0], args[1], n)
	default:
		e.applyBinary(dst, args[0], args[1], n, spare)
	}
}

// spread copies src to dst, repeating each value if dst has a whole row for it.
func spread(dst, src []float64) {
	if len(dst) == len(src) {
		copy(dst, src)
		return
	}
	n := len(dst) / len(src)
	for i, v := range src {
		num.Fill(dst[i*n:(i+1)*n], v)
	}
}

func applyFunction(name string, dst, a []float64) {
	dst = dst[:len(a)]
	switch name {
	case "exp":
		kernel.Exp64(dst, a)
	case "log":
		kernel.Log64(dst, a)
	case "tanh":
		kernel.Tanh64(dst, a)
	case "sqrt": // one instruction, which a call would dwarf
		for i, x := range a {
			dst[i] = math.Sqrt(x)
		}
	default:
		applyEach(elementary[name], dst, a)
	}
}

func applyEach(f func(float64) float64, dst, a []float64) {
	for i, x := range a {
		dst[i] = f(x)
	}
}

func (e *Expr) applyBinary(dst, a, b []float64, n int, spare []float64) {
	ea, eb := e.args[0], e.args[1]
	if (e.op == opAdd || e.op == opMul) && !ea.onPoint {
		a, b, ea, eb = b, a, eb, ea
	}
	switch {
	case len(a) == len(dst) && len(b) == len(dst):
		combine(e.op, dst, a, b)
		return
	case len(a) == len(dst) && len(b) == 1 && combineWith(e.op, dst, a, b[0]):
		return
	}
	for i := range e.size() {
		out, x, y := dst[i*n:(i+1)*n], ea.row(a, i, n), eb.row(b, i, n)
		switch {
		case len(x) < n:
			num.Fill(spare[:n], x[0])
			combine(e.op, out, spare[:n], y)
		case len(y) == n:
			combine(e.op, out, x, y)
		case !combineWith(e.op, out, x, y[0]):
			num.Fill(spare[:n], y[0])
			combine(e.op, out, x, spare[:n])
		}
	}
}

// row returns entry i of e, or its only entry, from its values at n points.
func (e *Expr) row(values []float64, i, n int) []float64 {
	if e.size() == 1 {
		return values
	}
	if !e.onPoint {
		n = 1
	}
	return values[i*n : (i+1)*n]
}

// combineWith sets dst to a∘c, and reports whether the operation has such a form.
func combineWith(o op, dst, a []float64, c float64) bool {
	switch o {
	case opMul:
		kernel.Scale(dst, c, a)
	case opAdd:
		dst = dst[:len(a)]
		for i, x := range a {
			dst[i] = x + c
		}
	default:
		return false
	}
	return true
}

var pairwise = [...]func(a, b float64) float64{
	opPow: math.Pow, opAtan2: math.Atan2,
	opMax:   func(a, b float64) float64 { return max(a, b) },
	opMin:   func(a, b float64) float64 { return min(a, b) },
	opChain: times,
}

func combine(o op, dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	switch o {
	case opAdd:
		kernel.AddScaled(dst, a, 1, b)
	case opSub:
		kernel.AddScaled(dst, a, -1, b)
	case opMul:
		kernel.Mul(dst, a, b)
	case opDiv:
		for i := range dst {
			dst[i] = a[i] / b[i]
		}
	default:
		f := pairwise[o]
		for i := range dst {
			dst[i] = f(a[i], b[i])
		}
	}
}

func (m *sparse) apply(dst, a []float64, n int) {
	if m.dense != nil {
		kernel.Gemm64(false, false, m.rows(), n, m.cols, 1, m.dense, m.cols, a, n, 0, dst, n)
		return
	}
	for i := range m.rows() {
		out := dst[i*n : (i+1)*n]
		index, weight := m.row(i)
		if len(index) == 0 {
			clear(out)
		}
		for k, j := range index {
			switch in := a[int(j)*n:][:n]; {
			case k > 0:
				kernel.AddScaled(out, out, weight[k], in)
			case weight[k] == 1:
				copy(out, in)
			default:
				kernel.Scale(out, weight[k], in)
			}
		}
	}
}

// applyProduct multiplies the r×k matrix a by the k×c matrix b.
func (e *Expr) applyProduct(dst, a, b []float64, n int) {
	k := e.inner
	r, c := e.args[0].size()/k, e.args[1].size()/k
	switch {
	case !e.args[0].onPoint:
		kernel.Gemm64(false, false, r, c*n, k, 1, a, k, b, c*n, 0, dst, c*n)
	case !e.args[1].onPoint:
		for i := range r {
			kernel.Gemm64(true, false, c, n, k, 1, b, c, a[i*k*n:], n, 0, dst[i*c*n:], n)
		}
	default:
		clear(dst)
		for i := range r * c {
			out := dst[i*n : (i+1)*n]
			for l := range k {
				x, y := a[(i/c*k+l)*n:][:len(out)], b[(l*c+i%c)*n:][:len(out)]
				for p := range out {
					out[p] += x[p] * y[p]
				}
			}
		}
	}
}
