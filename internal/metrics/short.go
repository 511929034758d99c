package metrics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/equilibria"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Where paths cannot be followed all the way, they set out from the solution's own draws a little before each time. That
// shows an error in whatever changes quickly. What changes slowly, by rare events, is left to the check of the rates.

const (
	// A horizon of over longestRun of the fastest motion's steps is not simulated whole. More would cost minutes.
	longestRun = 40_000
	// shortRun is the length of a short one in those steps, about forty relaxation times.
	shortRun = 256
)

// shortRuns says how long they are.
type shortRuns struct {
	length float64
	// reached is the last time to which paths go from the problem's own start.
	reached float64
	loosest float64        // the largest relative error of a rate that would have passed
	rates   *measuredRates // the last, if the coefficients do not change
}

func (s *shortRuns) note() string {
	note := fmt.Sprintf("Paths cannot be followed for long enough, so they set out from the solution's own draws, "+
		"for a time of about %.2g.", s.length)
	if s.loosest > 0 {
		note += fmt.Sprintf(" A weighted ensemble checked the rates of rare events to within %.0f%%.", 100*s.loosest)
	}
	return note
}

// runs returns paths whose next time is the kth of some, and their bias there. It is called for each k in order.
type runs func(k int, seed sde.Seed) (paths *sde.Paths, bias float64, err error)

// planRuns chooses between whole runs and short ones. It also returns the steps of a path.
func (e *evaluator) planRuns(ctx context.Context, times []float64) (runs, int, error) {
	if _, refined := solution.Discrepancy(e.Model); !refined {
		return e.runsTo(ctx, times)
	}
	step, err := e.fastestStep(ctx, e.Problem.Horizon)
	if err != nil {
		return nil, 0, err
	}
	if e.settling.Lag > 0 || !e.events.Autonomous || e.Problem.Horizon < longestRun*step {
		whole, steps, err := e.runsTo(ctx, times)
		if fault := (*sde.PathError)(nil); !errors.As(err, &fault) || !fault.Stiff() {
			return whole, steps, err
		}
	}
	e.simulator, e.short = nil, &shortRuns{length: shortRun * step, reached: 4 * shortRun * step}
	return e.runsTo(ctx, times)
}

// fastestStep returns the step that the model's draws at one time need.
func (e *evaluator) fastestStep(ctx context.Context, t float64) (float64, error) {
	draws, err := e.draw(ctx, 256, t, false, e.Seed.For("step"))
	x := draws.x.Select(e.Problem.Space.Inside(draws.x, 0))
	if err != nil || x.N == 0 {
		return math.Inf(1), err
	}
	const least, mostDoublings = 1e-15, 100
	mover, step := sde.NewMover(e.Problem), least*cmp.Or(t, 1)
	for k := 0; k < mostDoublings && (step < t || t == 0); k++ {
		before := step
		if step = mover.Step(x, step, e.Seed.For("step")); step < 1.2*before {
			break
		}
	}
	return step, nil
}

// runsTo returns the runs to some times, and the steps of a path.
func (e *evaluator) runsTo(ctx context.Context, times []float64) (runs, int, error) {
	if e.short != nil {
		return func(k int, seed sde.Seed) (*sde.Paths, float64, error) {
			s, err := e.shortRunTo(ctx, times[k], e.short.length, e.paths)
			if err != nil {
				return nil, 0, err
			}
			return s.Start(e.paths, seed.At(uint64(k))), s.Bias[0], nil
		}, 2 * shortRun * e.shorter * len(times), nil
	}
	s, err := e.simulate(ctx, times)
	if err != nil {
		return nil, 0, err
	}
	e.simulator = cmp.Or(e.simulator, s)
	var paths *sde.Paths
	return func(k int, seed sde.Seed) (*sde.Paths, float64, error) {
		if k == 0 {
			paths = s.Start(e.paths, seed)
		}
		return paths, s.Bias[k], nil
	}, s.Steps(), nil
}

// shortRunTo returns a simulator whose paths reach time t from so many of the model's draws, a length of time before.
func (e *evaluator) shortRunTo(ctx context.Context, t, length float64, n int) (*sde.Simulator, error) {
	if !e.Problem.Stationary && t <= e.short.reached {
		return e.simulate(ctx, []float64{t})
	}
	from := max(t-length, e.Problem.Earliest)
	draws, err := e.draw(ctx, n, from, false, e.Seed.For("short"))
	if err != nil {
		return nil, err
	}
	p, x := *e.Problem, draws.x.Select(e.Problem.Space.Inside(draws.x, from))
	if x.N == 0 {
		return nil, errors.New("none of the solution's draws is finite and within the support; solve the problem again")
	}
	if p.Stationary || e.events.Autonomous { // a step would be lost in the rounding of a late time
		p.Horizon, from, t = length, 0, length
	}
	s, err := sde.NewSimulatorFrom(ctx, &p, from, x, []float64{t}, e.Seed.For("simulator"))
	if err == nil {
		e.doubt = cmp.Or(e.doubt, s.Doubt)
		s.Shorten(e.shorter)
	}
	return s, err
}

// fromOwnDraws returns the simulated sample of a stationary law to which paths did not settle, from short runs. It adds the
// checks that see what those cannot.
func (r *longRun) fromOwnDraws(ctx context.Context) (sde.Batch, error) {
	step, err := r.fastestStep(ctx, 0)
	if err != nil {
		return sde.Batch{}, err
	}
	r.doubt, r.noise.excess, r.short = "", 0, &shortRuns{length: shortRun * step}
	if !r.verdict.OtherWells && !equilibria.Search(ctx, r.Problem).Complete {
		r.verdict.admitOtherWells(searchIncomplete)
	}
	if r.Paths == 0 && r.Problem.Dim() <= strictDim {
		r.paths = r.mostPaths()
	}
	if r.draws, err = r.draw(ctx, r.paths, 0, true, r.Seed.For("model")); err != nil {
		return sde.Batch{}, err
	}
	x, err := r.longestStableRun(ctx)
	if err != nil {
		return x, err
	}
	r.checkBalance()
	return x, r.checkRates(ctx, r.comparison)
}

// longestStableRun shortens the runs while their steps gain energy, as they do in a fast rotation. The paths far
// out turn fastest, and twins do not show their error, so the steps are finer than those ask for.
func (r *longRun) longestStableRun(ctx context.Context) (x sde.Batch, err error) {
	const tries, shorter, finer = 4, 6, 4
	for k := range tries {
		var s *sde.Simulator
		if s, err = r.shortRunTo(ctx, 0, r.short.length/finer, r.paths); err == nil {
			s.Shorten(finer)
			r.bias, r.verdict.Steps = s.Bias[0], s.Steps()
			x, err = s.Start(r.paths, r.Seed.For("paths")).Next(ctx)
		}
		if fault := (*sde.PathError)(nil); k == tries-1 || err == nil && r.decides() || err != nil && !errors.As(err, &fault) {
			break
		}
		r.short.length /= shorter
	}
	return x, err
}
