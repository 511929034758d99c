package graph

import (
	"fmt"

	"github.com/apfrm/apfrm/internal/kernel"
)

// instruction is one call of a kernel.
type instruction struct {
	op
	out     [3]*register // an activation has up to three results
	in      [4]*register // a hadamard has one or two pairs of factors
	started bool         // the result is added to out[0]
}

// Machine runs a program on one goroutine, without allocating.
type Machine struct {
	program *Program
	memory  [][]float32 // by register
	taped   []*register
}

// NewMachine returns a machine with scratch space of its own and nothing bound.
func (p *Program) NewMachine() *Machine {
	m := &Machine{program: p, memory: make([][]float32, len(p.registers))}
	scratch := make([]float32, p.scratch)
	for _, r := range p.registers {
		switch r.home {
		case inScratch:
			m.memory[r.id] = scratch[r.offset:][:r.size]
		case onTape:
			m.taped = append(m.taped, r)
		}
	}
	return m
}

// Bind makes data the storage of an input or a result. An input must have the same values in every
// pass of an evaluation from the first that reads it.
func (m *Machine) Bind(n *Node, data []float32) {
	r := m.program.Slot(n).r
	if len(data) != r.size {
		panic(fmt.Sprintf("graph: %d values for %s, which is %v", len(data), n.Name(), n.Shape()))
	}
	m.memory[r.id] = data
}

// Run executes a pass, on the tape that the earlier passes of the same evaluation have written.
func (m *Machine) Run(pass int, tape []float32) {
	for _, r := range m.taped {
		m.memory[r.id] = tape[r.offset:][:r.size]
	}
	code := m.program.passes[pass]
	for i := range code {
		in := &code[i]
		dst, a, b := m.at(in.out[0]), m.at(in.in[0]), m.at(in.in[1])
		switch {
		case in.kind == activation:
			kernel.Activate(in.act, dst, m.at(in.out[1]), m.at(in.out[2]), a, nil, nil, 1, len(a))
		case in.kind == hadamard && in.in[2] == nil:
			kernel.Mul(dst, a, b)
		case in.kind == hadamard:
			kernel.MulAdd(dst, a, b, m.at(in.in[2]), m.at(in.in[3]))
		case in.kind == add && in.started:
			kernel.AddScaled(dst, dst, 1, a)
		case in.kind == add:
			copy(dst, a)
		case in.started:
			in.addTo(dst, a, b, 1)
		case in.kind == product:
			in.addTo(dst, a, b, 0)
		default:
			clear(dst)
			in.addTo(dst, a, b, 1)
		}
	}
}

func (m *Machine) at(r *register) []float32 {
	if r == nil {
		return nil
	}
	return m.memory[r.id]
}
