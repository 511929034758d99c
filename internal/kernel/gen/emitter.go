package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unit is one assembly file in the making.
type unit struct {
	*build.Context
	wide      bool // AVX-512; otherwise AVX2
	constants map[string]operand.Mem
	labels    int
}

// emitter writes code for one instruction set and one precision.
type emitter struct {
	*unit
	size int // bytes in an element
}

func choose[T any](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}

func (e emitter) double() bool { return e.size == 8 }
func (e emitter) bytes() int   { return choose(e.wide, 64, 32) }
func (e emitter) lanes() int   { return e.bytes() / e.size }

// unroll is how many vectors a long dependency chain works on at once: enough to hide its
// latency, few enough to stay in registers.
func (e emitter) unroll() int { return choose(e.wide, 4, 2) }

func (e emitter) vector() reg.VecVirtual { return choose(e.wide, e.ZMM, e.YMM)() }

// function emits a whole function. F in the signature stands for the element type.
func (e emitter) function(name, signature string, body func()) {
	e.Function(fmt.Sprintf("%s%sF%d", choose(e.wide, "avx512", "avx2"), strings.ToUpper(name[:1])+name[1:], 8*e.size))
	e.Attributes(attr.NOSPLIT)
	e.Pragma("noescape")
	e.SignatureExpr("func" + strings.ReplaceAll(signature, "F", fmt.Sprint("float", 8*e.size)))
	e.labels = 0
	body()
	e.VZEROUPPER()
	e.RET()
}

func (e emitter) integer(name string) reg.Register { return e.Load(e.Param(name), e.GP64()) }
func (e emitter) pointer(name string) reg.Register { return e.Load(e.Param(name).Base(), e.GP64()) }
func (e emitter) length(name string) reg.Register  { return e.Load(e.Param(name).Len(), e.GP64()) }

// stride loads a parameter that counts elements, in bytes.
func (e emitter) stride(name string) reg.Register {
	r := e.integer(name)
	e.SHLQ(operand.U8(choose(e.double(), 3, 2)), r)
	return r
}

// address returns the place of a scalar parameter.
func (e emitter) address(name string) operand.Mem {
	basic, err := e.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return basic.Addr
}

func (e emitter) clone(r reg.Register) reg.Register {
	c := e.GP64()
	e.MOVQ(r, c)
	return c
}

// offset returns a new register holding base + scale·index.
func (e emitter) offset(base, index reg.Register, scale int) reg.Register {
	r := e.GP64()
	e.LEAQ(operand.Mem{Base: base, Index: index, Scale: uint8(scale)}, r)
	return r
}

// advance moves each pointer on by n elements.
func (e emitter) advance(n reg.Register, pointers ...reg.Register) {
	for _, p := range pointers {
		e.LEAQ(operand.Mem{Base: p, Index: n, Scale: uint8(e.size)}, p)
	}
}

func at(p reg.Register) operand.Mem { return operand.Mem{Base: p} }

// data returns read-only memory holding words, stored once in the file.
func (e emitter) data(name string, words ...operand.Constant) operand.Mem {
	m, ok := e.constants[name]
	if !ok {
		m = e.StaticGlobal(name)
		e.DataAttributes(attr.RODATA | attr.NOPTR)
		for _, w := range words {
			e.AppendDatum(w)
		}
		e.constants[name] = m
	}
	return m
}

func (e emitter) label(name string) operand.LabelRef {
	e.labels++
	return operand.LabelRef(fmt.Sprint(name, e.labels))
}

func (e emitter) place(l operand.LabelRef) { e.Label(string(l)) }

// repeat runs body count times, at least once, and uses count up.
func (e emitter) repeat(count reg.Register, body func()) {
	loop := e.label("loop")
	e.place(loop)
	body()
	e.DECQ(count)
	e.JNE(loop)
}

// whileAtLeast runs body and takes step from count for as long as count ≥ step.
func (e emitter) whileAtLeast(count reg.Register, step int, body func()) {
	loop, done := e.label("loop"), e.label("done")
	e.CMPQ(count, operand.U32(step))
	e.JLT(done)
	e.place(loop)
	body()
	e.SUBQ(operand.U32(step), count)
	e.CMPQ(count, operand.U32(step))
	e.JGE(loop)
	e.place(done)
}

// ifNonzero runs body unless r, a count or a pointer, is zero.
func (e emitter) ifNonzero(r reg.Register, body func()) {
	skip := e.label("skip")
	e.TESTQ(r, r)
	e.JEQ(skip)
	body()
	e.place(skip)
}

// mask returns a mask of the first n lanes.
func (e emitter) mask(n reg.Register) reg.Register {
	if e.wide {
		bits, k := e.GP64(), e.K()
		e.MOVQ(operand.I32(-1), bits)
		e.BZHIQ(n, bits, bits)
		e.KMOVW(bits.As32(), k)
		return k
	}
	on, off := operand.I64(-1), operand.I64(0)
	table, back, m := e.GP64(), e.clone(n), e.YMM()
	e.LEAQ(e.data("laneMasks", on, on, on, on, off, off, off, off), table)
	e.NEGQ(back)
	e.VMOVUPS(operand.Mem{Base: table, Index: back, Scale: uint8(e.size), Disp: 32}, m)
	return m
}

// along covers n elements with groups of unroll, unroll/2, …, 1 vectors, then a masked one.
func (e emitter) along(n reg.Register, unroll int, body func(g group)) {
	index, left := e.whole(n, unroll, body)
	e.ifNonzero(left, func() { body(group{emitter: e, count: 1, index: index, tail: e.mask(left)}) })
}

// whole is along without the masked vector. It returns the elements done and left.
func (e emitter) whole(n reg.Register, unroll int, body func(g group)) (index, left reg.Register) {
	index, left = e.GP64(), e.clone(n)
	e.XORQ(index, index)
	for count := unroll; count > 0; count /= 2 {
		e.whileAtLeast(left, count*e.lanes(), func() {
			body(group{emitter: e, count: count, index: index})
			e.ADDQ(operand.U32(count*e.lanes()), index)
		})
	}
	return index, left
}
