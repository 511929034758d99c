package pilot

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// cloud is simulated paths in z, at equally spaced readings of a clock.
type cloud struct {
	ctx    context.Context // of the one survey that a cloud serves
	events sde.TimeGrid    // with no nodes if there are none
	eq     sde.Equation    // of z, within the clock's span
	clock  flow.Clock
	paths  int
	at     []sde.Batch
	window int // how many clouds came before it
}

const (
	stream     = 0x70696c6f74 << 20 // keeps the pilot's random numbers apart from the trainer's
	blockPaths = 128
)

func (c *cloud) time(node int) float64 {
	return c.clock.Time(float64(node) / float64(len(c.at)-1))
}

// simulate needs fewer paths if each holds several copies of every coordinate.
func simulate(ctx context.Context, p *sde.Problem, events sde.TimeGrid, seed uint64, copies int) (*cloud, error) {
	law, err := p.Start()
	if err != nil {
		return nil, err
	}
	d := p.Dim()
	blocks, nodes := max(min(max(1600/d, 4), 32)/copies, 1), min(max(1024/d, 64), 256)+1
	c := &cloud{ctx: ctx, events: events, eq: equation(p, events, 0, p.Horizon), paths: blocks * blockPaths, at: make([]sde.Batch, nodes)}
	x, score := sde.NewBatch(d, c.paths), sde.NewBatch(d, c.paths)
	law.Sample(x, rand.New(rand.NewPCG(seed, stream)))
	law.Score(score, x)
	p.Space.ScoreToChart(score, x)
	p.Space.ToChart(x)
	c.at[0] = x
	c.clock = flow.Clock{Horizon: p.Horizon, Scale: 1 / (1/p.Horizon + c.openingRate(score))}
	return c, c.walk(seed, p.Names)
}

// equation returns that of z between two times.
func equation(p *sde.Problem, events sde.TimeGrid, from, to float64) sde.Equation {
	if events.Nodes == nil {
		return p.Space.InChart(p.Equation)
	}
	return p.Space.InChart(sde.During(p.Equation, from, to))
}

// next returns the same paths carried on through the span of another clock.
func (c *cloud) next(p *sde.Problem, clock flow.Clock, seed uint64) (*cloud, error) {
	later := &cloud{ctx: c.ctx, events: c.events, eq: equation(p, c.events, clock.Start, clock.Horizon),
		clock: clock, paths: c.paths, at: make([]sde.Batch, len(c.at)), window: c.window + 1}
	later.at[0] = c.at[len(c.at)-1]
	return later, later.walk(seed, p.Names)
}

// walk fills in the nodes after the first.
func (c *cloud) walk(seed uint64, names []string) error {
	d, blocks, nodes := c.at[0].Dim, c.paths/blockPaths, len(c.at)
	for k := 1; k < nodes; k++ {
		c.at[k] = sde.NewBatch(d, c.paths)
	}
	faults := make([]error, blocks)
	kernel.Parallel(blocks, func(b int) {
		rng, stepper := rand.New(rand.NewPCG(seed, stream+1+uint64(c.window*blocks+b))), sde.NewStepper(c.eq)
		z := sde.NewBatch(d, blockPaths)
		z.CopyPoints(0, c.at[0], b*blockPaths, blockPaths)
		for k := 1; k < nodes && faults[b] == nil && c.ctx.Err() == nil; k++ {
			faults[b] = c.advance(stepper, z, c.time(k-1), c.time(k), rng)
			c.at[k].CopyPoints(b*blockPaths, z, 0, blockPaths)
		}
	})
	if err := c.ctx.Err(); err != nil {
		return err
	}
	return earliest(faults, names)
}

// earliest returns the fault that came first in time, with the coordinates named.
func earliest(faults []error, names []string) error {
	var first *sde.PathError
	for _, err := range faults {
		var fault *sde.PathError
		if !errors.As(err, &fault) {
			if err != nil {
				return err
			}
		} else if first == nil || fault.Time < first.Time {
			first = fault
		}
	}
	if first == nil {
		return nil
	}
	first.Names = names
	return first
}

// openingRate returns how fast the initial law changes shape: the greater of 2λmax(D̄·E[ssᵀ]),
// which is 2λmax(Σ₀⁻¹D) for a normal law, and the drift's fastest squeeze of a coordinate. It is
// zero if the equation is undefined there, which the simulation then reports.
func (c *cloud) openingRate(score sde.Batch) float64 {
	z, ev := c.at[0], c.eq.NewEvaluator()
	d, n := z.Dim, z.N
	_, spread := moments(z)
	v, image, along := make([]float64, d), sde.NewBatch(d, n), make([]float64, n)
	for i := range v {
		v[i] = spread[i] * (1 + math.Sin(float64(i))/2)
	}
	rate, probe := 0.0, sde.NewBatch(d, n)
	for range 12 { // power iteration
		kernel.Gemm64(false, false, 1, n, d, 1, v, d, score.Data, n, 0, along, n)
		kernel.Gemm64(false, true, d, 1, n, 1/float64(n), score.Data, n, along, n, 0, v, 1)
		for i := range d {
			num.Fill(probe.Coord(i), v[i])
		}
		ev.Diffuse(image, z, probe, 0)
		rate = 0
		for i := range v {
			v[i] = stat.Mean(image.Coord(i), nil)
			rate = math.Hypot(rate, v[i]/spread[i])
		}
		if !(rate > 0) {
			break
		}
		kernel.Scale(v, 1/rate, v)
	}
	rate *= 2
	ev.Drift(image, z, 0)
	for i := range d {
		rate = max(rate, -stat.Covariance(image.Coord(i), z.Coord(i), nil)/(spread[i]*spread[i]))
	}
	if math.IsNaN(rate) || math.IsInf(rate, 0) {
		return 0
	}
	return rate
}

// start returns the frame's state at the first node, and whether z is Gaussian then.
func (c *cloud) start(p *sde.Problem, shape layout) (state []float64, gaussian bool) {
	d := shape.dim
	normal := p.Initial.Components[0].Normal
	gaussian = c.window == 0 && startsGaussian(p)
	var mean, cov []float64
	if gaussian {
		mean, cov = normal.Mean, normal.Cov
		if len(cov) == d {
			cov = diagonalMatrix(cov)
		}
	} else {
		mean, _ = moments(c.at[0])
		centred := centre(c.at[0])
		cov = crossMoment(centred, centred)
	}
	if !shape.diagonal {
		return slices.Concat(mean, choleskyFactor(cov, d)), gaussian
	}
	scale := shape.axes.diagonalOf(cov, d)
	if shape.symmetry != nil {
		mean = slices.Clone(mean)
		shape.symmetry.Project(mean)
		shape.symmetry.Average(scale)
	}
	for i, variance := range scale {
		scale[i] = math.Sqrt(variance)
	}
	return slices.Concat(shape.axes.in(sde.Batch{Dim: d, N: 1, Data: mean}).Data, scale), gaussian
}
