package formula

import (
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/symbolic"
)

// directionError is how well a direction that was computed is taken to be known.
const directionError = 1e-9

// Linearity implements [sde.Prover].
func (eq *Equation) Linearity(directions [][]float64, logarithms []bool) sde.Linearity {
	var shown sde.Linearity
	if !slices.Contains(logarithms, true) {
		shown.AffineDrift = plainDegree(eq.drift.result(), map[*Expr]int{}) <= 1
		shown.AdditiveNoise = !eq.terms.Noise.onPoint
	}
	// By Itô's formula the drift of log x is f/x − D/x².
	drift := func(x *expansion, i int) symbolic.Polynomial {
		f := x.entry(eq.drift.result(), i)
		if marked(logarithms, i) {
			f = x.Sub(f, x.inChart(x.entry(eq.diagonal.result(), i), i, logarithms))
		}
		return x.inChart(f, i, logarithms)
	}
	kick := func(x *expansion, i int) symbolic.Polynomial {
		return x.inChart(x.entry(eq.kick.result(), i), i, logarithms)
	}
	diffused := func(x *expansion, i int) symbolic.Polynomial {
		score := newExpansion(x.Ring, logarithms).operand
		x.operand = func(j int) symbolic.Polynomial { return x.inChart(score(j), j, logarithms) }
		return x.inChart(x.entry(eq.diffuse.result(), i), i, logarithms)
	}
	free := func(p symbolic.Polynomial, _ []bool) bool { return !p.OnState() }
	shown.AffineDrift = shown.AffineDrift || holdsAlong(directions, eq.dim, logarithms, drift, isAffine)
	// G has fewer terms than D, which can be free of the state where G is not.
	shown.AdditiveNoise = shown.AdditiveNoise || eq.kick != nil && holdsAlong(directions, eq.dim, logarithms, kick, free) ||
		holdsAlong(directions, eq.dim, logarithms, diffused, free)
	return shown
}

// inChart turns component i of a vector into that along the chart's coordinate.
func (x *expansion) inChart(p symbolic.Polynomial, i int, logarithms []bool) symbolic.Polynomial {
	if !marked(logarithms, i) {
		return p
	}
	return x.Mul(p, x.Pow(x.state(i), -1))
}

// holdsAlong reports whether a vector's component along each direction passes a test. With no directions,
// each of its entries must.
func holdsAlong(directions [][]float64, size int, logarithms []bool,
	entry func(x *expansion, i int) symbolic.Polynomial, test func(p symbolic.Polynomial, logarithms []bool) bool,
) (holds bool) {
	symbolic.Within(expansionBudget, func(r *symbolic.Ring) {
		x := newExpansion(r, logarithms)
		for i := 0; directions == nil && i < size; i++ {
			if !test(entry(x, i), logarithms) {
				return
			}
		}
		for _, direction := range directions {
			if !test(r.Project(direction, func(i int) symbolic.Polynomial { return entry(x, i) }, directionError), logarithms) {
				return
			}
		}
		holds = true
	})
	return holds
}

// isAffine reports whether the state enters each term at most as one coordinate of the chart.
func isAffine(p symbolic.Polynomial, logarithms []bool) bool {
	for _, term := range p {
		degree := 0
		for _, f := range term.Factors {
			if !f.OnState {
				continue
			}
			if degree++; degree > 1 || f.Power != 1 || !isChartCoordinate(f.Atom, logarithms) {
				return false
			}
		}
	}
	return true
}

func isChartCoordinate(a *symbolic.Atom, logarithms []bool) bool {
	if a.Name != "log" {
		return a.Coordinate >= 0 && !marked(logarithms, a.Coordinate)
	}
	i := a.Args[0].Coordinate()
	return i >= 0 && marked(logarithms, i)
}

// plainDegree returns the degree of e in the state as it is written, or 2 if that is more or it has none.
// It spares a large matrix the multiplying out.
func plainDegree(e *Expr, known map[*Expr]int) int {
	const nonlinear = 2
	if degree, ok := known[e]; ok || !e.onPoint {
		return degree
	}
	degree := 0
	switch e.op {
	case opState:
		degree = 1
	case opAdd, opSub, opLinear, opConcat:
		for _, a := range e.args {
			degree = max(degree, plainDegree(a, known))
		}
	case opMul, opChain, opProduct:
		degree = min(plainDegree(e.args[0], known)+plainDegree(e.args[1], known), nonlinear)
	default:
		degree = nonlinear
	}
	known[e] = degree
	return degree
}

// Affine reports whether the result is affine in the state, as the formula is written.
func (p *Program) Affine() bool { return plainDegree(p.result(), map[*Expr]int{}) <= 1 }
