package paths

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// Curves are the means of a mean field in time, as Chebyshev series on the horizon. Those of a stationary law are constants.
type Curves struct {
	Paths int
	// Error is the largest standard error of a mean, over the spread of its formula among the paths.
	Error   float64
	horizon float64
	terms   [][]float64 // by degree
}

// build returns the means as a formula of the time, by Clenshaw's recurrence.
func (c *Curves) build(a formula.Algebra, t *formula.Expr) *formula.Expr {
	if len(c.terms) == 1 {
		return a.Constant(c.terms[0]...)
	}
	s := a.Sub(a.Scale(2/c.horizon, t), a.Constant(1))
	later, latest := a.Constant(0), a.Constant(0)
	for _, term := range slices.Backward(c.terms[1:]) {
		later, latest = a.Add(a.Constant(term...), a.Sub(a.Mul(a.Scale(2, s), later), latest)), later
	}
	return a.Add(a.Constant(c.terms[0]...), a.Sub(a.Mul(s, later), latest))
}

// The paths are in so many crowds, whose differences give the error. Together they take about so many steps of one coordinate.
const curveCrowds, curveWork = 8, 1e9

var errCrowdsPart = solver.Blame(errors.New("the means differ from one crowd of paths to another, so chance decides the law, " +
	"as it does from a symmetric start that is unstable; move the start off the symmetry, or shorten the horizon"))

var errMeansSwing = solver.Blame(errors.New("the means swing too often or too sharply to be followed as curves; shorten the horizon"))

// share returns the greatest entry of a term, over its mean's spread.
func share(term, spreads []float64) float64 {
	return floats.Norm(floats.DivTo(make([]float64, len(term)), term, spreads), math.Inf(1))
}

// MeanCurves simulates a problem whose means are all plain ones.
func MeanCurves(ctx context.Context, g *generator.Generator, seed sde.Seed) (*Curves, error) {
	const nodes, pilot, fewest, most, greatestError = 48, 1024, 1 << 13, 1 << 18, 0.02
	trial, err := newSettled(ctx, g, pilot, seed.For("pilot"))
	if err != nil {
		return nil, err
	}
	times := chebyshevTimes(nodes, trial.T)
	size := int(num.Clamp(curveWork/float64(curveCrowds*g.Dim()*(trial.steps+nodes)), fewest, most))
	records, failures := make([][]float64, curveCrowds), make([]error, curveCrowds)
	kernel.Parallel(curveCrowds, func(k int) { records[k], failures[k] = followMeans(ctx, g, size, times, seed.At(uint64(k))) })
	if k := slices.IndexFunc(failures, func(err error) bool { return err != nil }); k >= 0 {
		return nil, failures[k]
	}
	c, means, spreads := &Curves{Paths: size * curveCrowds, horizon: trial.T}, mat.NewDense(len(times), g.Inputs(), nil), trial.spreads()
	for n := range records[0] {
		own := make([]float64, curveCrowds)
		for k := range own {
			own[k] = records[k][n]
		}
		mean, std := stat.MeanStdDev(own, nil)
		means.RawMatrix().Data[n], c.Error = mean, max(c.Error, std/math.Sqrt(curveCrowds)/spreads[n%g.Inputs()])
	}
	if c.Error > greatestError {
		return nil, errCrowdsPart
	}
	c.fit(means, spreads, g.Stationary)
	if last := len(c.terms) - 1; last >= nodes-2 && max(share(c.terms[last], spreads), share(c.terms[last-1], spreads)) > greatestError/4 {
		return nil, errMeansSwing
	}
	return c, nil
}

func chebyshevTimes(cells int, horizon float64) []float64 {
	times := make([]float64, cells+1)
	for k := range times {
		times[k] = horizon * (1 - math.Cos(math.Pi*float64(k)/float64(cells))) / 2
	}
	return times
}

// OwnCurves returns the plain means under a law, from its draws at each time.
func OwnCurves(g *generator.Generator, draw func(t float64) sde.Batch) *Curves {
	const nodes = 24
	c, means := &Curves{horizon: g.Horizon}, mat.NewDense(nodes+1, g.Inputs(), nil)
	for k, t := range chebyshevTimes(nodes, g.Horizon) {
		means.SetRow(k, NewCrowd(g, draw(t), t, 0).Means())
	}
	c.fit(means, slices.Repeat([]float64{1}, g.Inputs()), false)
	return c
}

// Along returns the ordinary problem whose means are these curves.
func (c *Curves) Along(g *generator.Generator) (_ *sde.Problem, err error) {
	ordinary := *g.Problem
	ordinary.Further = nil
	if ordinary.Equation, err = g.Field.Open.Along(g.Field.Inputs, c.build); err != nil {
		return nil, solver.Blame(err)
	}
	return &ordinary, nil
}

// fit takes the series of the values at the nodes, up to the last degree that stands out from their noise.
func (c *Curves) fit(means *mat.Dense, spreads []float64, stationary bool) {
	const usualDegree, noiseShare, highNoiseShare = 20, 0.05, 0.5 // each degree costs the solver time, so high ones must matter more
	count, inputs := means.Dims()
	if stationary {
		c.terms = [][]float64{make([]float64, inputs)}
		for k := count / 2; k < count; k++ {
			floats.AddScaled(c.terms[0], 1/float64(count-count/2), means.RawRowView(k))
		}
		return
	}
	for degree := range count - 1 {
		term := make([]float64, inputs)
		for k := range count {
			weight := 2 / float64((count-1)*(1+num.Bit(k == 0 || k == count-1))*(1+num.Bit(degree == 0)))
			floats.AddScaled(term, weight*math.Cos(float64(degree)*math.Pi*(1-float64(k)/float64(count-1))), means.RawRowView(k))
		}
		c.terms = append(c.terms, term)
	}
	for len(c.terms) > usualDegree && share(c.terms[len(c.terms)-1], spreads) < highNoiseShare*c.Error {
		c.terms = c.terms[:len(c.terms)-1]
	}
	for len(c.terms) > 2 && share(c.terms[len(c.terms)-1], spreads) < noiseShare*c.Error {
		c.terms = c.terms[:len(c.terms)-1]
	}
}

// settled is a crowd at the horizon or, if there is none, long after its start.
type settled struct {
	*Crowd
	steps int
}

func startingCrowd(g *generator.Generator, n int, seed sde.Seed) *Crowd {
	x, err := Start(g, n, seed.For("start"))
	if err != nil { // a stationary law needs no start. This one is lopsided, so that a symmetry may break
		x = g.TypicalStates(n)
		for k, v := range x.Data {
			x.Data[k] = max(v, x.Data[k/n*n+(k+1)%n])
		}
	}
	return NewCrowd(g, x, 0, seed)
}

func newSettled(ctx context.Context, g *generator.Generator, n int, seed sde.Seed) (settled, error) {
	const fewestSteps, longRun, slowest = 16, 3000, 1e9
	c := startingCrowd(g, n, seed)
	pace, until := &Pace{Split: Fine, Longest: g.Horizon / fewestSteps, Events: g.Events(nil)}, g.Horizon
	if g.Stationary {
		pace.Longest, pace.Budget, until = slowest, longRun, math.Inf(1)
	}
	err := c.Run(ctx, until, pace, nil)
	return settled{c, pace.Steps}, err
}

// spreads returns the standard deviation of each mean's formula.
func (s settled) spreads() (all []float64) {
	x := s.extend(s.X, s.T)
	for _, m := range s.Field.Means {
		values := m.Of.At(x, s.T)
		for k := range m.Size {
			all = append(all, stat.StdDev(values.Coord(k), nil)+math.SmallestNonzeroFloat32)
		}
	}
	return all
}

// followMeans returns those of one crowd at each time, end to end.
func followMeans(ctx context.Context, g *generator.Generator, n int, times []float64, seed sde.Seed) (record []float64, err error) {
	c, pace := startingCrowd(g, n, seed), &Pace{Split: Fine, Longest: times[len(times)-1], Events: g.Events(nil)}
	for k := 0; k < len(times) && err == nil; k++ {
		err = c.Run(ctx, times[k], pace, nil)
		record = append(record, c.Means()...)
	}
	return record, err
}
