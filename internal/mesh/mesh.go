package mesh

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// MostDimensions is the most coordinates that a mesh takes.
const MostDimensions = 2

// The limits of a solution. They count numbers and operations, so they are the same on every machine.
const (
	mostNodes   = 400_000
	mostNumbers = 48 << 20 // in the tables, or in the factors of an implicit step
	mostWork    = 150e9    // in the units of grid.cost: a minute or two
	heavyWork   = 0.6e9    // a coarse solution that costs more than this is refined by less
)

// acceptable is the most nats by which the last two meshes may differ for the verdict to pass. A solution is still of some
// use up to usable.
const acceptable, usable = 1e-3, 0.05

// ErrUnresolved says that no mesh within the limits holds the law. Another method may.
var ErrUnresolved = fmt.Errorf("the mesh %w", solver.ErrUnresolved)

var (
	errTooLarge = fmt.Errorf("%w in %d nodes and %d MB of tables", ErrUnresolved, mostNodes, mostNumbers*4>>20)
	errTooLong  = fmt.Errorf("%w in the few minutes that it allows itself", ErrUnresolved)
)

// Options are the choices of Solve. The zero value suits any problem.
type Options struct {
	// Tolerance is the mass that the finest mesh may misplace. Zero chooses by dimension and cost.
	Tolerance float64
	// LastResort says that no other method is left. A solution whose two finest meshes differ is then returned all the
	// same, for the verdict to fail, unless they differ greatly.
	LastResort bool
	// Progress, unless nil, is told the share of the work that is done. It may be called from any goroutine,
	// but from one at a time.
	Progress func(share float64)
}

// refinement is one solution of a problem, at one tolerance.
type refinement struct {
	tolerance float64
	windows   []Window
	nodes     int
	work      float64
	lost      float64 // see evolution
	err       error
}

// transient holds what the refinements of one problem with a start share.
type transient struct {
	*geometry
	times sde.TimeGrid
	start *sde.Density
	draws []sde.Batch
}

// Solve returns the solution of a problem with one or two coordinates. Its errors are ErrUnresolved, a
// *solver.ProblemError, a *sde.PathError or the context's.
func Solve(ctx context.Context, p *sde.Problem, o Options) (*Solution, error) {
	if err := o.Accepts(p); err != nil {
		return nil, err
	}
	if o.Progress == nil {
		o.Progress = func(float64) {}
	}
	if p.Stationary {
		return solveStationary(ctx, p, o)
	}
	s, err := newTransient(p)
	if err != nil {
		return nil, err
	}
	coarse, fine := s.pair(ctx, o)
	if coarse.err != nil {
		return nil, coarse.err
	}
	best, coarser := s.solution(fine.windows, fine.nodes), s.solution(coarse.windows, coarse.nodes)
	best.discrepancy = discrepancy(best, coarser)
	// A tolerance bounds each window's error, and errors can add up or grow.
	const agreement, finest = 30, 1e-12
	for best.discrepancy > min(agreement*coarse.tolerance, acceptable) && fine.tolerance > finest {
		step := 30.0
		if fine.work > mostWork/20 { // only a solution that would be refused is worth so much more
			if step = 8; best.discrepancy < acceptable || fine.work > mostWork/3 {
				break
			}
		}
		finer := s.refine(ctx, fine.tolerance/step, o.Progress)
		if errors.Is(finer.err, ErrUnresolved) {
			break
		} else if finer.err != nil {
			return nil, finer.err
		}
		next := s.solution(finer.windows, finer.nodes)
		next.discrepancy = discrepancy(next, best)
		best, coarser, coarse.lost, fine = next, best, fine.lost, finer
	}
	if fine.lost > 1e-3 && fine.lost > coarse.lost/3 { // a wider box is no help, so the paths really go
		return nil, fmt.Errorf("%w: %.2g of its mass escapes any box", ErrUnresolved, -math.Expm1(-fine.lost))
	}
	best.confirmExtinction()
	best.exitError = sde.CompareExits(best.domain, best, coarser, fine.tolerance)
	return best, s.finish(ctx, best, s.times.Autonomous, o)
}

// confirmExtinction takes back the claim that closing walls leave no path after the horizon, unless the solution shows it.
func (s *Solution) confirmExtinction() {
	const negligible = 1e-5 // what a mesh in two dimensions may misplace
	if survival, _ := s.Exits(s.domain.Horizon); survival > negligible {
		s.domain.Space = slices.Clone(s.domain.Space)
		for i := range s.domain.Space {
			s.domain.Space[i].Closes = false
		}
	}
}

// finish readies a solution for use, if it agrees with the coarser one.
func (g *geometry) finish(ctx context.Context, best *Solution, autonomous bool, o Options) error {
	if !(best.discrepancy < acceptable || o.LastResort && best.discrepancy < usable) {
		return fmt.Errorf("%w: its two finest meshes differ by %.2g nats", ErrUnresolved, best.discrepancy)
	}
	kernel.Parallel(len(best.Windows), func(k int) { newCoefficients(g).tabulate(&best.Windows[k], autonomous) })
	return errors.Join(best.prepare(), ctx.Err())
}

func newTransient(p *sde.Problem) (s *transient, err error) {
	s = &transient{times: p.TimeGrid()}
	if s.times.Incomplete {
		return nil, fmt.Errorf("%w: its coefficients have too many events in time", ErrUnresolved)
	}
	if s.start, err = p.Start(); err != nil {
		return nil, err
	}
	if s.draws, err = startDraws(p.Initial, p.Space); err != nil {
		return nil, err
	}
	if s.geometry, err = newGeometry(p, medians(s.draws[0])); err != nil {
		return nil, err
	}
	s.stretchGrowingNoise()
	return s, nil
}

// pair returns two solutions, and any error in the coarser. The finer is started beside the coarser,
// and given up if that shows it to be too dear.
func (s *transient) pair(ctx context.Context, o Options) (coarse, fine refinement) {
	tolerances := [3][2]float64{1: {1e-8, 1e-11}, 2: {1e-5, 1e-7}}[s.dim]
	if o.Tolerance > 0 {
		tolerances = [2]float64{min(100*o.Tolerance, 1e-3), o.Tolerance}
	}
	early, cancel := context.WithCancel(ctx)
	defer cancel()
	heavy := false
	kernel.Parallel(2, func(k int) {
		if k == 1 {
			fine = s.refine(early, tolerances[1], o.Progress)
			return
		}
		coarse = s.refine(ctx, tolerances[0], func(float64) {})
		if heavy = o.Tolerance == 0 && coarse.work > heavyWork; heavy || coarse.err != nil {
			cancel()
		}
	})
	if coarse.err != nil {
		return coarse, fine
	}
	if heavy {
		if fine.err = errTooLong; coarse.work < 8*heavyWork {
			fine = s.refine(ctx, coarse.tolerance/10, o.Progress)
		}
	}
	if errors.Is(fine.err, ErrUnresolved) { // the coarser is the best there is, and needs one to be compared with
		return s.refine(ctx, 10*coarse.tolerance, o.Progress), coarse
	}
	coarse.err = fine.err
	return coarse, fine
}

func (s *transient) refine(ctx context.Context, tolerance float64, progress func(float64)) refinement {
	own := *s.geometry // whose powers change as the evolution goes
	e := &evolution{mesher: newMesher(&own, tolerance), times: s.times, coefficients: newCoefficients(&own), mostWork: mostWork, loosest: tolerance,
		progress: func(t float64) { progress(t / s.Horizon) }}
	e.planPowers()
	if s.dim == 2 && s.gaussianStart() {
		e.tolerance /= 16
	}
	l, mass, _, err := e.start(s.start, s.draws)
	if err == nil {
		e.law, e.logMass = l, math.Log(mass)*float64(num.Bit(s.exits > 0))
		err = e.run(ctx)
	}
	return refinement{tolerance, e.windows, e.nodes, e.work, e.lost, err}
}

// gaussianStart reports whether the start is normal or lognormal, and so has a small mesh.
func (g *geometry) gaussianStart() bool {
	return len(g.Initial.Components) == 1 && g.Initial.Components[0].Normal != nil
}

func (g *geometry) solution(windows []Window, nodes int) *Solution {
	return &Solution{Axes: slices.Clone(g.axes[:g.dim]), Windows: windows, Nodes: nodes, initial: g.Initial, domain: g.Domain()}
}
