// Package formula turns written mathematics into equations: it parses formulas, checks their
// shapes, differentiates them exactly and evaluates them on batches of points.
//
// Formulas become one graph of array operations in which equal subexpressions are one node and
// constants are folded. A [Program] is the part of that graph that one result needs.
package formula

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
)

// Limits on formulas. Whatever passes one is refused.
const (
	MaxLength  = 10_000 // characters in a formula
	MaxNesting = 100    // brackets within brackets
	maxSources = 2000   // independent noises
	maxNodes   = 300_000
	maxEntries = 40_000_000 // of all the arrays of a graph together, derivatives included
)

type op uint8

const (
	opConstant op = iota
	opTime
	opState
	opOperand // the second batch given to a program: a score, or increments of the noise
	opCall    // a function of one number, entry by entry
	opAdd
	opSub
	opMul
	opDiv
	opPow
	opMax
	opMin
	opAtan2
	opChain  // a product that is zero if either factor is, even when the other is not finite
	opLinear // a constant sparse matrix times the entries of the argument
	opConcat
	opProduct // of two matrices
	opTable   // a table's function, entry by entry
	opParam   // a number that a Binding gives
)

// Expr is a node of the graph: an array that may depend on the time and on the point. Its entries
// are numbered by rows. It never changes once made.
type Expr struct {
	id    int
	op    op
	shape Shape
	args  []*Expr

	values []float64 // opConstant
	name   string    // opCall and opParam
	matrix *sparse   // opLinear
	table  *table    // opTable
	inner  int       // opProduct: the length of the axis that is summed over

	onPoint, onTime, onParam bool
	kinked                   bool // some part is flat on one side of a corner
}

// Shape returns the shape of e.
func (e *Expr) Shape() Shape { return e.shape }

// Constant returns the entries of e by rows, if it depends on neither the state nor the time. The
// caller must not change them.
func (e *Expr) Constant() ([]float64, bool) { return e.values, e.op == opConstant }

// OnState reports whether e depends on the state.
func (e *Expr) OnState() bool { return e.onPoint }

// OnTime reports whether e depends on the time.
func (e *Expr) OnTime() bool { return e.onTime }

func (e *Expr) size() int { return e.shape.Size() }

// is reports whether e is a constant whose entries all equal v.
func (e *Expr) is(v float64) bool {
	for _, x := range e.values {
		if x != v {
			return false
		}
	}
	return e.op == opConstant
}

// graph makes nodes. Its methods panic with a failure, which exported functions catch.
type graph struct {
	nodes   map[digest]*Expr
	factors map[*Expr]factored
	entries int
	kernels bool // see [graph.evaluate]

	margins  map[*Expr]*Expr // of the conditions; nil for a node known not to be one
	byColumn map[*Expr]bool  // the products of a square matrix and a vector, entry by entry
}

// failure carries a mistake in the user's formulas up through the recursion that builds a graph.
type failure struct{ error }

func failf(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

// catch, when deferred, turns a failure into an error.
func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case failure:
		*err = r.error
	default:
		panic(r)
	}
}

// spend accounts for n array entries before they are made.
func (g *graph) spend(n int) {
	if g.entries += n; g.entries > maxEntries || len(g.nodes) > maxNodes {
		failf("the formulas and their derivatives pass the limit of %d operations or %d array entries; "+
			"write them with vectors and dot, and with fewer matrices that depend on the state", maxNodes, maxEntries)
	}
}

// make returns the one node that equals e, as a constant if all its arguments are.
func (g *graph) make(e Expr) *Expr {
	constant := len(e.args) > 0
	for _, a := range e.args {
		e.onPoint, e.onTime, e.kinked = e.onPoint || a.onPoint, e.onTime || a.onTime, e.kinked || a.kinked
		e.onParam = e.onParam || a.onParam
		constant = constant && a.op == opConstant
	}
	key := e.digest()
	if known, ok := g.nodes[key]; ok {
		return known
	}
	g.spend(e.size() + e.size()*e.inner/200)
	node := &e
	if constant {
		args := make([][]float64, len(e.args))
		for i, a := range e.args {
			args[i] = a.values
		}
		values := make([]float64, e.size())
		g.evaluate(&e, values, args)
		node = g.constant(e.shape, values)
	} else {
		e.id = len(g.nodes)
	}
	g.nodes[key] = node
	return node
}

func (g *graph) constant(s Shape, values []float64) *Expr {
	return g.make(Expr{op: opConstant, shape: s, values: values})
}

func (g *graph) number(v float64) *Expr { return g.constant(Shape{}, []float64{v}) }

func (g *graph) zeros(s Shape) *Expr { return g.constant(s, make([]float64, s.Size())) }

type digest [sha256.Size]byte

// digest identifies e by its operation and arguments.
func (e *Expr) digest() digest {
	b := appendInts(make([]byte, 0, 64+8*len(e.values)), []int{int(e.op), e.shape.Rows, e.shape.Cols, e.inner, len(e.args)})
	b = appendInts(b, e.shape.further[:])
	for _, a := range e.args {
		b = binary.LittleEndian.AppendUint32(b, uint32(a.id))
	}
	if e.matrix != nil {
		b = append(b, e.matrix.digest[:]...)
	}
	if e.table != nil {
		b = append(b, e.table.digest[:]...)
	}
	return sha256.Sum256(append(appendFloats(b, e.values), e.name...))
}

func appendInts[I int | int32](b []byte, list []I) []byte {
	for _, v := range list {
		b = binary.LittleEndian.AppendUint32(b, uint32(v))
	}
	return b
}

func appendFloats(b []byte, list []float64) []byte {
	for _, v := range list {
		b = binary.LittleEndian.AppendUint64(b, math.Float64bits(v))
	}
	return b
}
