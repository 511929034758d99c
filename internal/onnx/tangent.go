package onnx

import (
	"fmt"
	"math"
	"slices"
)

// Differentiate gives m one more input, a direction in which its first input moves, and after its
// outputs their derivatives in that direction, by forward differentiation.
func (m *Model) Differentiate() *Model {
	first, outputs := m.inputs[0], m.outputs
	m.inputs = append(m.inputs, port{"direction", Float, first.shape, ""})
	d := tangents{first.name: "direction"}
	d.extend(&m.Graph)
	for _, p := range outputs {
		m.Output(string(p.name)+"_derivative", "", d.full(&m.Graph, p.name), p.shape...)
	}
	return m
}

// Derivative returns the derivative of f at x in a direction, by forward differentiation.
func (g *Graph) Derivative(f func(g *Graph, x Value) Value, x, direction Value) Value {
	part := &Graph{model: g.model}
	y, d := f(part, x), tangents{x: direction}
	d.extend(part)
	g.nodes = append(g.nodes, part.nodes...)
	return d.full(g, y)
}

// tangents holds the derivative of each value that has one. It has the shape of the value.
type tangents map[Value]Value

// extend follows each node of g with those of its derivative.
func (d tangents) extend(g *Graph) {
	nodes, real := g.nodes, g.Real()
	defer func() { g.model.real = real }()
	g.nodes = nil
	for _, n := range nodes {
		g.model.real = n.real // which differs in what was inlined
		if n.op == "If" || n.op == "Loop" {
			d.control(g, n)
			continue
		}
		g.nodes = append(g.nodes, n)
		if slices.ContainsFunc(n.in, func(v Value) bool { return d[v] != "" }) {
			d[n.out[0]] = d.rule(g, n)
		}
	}
}

// full returns the derivative of v, even if that is zero.
func (d tangents) full(g *Graph, v Value) Value {
	if d[v] == "" {
		return g.Op("Expand", g.Scalar(0), g.Op("Shape", v))
	}
	return d[v]
}

// control adds an If or a Loop that also returns, and carries, derivatives.
func (d tangents) control(g *Graph, n node) {
	skip := 0 // the leading outputs of a body that are no results
	if n.op == "Loop" {
		skip = 1
		for _, v := range n.in[2:] {
			n.in = append(slices.Clip(n.in), d.full(g, v))
		}
	}
	for _, a := range n.attrs {
		body := a.value.(*Graph)
		for _, p := range body.inputs[2*skip:] {
			d[p.name] = body.accept(n.real, nil)
		}
		d.extend(body)
		for _, p := range body.outputs[skip:] {
			body.yield(n.real, d.full(body, p.name))
		}
	}
	for _, v := range n.out {
		d[v] = g.fresh(n.op)
		n.out = append(slices.Clip(n.out), d[v])
	}
	g.nodes = append(g.nodes, n)
}

// rule returns the derivative of a node's result, or nothing if that is zero.
func (d tangents) rule(g *Graph, n node) Value {
	x, y, one := n.in[0], n.out[0], g.Scalar(1)
	with := func(k int, v Value) Value { // the node itself, with another input
		in := slices.Clone(n.in)
		in[k] = v
		return g.add(n.op, in, n.attrs...)
	}
	all := func(from int) Value { // the node on the derivatives of its inputs
		in := slices.Clone(n.in)
		for k := from; k < len(in); k++ {
			in[k] = d.full(g, in[k])
		}
		return g.add(n.op, in, n.attrs...)
	}
	switch n.op {
	case "Less", "LessOrEqual", "Greater", "GreaterOrEqual", "Equal", "IsNaN", "Sign", "Floor", "Ceil", "Round", "Shape", "ArgMax":
		return ""
	case "Cast":
		if to := Type(n.attrs[0].value.(int)); to != Float && to != Double {
			return ""
		}
		return with(0, d[x])
	case "Identity", "Neg", "Transpose", "Reshape", "ReduceSum", "ReduceMean", "Gather", "GatherElements", "Slice", "Expand", "Tile",
		"Squeeze", "Unsqueeze", "CumSum":
		return with(0, d[x])
	case "Add", "Sub", "Sum", "Concat":
		return all(0)
	case "Where":
		return all(1)
	case "ScatterElements":
		return g.add(n.op, []Value{d.full(g, x), n.in[1], d.full(g, n.in[2])}, n.attrs...)
	case "Mul", "MatMul":
		return d.bilinear(g, n.op, x, n.in[1])
	case "Gemm":
		if product := d.bilinear(g, "MatMul", x, n.in[1]); product != "" {
			return g.Add(product, d.full(g, n.in[2]))
		}
		return g.Op("Expand", d[n.in[2]], g.Op("Shape", y))
	case "Div":
		if d[n.in[1]] == "" {
			return with(0, d[x])
		}
		return with(0, g.Sub(d.full(g, x), g.Mul(y, d[n.in[1]])))
	case "Max", "Min", "Clip":
		chosen := g.Scalar(0)
		for _, v := range slices.Backward(n.in) {
			chosen = g.Op("Where", g.Op("Equal", y, v), d.full(g, v), chosen)
		}
		return chosen
	case "Log":
		return g.Div(d[x], x)
	case "Exp":
		return g.Mul(d[x], y)
	case "Abs":
		return g.Mul(d[x], g.Op("Sign", x))
	case "Reciprocal":
		return g.Op("Neg", g.Mul(g.Mul(d[x], y), y))
	case "Sqrt":
		return g.Div(d[x], g.Add(y, y))
	case "Pow":
		slope := g.Mul(g.Mul(n.in[1], g.Op("Pow", x, g.Sub(n.in[1], one))), d.full(g, x))
		if d[n.in[1]] == "" {
			return slope
		}
		return g.Add(slope, g.Mul(g.Mul(y, g.Op("Log", x)), d[n.in[1]]))
	case "Tanh":
		return g.Mul(d[x], g.Sub(one, g.Mul(y, y)))
	case "Sigmoid":
		return g.Mul(d[x], g.Mul(y, g.Sub(one, y)))
	case "Softplus":
		return g.Mul(d[x], g.Op("Sigmoid", x))
	case "Erf":
		return g.Mul(d[x], g.Mul(g.Scalar(2/math.SqrtPi), g.Op("Exp", g.Op("Neg", g.Mul(x, x)))))
	case "Sin":
		return g.Mul(d[x], g.Op("Cos", x))
	case "Cos":
		return g.Op("Neg", g.Mul(d[x], g.Op("Sin", x)))
	}
	g.model.err = fmt.Errorf("the operator %s has no derivative", n.op)
	return ""
}

func (d tangents) bilinear(g *Graph, op string, a, b Value) Value {
	switch {
	case d[a] == "" && d[b] == "":
		return ""
	case d[b] == "":
		return g.Op(op, d[a], b)
	case d[a] == "":
		return g.Op(op, a, d[b])
	}
	return g.Add(g.Op(op, d[a], b), g.Op(op, a, d[b]))
}
