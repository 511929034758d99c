package sde

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/num"
)

// layerDepth is the distance from a wall where D = ay, in units of ah, within which the scheme is not
// trusted. There a step's standard deviation is over a third of the distance.
const layerDepth = 16

// layer holds the paths whose step starts beside a wall where the noise vanishes. If D ∝ yᵖ at the
// distance y, then y^(2−p) is close to a square-root process, whose step is drawn from its exact law, a
// Poisson mixture of gamma laws (Feller, 1951).
type layer struct {
	pathWall
	points    []int
	processes []squareRoot
	drawn     []float64
}

// findLayers fills the layers for the step that s has just taken from x with the increments w. It takes
// out of that step what the scheme cannot know there, so that only the rest can make it rough.
func (b *boundary) findLayers(s *scheme, x, w Batch, t, h float64) {
	for k := range b.layers {
		l := &b.layers[k]
		if b.fit(l, x, t, h); len(l.points) == 0 {
			continue
		}
		if x.Dim > 1 { // to see whose noise depends on y
			wall, _ := l.place(t + h/2)
			for k, v := range b.at.Coord(l.Coordinate) {
				b.at.Coord(l.Coordinate)[k] = v + (v-wall)/4
			}
			b.noiseAt(w, l.points, t+h/2)
		}
		for k, p := range l.points {
			for j := range x.Dim {
				switch at := j*x.N + p; {
				case j == l.Coordinate:
					s.next.Data[at], s.noiseAhead.Data[at] = s.euler.Data[at], s.noise.Data[at]
				case b.noise.Coord(j)[k] != s.noise.Data[at]: // a root of y has no derivative to correct by
					s.next.Data[at], s.noiseAhead.Data[at] = s.euler.Data[at]+h/2*(s.driftAhead.Data[at]-s.drift.Data[at]), s.noise.Data[at]
				}
			}
		}
	}
}

// fit finds a layer's paths and their processes. It leaves the paths in b.at, at about the distances
// that they keep during the step.
func (b *boundary) fit(l *layer, x Batch, t, h float64) {
	i, q := l.Coordinate, l.exponent
	before, inward := l.place(t)
	middle, speed := l.At(t + h/2)
	low, high := b.space[i].Bounds(t)
	least := max(1e-9*math.Abs(middle), 1e-100) // a distance at which the formulas still hold digits
	b.at.Resize(x.Dim, x.N)
	b.diffusion.Resize(x.Dim, x.N)
	copy(b.at.Data, x.Data)
	moved := b.at.Coord(i)
	for p, v := range x.Coord(i) {
		moved[p] = middle + inward*max(inward*(v-before), least)
	}
	b.eval.DiffusionDiagonal(b.diffusion, b.at, t+h/2)
	l.points, l.processes, l.drawn = l.points[:0], l.processes[:0], l.drawn[:0]
	for p, d := range b.diffusion.Coord(i) {
		if y := inward * (moved[p] - middle); y*y < layerDepth*q*q*d*h && 2*y < high-low {
			l.points, l.drawn = append(l.points, p), append(l.drawn, y*raise(max(1, q*q*d*h/(2*y*y)), 1/q))
		}
	}
	if len(l.points) == 0 {
		return
	}
	b.at.gather(x, l.points)
	for _, out := range []*Batch{&b.drift[0], &b.drift[1], &b.diffusion} {
		out.Resize(x.Dim, b.at.N)
	}
	num.Fill(b.at.Coord(i), middle+inward*least)
	b.eval.Drift(b.drift[0], b.at, t+h/2)
	for k, typical := range l.drawn {
		b.at.Coord(i)[k] = middle + inward*typical
	}
	b.eval.Drift(b.drift[1], b.at, t+h/2)
	b.eval.DiffusionDiagonal(b.diffusion, b.at, t+h/2)
	stretch := raise(least, q) / least
	for k, y := range l.drawn { // by Itô's formula
		u := raise(y, q)
		a := b.diffusion.Coord(i)[k] / y * u / y
		edge, inside := stretch*inward*(b.drift[0].Coord(i)[k]-speed), u/y*inward*(b.drift[1].Coord(i)[k]-speed)
		l.processes = append(l.processes, squareRoot{a: q * q * a, b: q * (edge + (q-1)*a), kappa: q * (edge - inside) / u})
	}
}

// raise is math.Pow, but quick for the usual exponent.
func raise(x, exponent float64) float64 {
	if exponent == 1 {
		return x
	}
	return math.Pow(x, exponent)
}

// noiseAt sets b.noise to the noise at b.at, with the increments of the given paths.
func (b *boundary) noiseAt(w Batch, points []int, t float64) {
	b.w.gather(w, points)
	b.noise.Resize(b.at.Dim, b.at.N)
	b.eval.Noise(b.noise, b.at, b.w, t)
}

// settle draws the steps in the layers, but for the paths that are to be taken again. It calls exit for
// each path that ends.
func (b *boundary) settle(s *scheme, x, w Batch, again []bool, t, h float64, rng *rand.Rand, exit func(p, wall int)) {
	for k := range b.layers {
		l := &b.layers[k]
		before, inward := l.place(t)
		after, _ := l.place(t + h)
		points, from := l.points, x.Coord(l.Coordinate)
		l.points, l.drawn = l.points[:0], l.drawn[:0]
		for k, p := range points {
			process := l.processes[k]
			if again[p] || !(process.a > 0) || !num.Finite(process.a+process.b+process.kappa) {
				continue // the stepper finds what is wrong
			}
			u, ended := process.step(raise(inward*(from[p]-before), l.exponent), h, l.exit > 0, rng)
			if ended {
				exit(p, l.exit)
			}
			l.points, l.drawn = append(l.points, p), append(l.drawn, after+inward*raise(u, 1/l.exponent))
		}
		if x.Dim > 1 && len(l.points) > 0 {
			b.follow(l, s, x, w, t, h)
		}
		for k, p := range l.points {
			s.next.Coord(l.Coordinate)[p] = l.drawn[k]
		}
	}
	for _, l := range b.layers { // in a corner, following one draw must not swamp the other
		after, _ := l.place(t + h)
		for k, p := range l.points {
			if next := s.next.Coord(l.Coordinate); !(math.Abs(next[p]-l.drawn[k]) <= math.Abs(l.drawn[k]-after)) {
				next[p] = l.drawn[k]
			}
		}
	}
}

// follow makes the other coordinates agree with a layer's draws: their drift is taken at its end, their
// noise at its middle, and the part of that which the draw explains comes from it (Andersen, 2008).
func (b *boundary) follow(l *layer, s *scheme, x, w Batch, t, h float64) {
	i := l.Coordinate
	b.at.gather(s.euler, l.points)
	copy(b.at.Coord(i), l.drawn)
	b.drift[0].Resize(x.Dim, b.at.N)
	b.eval.Drift(b.drift[0], b.at, t+h)
	b.at.gather(x, l.points)
	for k, drawn := range l.drawn {
		b.at.Coord(i)[k] = (b.at.Coord(i)[k] + drawn) / 2
	}
	b.noiseAt(w, l.points, t+h/2)
	b.conormal(i, t+h/2)
	for k, p := range l.points {
		for j := range x.Dim {
			at, assumed := j*x.N+p, s.driftAhead
			if j == i {
				assumed = s.drift
			}
			s.next.Data[at] += h/2*(b.drift[0].Coord(j)[k]-assumed.Data[at]) + (b.noise.Coord(j)[k] - s.noise.Data[at])
		}
		if b.against.Coord(i)[k] > 0 {
			b.push(s.next, p, k, i, l.drawn[k]-s.next.Coord(i)[p])
		}
	}
}
