// Package graph writes matrix expressions as gorgonia graphs, lets gorgonia differentiate them, and
// runs the result on our kernels, or writes it as ONNX nodes.
//
// A graph here is evaluated millions of times on matrices that fit in the cache, and in several
// passes that are far apart in time. gorgonia's tape machine allocates at every instruction and
// runs a graph only as a whole, so Compile turns the graph into straight-line code instead.
package graph

import (
	"fmt"
	"strings"

	"gorgonia.org/gorgonia"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Node is a float32 matrix in an expression, stored by rows.
type Node = gorgonia.Node

// Graph holds the inputs of some expressions.
type Graph struct{ g *gorgonia.ExprGraph }

// New returns an empty graph.
func New() Graph { return Graph{gorgonia.NewGraph()} }

// Input returns a matrix whose value is bound at run time. Names must differ within a graph.
func (g Graph) Input(name string, rows, cols int) *Node {
	return gorgonia.NewMatrix(g.g, gorgonia.Float32, gorgonia.WithShape(rows, cols), gorgonia.WithName(name))
}

// Product returns a·b, with either transposed first.
func Product(transA, transB bool, a, b *Node) *Node {
	rows, inner := shape(a, transA)
	innerB, cols := shape(b, transB)
	if inner != innerB {
		panic(fmt.Sprintf("graph: product of %d×%d and %d×%d", rows, inner, innerB, cols))
	}
	return apply(op{kind: product, rows: rows, cols: cols, inner: inner, transA: transA, transB: transB}, a, b)
}

// Shift returns z with the column bias added to each of its columns.
func Shift(z, bias *Node) *Node {
	rows, cols := shape(z, false)
	return Add(z, apply(op{kind: broadcast, rows: rows, cols: cols}, bias))
}

// Activate returns σ(z), σ′(z) or σ″(z), for order 0, 1 or 2.
func Activate(act kernel.Activation, order int, z *Node) *Node {
	rows, cols := shape(z, false)
	return apply(op{kind: activation, rows: rows, cols: cols, act: act, order: order}, z)
}

// Add returns a + b.
func Add(a, b *Node) *Node { return gorgonia.Must(gorgonia.Add(a, b)) }

// Mul returns a ⊙ b.
func Mul(a, b *Node) *Node { return gorgonia.Must(gorgonia.HadamardProd(a, b)) }

// Pullback returns the gradient of Σᵢ cotangents[i]·outputs[i] with respect to each of inputs.
// Call it once for a graph: gorgonia's gradient of a gradient is silently wrong.
func Pullback(outputs, cotangents, inputs []*Node) []*Node {
	gradients, err := gorgonia.Backpropagate(outputs, cotangents, inputs)
	if err != nil {
		panic(fmt.Sprintf("graph: %v", err))
	}
	return gradients
}

func apply(o op, operands ...*Node) *Node { return gorgonia.Must(gorgonia.ApplyOp(o, operands...)) }

func shape(n *Node, transposed bool) (rows, cols int) {
	s := n.Shape()
	if transposed {
		return s[1], s[0]
	}
	return s[0], s[1]
}

func size(n *Node) int { return n.Shape().TotalSize() }

func operands(n *Node) []*Node {
	var nodes []*Node
	for it := n.Graph().From(n.ID()); it.Next(); {
		nodes = append(nodes, it.Node().(*Node))
	}
	return nodes
}

// opOf returns the operator of a node that is not an input. gorgonia does not export the type of
// its own operators, so they are known by their symbols.
func opOf(n *Node) op {
	if o, ours := n.Op().(op); ours {
		return o
	}
	switch symbol, _, _ := strings.Cut(n.Op().String(), " "); symbol {
	case "+":
		return op{kind: add}
	case "⊙":
		return op{kind: hadamard}
	}
	panic(fmt.Sprintf("graph: no kernel for %v", n.Op()))
}
