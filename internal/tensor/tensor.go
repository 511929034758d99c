package tensor

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// MostDimensions is the most coordinates that a train takes.
const MostDimensions = 128

// The limits of a solution. They count numbers and multiplications, so they are the same on every machine.
const (
	mostNodes    = 160
	mostRank     = 160
	mostInCore   = 1 << 20
	mostInBlock  = 48 << 20 // in the blocks of an operator together
	mostWindows  = 400
	mostNumbers  = 64 << 20
	mostWork     = 6e12 // a few minutes
	yieldingWork = 5e11
	usualWork    = 3e11 // a solution that agrees with a coarser one is refined no further beyond this
)

// ErrUnresolved says that no train within the limits holds the law.
var ErrUnresolved = fmt.Errorf("a tensor train %w", solver.ErrUnresolved)

var (
	errTooCoupled   = fmt.Errorf("%w: its coordinates depend on each other too strongly for the largest rank", ErrUnresolved)
	errTooIntricate = fmt.Errorf("%w: the drift or the noise couples its coordinates in too many ways", ErrUnresolved)
	errAstray       = fmt.Errorf("%w: no box and no step hold it", ErrUnresolved)
	errTooLong      = fmt.Errorf("%w in the time that it allows itself", ErrUnresolved)
	errUnsettled    = fmt.Errorf("%w: it keeps moving or spreading, so there may be no stationary law", ErrUnresolved)
)

// Options are the choices of Solve. The zero value suits any problem.
type Options struct {
	// Tolerance is the share of the density's norm that the finest train may drop at a bond. Zero chooses by cost.
	Tolerance float64
	// Yields says that a mesh can take over, so that a train is given up after some seconds.
	Yields bool
	// Progress, unless nil, is told the tolerance that is being tried, and the share of its work that is done.
	Progress func(tolerance, share float64)
}

// Acceptable returns the divergence between the last two trains, in nats, above which neither is returned.
func Acceptable(dim int) float64 { return 1e-3 * max(1, float64(dim)/4) }

// Solve returns the solution of a problem whose walls stand still. Its errors are ErrUnresolved or the context's.
func Solve(ctx context.Context, p *sde.Problem, o Options) (*Solution, error) {
	const first, ratio, finest, agreement = 8e-3, 4, 3e-6, 1e-5
	times := p.TimeGrid()
	if times.Incomplete || len(times.Nodes) > mostWindows {
		return nil, fmt.Errorf("%w: its coefficients have too many events in time", ErrUnresolved)
	}
	tolerance, spent, lean := first, 0.0, 1.0
	if o.Tolerance > 0 {
		tolerance = ratio * o.Tolerance
	}
	powers, allowed := edgePowers(p), float64(mostWork)
	if o.Yields {
		allowed = yieldingWork
	}
	var best, settled *Solution // settled would have been returned but for its exits
	for ; ; tolerance, lean = tolerance/ratio, -lean {
		e := &evolution{Problem: p, times: times, powers: powers, tolerance: tolerance, mostWork: allowed - spent, progress: func(float64) {}}
		if o.Progress != nil {
			e.progress = func(t float64) { o.Progress(tolerance, min(t/max(p.Horizon, float64(num.Bit(p.Stationary))), 1)) }
		}
		next, err := e.solution(ctx, lean)
		if errors.Is(err, ErrUnresolved) && best != nil && best.discrepancy < Acceptable(p.Dim()) {
			return best, nil
		} else if errors.Is(err, errAstray) && tolerance == first { // so coarse a train may be lost in its own noise
			spent += e.work
			continue
		} else if err != nil {
			return nil, err
		}
		if spent, next.discrepancy = spent+e.work, math.Inf(1); best != nil {
			next.discrepancy = max(discrepancy(next, best), e.unresolved*e.unresolved)
			next.compareExits(best)
		}
		last := best != nil && (o.Tolerance > 0 || tolerance/ratio < finest)
		switch best = next; {
		case settled != nil && !(best.discrepancy < Acceptable(p.Dim())):
			return settled, nil
		case !(best.discrepancy < Acceptable(p.Dim())):
			if last {
				return nil, fmt.Errorf("%w: its two finest solutions differ by %.2g nats", ErrUnresolved, best.discrepancy)
			}
		case last || best.discrepancy < agreement || 4*e.work > usualWork:
			affordable := o.Tolerance == 0 && tolerance/ratio > finestForExits && spent+2*e.work < workForExits
			if !affordable || !best.hasBlurredExits() {
				return best, nil
			}
			settled = best
		}
	}
}

func (e *evolution) solution(ctx context.Context, lean float64) (s *Solution, err error) {
	if e.Stationary {
		err = e.settle(ctx, lean)
	} else {
		err = e.run(ctx)
	}
	if err != nil {
		return nil, err
	}
	s = &Solution{Windows: e.windows, Tolerance: e.tolerance, domain: e.Domain(), initial: e.Initial}
	if s.numbers() > mostNumbers {
		return nil, fmt.Errorf("%w in %d MB", ErrUnresolved, mostNumbers*4>>20)
	}
	return s, s.prepare()
}

// discrepancy is solution.Divergence, on fewer draws where they are dear.
func discrepancy(fine, coarse *Solution) float64 {
	return solution.Divergence(fine, coarse, min(max(200_000_000*len(fine.Windows)/fine.numbers(), 1024), 2048))
}
