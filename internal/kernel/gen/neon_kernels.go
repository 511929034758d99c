package main

// generateNEON returns the arm64 assembly, and the Go file that declares its functions.
func generateNEON() (assembly, stubs []byte) {
	a := &assembler{}
	single, double := neon{a, 4}, neon{a, 8}
	for _, e := range []neon{single, double} {
		e.panels()
		e.transpose()
		e.elementwise()
		e.mulAdd()
	}
	single.addRows()
	single.dotColumns()
	single.activate("ActivateTanh", arm.tanhLayer)
	single.activate("ActivateSiLU", arm.siluLayer)
	single.addThird("AddThirdTanh", arm.tanhThird)
	single.addThird("AddThirdSiLU", arm.siluThird)
	for order := range 3 {
		single.ridge(order)
	}
	single.ridgeGradient()
	single.peak()
	double.unary("Exp", arm.exp)
	double.unary("Tanh", arm.tanh)
	return a.files()
}

// mapInto emits dst = f over the length of dst.
func (e neon) mapInto(f func(g neonGroup) vectors) {
	dst := e.pointer("dst")
	e.along(e.length("dst"), 4, func(g neonGroup) { g.store(dst, f(g)) })
}

// unary emits a function that sets dst = f(x).
func (e neon) unary(name string, f func(arm, vectors) vectors) {
	e.function(name, "(dst, x []F)", func() {
		x := e.pointer("x")
		e.mapInto(func(g neonGroup) vectors { return f(arm{g}, g.load(x)) })
	})
}

// elementwise emits the kernels that exist in both precisions.
func (e neon) elementwise() {
	e.function("AddScaled", "(dst, x []F, alpha F, y []F)", func() {
		x, y, alpha := e.pointer("x"), e.pointer("y"), e.scalar("alpha")
		e.mapInto(func(g neonGroup) vectors { return g.addProduct(g.load(x), alpha, g.load(y)) })
	})
	e.function("Scale", "(dst []F, alpha F, x []F)", func() {
		x, alpha := e.pointer("x"), e.scalar("alpha")
		e.mapInto(func(g neonGroup) vectors { return g.mul(alpha, g.load(x)) })
	})
	e.function("Mul", "(dst, a, b []F)", func() {
		a, b := e.pointer("a"), e.pointer("b")
		e.mapInto(func(g neonGroup) vectors { return g.mul(g.load(a), g.load(b)) })
	})
}

func (e neon) mulAdd() {
	e.function("MulAdd", "(dst, a, b, c, d []F)", func() {
		a, b, c, d := e.pointer("a"), e.pointer("b"), e.pointer("c"), e.pointer("d")
		e.mapInto(func(g neonGroup) vectors { return g.addProduct(g.mul(g.load(a), g.load(b)), g.load(c), g.load(d)) })
	})
}

func (e neon) addRows() {
	e.function("AddRows", "(dst, bias []F, rows, n int)", func() {
		dst, bias, n := e.pointer("dst"), e.pointer("bias"), e.integer("n")
		e.repeat(e.integer("rows"), func() {
			b := e.broadcast(bias)
			e.along(n, 4, func(g neonGroup) { g.store(dst, g.add(g.load(dst), b)) })
			e.advance(n, dst)
			e.step(1, bias)
		})
	})
}

func (e neon) dotColumns() {
	e.function("DotColumns", "(dst, a, b []F, rows, n int)", func() {
		dst, n := e.pointer("dst"), e.integer("n")
		e.along(n, 8, func(g neonGroup) {
			a, b, sum := e.pointer("a"), e.pointer("b"), g.zero()
			e.repeat(e.integer("rows"), func() {
				g.addProduct(sum, g.load(a), g.load(b))
				e.advance(n, a, b)
			})
			g.store(dst, g.add(g.load(dst), sum))
		})
	})
}
