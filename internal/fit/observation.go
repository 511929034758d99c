package fit

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Observation is a column whose law depends on the hidden state.
type Observation struct {
	Column
	Law *ObservationLaw
	// Args are those of the law, as formulas of the state and t, in which the free params and the Inputs are Params.
	Args []*formula.Expr
}

// ObservationLaw is a family of laws for an observed number.
type ObservationLaw struct {
	Name string
	Args []string
	// takes says which numbers can be observed, and holds tells them.
	takes string
	holds func(y float64) bool
	// logDensity is NaN for arguments that are not valid.
	logDensity func(y float64, args []float64) float64
	// below returns the probability of less than y, and of no more than y.
	below   func(y float64, args []float64) (less, upTo float64)
	moments func(args []float64) (mean, variance float64)
	draw    func(u float64, args []float64) float64
}

const logRootTwoPi = 0.9189385332046728

func normalLogDensity(y float64, a []float64) float64 {
	z := (y - a[0]) / a[1]
	return -z*z/2 - math.Log(a[1]) - logRootTwoPi
}

func continuous(cdf func(y float64, a []float64) float64) func(float64, []float64) (float64, float64) {
	return func(y float64, a []float64) (float64, float64) {
		p := cdf(y, a)
		return p, p
	}
}

func discrete(cdf func(y float64, a []float64) float64) func(float64, []float64) (float64, float64) {
	return func(y float64, a []float64) (less, upTo float64) {
		if y > 0 {
			less = cdf(y-1, a)
		}
		return less, cdf(y, a)
	}
}

// countAt returns the least count at which a distribution function reaches u.
func countAt(cdf func(y float64, a []float64) float64) func(float64, []float64) float64 {
	return func(u float64, a []float64) float64 {
		const most = 1e15
		return math.Ceil(num.Bisect(func(y float64) bool { return y > most || y >= 0 && cdf(math.Floor(y), a) >= u }))
	}
}

func isCount(y float64) bool { return y >= 0 && y == math.Round(y) }

func logFactorial(n float64) float64 {
	value, _ := math.Lgamma(n + 1)
	return value
}

// timesLog returns k log p, which is zero if k is.
func timesLog(k, p float64) float64 {
	if k == 0 && p >= 0 {
		return 0
	}
	return k * math.Log(p)
}

func poissonCDF(y float64, a []float64) float64 { return mathext.GammaIncRegComp(y+1, max(a[0], 0)) }

func binomialCDF(y float64, a []float64) float64 {
	if y >= a[0] {
		return 1
	}
	return mathext.RegIncBeta(a[0]-y, y+1, num.Clamp(1-a[1], 0, 1))
}

func student(a []float64) distuv.StudentsT { return distuv.StudentsT{Mu: a[0], Sigma: a[1], Nu: a[2]} }

// ObservationLaws are the laws that a column may have. The first is the normal one.
var ObservationLaws = []*ObservationLaw{
	{
		Name: "normal", Args: []string{"mean", "std"}, holds: num.Finite, logDensity: normalLogDensity,
		below:   continuous(func(y float64, a []float64) float64 { return distuv.UnitNormal.CDF((y - a[0]) / a[1]) }),
		moments: func(a []float64) (float64, float64) { return a[0], a[1] * a[1] },
		draw:    func(u float64, a []float64) float64 { return a[0] + a[1]*distuv.UnitNormal.Quantile(u) },
	},
	{
		Name: "lognormal", Args: []string{"mean", "std"}, takes: "positive numbers", holds: func(y float64) bool { return y > 0 },
		logDensity: func(y float64, a []float64) float64 { return normalLogDensity(math.Log(y), a) - math.Log(y) },
		below:      continuous(func(y float64, a []float64) float64 { return distuv.UnitNormal.CDF((math.Log(y) - a[0]) / a[1]) }),
		moments: func(a []float64) (float64, float64) {
			law := distuv.LogNormal{Mu: a[0], Sigma: a[1]}
			return law.Mean(), law.Variance()
		},
		draw: func(u float64, a []float64) float64 { return math.Exp(a[0] + a[1]*distuv.UnitNormal.Quantile(u)) },
	},
	{
		Name: "student", Args: []string{"mean", "scale", "dof"}, holds: num.Finite,
		logDensity: func(y float64, a []float64) float64 { return student(a).LogProb(y) },
		below:      continuous(func(y float64, a []float64) float64 { return student(a).CDF(y) }),
		moments:    func(a []float64) (float64, float64) { return a[0], a[1] * a[1] }, // the variance may be infinite
		draw:       func(u float64, a []float64) float64 { return student(a).Quantile(u) },
	},
	{
		Name: "poisson", Args: []string{"rate"}, takes: "counts", holds: isCount,
		logDensity: func(y float64, a []float64) float64 { return timesLog(y, a[0]) - a[0] - logFactorial(y) },
		below:      discrete(poissonCDF), draw: countAt(poissonCDF),
		moments: func(a []float64) (float64, float64) { return a[0], a[0] },
	},
	{
		Name: "binomial", Args: []string{"n", "p"}, takes: "counts", holds: isCount,
		logDensity: func(y float64, a []float64) float64 {
			if y > a[0] {
				return math.Inf(-1)
			}
			return timesLog(y, a[1]) + timesLog(a[0]-y, 1-a[1]) + logFactorial(a[0]) - logFactorial(y) - logFactorial(a[0]-y)
		},
		below: discrete(binomialCDF), draw: countAt(binomialCDF),
		moments: func(a []float64) (float64, float64) { return a[0] * a[1], a[0] * a[1] * (1 - a[1]) },
	},
}

// seen reports whether a row has some observation.
func (s *Spec) seen(row int) bool {
	return slices.ContainsFunc(s.Observed, func(o Observation) bool { return !math.IsNaN(o.Values[row]) })
}

func (s *Spec) checkObservations() error {
	for _, o := range s.Observed {
		for row, y := range o.Values {
			if !math.IsNaN(y) && !o.Law.holds(y) {
				return s.Fault(row, fmt.Sprintf("%s is %g, and a %s law gives %s; mend the cell, or leave it empty", o.Name, y, o.Law.Name,
					o.Law.takes))
			}
		}
	}
	return nil
}

// observationParams returns the names of the Params in the observations' laws.
func (s *Spec) observationParams() (names []string) {
	for _, o := range s.Observed {
		for _, arg := range o.Args {
			names = append(names, arg.Params()...)
		}
	}
	return names
}

// observationsTimed reports whether some law reads t.
func (s *Spec) observationsTimed() bool {
	return slices.ContainsFunc(s.Observed, func(o Observation) bool { return slices.ContainsFunc(o.Args, (*formula.Expr).OnTime) })
}

// argsAt returns the arguments of the law at each of some states, one state after the other.
func (o Observation) argsAt(values map[string]float64, x sde.Batch, t float64) []float64 {
	binding, args := formula.Bind(values), sde.NewBatch(len(o.Args), x.N)
	for k, arg := range o.Args {
		formula.Compile(binding.Expr(arg)).NewMachine().Run(sde.Batch{Dim: 1, N: x.N, Data: args.Coord(k)}, x, t)
	}
	return num.Transposed(args.Data, args.Dim, args.N)
}

// Draw returns an observation of each of some states. The formulas' Params are the inputs.
func (o Observation) Draw(x sde.Batch, times []float64, inputs []Column, seed sde.Seed) []float64 {
	values, sets, rng := make([]float64, x.N), groupRows(x.N, inputs), seed.For(o.Name).Rand()
	for row := range values {
		args := o.argsAt(sets.with(map[string]float64{}, sets.of[row]), x.Select([]int{row}), times[row])
		u := max(rng.Float64(), math.SmallestNonzeroFloat64)
		if mean, _ := o.Law.moments(args); math.IsNaN(o.Law.logDensity(math.Max(math.Round(mean), 1), args)) {
			values[row] = math.NaN()
		} else {
			values[row] = o.Law.draw(u, args)
		}
	}
	return values
}
