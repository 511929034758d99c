// Package mle maximises a log-likelihood within ranges, and says how well the data pin the maximum down. It knows
// nothing of differential equations.
package mle

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
)

// Param is a free param: where its search starts, and its range, whose ends may be infinite.
type Param struct {
	Name             string
	Start, Low, High float64
	// Margins keep a search off an end at which there is no model, as a spread of zero has none.
	Margins [2]float64
}

// clamp returns the nearest value that a search may take.
func (p Param) clamp(value float64) float64 {
	return num.Clamp(value, p.Low+p.Margins[0], p.High-p.Margins[1])
}

// gap returns the distance of a value from the nearer end of those.
func (p Param) gap(value float64) float64 {
	return min(value-(p.Low+p.Margins[0]), p.High-p.Margins[1]-value)
}

// Scale returns a size that is typical of the param.
func (p Param) Scale() float64 {
	switch width := p.High - p.Low; {
	case p.Start != 0:
		return min(math.Abs(p.Start), width)
	case num.Finite(width):
		return width / 4
	}
	return 1
}

// Size returns the size against which a change of the value counts as large or small.
func (p Param) Size(value float64) float64 {
	if p.logarithmic() {
		return value
	}
	return max(min(math.Abs(value), p.High-p.Low), p.Scale()/4)
}

// logarithmic reports whether the search moves in the logarithm of the param.
func (p Param) logarithmic() bool { return p.Low > 0 }

// moved returns the value after a step in the search's coordinate, within the range. To first order the value
// changes by the step.
func (p Param) moved(value, step float64) float64 {
	if p.logarithmic() {
		return p.clamp(value * math.Exp(step/value))
	}
	return p.clamp(value + step)
}

// reach returns the longest step that the search takes from a value.
func (p Param) reach(value float64) float64 {
	const shareOfRange = 0.3
	if p.logarithmic() {
		return value
	}
	return min(shareOfRange*(p.High-p.Low), max(math.Abs(value), 2*p.Scale()))
}

// Objective is a log-likelihood that is a sum over rows. It is −Inf where the data are impossible, or where it
// cannot be computed. An error ends the work.
type Objective interface {
	Value(ctx context.Context, theta []float64) (float64, error)
	// Slope also gives the gradient.
	Slope(ctx context.Context, theta []float64) (Point, error)
}

// Point is the log-likelihood at some params.
type Point struct {
	Theta    []float64
	Value    float64
	Gradient []float64
	// Outer is the sum of the outer products of the rows' gradients, about their mean. It estimates the
	// information (Berndt, Hall, Hall and Hausman, 1974).
	Outer *mat.SymDense
}

// NewPoint sums the rows' log-likelihoods, and their derivatives by each param. A derivative may be nil for zero.
func NewPoint(theta, rows []float64, scores [][]float64) Point {
	n := len(theta)
	p := Point{slices.Clone(theta), Sum(rows), make([]float64, n), mat.NewSymDense(n, nil)}
	for i, a := range scores {
		p.Gradient[i] = Sum(a)
		for j, b := range scores[:i+1] {
			if a != nil && b != nil {
				p.Outer.SetSym(i, j, num.Dot(a, b)-p.Gradient[i]*p.Gradient[j]/float64(len(rows)+1))
			}
		}
	}
	if !num.Finite(p.Value) || !num.AllFinite(p.Gradient) {
		p.Value = math.Inf(-1)
	}
	return p
}

// Sum adds numbers with Kahan's compensation, since a search compares long sums that differ in their last digits.
func Sum(values []float64) float64 {
	sum, lost := 0.0, 0.0
	for _, v := range values {
		next := sum + (v - lost)
		if !num.Finite(next) {
			return next
		}
		sum, lost = next, (next-sum)-(v-lost)
	}
	return sum
}
