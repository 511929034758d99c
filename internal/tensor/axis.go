package tensor

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/spectral"
)

// Side says how an axis ends.
type Side string

// An open side is where the law has next to no mass.
const (
	Open       Side = "open"
	Reflecting Side = "reflecting"
	Absorbing  Side = "absorbing"
	Joined     Side = "joined" // to the other side, round a circle
)

// Axis is the range of a coordinate, or of the time, during one window. With ξ running from −1 to 1 across
// it, its basis is Chebyshev's polynomials in ξ, or round a circle 1, cos πξ, sin πξ, cos 2πξ, ….
type Axis struct {
	Ends  [2]float64 `json:"ends"`
	Sides [2]Side    `json:"sides"`
	Size  int        `json:"size"`
	// Period is that of an angle, even while the axis covers only an arc.
	Period float64 `json:"period,omitempty"`
	// Powers are those of the distances from the sides in the axis's weight, which multiplies the basis.
	Powers [2]float64 `json:"powers,omitzero"`
}

// Centre returns the point at which ξ is zero.
func (a Axis) Centre() float64 { return a.Ends[0]/2 + a.Ends[1]/2 }

// Radius returns half the width.
func (a Axis) Radius() float64 { return (a.Ends[1] - a.Ends[0]) / 2 }

// Circle reports whether the axis goes all the way round.
func (a Axis) Circle() bool { return a.Sides[0] == Joined }

// Reach returns the range of ξ in which the basis is used. It stops short of an open side, where the
// basis is zero.
func (a Axis) Reach() (reach [2]float64) {
	for side, kind := range a.Sides {
		if reach[side] = float64(2*side - 1); kind == Open {
			reach[side] *= 0.98
		}
	}
	return reach
}

func (a Axis) toXi(x float64) float64 {
	x -= a.Centre()
	if a.Period > 0 {
		x -= a.Period * math.Round(x/a.Period)
	}
	return x / a.Radius()
}

// inside returns the point at ξ, or one a hair within the ends, at which formulas may be undefined.
func (a Axis) inside(xi float64) float64 { return a.Centre() + a.Radius()*xi*(1-1e-9) }

// basis returns a row for each function, with its values at xi.
func (a Axis) basis(xi []float64) matrix {
	b := newMatrix(a.Size, len(xi))
	copy(b.data, constant(1, len(xi)))
	step, first := 1, make([]float64, len(xi)) // both obey fₖ = 2f₁fₖ₋₁ − fₖ₋₂
	if a.Size == 1 {
		return b
	}
	if copy(b.row(1), xi); a.Circle() {
		step = 2
		for p, v := range xi {
			b.row(2)[p], b.row(1)[p] = math.Sincos(math.Pi * v)
		}
	}
	for j := step + 1; j < a.Size; j++ {
		row, one, last, before := b.row(j), b.row(1), b.row(j-step), b.row(max(j-2*step, 0))
		if a.Circle() && j == 4 {
			before = first // sin 0
		}
		for p := range row {
			row[p] = 2*one[p]*last[p] - before[p]
		}
	}
	return b
}

// Slopes returns the matrix that turns the values of the basis into their derivatives in ξ, by rows.
func (a Axis) Slopes() []float64 {
	d := newMatrix(a.Size, a.Size)
	for j := 1; j < a.Size; j++ {
		switch {
		case !a.Circle():
			for k := j - 1; k >= 0; k -= 2 {
				d.row(j)[k] = float64(j * min(k+1, 2))
			}
		case j%2 == 1:
			d.row(j)[j+1] = -math.Pi * float64(j+1) / 2
		default:
			d.row(j)[j-1] = math.Pi * float64(j) / 2
		}
	}
	return d.data
}

func (a Axis) slopes() matrix { return shaped(a.Slopes(), a.Size, a.Size) }

// means returns the mean of each function of the basis.
func (a Axis) means() []float64 {
	if a.Weighted() {
		return a.jacobiMeans()
	}
	means := make([]float64, a.Size)
	for j := 0; j < a.Size && (j == 0 || !a.Circle()); j += 2 {
		means[j] = 1 / float64(1-j*j)
	}
	return means
}

// grid is an axis with its nodes. The weights sum to one.
type grid struct {
	Axis
	xi, weights []float64
	modes       matrix // from values at the nodes to the coefficients of the basis
	derivative  matrix // in ξ, from nodes to nodes
}

// newGrid has even nodes round a circle, and otherwise Gauss-Lobatto nodes.
func newGrid(a Axis) *grid {
	n := a.Size
	if a.Circle() {
		return gridOn(a, floats.Span(make([]float64, n+1), 1/float64(n)-1, 1/float64(n)+1)[:n], constant(1/float64(n), n))
	}
	rule := spectral.GaussJacobi(n, a.Powers, true)
	xi := scaled(2, rule.Nodes)
	floats.AddConst(-1, xi)
	return gridOn(a, xi, scaled(1/floats.Sum(rule.Weights), rule.Weights))
}

// timeGrid has Gauss's nodes, none of which is at an end, where a coefficient may jump.
func timeGrid(from, to float64, n int) *grid {
	xi, weights := make([]float64, n), make([]float64, n)
	quad.Legendre{}.FixedLocations(xi, weights, -1, 1)
	return gridOn(Axis{Ends: [2]float64{from, to}, Size: n}, xi, scaled(0.5, weights))
}

func gridOn(a Axis, xi, weights []float64) *grid {
	values := a.basis(xi)
	var inverse mat.Dense
	if err := inverse.Inverse(mat.NewDense(a.Size, a.Size, values.data).T()); err != nil {
		panic(err) // these nodes suit these bases
	}
	modes := fromDense(&inverse)
	return &grid{a, xi, weights, modes, a.slopes().times(values).t().times(modes)}
}

// at returns the matrix that takes values at the nodes to values at xi.
func (g *grid) at(xi ...float64) matrix { return g.basis(xi).t().times(g.modes) }

// points returns the nodes in the coordinate.
func (g *grid) points() []float64 {
	x := make([]float64, g.Size)
	for j, xi := range g.xi {
		x[j] = g.inside(xi)
	}
	return x
}

// onto returns the matrix that takes a density in ξ to another grid. It is zero beyond the ends.
func (g *grid) onto(other *grid) matrix {
	xi, factors := other.points(), make([]float64, other.Size)
	for j, x := range xi {
		from, _ := g.logWeight(x)
		to, _ := other.logWeight(x)
		xi[j], factors[j] = g.toXi(x), other.Radius()/g.Radius()*math.Exp(from-to)
	}
	m := g.at(xi...)
	for j, v := range xi {
		if copy(m.row(j), scaled(factors[j], m.row(j))); math.Abs(v) > 1 {
			clear(m.row(j))
		}
	}
	return m
}
