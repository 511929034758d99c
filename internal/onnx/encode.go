package onnx

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	irVersion = 8
	opset     = 17
)

// message is a protobuf message being written. The field numbers are those of onnx.proto.
type message []byte

func (m message) integer(field protowire.Number, v int) message {
	return protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(v))
}

func (m message) bytes(field protowire.Number, v []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), v)
}

func (m message) text(field protowire.Number, v string) message { return m.bytes(field, []byte(v)) }

// Encode returns the ModelProto, without the nodes and constants on which no output depends.
func (m *Model) Encode(producer string) ([]byte, error) {
	if m.err != nil {
		return nil, m.err
	}
	used := map[Value]bool{}
	m.prune(used)
	graph := m.encode(m.Name)
	for _, t := range m.constants {
		if used[t.name] {
			graph = graph.bytes(5, t.encode())
		}
	}
	out := message{}.integer(1, irVersion).text(2, producer).text(6, m.Doc).bytes(7, graph).
		bytes(8, message{}.text(1, "").integer(2, opset))
	for _, key := range slices.Sorted(maps.Keys(m.Metadata)) {
		out = out.bytes(14, message{}.text(1, key).text(2, m.Metadata[key]))
	}
	if len(out) > math.MaxInt32 {
		return nil, fmt.Errorf("the graph takes %d MB, and an ONNX file holds at most 2 GB", len(out)>>20)
	}
	return out, nil
}

func (g *Graph) prune(used map[Value]bool) {
	for _, p := range g.outputs {
		used[p.name] = true
	}
	var kept []node
	for _, n := range slices.Backward(g.nodes) {
		if !slices.ContainsFunc(n.out, func(v Value) bool { return used[v] }) {
			continue
		}
		kept = append(kept, n)
		for _, v := range n.in {
			used[v] = true
		}
		for _, a := range n.attrs {
			if body, ok := a.value.(*Graph); ok {
				body.prune(used)
			}
		}
	}
	slices.Reverse(kept)
	g.nodes = kept
}

func (g *Graph) encode(name string) (out message) {
	for _, n := range g.nodes {
		out = out.bytes(1, n.encode())
	}
	out = out.text(2, name)
	for _, p := range g.inputs {
		out = out.bytes(11, p.encode())
	}
	for _, p := range g.outputs {
		out = out.bytes(12, p.encode())
	}
	return out
}

func (n node) encode() (out message) {
	for _, v := range n.in {
		out = out.text(1, string(v))
	}
	for _, v := range n.out {
		out = out.text(2, string(v))
	}
	out = out.text(3, string(n.out[0])).text(4, n.op)
	for _, a := range n.attrs {
		out = out.bytes(5, a.encode())
	}
	return out
}

func (a attribute) encode() message {
	const typeInt, typeGraph, typeInts = 2, 5, 7
	out := message{}.text(1, a.name)
	switch v := a.value.(type) {
	case int:
		return out.integer(3, v).integer(20, typeInt)
	case *Graph:
		return out.bytes(6, v.encode(a.name)).integer(20, typeGraph)
	case []int:
		for _, i := range v {
			out = out.integer(8, i)
		}
		return out.integer(20, typeInts)
	}
	panic(fmt.Sprintf("onnx: attribute %s has type %T", a.name, a.value))
}

func (p port) encode() message {
	kind := message{}.integer(1, int(p.kind))
	if p.shape != nil {
		var shape message
		for _, n := range p.shape {
			if n == Batch {
				shape = shape.bytes(1, message{}.text(2, "batch"))
			} else {
				shape = shape.bytes(1, message{}.integer(1, n))
			}
		}
		kind = kind.bytes(2, shape)
	}
	return message{}.text(1, string(p.name)).bytes(2, message{}.bytes(1, kind)).text(3, p.doc)
}

func (t tensor) encode() (out message) {
	for _, n := range t.dims {
		out = out.integer(1, n)
	}
	return out.integer(2, int(t.kind)).text(8, string(t.name)).bytes(9, t.data)
}
