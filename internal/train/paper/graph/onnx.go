package graph

import (
	"fmt"
	"maps"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Slot is a matrix that a program reads or writes: an input, a result or an entry of the tape.
type Slot struct{ r *register }

// Slot returns the slot of an input or a result.
func (p *Program) Slot(n *Node) Slot {
	if p.bound[n] == nil {
		panic(fmt.Sprintf("graph: the program does not use %s", n.Name()))
	}
	return Slot{p.bound[n]}
}

// Taped returns the slots that a pass puts on the tape.
func (p *Program) Taped(pass int) (slots []Slot) {
	for _, in := range p.passes[pass] {
		if r := in.out[0]; r.home == onTape && !slices.Contains(slots, Slot{r}) {
			slots = append(slots, Slot{r})
		}
	}
	return slots
}

// Reads reports whether a pass reads a slot.
func (p *Program) Reads(pass int, s Slot) bool {
	return slices.ContainsFunc(p.passes[pass], func(in instruction) bool { return slices.Contains(in.in[:], s.r) })
}

// Writer is a Machine that writes its instructions as ONNX nodes instead of running them.
type Writer struct {
	*Program
	Values map[Slot]onnx.Value // a result that is added to counts as zero while it has none
}

// NewWriter returns a writer with nothing bound.
func (p *Program) NewWriter() Writer { return Writer{p, map[Slot]onnx.Value{}} }

// Clone returns a writer with the same values, whose changes are its own.
func (w Writer) Clone() Writer { return Writer{w.Program, maps.Clone(w.Values)} }

// Bind gives an input, or a result that is added to, its value.
func (w Writer) Bind(n *Node, v onnx.Value) { w.Values[w.Slot(n)] = v }

// Value returns that of an input or a result.
func (w Writer) Value(n *Node) onnx.Value { return w.Values[w.Slot(n)] }

// Run adds a pass to g.
func (w Writer) Run(g *onnx.Graph, pass int) {
	derivatives := map[onnx.Value][4]onnx.Value{}
	activate := func(act kernel.Activation, z onnx.Value) [4]onnx.Value {
		if _, known := derivatives[z]; !known {
			derivatives[z] = activationNodes(g, act, z)
		}
		return derivatives[z]
	}
	at := func(r *register) onnx.Value { return w.Values[Slot{r}] }
	for _, in := range w.passes[pass] {
		a, b := at(in.in[0]), at(in.in[1])
		var sum, term onnx.Value
		if in.started {
			sum = at(in.out[0])
		}
		switch in.kind {
		case activation:
			for order, r := range in.out {
				if r != nil {
					w.Values[Slot{r}] = activate(in.act, a)[order]
				}
			}
			continue
		case product:
			sum, term = "", g.Product(in.transA, in.transB, a, b, sum)
		case hadamard:
			if term = g.Mul(a, b); in.in[2] != nil {
				sum = g.Mul(at(in.in[2]), at(in.in[3]))
			}
		case broadcast:
			if term = a; sum == "" {
				sum = g.Filled(0, in.rows, in.cols)
			}
		case rowSum:
			term = g.SumColumns(a)
		case third:
			term = g.Mul(a, activate(in.act, b)[3])
		case add:
			term = a
		}
		if sum != "" {
			term = g.Add(sum, term)
		}
		w.Values[Slot{in.out[0]}] = term
	}
}

// activationNodes returns σ(z) and its first three derivatives, as package kernel has them. Those that nothing reads
// are left out of the file.
func activationNodes(g *onnx.Graph, act kernel.Activation, z onnx.Value) [4]onnx.Value {
	one := g.Scalar(1)
	times := func(k float64, v onnx.Value) onnx.Value { return g.Mul(g.Scalar(k), v) }
	if act == kernel.Tanh {
		h := g.Op("Tanh", z)
		a := g.Sub(one, g.Mul(h, h))
		return [4]onnx.Value{h, a, g.Mul(times(-2, h), a), g.Mul(a, g.Sub(g.Scalar(4), times(6, a)))}
	}
	s := g.Op("Sigmoid", z)
	q := g.Sub(one, s)
	h, slope, skew := g.Mul(z, s), g.Mul(s, q), g.Sub(q, s)
	return [4]onnx.Value{
		h,
		g.Add(s, g.Mul(z, slope)),
		g.Mul(slope, g.Add(g.Scalar(2), g.Mul(z, skew))),
		g.Mul(slope, g.Add(times(3, skew), g.Mul(z, g.Sub(one, times(6, slope))))),
	}
}
