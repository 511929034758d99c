package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/sde"
)

// A function c of the state never changes along a path if D∇c = 0 and f·∇c + D:∇∇c = 0. Both are linear in c, so values
// at some points give the only candidate among the sums of some simple terms, and the formulas then prove it.

const (
	// Products of two coordinates are tried up to mostForProducts of them, and any term up to mostForSums.
	mostForProducts, mostForSums = 10, 200
	// dependent is the residual, relative to the size of what cancels, under which a term is a sum of the earlier ones.
	dependent = 1e-9
)

// Conserved is a function of the state that no path changes.
type Conserved struct {
	terms []simpleTerm
	// Proved says that the formulas show it. Otherwise it held at every point that was tried.
	Proved bool
}

// simpleTerm is weight·xᵢ, weight·xᵢxⱼ or weight·log xᵢ.
type simpleTerm struct {
	i, j   int // j is −1 without a second factor
	log    bool
	weight float64
}

// Text writes the function with the given names of the coordinates.
func (c *Conserved) Text(names []string) string {
	var text strings.Builder
	for k, term := range c.terms {
		if term.weight < 0 {
			text.WriteString(" - ")
		} else if k > 0 {
			text.WriteString(" + ")
		}
		if size := fmt.Sprintf("%.6g", math.Abs(term.weight)); size != "1" {
			text.WriteString(size + "*")
		}
		switch {
		case term.log:
			text.WriteString("log(" + names[term.i] + ")")
		case term.j == term.i:
			text.WriteString(names[term.i] + "^2")
		case term.j >= 0:
			text.WriteString(names[term.i] + "*" + names[term.j])
		default:
			text.WriteString(names[term.i])
		}
	}
	return text.String()
}

// Coordinates returns those that the function reads, in order.
func (c *Conserved) Coordinates() (read []int) {
	for _, term := range c.terms {
		read = append(read, term.i, max(term.j, term.i))
	}
	return slices.Compact(slices.Sorted(slices.Values(read)))
}

// Conserved returns a function of two or more of the listed coordinates that no path changes, or nil if it finds none.
// The points x are in general position, and t is any time. The marked coordinates are positive. Unless start is nil, it
// is enough that the function keep the value that it has there.
func (eq *Equation) Conserved(listed []int, positive []bool, x sde.Batch, start []float64, t float64) *Conserved {
	if len(listed) < 2 || len(listed) > mostForSums || eq.core == nil && hasOwnNoise(eq, x.Head(1), t) {
		return nil
	}
	terms, eval := simpleTerms(listed, positive), eq.NewEvaluator()
	x = x.Head(max(4*len(terms)/x.Dim, 8))
	if c := firstConserved(terms, eval, x, t, func(*Conserved) bool { return true }); c != nil {
		c.Proved = eq.conserves(c, positive)
		return c
	}
	if start == nil || len(listed) > mostForProducts {
		return nil
	}
	return firstConserved(terms, eval, alongNoise(eval, start, x, t), t, func(c *Conserved) bool { return c.keepsLevel(eval, start, x, t) })
}

// firstConserved returns the first sum of the terms whose changes cancel at the points x, and that passes a test.
func firstConserved(terms []simpleTerm, eval sde.Evaluator, x sde.Batch, t float64, passes func(*Conserved) bool) *Conserved {
	var kept []simpleTerm
	var columns, basis [][]float64
	for _, term := range terms {
		column := term.changes(eval, x, t)
		size, rest := floats.Norm(column, 2), slices.Clone(column)
		if !(size > 0) || math.IsInf(size, 0) { // a coordinate that stands still by itself has an error of its own
			continue
		}
		for range 2 { // once more takes away the rounding
			for _, earlier := range basis {
				floats.AddScaled(rest, -floats.Dot(rest, earlier), earlier)
			}
		}
		if left := floats.Norm(rest, 2); left > dependent*size {
			floats.Scale(1/left, rest)
			kept, columns, basis = append(kept, term), append(columns, column), append(basis, rest)
			continue
		}
		if c := combination(append(kept, term), columns, column); len(c.Coordinates()) > 1 && passes(c) {
			return c
		}
	}
	return nil
}

// hasOwnNoise reports whether every entry of the diagonal of D is positive at a point. Without a core D has no others.
func hasOwnNoise(eq *Equation, x sde.Batch, t float64) bool {
	diagonal := x.Clone()
	eq.diagonal.NewMachine().Run(diagonal, x, t)
	return floats.Min(diagonal.Data) > 0
}

// simpleTerms lists the terms, the simplest first.
func simpleTerms(listed []int, positive []bool) (terms []simpleTerm) {
	for _, i := range listed {
		terms = append(terms, simpleTerm{i: i, j: -1})
	}
	for k, i := range listed {
		for _, j := range listed[k:] {
			if len(listed) <= mostForProducts {
				terms = append(terms, simpleTerm{i: i, j: j})
			}
		}
	}
	for _, i := range listed {
		if marked(positive, i) {
			terms = append(terms, simpleTerm{i: i, j: -1, log: true})
		}
	}
	return terms
}

// at returns the term with the weight one, and its gradient, at the points x.
func (term simpleTerm) at(x sde.Batch) (values []float64, gradient sde.Batch) {
	values, gradient = slices.Clone(x.Coord(term.i)), sde.NewBatch(x.Dim, x.N)
	for p, v := range x.Coord(term.i) {
		switch {
		case term.log:
			values[p], gradient.Coord(term.i)[p] = math.Log(v), 1/v
		case term.j >= 0:
			values[p] *= x.Coord(term.j)[p]
			gradient.Coord(term.i)[p] += x.Coord(term.j)[p]
			gradient.Coord(term.j)[p] += v
		default:
			gradient.Coord(term.i)[p] = 1
		}
	}
	return values, gradient
}

// changes returns D∇φ and then f·∇φ + D:∇∇φ at the points x, for the term φ with the weight one.
func (term simpleTerm) changes(eval sde.Evaluator, x sde.Batch, t float64) []float64 {
	_, gradient := term.at(x)
	drift, diffused, unit, column := x.Clone(), x.Clone(), sde.NewBatch(x.Dim, x.N), x.Clone()
	floats.AddConst(1, unit.Coord(term.i))
	eval.Drift(drift, x, t)
	eval.Diffuse(diffused, x, gradient, t)
	eval.Diffuse(column, x, unit, t)
	rates := make([]float64, x.N)
	for k, slope := range gradient.Data {
		rates[k%x.N] += slope * drift.Data[k]
	}
	for p, v := range x.Coord(term.i) {
		if term.log {
			rates[p] -= column.Coord(term.i)[p] / (v * v)
		} else if term.j >= 0 {
			rates[p] += 2 * column.Coord(term.j)[p]
		}
	}
	return append(diffused.Data, rates...)
}

// combination returns the sum of the terms whose changes cancel. The last term's are a sum of the others' columns.
func combination(terms []simpleTerm, columns [][]float64, last []float64) *Conserved {
	const negligible = 1e-7
	others, size := mat.NewDense(len(last), len(columns), nil), floats.Norm(last, 2)
	for k, column := range columns {
		others.SetCol(k, floats.ScaleTo(make([]float64, len(last)), size/floats.Norm(column, 2), column))
	}
	var shares mat.VecDense
	_ = shares.SolveVec(others, mat.NewVecDense(len(last), last)) // the columns are independent, if not by much
	c := new(Conserved)
	for k, term := range terms {
		if term.weight = -1; k < len(columns) {
			term.weight = shares.AtVec(k) * size / floats.Norm(columns[k], 2)
		}
		if k == len(columns) || math.Abs(shares.AtVec(k)) > negligible {
			c.terms = append(c.terms, term)
		}
	}
	first := c.terms[0].weight
	for k := range c.terms {
		c.terms[k].weight = nearestFraction(c.terms[k].weight / first)
	}
	return c
}

// nearestFraction returns the simple fraction that v is but for rounding, or else v.
func nearestFraction(v float64) float64 {
	const mostDenominator, rounding = 1000, 1e-9
	for q := 1.0; q <= mostDenominator; q++ {
		if fraction := math.Round(v*q) / q; math.Abs(fraction-v) <= rounding*math.Abs(v) {
			return fraction
		}
	}
	return v
}

// conserves reports whether the formulas show that no path changes c.
func (eq *Equation) conserves(c *Conserved, positive []bool) bool {
	var changes *Program
	err := Build(eq.dim, func(a Algebra) {
		sum := a.Constant(0)
		for _, term := range c.terms {
			value := a.Select(a.State, []int{term.i})
			if term.log {
				value = a.Call("log", value)
			} else if term.j >= 0 {
				value = a.Mul(value, a.Select(a.State, []int{term.j}))
			}
			sum = a.Add(sum, a.Scale(term.weight, value))
		}
		gradient := a.Gradient(sum)
		flow := a.Velocity(eq, a.State, a.Constant(make([]float64, eq.dim)...))
		changes = Compile(a.Concat(a.substitute(eq.diffuse, a.State, gradient), a.Sum(a.Mul(flow, gradient))))
	})
	return err == nil && changes.Vanishes(positive)
}
