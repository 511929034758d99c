package findiff

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/rosenblatt"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
	"github.com/apfrm/apfrm/internal/spectral"
	"github.com/apfrm/apfrm/internal/squared"
)

// MostDimensions is the most coordinates that a grid takes.
const MostDimensions = spectral.MostAxes

// The limits of a solution. Work is counted in stages of a cell, some 4 ns each, so they are the same on every machine.
const (
	mostNumbers = 24 << 20 // that are stored; a run's folder holds them four times
	trialWork   = 1.2e10   // for the first solution, where another solver could take over
	usualWork   = 8e9      // solutions that agree are refined no further beyond this
	mostWork    = 6e10
)

// trialTolerance is that of the first solution, in nats.
const trialTolerance = 3e-4

// ErrUnresolved says that no grid within the limits holds the law.
var ErrUnresolved = fmt.Errorf("the mesh %w", solver.ErrUnresolved)

var (
	errTooLarge  = fmt.Errorf("%w: it needs too many cells", ErrUnresolved)
	errTooLong   = fmt.Errorf("%w in the time that it allows itself", ErrUnresolved)
	errUnstable  = fmt.Errorf("%w: its steps are unstable", ErrUnresolved)
	errUndefined = fmt.Errorf("%w: the drift or the noise is not finite where it has mass", ErrUnresolved)
)

// Options are the choices of the solver. The zero value suits any problem.
type Options struct {
	// Tolerance is the divergence, in nats, that the finest solution aims for. Zero chooses by cost.
	Tolerance float64
	// LastResort says that no other solver will be tried, so a dear first solution is not given up.
	LastResort bool
}

// Accepts implements solver.Solver.
func (Options) Accepts(p *sde.Problem) error {
	if p.Dim() > MostDimensions {
		return solver.Blame(fmt.Errorf("the mesh takes at most %d coordinates, and %d are coupled; use train.method=auto", MostDimensions, p.Dim()))
	}
	return rosenblatt.Accepts(p, "a mesh of three or four dimensions")
}

// Solve implements solver.Solver.
func (o Options) Solve(ctx context.Context, p *sde.Problem, h solver.Hooks) (solution.Solution, error) {
	const (
		ratio, leastRatio = 15, 3 // of one tolerance to the next, and where that would be dear
		finest            = 1e-8  // that float32 allows
		acceptable        = 1e-3  // nats between the last two solutions
		agreement         = 5e-5  // from which a finer one would not be noticed
		settledLags       = 6
		wallCaution       = 3 // the walls are of low order, so the finer exits may be further from the truth than from the coarser
		draws             = 1024
	)
	if err := cmp.Or(o.Accepts(p), ctx.Err()); err != nil {
		return nil, err
	}
	events := p.TimeGrid()
	if events.Incomplete {
		return nil, fmt.Errorf("%w: its coefficients have too many events in time", ErrUnresolved)
	}
	starts, err := startsOf(ctx, p)
	if err != nil {
		return nil, err
	}
	settled := rosenblatt.Settling(ctx, p, settledLags, 0)
	tolerance, allowed := trialTolerance, float64(trialWork)
	if o.Tolerance > 0 {
		tolerance = leastRatio * max(o.Tolerance, finest)
	}
	if o.LastResort {
		allowed = mostWork / 2
	}
	var best *squared.Solution
	for round, spent := 0, 0.0; ; round++ {
		note := fmt.Sprintf("a mesh, to %.1g nats", tolerance)
		progress := func(t float64) {
			end := cmp.Or(settled.Settled, p.Horizon, t+1) // a stationary law has no end that is known
			h.Progress(min(t/end, 1), note)
		}
		next, work, err := once(ctx, p, events, settled, starts(round), tolerance, allowed, progress)
		if errors.Is(err, ErrUnresolved) && best != nil && best.Difference < acceptable {
			return best, nil
		} else if err != nil {
			return nil, err
		}
		if next.Difference = math.Inf(1); best != nil {
			next.Difference = solution.Divergence(next, best, draws)
			next.ExitErrors = sde.CompareExits(p.Domain(), next, best, tolerance).Scaled(wallCaution)
		}
		best, spent = next, spent+work
		allowed = mostWork - spent
		nextWork := func(by float64) float64 { return work * math.Pow(by, float64(p.Dim())/10) }
		last := round > 0 && (o.Tolerance > 0 || tolerance/ratio < finest)
		switch dear := nextWork(ratio) > usualWork; {
		case best.Difference < acceptable && (last || best.Difference < agreement || dear):
			return best, nil
		case last:
			return nil, fmt.Errorf("%w: its two finest solutions differ by %.2g nats", ErrUnresolved, best.Difference)
		case nextWork(leastRatio) > allowed:
			return nil, errTooLong
		case dear || o.Tolerance > 0:
			tolerance /= leastRatio
		default:
			tolerance /= ratio
		}
	}
}

// SolveAt returns one solution of a problem that has a start, and compares it with no other.
func SolveAt(ctx context.Context, p *sde.Problem, tolerance float64) (*squared.Solution, error) {
	s, _, err := once(ctx, p, p.TimeGrid(), rosenblatt.Repetition{}, p.Initial, tolerance, mostWork, func(float64) {})
	return s, err
}

// once solves a problem from a start at one tolerance, and returns the work that it took.
func once(ctx context.Context, p *sde.Problem, events sde.TimeGrid, settled rosenblatt.Repetition, start *sde.Law,
	tolerance, allowed float64, progress func(t float64),
) (*squared.Solution, float64, error) {
	e := &evolution{Problem: p, events: events, end: cmp.Or(settled.Settled, p.Horizon, math.Inf(1)), progress: progress}
	e.stepper = stepper{coefficients: newCoefficients(p, events.Autonomous), tolerance: tolerance, mostWork: allowed}
	if err := e.run(ctx, start); err != nil {
		return nil, 0, err
	}
	s, err := squared.New(p, e.windows, squared.Origin{Nodes: e.cells, Tolerance: tolerance})
	if err != nil {
		return nil, 0, err
	}
	s.Repetition = settled
	return s, e.work, nil
}

// startsOf returns the law that each round sets out from. For a stationary law that is a normal law fitted to a few
// points of long paths, and to others in each round, so that a slow mode shows as a difference between the solutions.
func startsOf(ctx context.Context, p *sde.Problem) (func(round int) *sde.Law, error) {
	const points, shrinkage = 200, 0.6 // a narrower law keeps out of the fast corners
	if !p.Stationary {
		return func(int) *sde.Law { return p.Initial }, nil
	}
	survey, err := ergodic.Explore(ctx, p, sde.Batch{}, sde.Seed(0).For("explore"))
	if err != nil {
		return nil, err
	} else if !survey.Mixes || len(survey.Wells) > 1 || len(survey.Unexplored) > 0 {
		return nil, fmt.Errorf("%w: paths seldom pass between its wells", ErrUnresolved)
	}
	return func(round int) *sde.Law {
		z := ergodic.Shuffle(survey.Wells[0], sde.Seed(round).Rand()).Head(points)
		p.Space.ToChart(z)
		mean, variance := make([]float64, z.Dim), make([]float64, z.Dim)
		for a := range mean {
			mean[a], variance[a] = stat.MeanVariance(z.Coord(a), nil)
		}
		floats.Scale(shrinkage, variance)
		return sde.NormalLaw(mean, variance, p.Space.Logarithms(z.Dim))
	}, nil
}
