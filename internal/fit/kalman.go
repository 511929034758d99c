package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// suitsKalman reports whether the start and the rows of a linear problem keep its law normal.
func (l *Likelihood) suitsKalman(m *Model) bool {
	if m.Space.Has(sde.Walled, sde.Periodic) || l.Kind == Filtered && (l.Share != nil || m.Space.HasChart()) {
		return false
	}
	if l.Kind != Series {
		normal := m.Initial.Components[0].Normal
		if len(m.Initial.Components) > 1 || normal == nil {
			return false
		}
		for i := range m.Dim() {
			if m.Space.Charted(i) != (normal.Log != nil && normal.Log[i]) {
				return false
			}
		}
	}
	for _, o := range l.Observed {
		if o.Law != ObservationLaws[0] || o.Args[1].OnState() {
			return false
		}
		for inputs := range l.inputs.rows {
			if !formula.Compile(formula.Bind(l.inputs.with(l.generic(genericShare), inputs)).Expr(o.Args[0])).Affine() {
				return false
			}
		}
	}
	return true
}

func kalmanBlocks(e *evaluation) ([]*block, error) {
	const mostRows = 2000
	blocks := pathBlocks(e, mostRows, func(paths [][]int, level int) solver { return &kalmanSolver{paths: paths, level: level} })
	for _, b := range blocks {
		b.rows = slices.DeleteFunc(b.rows, e.opens)
	}
	return blocks, nil
}

// opens reports whether a row is the first of an exact path, which the others are conditioned on.
func (l *Likelihood) opens(row int) bool { return l.Kind == Series && l.before[row] < 0 }

// kalmanSolver follows the mean and the covariance along some paths. It takes a row's numbers one at a time, so it
// inverts no matrix, and an exact state is a view with no noise.
type kalmanSolver struct {
	paths [][]int
	level int
	pace  float64
}

// belief is a normal law of z: see linear.
type belief struct{ mean, covariance jet.Jet }

// reading is the law of an observed number: normal, with the mean h·z.
type reading struct{ h, variance jet.Jet }

// update is what the smoother needs of a number that was seen.
type update struct {
	h, gain            []float64
	surprise, variance float64
}

// kalmanRow is what the smoother needs of a row.
type kalmanRow struct {
	belief
	phi     []float64
	updates []update
}

type kalman struct {
	*evaluation
	solver   *kalmanSolver
	n        int
	systems  map[int]*linear
	readings []reading
	stamp    [2]float64 // the inputs and the time of the readings
}

func (s *kalmanSolver) solve(e *evaluation) (jet.Jet, bool, error) {
	k := &kalman{evaluation: e, solver: s, n: e.Base.Dim() + 1, systems: map[int]*linear{}}
	logs, at := e.times.Zeros(len(slices.DeleteFunc(slices.Concat(s.paths...), e.opens))), 0
	for _, path := range s.paths {
		var history []kalmanRow
		var now kalmanRow
		for _, row := range path {
			if e.opens(row) {
				continue
			}
			if err := k.predict(&now, row); err != nil {
				return nil, false, err
			}
			k.condition(&now, row, logs, at)
			if at++; e.diagnosis != nil && e.Kind == Filtered {
				history = append(history, now)
			}
		}
		k.smooth(path, history)
	}
	return logs, false, e.ctx.Err()
}

func (k *kalman) system(condition int) (*linear, error) {
	const mostKept = 32
	if known := k.systems[condition]; known != nil {
		return known, nil
	} else if len(k.systems) == mostKept {
		clear(k.systems)
	}
	parts, err := k.wholeParts(condition)
	k.systems[condition] = &linear{evaluation: k.evaluation, parts: parts, n: k.n, pace: &k.solver.pace, level: k.solver.level}
	return k.systems[condition], err
}

// start returns the law at time zero.
func (k *kalman) start(parts jet.Stencil[*part]) belief {
	n := k.n
	both := parts.Seed(func(p *part) []float64 {
		law, all := p.Initial.Components[0].Normal, make([]float64, n+n*n)
		copy(all, law.Mean)
		all[n-1] = 1
		for i, row := range slices.Collect(slices.Chunk(law.Matrix(), n-1)) {
			if p.pinned(i) {
				all[i] = charted(p.logs, i, p.Pinned[i])
			} else {
				copy(all[n+i*n:], row)
			}
		}
		return all
	})
	return belief{both.Slice(0, n), both.Slice(n, n+n*n)}
}

// predict carries the belief to a row.
func (k *kalman) predict(now *kalmanRow, row int) error {
	system, err := k.system(k.conditions.of[row])
	if err != nil {
		return err
	}
	step, err := system.across(k.timeBefore(row), k.times[0][row])
	if err != nil {
		return err
	}
	now.phi, now.updates = step.phi[0], nil
	if k.Kind == Series {
		now.belief = belief{jet.Inner(k.constant(append(k.chartedState(k.before[row]), 1)), step.phi, k.n), step.sigma}
		return nil
	} else if k.before[row] < 0 {
		now.belief = k.start(system.parts)
	}
	now.belief = belief{jet.Inner(now.mean, step.phi, k.n), step.covariance(now.covariance, k.n)}
	return nil
}

// readingsOf returns the laws of a row's numbers.
func (k *kalman) readingsOf(row int) []reading {
	t, stamp := k.times[0][row], [2]float64{float64(k.inputs.of[row])}
	if k.observationsTimed() {
		stamp[1] = t
	}
	if k.readings != nil && stamp == k.stamp {
		return k.readings
	}
	k.readings, k.stamp = nil, stamp
	for i := range k.State {
		unit := make([]float64, k.n)
		unit[i] = 1
		k.readings = append(k.readings, reading{k.constant(unit), k.times.Zeros(1)})
	}
	for _, o := range k.Observed {
		both := k.reading(k.observationParams()).Seed(func(p *point) []float64 {
			var std float64
			h := affine(k.n-1, 1, func(out, x sde.Batch) {
				args := o.argsAt(k.inputs.with(p.values, k.inputs.of[row]), x, t)
				for j := range out.Data {
					out.Data[j], std = args[2*j], args[2*j+1]
				}
			})
			return append(h, std*std)
		})
		k.readings = append(k.readings, reading{both.Slice(0, k.n), both.Slice(k.n, k.n+1)})
	}
	return k.readings
}

// condition conditions the belief on a row, and adds its log-likelihood to entry at of logs.
func (k *kalman) condition(now *kalmanRow, row int, logs jet.Jet, at int) {
	readings := k.readingsOf(row)
	k.describe(now.belief, readings, row)
	for j, r := range readings {
		var y float64
		if k.Kind == Filtered {
			y = k.Observed[j].Values[row]
		} else {
			y = charted(k.logs, j, k.State[j].Values[row])
		}
		if math.IsNaN(y) {
			continue
		}
		cross := jet.Product(r.h, now.covariance, k.n)
		variance, surprise := jet.Dot(cross, r.h).Add(1, r.variance), jet.Dot(r.h, now.mean).Scale(-1)
		surprise[0][0] += y
		s, e := variance.Value(), surprise.Value()
		if !(s > 0) {
			logs[0][at] = math.Inf(-1)
			return
		}
		value := logs[0][at] - e*e/(2*s) - math.Log(s)/2 - logRootTwoPi
		logs.AddAt(at, -e/s, surprise, 0)
		logs.AddAt(at, (e*e/s-1)/(2*s), variance, 0)
		if logs[0][at] = value; k.diagnosis != nil {
			rank := distuv.UnitNormal.CDF(e / math.Sqrt(s))
			k.diagnosis.setResidual(j, row, rank, rank)
		}
		if k.Kind != Filtered && j == len(readings)-1 {
			break
		}
		gain := jet.Times(cross, variance.Inverse())
		now.belief = belief{jet.Times(gain, surprise).Add(1, now.mean), now.covariance.Clone().AddProduct(-1, gain, cross, 1)}
		now.updates = append(now.updates, update{r.h[0], gain[0], e, s})
	}
}

// describe notes what the filter expected of a row.
func (k *kalman) describe(b belief, readings []reading, row int) {
	for j := 0; k.diagnosis != nil && j < len(readings); j++ {
		r := readings[j]
		mean := jet.Dot(r.h, b.mean).Value()
		variance := jet.Dot(jet.Product(r.h, b.covariance, k.n), r.h).Value() + r.variance.Value()
		if k.Kind != Filtered && k.logs[j] {
			mean, variance = ObservationLaws[1].moments([]float64{mean, math.Sqrt(variance)})
		}
		k.diagnosis.setPrediction(j, row, mean, math.Sqrt(variance))
	}
}

// smooth goes back along a path with the gradient and the curvature of the later rows' log-likelihood (Bryson and
// Frazier; Bierman, 1977), and notes the state given the rows so far and given all.
func (k *kalman) smooth(path []int, history []kalmanRow) {
	n := k.n
	gradient, curvature := mat.NewVecDense(n, nil), mat.NewDense(n, n, nil)
	pullBack := func(matrix mat.Matrix) {
		gradient.MulVec(matrix.T(), mat.VecDenseCopyOf(gradient))
		curvature.Product(matrix.T(), mat.DenseCopyOf(curvature), matrix)
	}
	for j := len(history) - 1; j >= 0; j-- {
		now, row := history[j], path[j]
		p := mat.NewDense(n, n, now.covariance[0])
		var shift mat.VecDense
		var narrowing mat.Dense
		shift.MulVec(p, gradient)
		narrowing.Product(p, curvature, p)
		for i := range n - 1 {
			filtered, smoothed := k.diagnosis.filtered[i], k.diagnosis.smoothed[i]
			filtered.mean[row], filtered.std[row] = now.mean[0][i], math.Sqrt(max(p.At(i, i), 0))
			smoothed.mean[row], smoothed.std[row] = now.mean[0][i]+shift.AtVec(i), math.Sqrt(max(p.At(i, i)-narrowing.At(i, i), 0))
		}
		for _, u := range slices.Backward(now.updates) {
			h, kept := mat.NewVecDense(n, u.h), mat.NewDense(n, n, nil)
			kept.Outer(-1, mat.NewVecDense(n, u.gain), h)
			for i := range n {
				kept.Set(i, i, kept.At(i, i)+1)
			}
			pullBack(kept)
			gradient.AddScaledVec(gradient, u.surprise/u.variance, h)
			curvature.RankOne(curvature, 1/u.variance, h, h)
		}
		pullBack(mat.NewDense(n, n, now.phi))
	}
}
