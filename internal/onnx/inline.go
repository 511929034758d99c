package onnx

import (
	"cmp"
	"slices"
)

// Inline adds a copy of another model to g, and returns its outputs. Surplus inputs are ignored. The
// copies of one model share its constants. Inputs and outputs are float32, and the copy keeps its own arithmetic.
func (g *Graph) Inline(m *Model, inputs ...Value) (outputs []Value) {
	g.model.err = cmp.Or(g.model.err, m.err)
	names := map[Value]Value{}
	for _, t := range m.constants {
		names[t.name] = g.store(t)
	}
	for k, p := range m.inputs {
		names[p.name] = inputs[k]
	}
	g.copyNodes(&m.Graph, names)
	for _, p := range m.outputs {
		outputs = append(outputs, names[p.name])
	}
	return outputs
}

// copyNodes adds the nodes of from under new names, which it records.
func (g *Graph) copyNodes(from *Graph, names map[Value]Value) {
	for _, n := range from.nodes {
		in, attrs := make([]Value, len(n.in)), slices.Clone(n.attrs)
		for k, v := range n.in {
			in[k] = names[v]
		}
		for k, a := range attrs {
			if body, ok := a.value.(*Graph); ok {
				attrs[k].value = g.copyBody(body, names)
			}
		}
		for k, v := range g.addMany(n.op, in, len(n.out), attrs...) {
			names[n.out[k]] = v
		}
		g.nodes[len(g.nodes)-1].real = n.real
	}
}

func (g *Graph) copyBody(from *Graph, names map[Value]Value) *Graph {
	body := &Graph{model: g.model, outputs: slices.Clone(from.outputs)}
	for _, p := range from.inputs {
		names[p.name] = body.accept(p.kind, p.shape)
	}
	body.copyNodes(from, names)
	for k, p := range body.outputs {
		body.outputs[k].name = names[p.name]
	}
	return body
}
