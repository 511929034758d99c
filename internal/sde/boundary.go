package sde

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// remote is the exponent beyond which a Brownian bridge is taken not to touch a wall.
const remote = 12

// rootPower is the greatest Approach.Power that passes for that of a square-root process.
const rootPower = 1.01

// noiseGrowth is the most by which D is taken to grow on the way from a path to a wall that it touches.
const noiseGrowth = 3

// boundary is what paths do at the walls, for one Stepper. After a step taken as if there were no
// walls, it draws the least distance of the Brownian bridge between the step's ends from each wall
// (Lépingle, 1995; Gobet, 2001). If that is negative the path ends, or is pushed back by as much along
// D·n, which is the reflection that lets no flux through. With constant coefficients and a wall at a
// constant speed this is exact; otherwise its weak order is 1.
type boundary struct {
	space  Space
	walls  []pathWall
	layers []layer // of the walls where the noise vanishes
	eval   Evaluator

	chance                                 []float64 // an exponential draw for each near path
	near                                   []int
	hits                                   []hit
	diffusion, at, unit, against, w, noise Batch
	drift                                  [2]Batch
}

func newBoundary(space Space, walls []pathWall, eval Evaluator) *boundary {
	b := &boundary{space: space, walls: walls, eval: eval}
	for _, w := range walls {
		if w.vanishes {
			b.layers = append(b.layers, layer{pathWall: w})
		}
	}
	return b
}

// hit is a path's meeting with an absorbing wall, after about some share of a step.
type hit struct {
	path, exit int
	share      float64
}

// pathWall is a wall as paths meet it.
type pathWall struct {
	Edge
	vanishes bool    // see Approach
	exponent float64 // the power of the distance whose D is in proportion to it
	exit     int     // its place among the absorbing walls, from 1, or 0 if it reflects
}

// place returns where the wall is at time t, and the sign of a move away from it.
func (w pathWall) place(t float64) (wall, inward float64) {
	wall, _ = w.At(t)
	return wall, w.Inward()
}

// asSimulated returns the problem with a reflecting wall in place of each zero that paths reach and
// leave again, or come so near that logarithms would be stiff, and the walls of that problem.
func (p *Problem) asSimulated() (*Problem, []pathWall) {
	simulated, exits := *p, 0
	simulated.Space = slices.Clone(p.Space)
	var walls []pathWall
	followed := p.followedToZero()
	for _, e := range p.Space.Edges() {
		positive := p.Space[e.Coordinate].Kind == Positive
		if positive && !followed[e.Coordinate] {
			continue
		}
		approach := p.Approach(e)
		if positive && (approach.Power > rootPower && !approach.Reached || approach.Sticks) {
			continue
		} else if positive {
			simulated.Space[e.Coordinate] = Coordinate{Kind: Walled, Low: e.Wall}
		}
		w := pathWall{Edge: e, vanishes: approach.Vanishes, exponent: 1}
		if approach.Reached && approach.Power > rootPower && approach.Power < 1.9 {
			w.exponent = 2 - approach.Power
		}
		if e.Absorbing {
			exits++
			w.exit = exits
		}
		walls = append(walls, w)
	}
	return &simulated, walls
}

// MostWalled is the most coupled coordinates in which the mesh follows paths to the zero of a positive one.
const MostWalled = 2

// followedToZero marks the coordinates whose blocks are that small.
func (p *Problem) followedToZero() []bool {
	followed := slices.Repeat([]bool{true}, p.Dim())
	if p.Dim() > MostWalled && p.Space.Has(Positive) {
		for _, block := range p.Blocks() {
			for _, i := range block {
				followed[i] = len(block) <= MostWalled
			}
		}
	}
	return followed
}

// WithWallsAtZero returns the space with a reflecting wall in place of each zero that paths can reach and leave,
// among more than MostWalled coupled coordinates. It does so only if trial paths do reach one or, for a stationary law,
// where the noise vanishes like a square root: elsewhere logarithms serve, in far more dimensions.
func (p *Problem) WithWallsAtZero() Space {
	walled, followed := slices.Clone(p.Space), p.followedToZero()
	for _, e := range p.Space.Edges() {
		if p.Space[e.Coordinate].Kind != Positive || followed[e.Coordinate] {
			continue
		}
		if a := p.Approach(e); a.Reached && !a.Sticks && (a.Vanishes || !p.Stationary) {
			walled[e.Coordinate] = Coordinate{Kind: Walled, Low: e.Wall}
		}
	}
	if p.Stationary || slices.Equal(walled, p.Space) {
		return walled
	}
	var fault *PathError
	if _, err := p.reach(); errors.As(err, &fault) && fault.Cause == causeSupport {
		return walled
	}
	return p.Space
}

// cross completes the steps from x at time t to next, but for the paths that are to be taken again.
// It calls exit for each wall that ends a path, the earliest first. That path goes on too, from its mirror image.
func (b *boundary) cross(x, next Batch, again []bool, t, h float64, rng *rand.Rand, exit func(p, wall int)) {
	b.diffusion.Resize(x.Dim, x.N)
	if slices.ContainsFunc(b.walls, func(w pathWall) bool { return !w.vanishes }) {
		b.eval.DiffusionDiagonal(b.diffusion, x, t+h/2)
	}
	for _, w := range b.walls {
		i := w.Coordinate
		before, inward := w.place(t)
		after, _ := w.place(t + h)
		from, to := x.Coord(i), next.Coord(i)
		b.near, b.chance = b.near[:0], b.chance[:0]
		for p, d := range b.diffusion.Coord(i) {
			if w.vanishes {
				d = 0
			}
			// The bridge touches the wall if this product is under Dh times an exponential draw.
			if product := (from[p] - before) * (to[p] - after); (product < remote*d*h || inward*(to[p]-after) < 0) && !again[p] {
				if e := rng.ExpFloat64(); product <= noiseGrowth*d*h*e || inward*(to[p]-after) < 0 {
					b.near, b.chance = append(b.near, p), append(b.chance, e)
				}
			}
		}
		if len(b.near) == 0 {
			continue
		}
		b.at.gather(x, b.near)
		for k, p := range b.near { // the noise on the way to the wall
			b.at.Coord(i)[k] = (from[p] + max(inward*(to[p]-after), 0)*inward + before + 2*after) / 4
		}
		b.conormal(i, t+h/2)
		for k, p := range b.near {
			y0, y1, d := inward*(from[p]-before), inward*(to[p]-after), b.against.Coord(i)[k]
			least := (y0 + y1 - math.Sqrt((y1-y0)*(y1-y0)+4*d*h*b.chance[k])) / 2
			if least >= 0 {
				continue
			}
			if w.exit > 0 {
				b.hits = append(b.hits, hit{p, w.exit, y0 / (y0 + math.Abs(y1))})
			} else if d > 0 {
				b.push(next, p, k, i, -inward*least)
			}
		}
	}
	slices.SortFunc(b.hits, func(a, b hit) int { return cmp.Compare(a.share, b.share) })
	for _, hit := range b.hits {
		exit(hit.path, hit.exit)
	}
	b.hits = b.hits[:0]
	b.space.mirror(next, t+h)
	b.space.Wrap(next)
}

// conormal sets b.against to column i of D at the points b.at.
func (b *boundary) conormal(i int, t float64) {
	b.unit.Resize(b.at.Dim, b.at.N)
	b.against.Resize(b.at.Dim, b.at.N)
	clear(b.unit.Data)
	num.Fill(b.unit.Coord(i), 1)
	b.eval.Diffuse(b.against, b.at, b.unit, t)
}

// push moves path p along point k of b.against, so that its coordinate i changes by the given amount.
func (b *boundary) push(x Batch, p, k, i int, by float64) {
	by /= b.against.Data[i*b.against.N+k]
	for j := range x.Dim {
		x.Data[j*x.N+p] += by * b.against.Data[j*b.against.N+k]
	}
}

// strain returns how long a step h from x to next is, as a multiple of what the walls allow. It must
// not span two walls, follow a wall around a bend, or end too many of the paths.
func (b *boundary) strain(x, next, noise Batch, t, h float64, spare bool) (strain float64) {
	const widthShare, bendShare, mostEnded = 0.3, 0.05, 0.2
	for _, w := range b.walls {
		i := w.Coordinate
		before, inward := w.place(t)
		middle, _ := w.place(t + h/2)
		after, _ := w.place(t + h)
		variance, ended := 0.0, 0.0
		for _, n := range noise.Coord(i) {
			variance += n * n / float64(x.N)
		}
		for p, from := range x.Coord(i) {
			y0, y1 := inward*(from-before), inward*(next.Coord(i)[p]-after)
			if y1 <= 0 {
				ended++
			} else if !w.vanishes {
				ended += math.Exp(-2 * y0 * y1 / variance)
			}
		}
		low, high := b.space[i].Bounds(t + h)
		reach := widthShare * (high - low)
		strain = max(strain, variance/(reach*reach))
		if variance > 0 {
			strain = max(strain, math.Abs(before-2*middle+after)/2/(bendShare*math.Sqrt(variance)))
		}
		if share := ended / float64(x.N) / mostEnded; w.exit > 0 && spare && num.Finite(share) {
			strain = max(strain, share*share)
		}
	}
	return strain
}
