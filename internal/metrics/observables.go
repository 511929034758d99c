package metrics

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	// Paths are added until an observable's standard error is this share of its mean, or they number
	// observablePaths, or observableNumbers divided by the dimension.
	observablePrecision                = 0.005
	observablePaths, observableNumbers = 1 << 18, 1 << 21
	observableRound                    = 1 << 15
)

// Observables are functions of the state and time whose means are wanted.
type Observables struct {
	Names []string
	// Evaluate sets coordinate k of out to observable k at the points x.
	Evaluate func(out, x sde.Batch, t float64)
}

// observed is what is known of one observable at one time.
type observed struct {
	model, simulated tally
	bias             float64
}

func (o Observables) at(x sde.Batch, t float64) sde.Batch {
	out := sde.NewBatch(len(o.Names), x.N)
	if len(out.Data) > 0 {
		o.Evaluate(out, x, t)
	}
	return out
}

// observe adds draws of the model and simulated points at time k to the observables' means.
func (e *evaluator) observe(k int, model, simulated sde.Batch) {
	if k >= len(e.Times) || len(e.Observables.Names) == 0 {
		return
	}
	a := e.Observables.at(model.Select(e.Problem.Space.Inside(model, e.Times[k])), e.Times[k])
	b := e.Observables.at(simulated, e.Times[k])
	for j := range e.observed[k] {
		e.observed[k][j].model.add(a.Coord(j)...)
		e.observed[k][j].simulated.add(b.Coord(j)...)
	}
}

// refineObservables finds each observable's bias, and adds paths until its mean is precise, or
// until there are as many as the user chose.
func (e *evaluator) refineObservables(ctx context.Context) error {
	if len(e.Observables.Names) == 0 || e.simulator == nil {
		return nil
	}
	pairs := e.simulator.StartPairs(2048, e.Seed.For("observable bias"))
	for k, t := range e.Times {
		fine, err := pairs.Next(ctx)
		if err != nil {
			return err
		}
		a, b := e.Observables.at(fine, t), e.Observables.at(pairs.Twins(), t)
		for j := range e.observed[k] {
			for p, v := range b.Coord(j) {
				a.Coord(j)[p] -= v
			}
			e.observed[k][j].bias = sde.Significant(a.Coord(j))
		}
	}
	most, round := e.mostObserved(), min(observableRound, observableNumbers/e.Problem.Dim())
	for done := e.paths; done < most && (e.Paths > 0 || !e.observablesPrecise()); done += round {
		e.progress(observing, float64(done)/float64(most))
		n, seed := min(round, most-done), e.Seed.For("observables").At(uint64(done))
		paths := e.simulator.Start(n, seed.For("paths"))
		for k, t := range e.Times {
			simulated, err := paths.Next(ctx)
			if err != nil {
				return err
			}
			model, err := e.draw(ctx, n, t, false, seed.For("model"))
			if err != nil {
				return err
			}
			e.observe(k, model.x, simulated)
		}
	}
	return nil
}

// mostObserved returns the most paths that the observables may take. A mesh's means are integrals of
// its density, and gain nothing from more.
func (e *evaluator) mostObserved() int {
	if _, refined := solution.Discrepancy(e.Model); refined && e.Problem.Dim() <= strictDim {
		return cmp.Or(e.Paths, e.paths)
	}
	return cmp.Or(e.Paths, min(observablePaths, observableNumbers/e.Problem.Dim()))
}

func (e *evaluator) observablesPrecise() bool {
	for _, atTime := range e.observed {
		for _, o := range atTime {
			if o.simulated.stderr() > observablePrecision*math.Abs(o.simulated.mean) {
				return false
			}
		}
	}
	return true
}

// judgeObservables reports the observables at time k, and checks those that have a mean.
func (e *evaluator) judgeObservables(k int, c *comparison, v *Verdict) {
	var worst gap
	for j, o := range e.observed[k] {
		name, a, b := e.Observables.Names[j], o.model, o.simulated
		v.Observables = append(v.Observables, Observable{name, c.t, Number(a.mean), Number(a.stderr()), Number(b.mean), Number(b.stderr())})
		if !num.Finite(a.mean) || !num.Finite(b.mean) {
			v.Notes = append(v.Notes, fmt.Sprintf("The observable %s is not finite at some points at t = %g, so it has no mean there.", name, c.t))
		} else if spread := max(a.std(), b.std(), 1e-9*math.Abs(b.mean)); spread > 0 {
			allowance := c.noise.z(len(e.observed[k])) * math.Hypot(a.stderr(), b.stderr())
			worst = worse(worst, gap{math.Abs(a.mean-b.mean) / spread, c.tolerance.mean + c.bias + (allowance+o.bias)/spread, j, j})
		}
	}
	if worst.limit > 0 && c.decides() {
		c.add(checkObservable, e.Observables.Names[worst.i], worst)
	}
}
