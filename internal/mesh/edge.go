package mesh

import (
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/chart"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spectral"
)

// Axis is one coordinate of a problem, as it is meshed.
type Axis struct {
	Coordinate int         `json:"coordinate"`
	Chart      chart.Chart `json:"chart"`
	// Circle is the range of a periodic coordinate, and zero for any other.
	Circle [2]float64 `json:"circle"`
}

// Period returns zero unless the coordinate is periodic.
func (a Axis) Period() float64 { return a.Circle[1] - a.Circle[0] }

// geometry is the state space as a mesh needs it.
type geometry struct {
	*sde.Problem
	dim   int
	axes  [spectral.MostAxes]Axis
	walls boxEnds // open where a chart sends the edge to infinity
	// exit numbers the absorbing walls as Exits does, and is −1 for any other side.
	exit  [spectral.MostAxes][2]int
	exits int
	// typical is a point in the midst of the law, level with which the edges are looked at.
	typical []float64
	// still says that boxes neither lean nor hold only a part of a circle.
	still bool
}

// wall returns z at a side of axis a, which is infinite if the side is open or a circle's.
func (g *geometry) wall(a, side int, t float64) float64 {
	if kind := g.walls[a].Kind[side]; kind == spectral.Open || kind == spectral.Joined {
		return math.Inf(2*side - 1)
	}
	return g.axes[a].Chart.To(g.bound(g.axes[a].Coordinate, side, t))
}

func (g *geometry) bound(i, side int, t float64) float64 {
	low, high := g.Space.At(i).Bounds(t)
	return [2]float64{low, high}[side]
}

// mayShear reports whether the box can lean: the second axis has no walls, and neither is a circle.
func (g *geometry) mayShear() bool {
	return g.dim == 2 && !g.still && g.walls[1].Kind == [2]spectral.Boundary{} && g.axes[0].Period() == 0
}

// newGeometry looks at the coefficients beside each edge, level with the point typical.
func newGeometry(p *sde.Problem, typical []float64) (*geometry, error) {
	g := &geometry{Problem: p, dim: p.Dim(), typical: typical}
	num.Fill(g.exit[:], [2]int{-1, -1})
	eval := p.Equation.NewEvaluator()
	for i := range g.dim {
		c := p.Space.At(i)
		g.axes[i].Coordinate = i
		if c.Kind == sde.Periodic {
			g.axes[i].Circle[0], g.axes[i].Circle[1] = c.Bounds(0)
			g.walls[i].Kind = [2]spectral.Boundary{spectral.Joined, spectral.Joined}
			continue
		}
		for side, wall := range [2]*sde.Wall{c.Low, c.High} {
			at := g.bound(i, side, 0)
			if math.IsInf(at, 0) {
				continue
			}
			if wall == nil {
				wall = sde.FixedWall(at, false)
			}
			if wall.Absorbing {
				g.exit[i][side], g.exits = g.exits, g.exits+1
			}
			kind, power, err := g.edgeAt(eval, i, side, wall, g.firstLook(wall))
			if err != nil {
				return nil, err
			}
			if kind == spectral.Open && !p.Stationary && g.reachedLater(eval, i, side, wall) {
				kind = spectral.Reflecting
			}
			if g.walls[i].Kind[side], g.walls[i].Power[side] = kind, power; kind == spectral.Open {
				g.walls[i].Power[side] = 0
				*[2]**float64{&g.axes[i].Chart.Low, &g.axes[i].Chart.High}[side] = &at
			}
		}
	}
	if g.dim == 2 && g.walls[1].Kind != [2]spectral.Boundary{} && g.walls[0].Kind == [2]spectral.Boundary{} { // only the second axis can lean
		g.axes[0], g.axes[1], g.walls[0], g.walls[1] = g.axes[1], g.axes[0], g.walls[1], g.walls[0]
		g.exit[0], g.exit[1] = g.exit[1], g.exit[0]
	}
	return g, nil
}

// firstLook returns the time at which an edge is first classified.
func (g *geometry) firstLook(wall *sde.Wall) float64 {
	if wall.Moves {
		return 0
	}
	return 1e-9 * g.Horizon
}

// edgeAt classifies an edge at one time. It lowers the power of a reflecting edge to what it is near the
// other coordinates' own edges: a weight with too low a power costs a few nodes, but one with too high a power leaves a pole.
func (g *geometry) edgeAt(eval sde.Evaluator, i, side int, wall *sde.Wall, t float64) (kind spectral.Boundary, power float64, err error) {
	kind, power, err = g.classify(eval, g.typical, i, side, wall, t)
	least := power
	for k := 0; k < 2*g.dim && kind == spectral.Reflecting; k++ {
		if j, edge, point := k/2, g.bound(k/2, k%2, 0), slices.Clone(g.typical); j != i && num.Finite(edge) {
			point[j] = edge + 0.01*(g.typical[j]-edge)
			if other, there, err := g.classify(eval, point, i, side, wall, t); err == nil && other == spectral.Reflecting && there < power-0.01 {
				least = min(least, there)
			}
		}
	}
	return kind, least, err
}

// classify chooses how to mesh an edge, from its sde.Limit. It is open if it is better sent to infinity. If that is
// only because the density's power is large, the power is still returned.
func (g *geometry) classify(eval sde.Evaluator, typical []float64, i, side int, wall *sde.Wall, t float64) (kind spectral.Boundary, power float64, err error) {
	const (
		steep = 2 // beyond this power a chart costs fewer nodes than a weight does
		slack = sde.LimitSlack
	)
	limit := sde.Edge{Coordinate: i, High: side == 1, Wall: wall}.Limits(eval, sde.Batch{Dim: g.dim, N: 1, Data: typical}, t)[0]
	order, power, push, noiseless := limit.Order, limit.Exponent, limit.Push, limit.Noiseless
	if tidy := math.Round(power*1e6) / 1e6; math.Abs(tidy-power) < 1e-8 || math.Abs(power) < 1e-4 {
		power = tidy * float64(num.Bit(math.Abs(power) >= 1e-4))
	}
	remote := order > 1+slack || power > steep || power < slack-1
	if noiseless {
		remote = math.Abs(push[0]) <= 0.75*math.Abs(push[1]) && push[1] != 0 // the drift vanishes at the edge too
	}
	switch {
	case math.IsNaN(push[0]):
		return 0, 0, fmt.Errorf("the drift or the noise is not a number beside the edge %s = %g; check the formulas there", g.Names[i], g.bound(i, side, 0))
	case wall.Absorbing && !limit.Vanishes() && power < 1:
		return spectral.Absorbing, 0, nil
	case wall.Absorbing && order <= 1+slack && power < 0:
		return spectral.Outflow, 0, nil
	case remote && !wall.Moves && !noiseless && order <= 1+slack && power > steep:
		return spectral.Open, power, nil
	case remote && !wall.Moves:
		return spectral.Open, 0, nil
	case wall.Absorbing && (noiseless || remote):
		return spectral.Outflow, 0, nil
	case noiseless || remote:
		return spectral.Reflecting, 0, nil
	}
	return spectral.Reflecting, power, nil
}

// byExit picks the absorbing walls' from the losses through every side.
func (g *geometry) byExit(losses perSide) []float64 {
	rates := make([]float64, g.exits)
	for a, sides := range losses {
		for side, rate := range sides {
			if exit := g.exit[a][side]; exit >= 0 {
				rates[exit] = rate
			}
		}
	}
	return rates
}
