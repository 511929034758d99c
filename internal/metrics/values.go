package metrics

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/ergodic"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/paths"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/tabulated"
)

// The checks of a value.
const (
	checkDynkin          = "value_paths"
	checkValueRefinement = "value_refinement"
)

func init() {
	kinds = append(kinds,
		kind{checkDynkin, "Value against short paths (relative)", "%s differs from what short paths collect and then have left, by %s of its change along them"},
		kind{checkValueRefinement, "Value between the last two refinements (relative)", "the last two refinements of %s still differ by %s of its size"})
}

const (
	// So many paths take up to so many steps from each of so many starts.
	dynkinPaths, dynkinSteps, dynkinStarts = 2048, 96, 14
	// The errors that pass beyond the noise: shares of the value's change along the paths, of that where paths meet an exit, and of
	// what they accrue and lose to the discount.
	changeTolerance, edgeTolerance, accrualTolerance = 0.002, 0.01, 0.01
)

// ValueEvaluation says which values to check.
type ValueEvaluation struct {
	Problem *sde.Problem
	Values  []*generator.Value
	Solved  *tabulated.Values
	Seed    sde.Seed
}

// CheckValues adds the checks of some values to a verdict, or to a new one if that is nil, and concludes it.
//
// By Dynkin's formula, a value at a start is the mean of what paths collect in any stretch of time, plus its own discounted value where
// they are then. So short paths test it without waiting for any rare event. Its gradient times the noise has a mean of zero whether it
// is right or not, and is taken off to quieten the test.
func CheckValues(ctx context.Context, spec ValueEvaluation, v *Verdict) (*Verdict, error) {
	alone := v == nil
	if alone {
		v = &Verdict{Format: VerdictFormat, Paths: dynkinPaths * dynkinStarts, Steps: dynkinSteps}
	}
	own, g := &Verdict{}, generator.Of(spec.Problem)
	if len(spec.Solved.List) == 0 {
		v.Notes = append(v.Notes, "The values are beyond the mesh, so there is no table of them to check. Each answer comes from simulated paths, "+
			"with a standard error.")
		v.Paths *= num.Bit(!alone)
	}
	for k, solved := range spec.Solved.List {
		limit := [...]float64{1: 1e-4, 2: 3e-3, 3: 1e-2}[len(g.Continuous)]
		own.Checks = append(own.Checks, Check{checkValueRefinement, solved.Name, 0, Number(solved.Difference), Number(limit), solved.Difference <= limit})
		d := &dynkin{Generator: g, value: spec.Values[k], all: spec.Solved, solved: solved, seed: spec.Seed.At(uint64(k))}
		if err := d.check(ctx, own); err != nil {
			return nil, err
		}
	}
	if own.conclude(""); spec.Problem.Stationary {
		own.dropTimes()
	}
	v.Checks, v.Notes = append(append([]Check{}, v.Checks...), own.Checks...), append(append([]string{}, v.Notes...), own.Notes...)
	v.Failures, v.Advice = append(append([]string{}, v.Failures...), own.Failures...), append([]string{}, v.Advice...)
	v.Passed, v.Observables = len(v.Failures) == 0, append([]Observable{}, v.Observables...)
	return v, nil
}

// dynkin checks one value.
type dynkin struct {
	*generator.Generator
	value  *generator.Value
	all    *tabulated.Values
	solved *tabulated.Value
	seed   sde.Seed
}

// read returns the value, or the coarser one, wherever its table reaches.
func (d *dynkin) read(x sde.Batch, t float64, coarser bool) tabulated.Reading {
	table := d.solved.Table
	if coarser {
		table = d.solved.Coarser
	}
	v := tabulated.Value{Table: table.Frozen(t), Known: slices.Repeat(formula.Box{{-math.MaxFloat64, math.MaxFloat64}}, x.Dim)}
	return d.all.Read(&v, x, repeat(t, x.N), false)
}

// balance is the test from one start.
type balance struct {
	start []float64
	t     float64
	// mean is what the paths give less the value, allowed is what passes besides the noise, and scale is the value's change.
	mean, stderr, allowed, scale float64
	// plateau says that the paths accrue a tiny share of the value, and blind that its own error hides that.
	plateau, blind bool
}

func (d *dynkin) check(ctx context.Context, v *Verdict) error {
	starts, err := d.chooseStarts(ctx)
	if err != nil {
		return err
	}
	z := noise{chance: falseAlarm}.z(2 * (starts.N + 1) * len(d.all.List))
	balances, failures := make([]balance, starts.N), make([]error, starts.N)
	var worst gap
	for split := paths.Fine; split <= shorterBy*paths.Fine && worst.value >= worst.limit; split *= shorterBy {
		longer := slices.Clone(balances)
		kernel.Parallel(starts.N, func(k int) {
			t := [...]float64{0, 0.5, 0.8}[k%3] * d.Horizon
			balances[k], failures[k] = d.follow(ctx, d.physical(starts.Point(k), t), t, split, d.seed.At(uint64(k)))
		})
		if err := cmp.Or(failures...); err != nil {
			return err
		}
		for k, b := range longer { // the steps' own error falls with them, at least as their root does, and the value's stays
			if fall := math.Abs(b.mean) - math.Abs(balances[k].mean); fall > 0 {
				balances[k].allowed += min(fall, math.Abs(balances[k].mean))
			}
		}
		worst = judgeBalances(balances, z)
	}
	subject, t := "the value "+d.solved.Name+", over all the starts,", 0.0
	if worst.i < len(balances) {
		subject, t = fmt.Sprintf("the value %s at %.4g", d.solved.Name, balances[worst.i].start), balances[worst.i].t
	}
	v.Checks = append(v.Checks, Check{checkDynkin, subject, t, Number(worst.value), Number(worst.limit), worst.value <= worst.limit})
	plateaus := slices.DeleteFunc(balances, func(b balance) bool { return !b.plateau })
	if len(plateaus) > 0 && !slices.ContainsFunc(plateaus, func(b balance) bool { return !b.blind }) {
		v.Notes = append(v.Notes, fmt.Sprintf("In places the value %s is so large beside what a short path accrues that paths test only its shape. "+
			"Its size there rests on the agreement of two meshes.", d.solved.Name))
	}
	return nil
}

// judgeBalances returns the worst of them, or that of their mean, which is numbered after the last.
func judgeBalances(balances []balance, z float64) gap {
	worst := gap{limit: changeTolerance}
	var sum, allowed, weights float64
	for k, b := range balances {
		if b.scale == 0 {
			continue
		}
		worst = worse(worst, gap{math.Abs(b.mean) / b.scale, (b.allowed + z*b.stderr) / b.scale, k, k})
		weight := math.Pow(b.scale/max(b.stderr, b.allowed/z), 2)
		sum, allowed, weights = sum+weight*b.mean/b.scale, allowed+weight*b.allowed/b.scale, weights+weight
	}
	if weights > 0 {
		worst = worse(worst, gap{math.Abs(sum) / weights, allowed/weights + z/math.Sqrt(weights), len(balances), len(balances)})
	}
	return worst
}

// physical returns the point that has a place ξ at time t.
func (d *dynkin) physical(point []float64, t float64) []float64 {
	for i := range point {
		f := tabulated.FrameAt(d.Space.At(i), t)
		point[i] = f.Origin + f.Scale*point[i]
	}
	return point
}

// chooseStarts returns some that are spread over where the value is known, some from which paths soon leave by each exit, and some
// to which paths soon come.
func (d *dynkin) chooseStarts(ctx context.Context) (sde.Batch, error) {
	const candidates, settled, byExit, slowest = 4096, 4, 2, 1e9
	box := sde.Box{}
	for _, side := range d.solved.Known {
		box.Low, box.High = append(box.Low, side[0]), append(box.High, side[1])
	}
	x := sde.NewBatch(d.Dim(), candidates)
	box.Sample(x, d.seed.For("starts").Rand())
	crowd := paths.NewCrowd(d.Generator, d.Snap(x).Clone(), 0, d.seed.For("trial"))
	chosen, counts := slices.Clone(crowd.Present()), make([]int, len(d.Exits))
	chosen = chosen[:min(len(chosen), dynkinStarts-settled-min(byExit*len(d.Exits), dynkinStarts/2))]
	crowd.OnExit = func(p, exit int, _ []float64, _ float64) {
		if counts[exit]++; counts[exit] <= byExit && len(chosen) < dynkinStarts-settled {
			chosen = append(chosen, p)
		}
	}
	pace := &paths.Pace{Split: 1, Longest: cmp.Or(d.Horizon/dynkinSteps, slowest), Events: d.Events(nil), Budget: dynkinSteps}
	if err := crowd.Run(ctx, cmp.Or(d.Horizon, math.Inf(1)), pace, nil); err != nil {
		return x, err
	}
	rows := []sde.Batch{x.Select(chosen)}
	if later := crowd.X.Select(crowd.Present()); d.Stationary {
		values := num.Absolute(d.all.Read(d.solved, later, repeat(0, later.N), false).Value)
		order := slices.DeleteFunc(num.UpTo(later.N), func(p int) bool { return math.IsNaN(values[p]) })
		slices.SortFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
		for k := 0; k < settled && len(order) > 0; k++ {
			rows = append(rows, later.Select(order[(2*k+1)*len(order)/(2*settled):][:1]))
		}
	}
	return ergodic.Join(rows...), nil
}

// follow makes the test from one start.
func (d *dynkin) follow(ctx context.Context, start []float64, t float64, split int, seed sde.Seed) (b balance, err error) {
	const fewestSteps, rounding = 12, 1e-14
	x := paths.Repeated(start, dynkinPaths)
	b = balance{start: start, t: t}
	origin := x.Head(1)
	own, coarser := d.read(origin, t, false).Value[0], d.read(origin, t, true).Value[0]
	a := paths.NewAccount(paths.NewCrowd(d.Generator, x, t, seed), d.value)
	pace, until := &paths.Pace{Split: split, Longest: (d.Horizon - t) / fewestSteps, Events: d.Events(d.value.Scanned)}, d.Horizon
	if pace.Budget = dynkinSteps * split / paths.Fine; d.Stationary {
		pace.Longest, until = a.Unhurried(), math.Inf(1)
	}
	hedge, now, stopped := make([]float64, x.N), d.read(x, t, false), make([]bool, x.N)
	a.OnKick = func(moving []int, _, noise sde.Batch) {
		for k, p := range moving {
			for i := range x.Dim {
				if slope := now.Gradient.Coord(i)[p]; num.Finite(slope) {
					hedge[p] += a.Factor[p] * slope * noise.Coord(i)[k]
				}
			}
		}
	}
	pay := math.Abs(d.value.Running.At(origin, t).Data[0])
	err = a.Run(ctx, until, pace, func(h float64) {
		now = d.read(a.X, min(a.T, d.Horizon), false)
		// On a plateau the value falls away so steeply, at its rim, that the few paths which get there would drown the others.
		const plateau, rim = 1e-3, 2
		if most := rim * pay * h * float64(pace.Budget); most > 0 && most < plateau*math.Abs(own) && d.value.Discount == nil {
			b.plateau = true
			for p, v := range now.Value {
				if a.Fates[p] == 0 && math.Abs(v-own) > most {
					a.Stop(p)
					stopped[p] = true
				}
			}
		}
	})
	if err != nil {
		return b, err
	}
	left, others := now.Value, d.read(a.X, min(a.T, d.Horizon), true).Value
	if a.T >= until {
		left = d.value.Final.At(a.X, a.T).Data
		others = left
	}
	gaps := make([]float64, x.N)
	var change, accrued, doubt float64
	for p := range gaps {
		value, other := a.Factor[p]*left[p], a.Factor[p]*others[p]
		if a.Fates[p] != 0 && !stopped[p] {
			value, other = 0, 0
		}
		gaps[p] = (value - own) + a.Paid[p] - hedge[p]
		change, doubt = change+math.Abs(value-own+a.Paid[p]), doubt+(value-own)-(other-coarser)
		accrued += a.Accrued[p] + a.Faded[p]*math.Abs(own)
	}
	n, tolerance := float64(x.N), changeTolerance
	if d.Region != nil || floats.Sum(a.Passed) > 0 || d.Space.Has(sde.Walled) {
		tolerance = edgeTolerance
	}
	mean, std := stat.MeanStdDev(gaps, nil)
	doubt = math.Abs(doubt)/n + rounding*math.Abs(own)
	b.mean, b.stderr, b.scale = mean, std/math.Sqrt(n), (change+accrued)/n+doubt
	b.allowed = (tolerance*change+accrualTolerance*accrued)/n + doubt
	b.allowed += d.unseen(own, hedge, gaps)
	b.blind = b.allowed+b.stderr > 5*accrualTolerance*accrued/n
	return b, nil
}

// unseen bounds what the paths that are too rare to be among so many would add. Where a value grows steeply, they carry much of its mean.
func (d *dynkin) unseen(own float64, hedge, gaps []float64) float64 {
	const few = 3 // paths
	largest := floats.Norm(gaps, math.Inf(1))
	if floats.Norm(hedge, math.Inf(1)) == 0 || d.Jumps != nil && d.value.Running == nil {
		largest = max(largest, math.Abs(own))
	}
	return few * largest / dynkinPaths
}
