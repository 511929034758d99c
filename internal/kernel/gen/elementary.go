package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// ln 2 in two parts; the first has trailing zeros, so its product with an exponent is exact.
const (
	ln2High = 0x1.62e42feep-1
	ln2Low  = math.Ln2 - ln2High
)

// expm1Series returns a polynomial for (eʸ − 1)/y on |y| ≤ ln(2)/2. In float32 the terms after
// the first interpolate at Chebyshev nodes (error 3e-8); in float64 they are Taylor's.
func (e emitter) expm1Series() []float64 {
	if !e.double() {
		return []float64{1, 0.5, 0.166665696, 0.0416665454, 0.00836438069, 0.00139276846}
	}
	c := []float64{1}
	for i := 2; i <= 13; i++ {
		c = append(c, c[len(c)-1]/float64(i))
	}
	return c
}

// shifter is the number whose addition rounds to an integer n and leaves the biased exponent
// of 2ⁿ in the low bits of the sum.
func (e emitter) shifter() value {
	return e.constant(choose(e.double(), 0x1.8p52+1023, 0x1.8p23+127))
}

// power returns 2ⁿ, given n + shifter.
func (g group) power(shifted value) value {
	return g.each(func(i int, r reg.VecVirtual) {
		choose(g.double(), g.VPSLLQ, g.VPSLLD)(operand.U8(choose(g.double(), 52, 23)), shifted[i], r)
	})
}

// reduce splits exp(rate·x) into 2ⁿ(1 + r·p), and returns n + shifter. It overwrites x.
// The rate is a power of two, of either sign.
func (g group) reduce(x value, rate float64) (shifted, r, p value) {
	shifter := g.shifter()
	shifted = g.addProduct(g.copyOf(shifter), x, g.constant(rate/math.Ln2))
	n := g.sub(shifted, shifter)
	if g.double() {
		g.subProduct(x, n, g.constant(ln2High/rate))
		g.subProduct(x, n, g.constant(ln2Low/rate))
	} else { // |n| < 44 here, so the rounding of ln 2 costs under an ulp
		g.subProduct(x, n, g.constant(math.Ln2/rate))
	}
	series := g.expm1Series()
	for i := range series {
		series[i] *= math.Pow(rate, float64(i+1))
	}
	return shifted, x, g.polynomial(x, series)
}

// tanh is m/(m + 2) with m = e²ˣ − 1, formed without cancellation. At the limit it is ±1.
func (g group) tanh(x value) value {
	limit := choose(g.double(), 20.0, 10.0)
	shifted, r, p := g.reduce(g.atMost(g.atLeast(x, -limit), limit), 2)
	s := g.power(shifted)
	r = g.mul(s, r)
	m := g.mulThenAdd(p, r, g.sub(s, g.constant(1)))
	return g.div(m, g.add(m, g.constant(2)))
}

// exp is for float64. It applies 2ⁿ in two halves, so it overflows and underflows where it should.
func (g group) exp(x value) value {
	shifted, r, p := g.reduce(g.atMost(g.atLeast(x, -746), 710), 1)
	g.mulThenAdd(p, r, g.constant(1))
	shifter := g.shifter()
	half := g.mulThenAdd(g.sub(shifted, shifter), g.constant(0.5), shifter)
	rest := g.sub(shifted, g.sub(half, shifter))
	return g.mul(g.mul(p, g.power(half)), g.power(rest))
}

// log is for float64. With x = 2ⁿ(1 + f), 1 + f in [√½, √2) and s = f/(2 + f), it is
// n·ln 2 + 2·atanh s, and 2·atanh s = f − s(f − s²(2/3 + 2s²/5 + …)).
func (g group) log(x value) value {
	const smallest, boost = 0x1p-1022, 54
	low := math.Float64bits(math.Sqrt2 / 2)
	normal := g.where(x, less, smallest, g.mul(x, g.constant(1<<boost)), x)
	bits := g.binary(nil, g.VPADDQ, normal, g.bits(math.Float64bits(1)-low))
	n := g.each(func(i int, r reg.VecVirtual) { g.VPSRLQ(operand.U8(52), bits[i], r) })
	n = g.binary(nil, g.VORPD, n, g.constant(0x1p52))
	n = g.sub(n, g.where(x, less, smallest, g.constant(0x1p52+1023+boost), g.constant(0x1p52+1023)))
	f := g.binary(nil, g.VPADDQ, g.binary(nil, g.VANDPD, bits, g.bits(1<<52-1)), g.bits(low))
	f = g.sub(f, g.constant(1))

	s := g.div(f, g.add(f, g.constant(2)))
	z, series := g.mul(s, s), make([]float64, 10)
	for i := range series {
		series[i] = -2 / float64(2*i+3)
	}
	y := g.subProduct(f, s, g.mulThenAdd(g.polynomial(z, series), z, f))
	g.addProduct(y, n, g.constant(ln2Low))
	g.addProduct(y, n, g.constant(ln2High))

	y = g.where(x, less, math.Inf(1), y, x)
	y = g.where(x, equal, 0, g.constant(math.Inf(-1)), y)
	return g.where(x, less, 0, g.constant(math.NaN()), y)
}
