package stationary

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// Options are the solver's settings. It chooses any that is zero from the problem.
type Options struct {
	Seed  uint64
	Steps int // of the optimiser, over all wells
	Width int // of each hidden layer
	// Particles is the number that are annealed, which is also that of the anchors.
	Particles int
	// Progress, unless nil, is told the share of the work that is done.
	Progress func(share float64, note string)
}

// roughest is the error of a potential's quadrature, in nats, above which a network does better.
const roughest = 0.03

// HasPotential reports whether the coefficients of p give its stationary log-density, with no fit.
func HasPotential(p *sde.Problem) bool {
	potential := energy.FindPotential(p, p.TypicalStates(256), nil)
	return potential != nil && potential.Error < roughest
}

// Solve returns the stationary law of p, whose equation must be a *formula.Equation. If there is none the
// error is an *ergodic.NoLaw.
func Solve(ctx context.Context, p *sde.Problem, o Options) (*energy.Solution, error) {
	if o.Progress == nil {
		o.Progress = func(float64, string) {}
	}
	if o.Particles == 0 {
		o.Particles = min(max(1<<20/p.Dim(), 1<<13), 1<<15)
	}
	seed := sde.Seed(o.Seed).For("stationary")
	o.Progress(0, "following long paths")
	survey, err := ergodic.Explore(ctx, p, sde.Batch{}, seed.For("explore"))
	if err != nil {
		return nil, err
	}
	s := &search{Options: o, problem: p, survey: survey, seed: seed, solution: &energy.Solution{Names: p.Names}}
	if survey.Mixes {
		s.solution.Fit.Wells = len(survey.Wells)
	}
	var integral *ergodic.Integral
	if potential := survey.Potential(seed); potential != nil && potential.Error < roughest {
		s.solution.Formulas = potential.Formulas
		integral, err = s.integrate(ctx)
	} else {
		integral, err = s.fitWells(ctx)
	}
	if errors.Is(err, anneal.ErrDiverges) {
		return nil, &ergodic.NoLaw{Cause: "there is no stationary law: the density that solves the equation has no finite mass",
			Remedy: "add walls or a drift that confines, or give a start and a horizon"}
	} else if err != nil {
		return nil, err
	}
	s.solution.LogMass, s.solution.Fit.MassError = integral.LogMass, integral.Stderr
	s.anchor(integral)
	return s.solution, nil
}

type search struct {
	Options
	problem  *sde.Problem
	survey   *ergodic.Survey
	seed     sde.Seed
	solution *energy.Solution
}

func (s *search) integrate(ctx context.Context) (*ergodic.Integral, error) {
	s.Progress(0.9, "annealing")
	return s.survey.Integrate(ctx, s.solution.Density, s.Particles/anneal.GroupSize, s.seed.For("anneal"))
}

// fitWells fits a density to each well, and weighs them by the rates between them. No residual can do
// that: a sum of them with any weights solves the equation but for the rare paths that cross.
func (s *search) fitWells(ctx context.Context) (*ergodic.Integral, error) {
	const goal, mostSteps = 5e-5, 1 << 30 // nats that the weights may cost, and steps of one coordinate spent on that
	wells := len(s.survey.Wells)
	logs := make([]*formula.Program, wells)
	for k := range logs {
		var err error
		if logs[k], err = s.fit(ctx, k); err != nil {
			return nil, err
		}
	}
	offsets := make([]float64, wells)
	if err := s.mix(logs, offsets); err != nil {
		return nil, err
	}
	integral, err := s.integrate(ctx)
	if err != nil || wells == 1 {
		return integral, err
	}
	s.Progress(0.95, "weighing the wells")
	if _, err := s.survey.Calibrate(ctx, 0.03, s.seed.For("step")); err != nil {
		return nil, err
	}
	shares, err := s.survey.Weigh(ctx, goal, mostSteps/s.problem.Dim(), s.seed.For("weigh"))
	if err != nil {
		return nil, err
	}
	for k, sample := range integral.Samples {
		logMass, _ := sample.LogMass()
		offsets[k] = math.Log(shares.Value[k]) - logMass
	}
	integral.LogMass, integral.Shares = 0, shares
	return integral, s.mix(logs, offsets)
}

// mix makes the solution's density the sum of those whose logarithms in the chart are given, plus offsets.
func (s *search) mix(logs []*formula.Program, offsets []float64) error {
	var logDensity, score *formula.Program
	err := energy.Build(s.problem, func(c energy.Chart) {
		sum := c.Add(c.At(logs[0], c.State), c.Constant(offsets[0]))
		for k := 1; k < len(logs); k++ {
			term := c.Add(c.At(logs[k], c.State), c.Constant(offsets[k]))
			sum = c.Add(c.Max(sum, term), c.Call("log1p", c.Call("exp", c.Scale(-1, c.Call("abs", c.Sub(sum, term))))))
		}
		logDensity, score = formula.Compile(sum), formula.Compile(c.Gradient(sum))
	})
	if err == nil {
		s.solution.Formulas, err = energy.FromChart(s.problem, logDensity, score)
	}
	if err != nil {
		return fmt.Errorf("the stationary density: %w", err)
	}
	return nil
}

// anchor sets the sampler from the annealed particles, each well's in proportion to its share.
func (s *search) anchor(integral *ergodic.Integral) {
	var clouds []sde.Batch
	var logWeights []float64
	for k, sample := range integral.Samples {
		logMass, _ := sample.LogMass()
		own := slices.Clone(sample.LogWeight)
		if share := integral.Shares.Value[k]; share > 0 {
			floats.AddConst(math.Log(share)-logMass, own)
		} else {
			floats.AddConst(math.Inf(-1), own)
		}
		clouds, logWeights = append(clouds, sample.X), append(logWeights, own...)
	}
	frame := anneal.Fit(s.problem.Space, clouds, integral.Shares.Value)
	chosen := anneal.Resample(logWeights, s.Particles, s.seed.For("anchors").Rand())
	sampler := energy.Sampler{Frame: frame, Anchors: frame.Enter(ergodic.Join(clouds...).Select(chosen))}
	steps := make([]float64, len(clouds))
	for k, cloud := range clouds {
		steps[k] = anneal.Tune(s.solution.Density(), frame, cloud.Head(256), s.seed.For("tune").Rand())
	}
	for _, p := range chosen {
		sampler.Steps = append(sampler.Steps, steps[p/clouds[0].N])
	}
	s.solution.Sampler = sampler
}
