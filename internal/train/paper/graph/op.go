package graph

import (
	"fmt"
	"hash"
	"hash/fnv"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/apfrm/apfrm/internal/kernel"
)

type kind int

const (
	product    kind = iota // op(a)·op(b)
	broadcast              // a column, repeated
	rowSum                 // the adjoint of broadcast
	activation             // σ, σ′ or σ″ of a
	third                  // a ⊙ σ‴(b), the adjoint of σ″

	// gorgonia supplies these two, and their derivatives.
	hadamard
	add
)

// op is a gorgonia operator on float32 matrices that runs on our kernels.
type op struct {
	kind           kind
	rows, cols     int // of the result
	transA, transB bool
	inner          int // the length of a product's sums
	act            kernel.Activation
	order          int // of an activation's derivative
}

var _ gorgonia.SDOp = op{}

// SymDiff returns the vector-Jacobian products of the operator for the cotangent g.
func (o op) SymDiff(in gorgonia.Nodes, _, g *Node) (gorgonia.Nodes, error) {
	switch {
	case o.kind == product:
		a, b := in[0], in[1]
		var da, db *Node
		if o.transA {
			da = Product(o.transB, true, b, g)
		} else {
			da = Product(false, !o.transB, g, b)
		}
		if o.transB {
			db = Product(true, o.transA, g, a)
		} else {
			db = Product(!o.transA, false, a, g)
		}
		return gorgonia.Nodes{da, db}, nil
	case o.kind == broadcast:
		return gorgonia.Nodes{apply(op{kind: rowSum, rows: o.rows, cols: 1, inner: o.cols}, g)}, nil
	case o.kind == activation && o.order < 2:
		return gorgonia.Nodes{Mul(g, Activate(o.act, o.order+1, in[0]))}, nil
	case o.kind == activation:
		return gorgonia.Nodes{apply(op{kind: third, rows: o.rows, cols: o.cols, act: o.act}, g, in[0])}, nil
	}
	return nil, fmt.Errorf("%v belongs to a gradient, which cannot be differentiated again", o)
}

// DiffWRT reports that the operator is differentiable in every operand.
func (op) DiffWRT(inputs int) []bool { return []bool{true, true}[:inputs] }

// addTo adds the operator's value at a and b to dst, or, for a product with beta zero, sets dst to it.
func (o op) addTo(dst, a, b []float32, beta float32) {
	switch o.kind {
	case product:
		lda, ldb := o.inner, o.cols
		if o.transA {
			lda = o.rows
		}
		if o.transB {
			ldb = o.inner
		}
		kernel.Gemm(o.transA, o.transB, o.rows, o.cols, o.inner, 1, a, lda, b, ldb, beta, dst, o.cols)
	case broadcast:
		kernel.AddRows(dst, a, o.rows, o.cols)
	case rowSum:
		kernel.SumRows(dst, a, o.rows, o.inner)
	case third:
		kernel.AddThirdDerivative(o.act, dst, a, b)
	default:
		panic(fmt.Sprintf("graph: %v is not a term of a sum", o))
	}
}

// Do evaluates the operator for gorgonia's own machines.
func (o op) Do(in ...gorgonia.Value) (gorgonia.Value, error) {
	a, b := in[0].Data().([]float32), in[len(in)-1].Data().([]float32)
	dst := make([]float32, o.rows*o.cols)
	if o.kind == activation {
		out := [3][]float32{make([]float32, len(dst)), make([]float32, len(dst)), make([]float32, len(dst))}
		kernel.Activate(o.act, out[0], out[1], out[2], a, nil, nil, o.rows, o.cols)
		dst = out[o.order]
	} else {
		o.addTo(dst, a, b, 1)
	}
	return tensor.New(tensor.WithShape(o.rows, o.cols), tensor.WithBacking(dst)), nil
}

// Arity returns the number of operands.
func (o op) Arity() int {
	if o.kind == product || o.kind == third {
		return 2
	}
	return 1
}

// Type says that operands and result are matrices.
func (o op) Type() hm.Type {
	matrix := gorgonia.TensorType{Dims: 2, Of: hm.TypeVariable('a')}
	return hm.NewFnType([]hm.Type{matrix, matrix, matrix}[:o.Arity()+1]...)
}

// InferShape returns the shape of the result.
func (o op) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return tensor.Shape{o.rows, o.cols}, nil
}

// Hashcode identifies the operator, so that gorgonia can merge equal expressions.
func (o op) Hashcode() uint32 {
	h := fnv.New32a()
	o.WriteHash(h)
	return h.Sum32()
}

func (o op) WriteHash(h hash.Hash) { _, _ = fmt.Fprint(h, o) }
func (op) ReturnsPtr() bool        { return false }
func (op) CallsExtern() bool       { return false }
func (op) OverwritesInput() int    { return -1 }

func (o op) String() string {
	name := [...]string{"product", "broadcast", "rowSum", "activation", "third", "hadamard", "add"}[o.kind]
	return fmt.Sprintf("%s[%d×%d×%d %t %t %v %d]", name, o.rows, o.cols, o.inner, o.transA, o.transB, o.act, o.order)
}
