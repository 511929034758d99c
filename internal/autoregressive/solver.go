package autoregressive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/feynmankac"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/liouville"
	"github.com/apfrm/apfrm/internal/num"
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
	case !rosenblatt.HasMargins(p.Initial, p.Space) && !rosenblatt.Normal(p.Initial, p.Space):
		return refuse("needs a start that is normal, lognormal where it is positive, or of independent coordinates")
	}
	return nil
}

// Solve implements solver.Solver. Short fits choose the lead-in, and the error of the best chooses the rest.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	const (
		trialEffort    = 2.5
		goal           = 1e-3 // nats
		order          = 0.6  // the power of the effort at which the error falls
		intricateError = 0.1  // from which a trial shows that the networks, and not the paths, fall short
	)
	if err := cmp.Or(o.Accepts(p), ctx.Err()); err != nil {
		return nil, err
	}
	c, err := newCourse(ctx, p, sde.Seed(o.Seed).For("autoregressive"))
	if err != nil {
		return nil, err
	}
	s, err := c.trial(ctx, min(trialEffort, cmp.Or(o.Effort, math.Inf(1))/8), h)
	if err != nil {
		return nil, err
	}
	left, err := c.measure(ctx, s)
	if err != nil || left < 2*goal && o.Effort == 0 {
		return solver.Result(s, err)
	}
	h.Logf("a short fit leaves about %.1g nats; fitting for longer", left)
	effort, r := cmp.Or(o.Effort, min(trialEffort*math.Pow(left/goal, 1/order), MostEffort)), smooth
	if left > intricateError {
		r = intricate
	}
	return solver.Result(c.solve(ctx, c.plan(effort, r, s.lead), h))
}

// trial makes short fits with ever longer lead-ins, for as long as the held paths grow likelier. It returns the best.
func (c *course) trial(ctx context.Context, effort float64, h solver.Hooks) (best *Solution, err error) {
	const worthwhile = 0.005 // nats, that a lead-in must gain
	const stride = 1.3       // steps of the simulator, in one of a lead-in
	grid := c.simulator.Grid()
	middle, likeliest := len(grid)*2/3, math.Inf(-1)
	for _, steps := range [...]int{0, 2, 5, 8} {
		var lead *liouville.Flow
		if steps > 0 {
			step := min(stride*(grid[middle]-grid[middle-1]), grid[middle]/float64(steps))
			if lead = newLead(c.Problem, c.box, grid[middle], step, steps); lead == nil {
				break
			}
		}
		s, err := c.solve(ctx, c.plan(effort, smooth, lead), h)
		if err != nil && (best == nil || !errors.Is(err, ErrUnresolved)) {
			return nil, err
		} else if err != nil {
			break
		}
		likelihood := 0.0
		for _, node := range slices.Sorted(maps.Keys(c.held)) {
			logp := make([]float64, c.held[node].N)
			s.LogDensity(logp, c.held[node], slices.Repeat(grid[node:node+1], len(logp)))
			likelihood += stat.Mean(logp, nil) / float64(len(c.held))
		}
		if best != nil && !(likelihood > likeliest+worthwhile) {
			break
		}
		best, likeliest = s, likelihood
	}
	return best, nil
}

// solve fits every window.
func (c *course) solve(ctx context.Context, plan plan, h solver.Hooks) (s *Solution, err error) {
	start, err := c.Start()
	if err != nil {
		return nil, err
	}
	d := c.Dim()
	own := &paths{Problem: c.Problem, simulator: c.simulator, lead: plan.lead, x: sde.NewBatch(d, plan.paths), seed: c.seed.For("paths")}
	c.seed.For("start").Draw(own.x, start.Sample)
	fitters := make([]*fitter, d)
	for i := range fitters {
		fitters[i] = newFitter(i, plan.sizes(i), c.seed.For("weights").At(uint64(i)).Rand())
	}
	s = &Solution{training: training{Paths: plan.paths}, lead: plan.lead}
	for k, last := range plan.edges[1:] {
		h.Progress(float64(k)/float64(len(plan.edges)-1), fmt.Sprintf("fitting networks to %d paths", plan.paths))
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
	if s.Solution, err = rosenblatt.New(c.Problem, behind(s.windows, s.lead)); err != nil {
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
