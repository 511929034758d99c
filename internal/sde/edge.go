package sde

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/num"
)

// Edge is one end of a coordinate: a wall, or the zero of a positive coordinate.
type Edge struct {
	Coordinate int
	High       bool
	*Wall
}

// Edges lists the edges in the order of the coordinates, low before high.
func (s Space) Edges() (edges []Edge) {
	for i, c := range s {
		if c.Kind == Positive {
			edges = append(edges, Edge{i, false, FixedWall(0, false)})
		}
		for side, wall := range []*Wall{c.Low, c.High} {
			if c.Kind == Walled && wall != nil {
				edges = append(edges, Edge{i, side == 1, wall})
			}
		}
	}
	return edges
}

// Exits lists the absorbing walls, in the order of Edges.
func (s Space) Exits() (exits []Edge) {
	for _, e := range s.Edges() {
		if e.Absorbing {
			exits = append(exits, e)
		}
	}
	return exits
}

// Side is "low" or "high".
func (e Edge) Side() string {
	if e.High {
		return "high"
	}
	return "low"
}

// Name returns a name such as x_low, given those of the coordinates.
func (e Edge) Name(names []string) string { return names[e.Coordinate] + "_" + e.Side() }

// Inward is the sign of a move away from the edge.
func (e Edge) Inward() float64 {
	if e.High {
		return -1
	}
	return 1
}

// Approach is Feller's classification of an edge. Each condition is true if it holds anywhere along it.
type Approach struct {
	Reached  bool    // paths can get there in a finite time
	Vanishes bool    // D falls to zero there, at least in proportion to the distance
	Sticks   bool    // paths that get there cannot leave, so mass would pile up on a wall that reflects
	Power    float64 // of the distance, to which D is in proportion; the least along the edge
	// Exponents are the least and the greatest power of the distance to which the density is in proportion, if Power is 1.
	Exponents [2]float64
}

// Limit is how the coefficients behave beside one point of an edge. At a small distance r the diffusion is of
// order rⁿ, and a density with no flux behaves as r^α.
type Limit struct {
	Order     float64 // n
	Exponent  float64 // α, the limit of r(f − ∇·D)/D
	Noiseless bool    // D is zero, and n and α mean nothing
	// Push is f − ∇·D away from the edge, at the distance r and at twice that. It is NaN if a coefficient is.
	Push [2]float64
}

// LimitSlack is allowed in an order or an exponent, for a limit that is only approached.
const LimitSlack = 0.01

// Limits looks at the coefficients just inside an edge, level with each of some points, whose distances from the edge
// give the scale.
func (e Edge) Limits(eval Evaluator, points Batch, t float64) []Limit {
	const near = 0x1p-30 // of the scale: small for the limits, large for rounding
	i, n := e.Coordinate, points.N
	wall, speed := e.At(t)
	start, _ := e.At(0)
	scale := 0.0
	for _, v := range points.Coord(i) {
		scale += math.Abs(v-start) / float64(n)
	}
	x, flow, diffusion := points.Clone(), NewBatch(points.Dim, n), [2]Batch{NewBatch(points.Dim, n), NewBatch(points.Dim, n)}
	limits := make([]Limit, n)
	var r [2]float64
	for k := range r {
		num.Fill(x.Coord(i), wall+e.Inward()*max(near*scale, 0x1p-44*math.Abs(wall))*float64(k+1))
		r[k] = math.Abs(x.Coord(i)[0] - wall)
		eval.Velocity(flow, x, NewBatch(x.Dim, n), t)
		eval.DiffusionDiagonal(diffusion[k], x, t)
		for p := range limits {
			limits[p].Push[k] = e.Inward()*(flow.Coord(i)[p]-speed) + 0*diffusion[k].Coord(i)[p]
		}
	}
	for p := range limits {
		l, d := &limits[p], [2]float64{diffusion[0].Coord(i)[p], diffusion[1].Coord(i)[p]}
		l.Noiseless, l.Order = d[0] == 0, math.Log(d[1]/d[0])/math.Log(r[1]/r[0])
		l.Exponent = r[0] * r[1] * (l.Push[0]/d[0] - l.Push[1]/d[1]) / (r[1] - r[0]) // extrapolated to r = 0
	}
	return limits
}

// Vanishes reports whether D falls to zero at least in proportion to the distance.
func (l Limit) Vanishes() bool { return l.Noiseless || l.Order > 1-LimitSlack }

// Reached reports whether paths can get to the edge in a finite time, by Feller's test: α + n < 1. Where the noise
// vanishes too fast to matter, the drift must lead there, and fall more slowly than the distance.
func (l Limit) Reached() bool {
	const slowFall = 0.58 // of the drift, over half the distance: a power of 0.79
	if l.Noiseless || l.Order > 2-10*LimitSlack {
		return l.Push[1] < 0 && l.Push[0] < slowFall*l.Push[1]
	}
	return l.Exponent+l.Order < 1-LimitSlack/10
}

// Sticks reports whether paths that get to the edge cannot leave it, since the Itô drift does not lead away.
func (l Limit) Sticks() bool {
	return l.Reached() && l.Vanishes() && (l.Noiseless || l.Exponent+l.Order <= LimitSlack/100)
}

// Approach sums up the Limits of an edge, at typical states and at several times.
func (p *Problem) Approach(e Edge) (a Approach) {
	const states = 16
	a.Power, a.Exponents = math.Inf(1), [2]float64{math.Inf(1), math.Inf(-1)}
	eval, x := p.Equation.NewEvaluator(), p.TypicalStates(states)
	for _, share := range []float64{0.013, 0.37, 0.61, 0.97} {
		for _, l := range e.Limits(eval, x, share*p.Horizon) {
			a.Reached, a.Vanishes, a.Sticks = a.Reached || l.Reached(), a.Vanishes || l.Vanishes(), a.Sticks || l.Sticks()
			a.Power, a.Exponents = min(a.Power, l.Order), [2]float64{min(a.Exponents[0], l.Exponent), max(a.Exponents[1], l.Exponent)}
		}
	}
	return a
}

// TypicalStates returns n draws of the start or, if there is none, points spread over the space.
func (p *Problem) TypicalStates(n int) Batch {
	x, rng := NewBatch(p.Dim(), n), rand.New(rand.NewPCG(0, 0))
	if start, err := p.Start(); err == nil {
		start.Sample(x, rng)
		return x
	}
	for i := range x.Dim {
		low, high := p.Space.At(i).Bounds(0)
		if !num.Finite(low) {
			low = min(high, 1) - 2
			if num.Finite(high) {
				low = high - 2
			}
		}
		if !num.Finite(high) {
			high = low + 2
		}
		Box{[]float64{low}, []float64{high}}.Sample(x.row(i), rng)
	}
	return x
}
