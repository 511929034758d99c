package mesh

import (
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// mostEquilibria is the most that are kept.
const mostEquilibria = 500

// equilibrium is a point of z at which the drift vanishes, or presses against a wall. Every attractor
// in the plane is one or surrounds one, so together they show where a stationary law may have mass.
type equilibrium struct {
	at     [2]float64
	width  [2]float64 // about two standard deviations of the law beside it, if it is stable
	stable bool
}

// seed is a start of Newton's method along one axis. A held one stays where it is: on a wall, which
// the drift must then press against, or part of the way along a bounded axis.
type seed struct {
	z       float64
	held    bool
	midway  bool
	outward float64 // ±1 on a wall
}

// equilibria searches from starts of every magnitude, then evenly round what those found, and last where the
// bounds of the formulas leave room for another.
func (g *geometry) equilibria(ctx context.Context, typical []float64) []equilibrium {
	found := g.sampledEquilibria(typical)
	return newCoefficients(g).withEnclosed(found, equilibria.Search(ctx, g.Problem))
}

// withEnclosed adds the stable equilibria that interval arithmetic has found, and those that Newton's method reaches from
// the others. Each of a pair of independent coordinates has its own.
func (c *coefficients) withEnclosed(found []equilibrium, enclosed equilibria.Result) []equilibrium {
	for _, point := range enclosed.Joint(c.Dim(), mostEquilibria) {
		var p iterate
		p.from[1].held = c.dim == 1
		for a, ax := range c.axes[:c.dim] {
			ends, at := c.extremes(a), point.At[ax.Coordinate]
			p.z[a] = num.Clamp(ax.Chart.To(at), ends[0], ends[1])
			p.scale[a] = math.Abs(p.z[a]) + 1e-20
			p.from[a].z = p.z[a]
		}
		if found = c.newton([2][]seed{p.from[:1], p.from[1:]}, found); point.Stable && !slices.ContainsFunc(found, p.near(true)) {
			points := []iterate{p}
			c.linearise(points)
			_, smooth, _ := points[0].step() // it is not at a jump of the drift, or on a wall
			found = append(found, equilibrium{p.z, c.widths(points[0], smooth), true})
		}
	}
	return found
}

func (g *geometry) sampledEquilibria(typical []float64) []equilibrium {
	c, seeds := newCoefficients(g), [2][]seed{1: {{held: true}}}
	for a, ax := range g.axes[:g.dim] {
		centre := ax.Chart.To(typical[ax.Coordinate])
		line := []float64{centre}
		for k := -12.0; k <= 9; k += [3]float64{1: 0.1, 2: 1.25}[g.dim] {
			line = append(line, centre-math.Pow(10, k), centre+math.Pow(10, k))
		}
		seeds[a] = g.seeds(a, line)
	}
	found := c.newton(seeds, nil)
	if len(found) == 0 {
		return nil
	}
	around := hull(found, 3)
	for a := range g.dim {
		middle := (around.edge[a][0] + around.edge[a][1]) / 2
		seeds[a] = g.seeds(a, spectral.Subdivide([]float64{middle - 2*around.width(a), middle + 2*around.width(a)}, [3]int{1: 400, 2: 28}[g.dim]))
	}
	return c.newton(seeds, found)
}

// hull returns the box that holds the equilibria, each with the given number of its widths.
func hull(points []equilibrium, widths float64) (b box) {
	for a := range 2 {
		b.edge[a] = [2]float64{math.Inf(1), math.Inf(-1)}
		for _, e := range points {
			b.edge[a] = [2]float64{min(b.edge[a][0], e.at[a]-widths*e.width[a]), max(b.edge[a][1], e.at[a]+widths*e.width[a])}
		}
	}
	return b
}

// farthest bounds z on an axis with a chart, whose exponential must stay well within float64.
const farthest = 150

// extremes returns the range of z on axis a.
func (g *geometry) extremes(a int) [2]float64 {
	ax := g.axes[a]
	if ax.Period() > 0 {
		return ax.Circle
	}
	low, high := g.wall(a, 0, 0), g.wall(a, 1, 0)
	if !ax.Chart.Identity() {
		low, high = max(low, -farthest), min(high, farthest)
	}
	return [2]float64{low, high}
}

func (g *geometry) bounded(a int) bool { return !slices.Contains(g.walls[a].Kind[:], spectral.Open) }

// seeds returns the points of a line that are within the walls, and those that the walls add.
func (g *geometry) seeds(a int, line []float64) (seeds []seed) {
	ends := g.extremes(a)
	if g.bounded(a) {
		for k, z := range spectral.Subdivide(ends[:], 24)[1:24] {
			if seeds = append(seeds, seed{z: z}); k%4 == 1 && g.dim == 2 {
				seeds = append(seeds, seed{z: z, held: true, midway: true})
			}
		}
	}
	for _, z := range line {
		if z > ends[0] && z < ends[1] {
			seeds = append(seeds, seed{z: z})
		}
	}
	for side, kind := range g.walls[a].Kind {
		if outward := float64(2*side - 1); kind == spectral.Reflecting {
			seeds = append(seeds, seed{z: ends[side] - outward*(1e-30+1e-13*math.Abs(ends[side])), held: true, outward: outward})
		}
	}
	return seeds
}

// iterate is a point on its way to an equilibrium.
type iterate struct {
	from     [2]seed
	z, scale [2]float64 // scale is what a step is small beside
	drift    [2]float64
	jacobian [2][2]float64
	rested   int // for how many steps
}

// newton adds to found the equilibria that Newton's method reaches from each pair of seeds.
func (c *coefficients) newton(seeds [2][]seed, found []equilibrium) []equilibrium {
	const iterations = 56
	var points []iterate
	for _, first := range seeds[0] {
		for _, second := range seeds[1] {
			points = append(points, iterate{from: [2]seed{first, second}, z: [2]float64{first.z, second.z},
				scale: [2]float64{math.Abs(first.z) + 1e-20, math.Abs(second.z) + 1e-20}})
		}
	}
	for k := 0; k < iterations && len(points) > 0; k++ {
		c.linearise(points)
		going := points[:0]
		for _, p := range points {
			step, stable, ok := p.step()
			arrived := true
			for a := range c.dim {
				arrived = arrived && math.Abs(step[a]) <= 1e-9*p.scale[a]
				p.z[a] += step[a]
				p.scale[a] = max(math.Abs(p.z[a]), p.scale[a]/4)
				if ends, period := c.extremes(a), c.axes[a].Period(); period > 0 {
					p.z[a] -= period * math.Floor((p.z[a]-ends[0])/period)
				} else {
					ok = ok && p.z[a] > ends[0] && p.z[a] < ends[1]
				}
			}
			// Beside a stiff slow manifold the first few steps are short too.
			if p.rested = (p.rested + 1) * num.Bit(arrived); ok && p.rested < 5 {
				going = append(going, p)
			} else if ok && len(found) < mostEquilibria && p.presses() && !slices.ContainsFunc(found, p.near(stable)) {
				found = append(found, equilibrium{p.z, c.widths(p, stable), stable})
			}
		}
		points = going
	}
	return found
}

// linearise sets the drift and its Jacobian at each point.
func (c *coefficients) linearise(points []iterate) {
	const nudge = 1e-6
	n := len(points)
	z := [2][]float64{make([]float64, (c.dim+1)*n), make([]float64, (c.dim+1)*n)}
	for k := range z[0] {
		p := &points[k%n]
		z[0][k], z[1][k] = p.z[0], p.z[1]
		if b := k/n - 1; b >= 0 && !p.from[b].held {
			z[b][k] += nudge * p.scale[b]
		}
	}
	c.scatter(z[:])
	c.at(0)
	for k := range points {
		p := &points[k]
		for a := range c.dim {
			p.drift[a] = c.drift[a][k]
			for b := range c.dim {
				p.jacobian[a][b] = (c.drift[a][(b+1)*n+k] - p.drift[a]) / (nudge * p.scale[b])
			}
		}
	}
}

// step returns Newton's step, and whether the drift leads back to where it ends.
func (p *iterate) step() (step [2]float64, stable, ok bool) {
	j, f := p.jacobian, p.drift
	stable = true
	for a, from := range p.from {
		if from.held {
			j[a], f[a] = [2]float64{}, 0
			j[a][a], stable = -1, stable && !from.midway
		}
	}
	det := j[0][0]*j[1][1] - j[0][1]*j[1][0]
	step = [2]float64{(j[0][1]*f[1] - j[1][1]*f[0]) / det, (j[1][0]*f[0] - j[0][0]*f[1]) / det}
	return step, stable && det > 0 && j[0][0]+j[1][1] < 0, num.Finite(det + step[0] + step[1])
}

func (p *iterate) presses() bool {
	return !(p.from[0].outward != 0 && !(p.from[0].outward*p.drift[0] > 0) || p.from[1].outward != 0 && !(p.from[1].outward*p.drift[1] > 0))
}

// near returns a test of whether an equilibrium makes this one needless.
func (p *iterate) near(stable bool) func(equilibrium) bool {
	return func(e equilibrium) bool {
		return (e.stable || !stable) && math.Abs(e.at[0]-p.z[0]) < e.width[0]/4 && math.Abs(e.at[1]-p.z[1]) < e.width[1]/4
	}
}

// widths returns, for each axis, the distance over which the drift outdoes the noise, or the spread
// that the other axis passes on to it, if that is more. A stable point's linear theory may narrow that.
func (c *coefficients) widths(p iterate, stable bool) (width [2]float64) {
	const octaves = 70
	var own [2]float64
	for a := range c.dim {
		var z [2][]float64
		ends := c.extremes(a)
		for k := -octaves; k < octaves; k++ {
			for _, sign := range [2]float64{-1, 1} {
				if at := p.z[a] + math.Ldexp(sign, k); at > ends[0] && at < ends[1] && at != p.z[a] {
					z[a], z[1-a] = append(z[a], at), append(z[1-a], p.z[1-a])
				}
			}
		}
		c.scatter(z[:])
		c.at(0)
		for k, at := range z[a] {
			if r := math.Abs(at - p.z[a]); c.diffusion[a][k] > 0 && r*math.Abs(c.drift[a][k]) > 2.5*c.diffusion[a][k] {
				own[a] = r
				break
			}
		}
	}
	c.scatter([][]float64{p.z[:1], p.z[1:]})
	c.at(0)
	j, k := p.jacobian, c.diffusion
	det := j[0][0]*j[1][1] - j[0][1]*j[1][0]
	for a := range 2 {
		b := 1 - a
		width[a] = own[a]
		if passed := own[b] * math.Abs(j[a][b]) / max(math.Sqrt(math.Abs(det)), math.Abs(j[a][a])); num.Finite(passed) {
			width[a] = max(own[a], passed)
		}
		if stable && c.dim == 2 { // the variance solves Lyapunov's equation JC + CJᵀ + 2K = 0
			variance := -((det+j[b][b]*j[b][b])*k[a][0] - 2*j[a][b]*j[b][b]*k[2][0] + j[a][b]*j[a][b]*k[b][0]) / (det * (j[0][0] + j[1][1]))
			if linear := 2 * math.Sqrt(variance); linear > 0 && linear < width[a] {
				width[a] = linear
			}
		}
		if ends := c.extremes(a); a < c.dim && c.bounded(a) && !(width[a] > 0 && width[a] < ends[1]-ends[0]) {
			width[a] = ends[1] - ends[0]
		} else if width[a] == 0 {
			width[a] = max(own[1-a], 1e-3*math.Abs(p.z[a]), float64(num.Bit(own[1-a] == 0)))
		}
	}
	return width
}
