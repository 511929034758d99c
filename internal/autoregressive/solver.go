package autoregressive

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/feynmankac"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// MostDimensions is the most coordinates that the flow takes. Each depends on all the earlier ones, and beyond this
// that needs too many paths.
const MostDimensions = 16

// MostEffort is the greatest that is chosen unasked.
const MostEffort = 200

// ErrUnresolved says that the paths cannot be followed or described.
var ErrUnresolved = fmt.Errorf("an autoregressive flow %w", solver.ErrUnresolved)

// Options are the choices of the solver. The zero value suits any problem.
type Options struct {
	Seed uint64
	// Effort is the work in seconds of a model core. Zero chooses it from a short fit.
	Effort float64
}

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	const who = "an autoregressive flow"
	if err := rosenblatt.Accepts(p, who); err != nil {
		return err
	}
	refuse := func(cause string) error { return solver.Blame(fmt.Errorf("%s %s; use train.method=auto", who, cause)) }
	switch {
	case p.Stationary || p.Space.Has(sde.Walled, sde.Periodic):
		return refuse("needs a start, and no walls or angles")
	case p.Dim() > MostDimensions:
		return refuse(fmt.Sprintf("takes at most %d coordinates", MostDimensions))
	case !rosenblatt.HasMargins(p.Initial, p.Space) && !normalInChart(p):
		return refuse("needs a start that is normal, lognormal where it is positive, or of independent coordinates")
	}
	return nil
}

func normalInChart(p *sde.Problem) bool {
	normal := p.Initial.Components[0].Normal
	return len(p.Initial.Components) == 1 && normal != nil && slices.Equal(onnx.NewMask(normal.Log, p.Dim()), onnx.NewMask(p.Space.Logarithms(p.Dim()), p.Dim()))
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	const (
		trialEffort = 5
		goal        = 1e-3 // nats
		order       = 0.6  // the power of the effort at which the error falls
	)
	if err := cmp.Or(o.Accepts(p), ctx.Err()); err != nil {
		return nil, err
	}
	c, err := newCourse(ctx, p, sde.Seed(o.Seed).For("autoregressive"))
	if err != nil {
		return nil, err
	}
	if o.Effort > 0 {
		return solver.Result(c.solve(ctx, o.Effort, h))
	}
	s, err := c.solve(ctx, trialEffort, h)
	if err != nil {
		return nil, err
	}
	left, err := c.measure(ctx, s)
	if err != nil || left < 2*goal {
		return solver.Result(s, err)
	}
	h.Logf("a short fit leaves about %.1g nats; fitting to more paths", left)
	return solver.Result(c.solve(ctx, min(trialEffort*math.Pow(left/goal, 1/order), MostEffort), h))
}

// course is the way of a problem's paths to the horizon, or to the time at which their law has settled.
type course struct {
	*sde.Problem
	rosenblatt.Repetition
	simulator *sde.Simulator
	edges     []int // the nodes of its grid at which the windows meet, with both ends
	seed      sde.Seed
}

func newCourse(ctx context.Context, p *sde.Problem, seed sde.Seed) (c *course, err error) {
	const settledLags, fewestSteps = 4, 16
	c = &course{Problem: p, Repetition: rosenblatt.Settling(ctx, p, settledLags, seed), seed: seed}
	end := cmp.Or(c.Settled, p.Horizon)
	if c.simulator, err = sde.NewSimulator(ctx, p, []float64{end}, seed.For("simulator")); err != nil {
		return nil, err
	} else if c.simulator.Doubt != "" {
		return nil, fmt.Errorf("%w: %s", ErrUnresolved, c.simulator.Doubt)
	}
	for len(c.simulator.Grid()) < fewestSteps {
		c.simulator.Halve()
	}
	c.edges = cut(c.simulator.Grid(), p.TimeGrid().Jumps)
	return c, nil
}

// cut returns the nodes of a grid at which windows meet: at the jumps, if they leave room for a cubic, and evenly
// between them.
func cut(grid, jumps []float64) (edges []int) {
	const mostWindows = 24
	const usualSteps = 64 // in a window: more need a wider network, and fewer more windows
	steps := len(grid) - 1
	length, from := max(usualSteps, steps/mostWindows), 0
	for node := 1; node <= steps; node++ {
		atJump := len(jumps) < mostWindows && slices.Contains(jumps, grid[node]) && min(node-from, steps-node) >= cubicNodes
		if !atJump && node < steps {
			continue
		}
		count := (node - from + length - 1) / length
		for k := range count {
			edges = append(edges, from+k*(node-from)/count)
		}
		from = node
	}
	return append(edges, steps)
}

// plan shares out an effort.
type plan struct{ paths, width, examples, steps int }

func (c *course) plan(effort float64) (p plan) {
	const (
		stepSeconds     = 12e-9 // for a coordinate of a path
		weightSeconds   = 6e-11 // for a weight and an example
		fixedSeconds    = 2e-7  // for an example of a coordinate's mixture
		mostNumbers     = 1 << 26
		fewestPaths     = 1 << 13
		simulationShare = 0.3
		widthGrowth     = 1.5 // sixteens, at an effort of one
	)
	d, windows := c.Dim(), len(c.edges)-1
	p.paths = int(simulationShare * effort / (stepSeconds * float64(d*c.simulator.Steps())))
	p.paths = min(max(p.paths, fewestPaths), mostNumbers/4/d)
	p.width = 16 * int(math.Round(widthGrowth*math.Pow(effort, 0.25)))
	p.width = max(p.width, 16)
	seconds := 0.0
	for i := range d {
		seconds += fixedSeconds + weightSeconds*float64((&network{Sizes: sizesOf(i, p.width)}).count())
	}
	p.steps = max(int((1-simulationShare)*effort/seconds)/windows/batch, 50)
	p.examples = min(p.steps*batch, mostNumbers/(2*d))
	return p
}

// solve fits every window with an effort.
func (c *course) solve(ctx context.Context, effort float64, h solver.Hooks) (s *Solution, err error) {
	start, err := c.Start()
	if err != nil {
		return nil, err
	}
	plan, d := c.plan(effort), c.Dim()
	own := &paths{Problem: c.Problem, simulator: c.simulator, x: sde.NewBatch(d, plan.paths), seed: c.seed.For("paths")}
	c.seed.For("start").Draw(own.x, start.Sample)
	fitters := make([]*fitter, d)
	for i := range fitters {
		fitters[i] = newFitter(i, plan.width, c.seed.For("weights").At(uint64(i)).Rand())
	}
	s = &Solution{training: training{Paths: plan.paths}}
	for k, last := range c.edges[1:] {
		h.Progress(float64(k)/float64(len(c.edges)-1), fmt.Sprintf("fitting networks to %d paths", plan.paths))
		frames, examples, err := own.gather(ctx, last, plan.examples)
		if err != nil {
			return nil, err
		}
		w := &window{frames, make([]*network, d)}
		kernel.Parallel(d, func(j int) {
			i := d - 1 - j // the largest first
			w.Networks[i] = fitters[i].fit(ctx, examples, plan.steps)
			fitters[i].reopen()
		})
		if slices.ContainsFunc(w.Networks, func(n *network) bool { return !num.AllFinite(n.weights) }) {
			return nil, fmt.Errorf("%w: its fit blows up after t = %.4g", ErrUnresolved, w.Times[0])
		}
		s.windows, s.Steps = append(s.windows, w), s.Steps+plan.steps
	}
	if s.Solution, err = rosenblatt.New(c.Problem, s.windows); err != nil {
		return nil, err
	}
	s.Repetition, s.Seam = c.Repetition, s.windows.seam(c.seed.For("seam"))
	return s, ctx.Err()
}

// measure returns the largest error of a solution at the ends of a few windows, in nats.
func (c *course) measure(ctx context.Context, s *Solution) (worst float64, err error) {
	const points, times = 128, 3
	grid, x0 := c.simulator.Grid(), sde.NewBatch(c.Dim(), points)
	s.Start().Sample(x0, c.seed.For("measure").Rand())
	for k := range times {
		x, node := x0.Clone(), (k+1)*(len(grid)-1)/times
		s.Transport(x, nil, x0, slices.Repeat(grid[node:node+1], points))
		terms, err := feynmankac.Terms(ctx, c.Problem, s, x, grid[node], grid[node]-grid[node-1], c.seed.For("backward").At(uint64(k)))
		if err != nil {
			return 0, err
		}
		worst = max(worst, stat.Mean(terms, nil))
	}
	return max(worst, s.Seam/2), nil
}
