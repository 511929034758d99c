package tensor

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Where the noise vanishes at a wall like that of a square-root process, the density is a power of the distance,
// which no polynomial follows. The axis then has Jacobi's weight, a beta law with those powers, and the train holds
// the density relative to it.

// smooth is the power of the distance above which polynomials follow a density well enough.
const smooth = 3

// edgePowers returns the weight's power at each side of each coordinate. Its whole part is left to the polynomials.
func edgePowers(p *sde.Problem) [][2]float64 {
	powers := make([][2]float64, p.Dim())
	for _, edge := range p.Space.Edges() {
		a := p.Approach(edge)
		if edge.Absorbing || math.Abs(a.Power-1) > 0.01 || !(a.Exponents[0] > -1 && a.Exponents[0] < smooth) {
			continue
		}
		power := math.Round(a.Exponents[0]*1e5) / 1e5
		powers[edge.Coordinate][num.Bit(edge.High)] = power - max(math.Floor(power), 0)
	}
	return powers
}

// HardEdge says why no weight suits the density at one of the problem's walls, or returns "".
func HardEdge(p *sde.Problem) string {
	for _, edge := range p.Space.Edges() {
		switch a := p.Approach(edge); {
		case !a.Vanishes || !a.Reached && a.Exponents[0] >= smooth:
		case edge.Absorbing && a.Reached:
			return fmt.Sprintf("the noise vanishes at the absorbing wall %s", edge.Name(p.Names))
		case math.Abs(a.Power-1) <= 0.01 && a.Exponents[1]-a.Exponents[0] > 1e-3:
			return fmt.Sprintf("the noise vanishes at %s, and the drift there depends on the time or on another coordinate", edge.Name(p.Names))
		}
	}
	return ""
}

// Weighted reports whether the axis has a weight.
func (a Axis) Weighted() bool { return a.Powers != [2]float64{} }

// LogWeightLevel returns the term of the weight's logarithm that gives it the mean 1. The others are
// each side's power times the logarithm of the distance from it.
func (a Axis) LogWeightLevel() float64 {
	return -mathext.Lbeta(a.Powers[0]+1, a.Powers[1]+1) - (a.Powers[0]+a.Powers[1])*math.Log(2*a.Radius())
}

// logWeight returns the weight's logarithm at x, and its derivative in x.
func (a Axis) logWeight(x float64) (value, slope float64) {
	if !a.Weighted() {
		return 0, 0
	}
	low, high := max(x-a.Ends[0], 1e-300), max(a.Ends[1]-x, 1e-300)
	return a.LogWeightLevel() + a.Powers[0]*math.Log(low) + a.Powers[1]*math.Log(high), a.Powers[0]/low - a.Powers[1]/high
}

// jacobiMeans returns the weighted means of Chebyshev's polynomials (Piessens and Branders, 1973).
func (a Axis) jacobiMeans() []float64 {
	means, both, lean := make([]float64, a.Size+1), a.Powers[0]+a.Powers[1]+2, a.Powers[0]-a.Powers[1]
	means[0], means[1] = 1, lean/both
	for j := 1; j < a.Size; j++ {
		means[j+1] = (2*lean*means[j] - (both-float64(j))*means[j-1]) / (both + float64(j))
	}
	return means[:a.Size]
}

// startPoints returns the nodes at which to take a start. It need not vanish where the weight does, so
// such a node moves a little way in.
func (g *grid) startPoints() []float64 {
	x := g.points()
	for side, pair := range [2][2]int{{0, 1}, {g.Size - 1, g.Size - 2}} {
		if g.Powers[side] > 0 {
			x[pair[0]] += (x[pair[1]] - x[pair[0]]) / 4
		}
	}
	return x
}

// Crowding returns the factor m by which Transport crowds its cells towards the ends. The edge that would lie a
// share η of the way along the axis lies at the share whose logit is m·logit η, and in η the density is smooth.
func (a Axis) Crowding() float64 {
	m := 1.0
	for _, power := range a.Powers {
		m = max(m, math.Ceil(power+1)/(power+1))
	}
	return m
}

// crowd returns the share whose logit is m times that of the given one.
func crowd(share, m float64) float64 { return 1 / (1 + math.Pow((1-share)/share, m)) }

// crowdedBasis returns the basis times the weight, as densities in η at the edges of the cells, lowered as for Conditionals.
func (a Axis) crowdedBasis() matrix {
	m, xi, factors := a.Crowding(), make([]float64, Cells+1), make([]float64, Cells+1)
	for c := range xi {
		eta := min(max(float64(c)/Cells, 1e-9), 1-1e-9)
		low, high := crowd(eta, m), crowd(1-eta, m)
		xi[c], factors[c] = low-high, math.Pow(low, a.Powers[0]+1)*math.Pow(high, a.Powers[1]+1)/(eta*(1-eta))
	}
	values, plain := a.basis(xi), make([]float64, Cells+1)
	for j := range a.Size {
		row := values.row(j)
		copy(row, floats.MulTo(plain, row, factors))
		for c := 1; c < Cells; c++ {
			row[c] -= (plain[c-1] - 2*plain[c] + plain[c+1]) / 12
		}
	}
	return values
}
