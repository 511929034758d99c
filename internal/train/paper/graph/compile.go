package graph

import (
	"cmp"
	"slices"
)

// cheapInner is the longest sum in a product that is faster to redo than to fetch from main memory.
const cheapInner = 16

// Pass names what one run computes. The results Set overwrite the slices bound to them, and the
// results Add are added to theirs.
type Pass struct{ Set, Add []*Node }

// Program is a graph compiled into passes. A later pass takes the large products that it shares with
// earlier ones from a tape, and recomputes everything else. A Program is safe for concurrent use.
type Program struct {
	passes    [][]instruction
	registers []*register
	bound     map[*Node]*register
	tape      int
	scratch   int
}

// TapeSize returns the length of the tape that the passes of one evaluation share.
func (p *Program) TapeSize() int { return p.tape }

// term is one summand of a node: an operator and its operands.
type term struct {
	op
	operands []*Node
}

type compiler struct {
	*Program
	uses map[*Node]int
	kept map[*Node]*register // large products, from any pass so far

	code        []instruction
	known       map[*Node]*register // everything else, from this pass
	activations map[*Node]int       // by operand, the place in code
}

// Compile returns a program whose passes must run in the given order, though the last ones may be
// left out. A sum of products becomes a chain of kernel calls on one buffer.
func Compile(passes ...Pass) *Program {
	c := compiler{Program: &Program{bound: map[*Node]*register{}}, uses: map[*Node]int{}, kept: map[*Node]*register{}}
	for _, pass := range passes {
		for _, n := range slices.Concat(pass.Set, pass.Add) {
			c.count(n)
		}
	}
	for _, pass := range passes {
		c.code, c.known, c.activations = nil, map[*Node]*register{}, map[*Node]int{}
		for _, n := range pass.Set {
			c.sum(c.external(n), c.terms(n), false)
		}
		for _, n := range pass.Add {
			c.sum(c.external(n), c.terms(n), true)
		}
		c.passes = append(c.passes, c.code)
	}
	c.allocate()
	return c.Program
}

func (c *compiler) count(n *Node) {
	if c.uses[n]++; c.uses[n] == 1 {
		for _, operand := range operands(n) {
			c.count(operand)
		}
	}
}

// terms flattens the sums under n that nothing else reads. A summand that must have a buffer of its
// own comes back as a term of kind add with one operand.
func (c *compiler) terms(n *Node) []term {
	if n.Op() == nil || opOf(n).kind == activation {
		return []term{{op{kind: add}, []*Node{n}}}
	}
	if o := opOf(n); o.kind != add {
		return []term{{o, operands(n)}}
	}
	var all []term
	for _, summand := range operands(n) {
		if c.uses[summand] == 1 {
			all = append(all, c.terms(summand)...)
		} else {
			all = append(all, term{op{kind: add}, []*Node{summand}})
		}
	}
	return all
}

// value returns the register that holds n, and first emits the code for it if need be.
func (c *compiler) value(n *Node) *register {
	if n.Op() == nil {
		return c.external(n)
	}
	if r := cmp.Or(c.kept[n], c.known[n]); r != nil {
		return r
	}
	if o := opOf(n); o.kind == activation {
		return c.activation(o, operands(n)[0])
	}
	r, terms := c.newRegister(size(n)), c.terms(n)
	c.sum(r, terms, false)
	if slices.ContainsFunc(terms, func(t term) bool { return t.kind == product && t.inner > cheapInner }) {
		c.kept[n] = r
	} else {
		c.known[n] = r
	}
	return r
}

// activation makes all the derivatives of σ at z that a pass needs come from one instruction.
func (c *compiler) activation(o op, z *Node) *register {
	if _, emitted := c.activations[z]; !emitted {
		operand := c.value(z)
		c.activations[z] = len(c.code)
		c.code = append(c.code, instruction{op: o, in: [4]*register{operand}})
	}
	out := &c.code[c.activations[z]].out
	for order := range o.order + 1 {
		if out[order] == nil {
			out[order] = c.newRegister(size(z))
		}
	}
	return out[o.order]
}

// sum emits code that sets dst to the sum of terms, or adds that sum to it if started.
func (c *compiler) sum(dst *register, terms []term, started bool) {
	var factors []*register
	var rest []instruction
	for _, t := range terms {
		var in [4]*register
		for i, operand := range t.operands {
			in[i] = c.value(operand)
		}
		if t.kind == hadamard {
			factors = append(factors, in[0], in[1])
		} else {
			rest = append(rest, instruction{op: t.op, in: in})
		}
	}
	// Elementwise products overwrite their result, two at a time, so they go first.
	for group := range slices.Chunk(factors, 4) {
		mul := instruction{op: op{kind: hadamard}, out: [3]*register{dst}}
		copy(mul.in[:], group)
		if started {
			mul.out[0] = c.newRegister(dst.size)
			c.code = append(c.code, mul)
			mul = instruction{op: op{kind: add}, out: [3]*register{dst}, in: [4]*register{mul.out[0]}, started: true}
		}
		c.code, started = append(c.code, mul), true
	}
	slices.SortStableFunc(rest, func(a, b instruction) int { return cmp.Compare(a.kind, b.kind) })
	for _, next := range rest {
		next.out[0], next.started = dst, started
		c.code, started = append(c.code, next), true
	}
}

func (c *compiler) newRegister(size int) *register {
	r := &register{id: len(c.registers), size: size}
	c.registers = append(c.registers, r)
	return r
}

func (c *compiler) external(n *Node) *register {
	if c.bound[n] == nil {
		c.bound[n] = c.newRegister(size(n))
		c.bound[n].home = inCaller
	}
	return c.bound[n]
}
