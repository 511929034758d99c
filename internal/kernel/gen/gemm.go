package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// panels emits the matrix product for each width of C, in vectors. Width 0 is part of one.
func (e emitter) panels() {
	// The tallest tile fills the registers; the others finish the rows that are left.
	heights := [][]int{{8, 4, 2, 1}, {8, 4, 2, 1}, {8, 4, 2, 1}, {8, 4, 2, 1}, {6, 4, 2, 1}}
	if !e.wide {
		heights = [][]int{{8, 4, 2, 1}, {8, 4, 2, 1}, {6, 4, 2, 1}}
	}
	for width := range heights {
		e.panel(width, heights[width])
	}
}

// panel emits C = alpha·A·B + beta·C for k ≥ 1. A[i,l] is a[i·ar + l·ac]; its elements are
// broadcast one at a time, so neither order of A needs packing.
func (e emitter) panel(width int, heights []int) {
	const signature = "(m, n, k int, alpha F, a []F, ar, ac int, b []F, ldb int, beta F, c []F, ldc int)"
	e.function(fmt.Sprint("panel", width), signature, func() {
		g := group{emitter: e, count: max(width, 1)}
		if width == 0 {
			g.tail = e.mask(e.integer("n"))
		}
		m, a, c := e.integer("m"), e.pointer("a"), e.pointer("c")
		ar, ac, ldb, ldc := e.stride("ar"), e.stride("ac"), e.stride("ldb"), e.stride("ldc")
		ar3 := e.offset(ar, ar, 2)
		for _, height := range heights {
			e.whileAtLeast(m, height, func() {
				g.prefetchTile(height, c, ldc)
				g.finishTile(g.multiplyTile(height, a, ar, ar3, ac, ldb), c, ldc)
				step := e.GP64()
				e.IMUL3Q(operand.U8(height), ar, step)
				e.ADDQ(step, a)
			})
		}
	})
}

// row addresses row i < 4 from p, given the stride and three times the stride.
func row(p, stride, stride3 reg.Register, i int) operand.Mem {
	return []operand.Mem{
		{Base: p},
		{Base: p, Index: stride, Scale: 1},
		{Base: p, Index: stride, Scale: 2},
		{Base: p, Index: stride3, Scale: 1},
	}[i]
}

// prefetchTile asks for the rows of C that the tile will end in, while it is being multiplied.
func (g group) prefetchTile(height int, c, ldc reg.Register) {
	p, line := g.clone(c), 64
	for range height {
		for offset := 0; offset < g.count*choose(g.wide, 64, 32); offset += line {
			g.PREFETCHT0(at(p).Offset(offset))
		}
		g.ADDQ(ldc, p)
	}
}

// multiplyTile returns height rows of A·B, held in registers.
func (g group) multiplyTile(height int, a, ar, ar3, ac, ldb reg.Register) []value {
	tile := make([]value, height)
	for i := range tile {
		tile[i] = g.zero()
	}
	b, quads := g.pointer("b"), []reg.Register{g.clone(a)}
	if height > 4 {
		quads = append(quads, g.offset(a, ar, 4))
	}
	// A often comes from beyond the core's cache, in runs that the hardware does not foresee. If it is
	// transposed, ahead follows it two lines further on; if not, ahead runs through the next tile's rows.
	ahead, aheadStep := g.GP64(), g.clone(ac)
	g.IMUL3Q(operand.U8(height), ar, ahead)
	g.raise(ahead, 128)
	g.ADDQ(a, ahead)
	g.raise(aheadStep, 32)
	term := func() {
		g.addTerm(tile, b, func(i int) operand.Mem { return row(quads[i/4], ar, ar3, i%4) })
		if height > 4 {
			g.PREFETCHT1(at(ahead))
			g.ADDQ(aheadStep, ahead)
		}
		g.ADDQ(ldb, b)
		for _, p := range quads {
			g.ADDQ(ac, p)
		}
	}
	k := g.integer("k")
	if height > 4 && g.count*height >= 12 {
		g.fourTerms(tile, k, quads, b, ahead, ar, ar3, ac, ldb)
	}
	g.ifNonzero(k, func() { g.repeat(k, term) })
	return tile
}

// addTerm adds to each row i of a tile the row of B at b, times A's element for i.
func (g group) addTerm(tile []value, b reg.Register, element func(i int) operand.Mem) {
	x := g.load(b)
	for i := range tile {
		g.addProduct(tile[i], x, g.broadcast(element(i)))
	}
}

// fourTerms adds terms to a tile four at a time, and leaves in k how many remain. One of A's strides is always a
// single element. Written as a constant, it saves a sixth of the instructions.
func (g group) fourTerms(tile []value, k reg.Register, quads []reg.Register, b, ahead, ar, ar3, ac, ldb reg.Register) {
	const terms = 4
	term := func(element func(i int) operand.Mem) {
		g.addTerm(tile, b, element)
		g.ADDQ(ldb, b)
	}
	transposed, done := g.label("transposed"), g.label("done")
	g.CMPQ(ac, operand.U32(g.size))
	g.JNE(transposed)
	g.whileAtLeast(k, terms, func() {
		for l := range terms {
			term(func(i int) operand.Mem { return row(quads[i/4], ar, ar3, i%4).Offset(l * g.size) })
		}
		g.PREFETCHT1(at(ahead))
		g.PREFETCHT1(at(ahead).Offset(64))
		g.ADDQ(operand.U32(32*terms), ahead)
		for _, p := range quads {
			g.ADDQ(operand.U32(terms*g.size), p)
		}
	})
	g.JMP(done)
	g.place(transposed)
	g.whileAtLeast(k, terms, func() {
		for range terms {
			term(func(i int) operand.Mem { return at(quads[0]).Offset(i * g.size) })
			g.PREFETCHT1(at(quads[0]).Offset(128))
			g.ADDQ(ac, quads[0])
		}
	})
	g.LEAQ(operand.Mem{Base: quads[0], Index: ar, Scale: 4}, quads[1])
	g.place(done)
}

// raise sets r to bound if it is less.
func (e emitter) raise(r reg.Register, bound uint32) {
	least := e.GP64()
	e.MOVQ(operand.U32(bound), least)
	e.CMPQ(r, least)
	e.CMOVQLT(least, r)
}

// finishTile stores alpha·tile + beta·C and moves c past those rows.
func (g group) finishTile(tile []value, c, ldc reg.Register) {
	g.unlessEqual("alpha", 1, func(alpha value) {
		for _, sum := range tile {
			g.update(g.VMULPS, g.VMULPD, sum, sum, alpha)
		}
	})
	g.unlessEqual("beta", 0, func(beta value) {
		p := g.clone(c)
		for _, sum := range tile {
			g.addProduct(sum, beta, g.load(p))
			g.ADDQ(ldc, p)
		}
	})
	for _, sum := range tile {
		g.store(c, sum)
		g.ADDQ(ldc, c)
	}
}

// unlessEqual runs body on a scalar parameter unless that equals x.
func (e emitter) unlessEqual(name string, x float64, body func(value)) {
	v, run, skip := e.broadcast(e.address(name)), e.label("run"), e.label("skip")
	choose(e.double(), e.VUCOMISD, e.VUCOMISS)(e.number(x), v[0].AsX())
	e.JPS(run)
	e.JEQ(skip)
	e.place(run)
	body(v)
	e.place(skip)
}

// peak emits rounds of twelve independent FMAs that touch no memory: more than the latency
// times the number of FMA units of any x86 core.
func (e emitter) peak() {
	e.function("peak", "(rounds int)", func() {
		g := group{emitter: e, count: 12}
		sums, x := g.zero(), e.constant(1.0/3)
		e.repeat(e.integer("rounds"), func() { g.addProduct(sums, x, x) })
	})
}
