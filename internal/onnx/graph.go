// Package onnx builds ONNX models and writes them in the protobuf wire format.
package onnx

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Value names a tensor.
type Value string

// Type is an element type, numbered as in TensorProto.DataType.
type Type int

// The element types in use.
const (
	Float  Type = 1
	Int64  Type = 7
	Bool   Type = 9
	Double Type = 11
)

// Graph is a list of operations in the order in which they can run. The bodies of If and Loop are
// graphs too, and see the values of the graphs around them.
type Graph struct {
	model           *Model
	nodes           []node
	inputs, outputs []port
}

type node struct {
	op      string
	in, out []Value
	attrs   []attribute
	real    Type // of the model that made it
}

// attribute holds an int, an []int or a *Graph.
type attribute struct {
	name  string
	value any
}

// port is an input or output of a graph.
type port struct {
	name  Value
	kind  Type
	shape []int // Batch marks the dynamic axis; nil leaves even the rank open
	doc   string
}

type tensor struct {
	name Value
	kind Type
	dims []int
	data []byte
}

// Batch stands for the dynamic axis in the shape of an input or output.
const Batch = -1

// Model is a graph with its constants and its description.
type Model struct {
	Graph
	Name, Doc string
	Metadata  map[string]string

	real      Type // of the arithmetic; inputs and outputs are Float whatever this is
	constants []tensor
	known     map[[sha256.Size]byte]Value
	names     int
	err       error // which Encode returns
}

// NewModel returns a model with an empty graph, which computes in Float or Double.
func NewModel(name, doc string, real Type) *Model {
	m := &Model{Name: name, Doc: doc, real: real, known: map[[sha256.Size]byte]Value{}}
	m.model = m
	return m
}

// Input declares a float32 input, and returns it in the model's arithmetic.
func (m *Model) Input(name, doc string, shape ...int) Value {
	m.inputs = append(m.inputs, port{Value(name), Float, shape, doc})
	return m.Widen(Value(name))
}

// Output declares v, rounded to float32, as an output.
func (m *Model) Output(name, doc string, v Value, shape ...int) {
	if m.real != Float {
		v = m.Cast(v, Float)
	}
	m.nodes = append(m.nodes, node{op: "Identity", in: []Value{v}, out: []Value{Value(name)}, real: Float})
	m.outputs = append(m.outputs, port{Value(name), Float, shape, doc})
}

// Real returns the type of the graph's arithmetic.
func (g *Graph) Real() Type { return g.model.real }

// Widen returns a float32 tensor in the graph's arithmetic.
func (g *Graph) Widen(v Value) Value {
	if g.Real() == Float {
		return v
	}
	return g.Cast(v, g.Real())
}

func (g *Graph) fresh(stem string) Value {
	g.model.names++
	return Value(fmt.Sprintf("%s_%d", strings.ToLower(stem), g.model.names))
}

func (g *Graph) add(op string, in []Value, attrs ...attribute) Value {
	return g.addMany(op, in, 1, attrs...)[0]
}

func (g *Graph) addMany(op string, in []Value, outputs int, attrs ...attribute) []Value {
	out := make([]Value, outputs)
	for i := range out {
		out[i] = g.fresh(op)
	}
	g.nodes = append(g.nodes, node{op, in, out, attrs, g.Real()})
	return out
}

// constant stores each distinct tensor once, in the outermost graph.
func (g *Graph) constant(kind Type, dims []int, count int, data []byte) Value {
	size := 1
	for _, n := range dims {
		size *= n
	}
	if size != count {
		panic(fmt.Sprintf("onnx: %d values for a tensor of shape %v", count, dims))
	}
	return g.store(tensor{kind: kind, dims: dims, data: data})
}

func (g *Graph) store(t tensor) Value {
	key := sha256.Sum256(fmt.Append(nil, t.kind, t.dims, sha256.Sum256(t.data)))
	if _, ok := g.model.known[key]; !ok {
		t.name = g.fresh("const")
		g.model.known[key] = t.name
		g.model.constants = append(g.model.constants, t)
	}
	return g.model.known[key]
}

// Floats returns values, rounded to the graph's arithmetic, as a constant of the given shape.
func (g *Graph) Floats(values []float64, dims ...int) Value {
	const large = 64 // numbers, from which a file is shorter with float32 and a Cast
	inexact := func(v float64) bool { return float64(float32(v)) != v }
	if g.Real() == Double && (len(values) < large || slices.ContainsFunc(values, inexact)) {
		data, _ := binary.Append(nil, binary.LittleEndian, values) // floats always encode
		return g.constant(Double, dims, len(values), data)
	}
	data := make([]byte, 0, 4*len(values))
	for _, v := range values {
		data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(v)))
	}
	return g.Widen(g.constant(Float, dims, len(values), data))
}

// Joined returns lists, laid end to end, as a float32 constant of rank one.
func (g *Graph) Joined(lists [][]float32) Value {
	var data []byte
	for _, list := range lists {
		data, _ = binary.Append(data, binary.LittleEndian, list) // floats always encode
	}
	return g.constant(Float, []int{len(data) / 4}, len(data)/4, data)
}

// Ints returns an int64 constant of the given shape.
func (g *Graph) Ints(values []int, dims ...int) Value {
	data := make([]byte, 0, 8*len(values))
	for _, v := range values {
		data = binary.LittleEndian.AppendUint64(data, uint64(v))
	}
	return g.constant(Int64, dims, len(values), data)
}

// Bools returns a boolean constant of the given shape.
func (g *Graph) Bools(values []bool, dims ...int) Value {
	data := make([]byte, len(values))
	for i, v := range values {
		if v {
			data[i] = 1
		}
	}
	return g.constant(Bool, dims, len(values), data)
}

// Scalar returns a constant of rank zero.
func (g *Graph) Scalar(v float64) Value { return g.Floats([]float64{v}) }

// Column returns a constant of shape [len(values), 1].
func (g *Graph) Column(values []float64) Value { return g.Floats(values, len(values), 1) }
