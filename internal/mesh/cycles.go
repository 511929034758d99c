package mesh

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// A limit cycle may hold most of the mass behind a barrier that hides it from every equilibrium. It goes
// round one of them, or round a circle, so it is where Poincaré's return map turns from outward to inward.

// orbit follows the drift for one turn, in units of an equilibrium's widths from it.
type orbit struct {
	at       [2]float64
	start    float64 // its distance along the ray
	turned   float64 // in turns
	gain     float64 // the distance at which it returned over the start, or NaN
	extremes [4][2]float64
}

// withCycles adds the extreme points of each stable limit cycle, unless it is the only attractor.
func (c *coefficients) withCycles(equilibria []equilibrium) []equilibrium {
	const mostCentres = 8
	circle := slices.IndexFunc(c.axes[:], func(ax Axis) bool { return ax.Period() > 0 })
	if c.dim == 1 || circle == 0 && c.axes[1].Period() > 0 {
		return equilibria
	}
	var points []equilibrium
	for _, centre := range equilibria[:min(len(equilibria), mostCentres)] {
		for _, direction := range []float64{1, -1}[:1+num.Bit(circle >= 0)] {
			for _, cycle := range c.cyclesRound(centre, circle, direction) {
				known := func(e equilibrium) bool {
					return math.Abs(e.at[0]-cycle[0].at[0]) < e.width[0] && math.Abs(e.at[1]-cycle[0].at[1]) < e.width[1]
				}
				if !slices.ContainsFunc(points, known) {
					points = append(points, cycle[:]...)
				}
			}
		}
	}
	if len(points) == 4 && !slices.ContainsFunc(equilibria, func(e equilibrium) bool { return e.stable }) {
		return equilibria
	}
	return append(equilibria, points...)
}

// cyclesRound searches along a ray, which is across the circle if one axis is.
func (c *coefficients) cyclesRound(centre equilibrium, circle int, direction float64) (cycles [][4]equilibrium) {
	const ratio, rays = 1.1, 120 // out to 100,000 widths
	starts := make([]float64, rays)
	for k := range starts {
		starts[k] = direction * math.Pow(ratio, float64(k))
	}
	outward := func(o orbit) bool { return o.gain > 1+1e-5 }
	rough := c.turn(centre, circle, starts, 0.04)
	for j, inner := range rough[:rays-1] {
		outer := rough[j+1]
		if !outward(inner) || !(outer.gain <= 1+1e-5) {
			continue
		}
		// Shorter steps tell a cycle from an error of the steps.
		fine := c.turn(centre, circle, spectral.Subdivide([]float64{inner.start, outer.start}, 16), 0.01)
		if math.Abs(fine[0].gain-inner.gain)+math.Abs(fine[16].gain-outer.gain) < 0.2*(inner.gain-outer.gain) {
			o := fine[max(slices.IndexFunc(fine, func(o orbit) bool { return !outward(o) }), 0)]
			var cycle [4]equilibrium
			for k, at := range o.extremes {
				for a, ax := range c.axes[:c.dim] {
					cycle[k].at[a], cycle[k].stable = centre.at[a]+centre.width[a]*at[a], true
					cycle[k].width[a] = centre.width[a] * max(1, (o.extremes[2*a+1][a]-o.extremes[2*a][a])/16)
					if period := ax.Period(); period > 0 {
						cycle[k].at[a] -= period * math.Floor((cycle[k].at[a]-ax.Circle[0])/period)
					}
				}
			}
			cycles = append(cycles, cycle)
		}
	}
	return cycles
}

// turn follows an orbit from each start, by Runge-Kutta steps of the given share of its distance.
func (c *coefficients) turn(centre equilibrium, circle int, starts []float64, share float64) []orbit {
	ray, orbits := num.Bit(circle == 0), make([]orbit, len(starts))
	going := make([]*orbit, len(starts))
	for k, start := range starts {
		o := &orbits[k]
		o.start, o.at[ray], o.gain, going[k] = start, start, math.NaN(), o
		o.extremes = [4][2]float64{o.at, o.at, o.at, o.at}
	}
	for step := 0; float64(step)*share < 40 && len(going) > 0; step++ {
		n := len(going)
		// pace returns the orbits' moves in a whole step, given their places. Both are an axis at a time.
		pace := func(at []float64, _ float64) []float64 {
			z, moves := slices.Clone(at), make([]float64, 2*n)
			for k := range z {
				z[k] = centre.at[k/n] + centre.width[k/n]*at[k]
			}
			c.scatter([][]float64{z[:n], z[n:]})
			c.at(0)
			for k, o := range going {
				u := [2]float64{c.drift[0][k] / centre.width[0], c.drift[1][k] / centre.width[1]}
				scale := share * math.Hypot(o.at[0], o.at[1]) / math.Hypot(u[0], u[1])
				if circle >= 0 {
					scale = share / math.Hypot(u[ray]/o.start, u[circle]*centre.width[circle]*4/c.axes[circle].Period())
				}
				moves[k], moves[n+k] = scale*u[0], scale*u[1]
			}
			return moves
		}
		at := make([]float64, 2*n)
		for k, o := range going {
			at[k], at[n+k] = o.at[0], o.at[1]
		}
		move := num.RK4(at, pace(at, 0), 1, pace)
		k := -1
		going = slices.DeleteFunc(going, func(o *orbit) bool {
			k++
			return !o.advance(c.geometry, centre, circle, [2]float64{move[k], move[n+k]})
		})
	}
	return orbits
}

// advance moves an orbit, and reports whether it has further to go.
func (o *orbit) advance(g *geometry, centre equilibrium, circle int, move [2]float64) bool {
	next := [2]float64{o.at[0] + move[0], o.at[1] + move[1]}
	turn := math.Atan2(o.at[0]*next[1]-o.at[1]*next[0], o.at[0]*next[0]+o.at[1]*next[1]) / (2 * math.Pi)
	before, after := math.Hypot(o.at[0], o.at[1]), math.Hypot(next[0], next[1])
	if circle >= 0 {
		turn, before, after = move[circle]*centre.width[circle]/g.axes[circle].Period(), o.at[1-circle], next[1-circle]
	}
	for a := range 2 {
		if z, ends := centre.at[a]+centre.width[a]*next[a], g.extremes(a); a != circle && !(z > ends[0] && z < ends[1]) {
			return false
		}
		for side, extreme := range o.extremes[2*a : 2*a+2] {
			if float64(2*side-1)*(next[a]-extreme[a]) > 0 {
				o.extremes[2*a+side] = next
			}
		}
	}
	if o.at, o.turned = next, o.turned+turn; math.Abs(o.turned) >= 1 {
		o.gain = (after + (before-after)*(math.Abs(o.turned)-1)/math.Abs(turn)) / o.start
		return false
	}
	if circle < 0 && after < 0.3 { // it has come to rest
		o.gain = 0
	}
	return o.gain != 0
}
