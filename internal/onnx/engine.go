package onnx

import "errors"

// Engine runs models on a device whose memory may not be the program's.
type Engine interface {
	// Hold copies a state to the device.
	Hold(state Array) (Session, error)
	// Points returns the most points that are worth taking together on this device.
	Points() int
}

// Session applies a model to one state, again and again. The state stays on the device, and only a Run that
// succeeds changes it. A session serves one goroutine.
type Session interface {
	// Load replaces the model. Its first input is the state, and its outputs are the next state and a result of
	// shape [1, 1]. All its ports are float64.
	Load(m *Model) error
	// Run applies the model, given its other inputs in order.
	Run(inputs ...Array) (result float64, err error)
	// Read copies the state back.
	Read(state []float64) error
	Close() error
}

// ErrOutOfMemory is among the causes of an error that a smaller model may avoid.
var ErrOutOfMemory = errors.New("the device is out of memory")

// Array is a float64 tensor in the program's memory, stored by rows.
type Array struct {
	Shape []int
	Data  []float64
}

// Number returns v as an array of shape [1, 1].
func Number(v float64) Array { return Array{[]int{1, 1}, []float64{v}} }

// RealInput declares an input of the model's own arithmetic.
func (m *Model) RealInput(name string, shape ...int) Value {
	m.inputs = append(m.inputs, port{name: Value(name), kind: m.real, shape: shape})
	return Value(name)
}

// RealOutput declares v, unrounded, as an output.
func (m *Model) RealOutput(name string, v Value, shape ...int) {
	m.nodes = append(m.nodes, node{op: "Identity", in: []Value{v}, out: []Value{Value(name)}, real: m.real})
	m.outputs = append(m.outputs, port{name: Value(name), kind: m.real, shape: shape})
}

// Ports returns the names of the inputs and the outputs, in order.
func (m *Model) Ports() (inputs, outputs []string) {
	for _, p := range m.inputs {
		inputs = append(inputs, string(p.name))
	}
	for _, p := range m.outputs {
		outputs = append(outputs, string(p.name))
	}
	return inputs, outputs
}
