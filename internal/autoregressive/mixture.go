package autoregressive

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/kernel"
)

// A network gives a row of logits, of raw means and of raw widths for each of the components. A raw mean m stands for
// meanRange·tanh(m/meanRange), and a raw width w for the standard deviation exp(middleWidth + widthRange·tanh(w/widthRange)).
// Without those bounds a component of next to no weight, which no example restrains, could carry much of a variance.
const components, meanRange, middleWidth, widthRange = 8, 7, -2.3, 3.1

// standardOutput returns the output for about the standard normal law, with components that differ enough to part.
func standardOutput() []float32 {
	const spread = 0.3
	output := make([]float32, 3*components)
	for k := range components {
		output[components+k] = spread * (2*float32(k)/(components-1) - 1)
		output[2*components+k] = float32(widthRange * math.Atanh((-spread*spread/5-middleWidth)/widthRange))
	}
	return output
}

// mixture is a mixture of normal laws for each of some points. Its arrays have a row for each component.
type mixture struct {
	n                                 int
	weights, means, precisions, bends []float64 // precisions are 1/σ, and bends tanh(w/widthRange)
	logs, gaps, shares, pulls         []float64
	total, highest                    []float64
}

func newMixture(n int) *mixture {
	array := func() []float64 { return make([]float64, components*n) }
	return &mixture{n, array(), array(), array(), array(), array(), array(), array(), array(), make([]float64, n), make([]float64, n)}
}

// set reads the output of a network.
func (m *mixture) set(output []float32) {
	size := components * m.n
	kernel.Widen(m.logs, output)
	kernel.Widen(m.means, output[size:])
	kernel.Scale(m.means, 1.0/meanRange, m.means)
	kernel.Tanh64(m.means, m.means)
	kernel.Scale(m.means, meanRange, m.means)
	kernel.Widen(m.bends, output[2*size:])
	kernel.Scale(m.bends, 1.0/widthRange, m.bends)
	kernel.Tanh64(m.bends, m.bends)
	kernel.Scale(m.precisions, -widthRange, m.bends)
	floats.AddConst(-middleWidth, m.precisions)
	copy(m.weights, m.logs)
	logTotal := m.softmax(m.weights)
	for row := range slices.Chunk(m.logs, m.n) {
		kernel.AddScaled(row, row, -1, logTotal)
	}
	kernel.AddScaled(m.logs, m.logs, 1, m.precisions)
	kernel.Exp64(m.precisions, m.precisions)
}

// softmax turns each column of logarithms into shares, and returns the logarithms of their sums.
func (m *mixture) softmax(values []float64) []float64 {
	copy(m.highest, values)
	for row := range slices.Chunk(values[m.n:], m.n) {
		for p, v := range row {
			m.highest[p] = greater(m.highest[p], v)
		}
	}
	clear(m.total)
	for row := range slices.Chunk(values, m.n) {
		kernel.AddScaled(row, row, -1, m.highest)
		kernel.Exp64(row, row)
		kernel.AddScaled(m.total, m.total, 1, row)
	}
	for p, v := range m.total {
		m.total[p] = 1 / v
	}
	for row := range slices.Chunk(values, m.n) {
		kernel.Mul(row, row, m.total)
	}
	kernel.Log64(m.total, m.total)
	kernel.AddScaled(m.total, m.highest, -1, m.total)
	return m.total
}

// greater is max without its care for NaN, which is severalfold slower.
func greater(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// logDensity returns that of each mixture at its y. It is valid until the next call.
func (m *mixture) logDensity(y []float64) []float64 {
	for k := 0; k < len(m.gaps); k += m.n {
		kernel.AddScaled(m.gaps[k:][:m.n], y, -1, m.means[k:])
	}
	kernel.Mul(m.gaps, m.gaps, m.precisions)
	kernel.Mul(m.shares, m.gaps, m.gaps)
	kernel.AddScaled(m.shares, m.logs, -0.5, m.shares)
	logp := m.softmax(m.shares)
	floats.AddConst(-logRootTwoPi, logp)
	return logp
}

var logRootTwoPi = math.Log(2*math.Pi) / 2

// differentiate sets the derivatives of the last logDensity by the network's output. It leaves the mixture unusable.
func (m *mixture) differentiate(adjoint []float32) {
	size := components * m.n
	kernel.AddScaled(m.weights, m.shares, -1, m.weights)
	kernel.Narrow(adjoint[:size], m.weights)
	kernel.Mul(m.weights, m.shares, m.gaps)
	kernel.Mul(m.pulls, m.weights, m.precisions)
	kernel.Mul(m.means, m.means, m.means)
	kernel.Mul(m.means, m.means, m.pulls)
	kernel.AddScaled(m.means, m.pulls, -1.0/(meanRange*meanRange), m.means)
	kernel.Narrow(adjoint[size:][:size], m.means)
	kernel.Mul(m.weights, m.weights, m.gaps)
	kernel.AddScaled(m.weights, m.weights, -1, m.shares)
	kernel.Mul(m.bends, m.bends, m.bends)
	kernel.Mul(m.bends, m.bends, m.weights)
	kernel.AddScaled(m.weights, m.weights, -1, m.bends)
	kernel.Narrow(adjoint[2*size:][:size], m.weights)
}

// slope returns the derivative by y at point p, after differentiate.
func (m *mixture) slope(p int) (slope float64) {
	for k := range components {
		slope -= m.pulls[k*m.n+p]
	}
	return slope
}

// leastShare keeps a quantile away from 0 and 1, and so a draw finite.
const leastShare = 1e-15

// invert returns the point below which mixture p has a share of its mass, by Newton's method inside a bracket.
func (m *mixture) invert(p int, share float64) (y float64) {
	const mostRounds, lastStep = 60, 1e-5 // after which the error is about its square
	sign, tail := 1.0, max(min(share, 1-share), leastShare)
	if share > 0.5 { // the upper tail is the lower one of the mirrored law
		sign = -1
	}
	level, low, high := distuv.UnitNormal.Quantile(tail), math.Inf(1), math.Inf(-1)
	for k := p; k < len(m.means); k += m.n {
		own := sign*m.means[k] + level/m.precisions[k]
		y, low, high = y+m.weights[k]*own, min(low, own), max(high, own)
	}
	for range mostRounds {
		mass, density := 0.0, 0.0
		for k := p; k < len(m.means); k += m.n {
			gap := (y - sign*m.means[k]) * m.precisions[k]
			mass += m.weights[k] * math.Erfc(-gap/math.Sqrt2) / 2
			density += m.weights[k] * m.precisions[k] * math.Exp(-gap*gap/2-logRootTwoPi)
		}
		if mass < tail {
			low = y
		} else {
			high = y
		}
		step := math.Log(tail/mass) * mass / density
		if math.Abs(step) < lastStep {
			return sign * (y + step)
		} else if y += step; !(y > low && y < high) {
			y = (low + high) / 2
		}
	}
	return sign * y
}
