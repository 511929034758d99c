package anneal

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Density is a density of the user's coordinates, up to a constant. It serves one goroutine.
type Density interface {
	LogDensity(dst []float64, x sde.Batch)
	Score(s, x sde.Batch)
}

// Target makes copies of a density.
type Target func() Density

// Leaps is the number of leapfrog steps in a move.
const Leaps = 5

// Chains are Markov chains of Hamiltonian Monte Carlo (Neal, arXiv 1206.1901) in a frame's coordinates.
// They serve one goroutine.
type Chains struct {
	frame              *Frame
	density            Density
	here, there        state
	x, slope, bend, dx sde.Batch
	momentum           sde.Batch
}

// state is points y, with the log-density of y and its gradient.
type state struct {
	y, gradient sde.Batch
	logp        []float64
}

// NewChains returns chains that start at the points y, which they keep.
func NewChains(f *Frame, density Density, y sde.Batch) *Chains {
	c := &Chains{frame: f, density: density, x: y.Clone(), slope: y.Clone(), bend: y.Clone(), dx: y.Clone(),
		here: state{y, y.Clone(), make([]float64, y.N)}, there: state{y.Clone(), y.Clone(), make([]float64, y.N)}}
	c.differentiate(&c.here)
	c.evaluate(&c.here)
	return c
}

// Points returns the chains' places in the user's coordinates, which are valid until the next move.
func (c *Chains) Points() sde.Batch {
	c.frame.leave(c.x, c.slope, c.bend, c.here.y)
	c.frame.Space.Wrap(c.x)
	return c.x
}

// differentiate sets the gradient.
func (c *Chains) differentiate(s *state) {
	d, n := s.y.Dim, s.y.N
	c.frame.leave(c.x, c.slope, c.bend, s.y)
	c.density.Score(c.dx, c.x)
	for i := range d {
		if row := c.dx.Coord(i); c.frame.walled(i) {
			kernel.Mul(row, row, c.slope.Coord(i))
			kernel.AddScaled(row, row, 1, c.bend.Coord(i))
		}
	}
	kernel.Gemm64(true, false, d, n, d, 1, c.frame.Root, d, c.dx.Data, n, 0, s.gradient.Data, n)
}

// evaluate sets the log-density, less log det Root, just after differentiate.
func (c *Chains) evaluate(s *state) {
	c.density.LogDensity(s.logp, c.x)
	for i := range s.y.Dim {
		for p := 0; c.frame.walled(i) && p < s.y.N; p++ {
			s.logp[p] += math.Log(math.Abs(c.slope.Coord(i)[p]))
		}
	}
	for p, v := range s.logp {
		if !num.Finite(v) {
			s.logp[p] = math.Inf(-1)
		}
	}
}

// addSquares adds factor·|y|²/2 to dst, leaving out angles unless all is set.
func (c *Chains) addSquares(dst []float64, factor float64, y sde.Batch, all bool) {
	for i := range y.Dim {
		if all || c.frame.Space.At(i).Kind != sde.Periodic {
			for p, v := range y.Coord(i) {
				dst[p] += factor / 2 * v * v
			}
		}
	}
}

// Move makes one move of each chain towards the density to the power β, times the standard normal to the
// power 1 − β. It uses up a standard normal momentum, a step and a uniform number for each chain, and
// returns the share of moves that were accepted.
func (c *Chains) Move(beta float64, momentum sde.Batch, step, uniform []float64) (accepted float64) {
	d, n := momentum.Dim, momentum.N
	gain, force := make([]float64, n), make([]float64, n)
	account := func(sign float64, s *state) {
		kernel.AddScaled(gain, gain, sign*beta, s.logp)
		c.addSquares(gain, -sign*(1-beta), s.y, false)
		c.addSquares(gain, -sign, momentum, true)
	}
	kick := func(share float64, s *state) {
		for i := range d {
			if kernel.Scale(force, beta, s.gradient.Coord(i)); c.frame.Space.At(i).Kind != sde.Periodic {
				kernel.AddScaled(force, force, beta-1, s.y.Coord(i))
			}
			kernel.Mul(force, force, step)
			kernel.AddScaled(momentum.Coord(i), momentum.Coord(i), share, force)
		}
	}
	account(-1, &c.here)
	kick(0.5, &c.here)
	copy(c.there.y.Data, c.here.y.Data)
	for leap := range Leaps {
		for i := range d {
			kernel.Mul(force, momentum.Coord(i), step)
			kernel.AddScaled(c.there.y.Coord(i), c.there.y.Coord(i), 1, force)
		}
		c.differentiate(&c.there)
		kick(min(1, float64(Leaps-leap)/2), &c.there)
	}
	c.evaluate(&c.there)
	account(1, &c.there)
	c.here, c.there = c.there, c.here
	for p, u := range uniform {
		if math.Log(u) < gain[p] {
			accepted += 1 / float64(n)
		} else {
			c.here.copyPoint(p, &c.there, p)
		}
	}
	return accepted
}

func (c *Chains) moveAtRandom(beta, step float64, rng *rand.Rand) (accepted float64) {
	steps, uniform := make([]float64, c.x.N), make([]float64, c.x.N)
	for p := range steps {
		steps[p], uniform[p] = step*Jitter(rng.Float64()), rng.Float64()
	}
	c.momentum.Resize(c.x.Dim, c.x.N)
	for k := range c.momentum.Data {
		c.momentum.Data[k] = rng.NormFloat64()
	}
	return c.Move(beta, c.momentum, steps, uniform)
}

// longestStep takes a standard normal law about a third of the way round in a move.
const longestStep = 0.45

// adapt returns a step nearer to that at which three moves in four are accepted.
func adapt(step, accepted float64) float64 { return min(step*math.Exp(accepted-0.75), longestStep) }

// Tune returns the step that suits chains at the points x.
func Tune(density Density, f *Frame, x sde.Batch, rng *rand.Rand) float64 {
	c, step := NewChains(f, density, f.Enter(x)), longestStep
	for range 24 {
		step = adapt(step, c.moveAtRandom(1, step, rng))
	}
	return step
}

func (s *state) copyPoint(to int, src *state, from int) {
	for at := 0; at < len(s.y.Data); at += s.y.N {
		s.y.Data[at+to], s.gradient.Data[at+to] = src.y.Data[at+from], src.gradient.Data[at+from]
	}
	s.logp[to] = src.logp[from]
}

// Jitter returns the factor on a step for a uniform number. Steps of many lengths suit a law of many scales.
func Jitter(u float64) float64 { return LeastJitter + JitterRange*u }

// The range of Jitter.
const LeastJitter, JitterRange = 0.25, 1.25
