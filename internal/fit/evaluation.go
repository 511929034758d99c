package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// request says what is wanted of an evaluation.
type request struct {
	gradient bool
	// cheap gives up on a law that needs a large mesh.
	cheap bool
	// hold keeps the blocks, however far the params are.
	hold bool
	// frozen keeps every mesh unless it is hopeless, for differences between evaluations.
	frozen bool
	// finer is added to every block's level.
	finer     int
	without   []sideError
	diagnosis *diagnosis
}

// sideError says that the problem is not valid just beside the params. The difference there is then one-sided.
type sideError struct{ param, side int }

func (sideError) Error() string { return "the problem is not valid beside these params" }

// point is the free params by name.
type point struct{ values map[string]float64 }

// evaluation is the state of one pass over the blocks. It is safe for concurrent use.
type evaluation struct {
	*Likelihood
	request
	ctx    context.Context
	points jet.Stencil[*point] // with no sides, unless the gradient is wanted
	times  jet.Jet
	// share and outlying are the outliers' share, and that times their density. They are nil if there are none.
	share, outlying jet.Jet

	models map[int]jet.Stencil[*Model] // of the latest conditions; guarded by binding
}

func (l *Likelihood) newEvaluation(ctx context.Context, theta []float64, r request) *evaluation {
	e := &evaluation{Likelihood: l, request: r, ctx: ctx, models: map[int]jet.Stencil[*Model]{}}
	e.points.At = &point{l.named(theta)}
	for k := 0; r.gradient && k < len(theta); k++ {
		p, sides, ends := l.Free[k], [2]*point{e.points.At, e.points.At}, [2]float64{theta[k], theta[k]}
		for side := range sides {
			moved := slices.Clone(theta)
			moved[k] = num.Clamp(theta[k]+float64(2*side-1)*l.route.step*p.Size(theta[k]), p.Low, p.High)
			if moved[k] != theta[k] && !slices.Contains(r.without, sideError{k, side}) {
				sides[side], ends[side] = &point{l.named(moved)}, moved[k]
			}
		}
		e.points.Sides, e.points.Spans = append(e.points.Sides, sides), append(e.points.Spans, ends[1]-ends[0])
	}
	if e.times = e.constant(make([]float64, len(l.Rows))); l.Time != nil {
		e.times = e.formula(l.Time)
	}
	if l.Share != nil {
		e.share = e.formula(l.Share)
		e.outlying = jet.Times(e.share, e.formula(l.Density))
	}
	return e
}

func (e *evaluation) constant(values []float64) jet.Jet {
	return jet.Constant(values, e.points.Params())
}

// reading returns the stencil of the named params alone.
func (e *evaluation) reading(names []string) jet.Stencil[*point] {
	return e.points.Only(func(k int, _, _ *point) bool { return slices.Contains(names, e.Free[k].Name) })
}

func (e *evaluation) formula(f *Formula) jet.Jet {
	if names := f.Expr.Params(); names != nil {
		return e.reading(names).Seed(func(p *point) []float64 { return f.At(p.values) })
	} else if e.fixed[f] == nil {
		e.fixed[f] = f.At(nil)
	}
	return e.constant(e.fixed[f])
}

// bind makes something of the problem's params in a condition, at each point of the stencil.
func bind[T comparable](e *evaluation, condition int, create func(values map[string]float64, horizon float64) (T,
	error)) (jet.Stencil[T], error) {
	points := e.points.Only(func(k int, _, _ *point) bool { return e.Enters[k] })
	var failure error
	bound := jet.Map(points, func(p *point) T {
		made, err := create(e.conditions.with(p.values, condition), e.horizon)
		if err != nil && p == points.At {
			failure = invalidError{err}
		}
		for k := 0; err != nil && failure == nil; k++ {
			if side := slices.Index(points.Sides[k][:], p); side >= 0 {
				failure = sideError{k, side}
			}
		}
		return made
	})
	return bound, failure
}

// modelsOf returns the models of a condition.
func (e *evaluation) modelsOf(condition int) (jet.Stencil[*Model], error) {
	const mostKept = 256
	e.binding.Lock()
	defer e.binding.Unlock()
	if models, ok := e.models[condition]; ok {
		return models, nil
	} else if len(e.models) == mostKept {
		clear(e.models)
	}
	models, err := bind(e, condition, e.Model)
	if err == nil {
		e.models[condition] = models
	}
	return models, err
}

// solveAll solves some blocks on all the cores, at their levels and so many more.
func (e *evaluation) solveAll(blocks []*block, finer int) ([]jet.Jet, error) {
	parts, failures := make([]jet.Jet, len(blocks)), make([]error, len(blocks))
	var failed atomic.Bool
	onEveryCore(len(blocks), func(k int) {
		if failures[k] = e.ctx.Err(); failures[k] == nil && !failed.Load() {
			parts[k], failures[k] = e.solve(blocks[k], blocks[k].levelAfter(finer))
			failed.CompareAndSwap(false, failures[k] != nil)
		}
	})
	if k := slices.IndexFunc(failures, func(err error) bool { return err != nil }); k >= 0 {
		return nil, failures[k]
	}
	return parts, nil
}

// onEveryCore calls do for 0 to n − 1. Unlike kernel.Parallel it leaves no worker spinning, which would cost as
// much as an evaluation does.
func onEveryCore(n int, do func(k int)) {
	var next atomic.Int64
	var helpers sync.WaitGroup
	work := func() {
		for k := next.Add(1) - 1; k < int64(n); k = next.Add(1) - 1 {
			do(int(k))
		}
	}
	for range min(n, runtime.GOMAXPROCS(0)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
}

// solve returns the log-likelihoods of a block's rows at one level, in the user's coordinates and with the outliers.
func (e *evaluation) solve(b *block, level int) (jet.Jet, error) {
	if b.solvers[level] == nil {
		b.solvers[level] = b.create(level)
	}
	rows, rough, err := b.solvers[level].solve(e)
	if errors.Is(err, ErrUnresolved) {
		b.solvers[level] = nil // its mesh has grown to no purpose
	}
	if err != nil {
		return nil, err
	} else if level == b.level {
		b.rough = rough
	}
	for i, column := range e.State {
		for j := 0; e.logs[i] && j < len(b.rows); j++ {
			rows[0][j] -= math.Log(column.Values[b.rows[j]])
		}
	}
	if e.share != nil && e.Kind != Filtered { // a filter must mix them in as it goes
		regular, err := e.mixOutliers(rows, func(j int) int { return b.rows[j] })
		for j := 0; e.diagnosis != nil && j < len(regular); j++ {
			e.diagnosis.regular[b.rows[j]] = regular[j]
		}
		return rows, err
	}
	return rows, nil
}

// mixOutliers replaces each of some log-likelihoods ℓ by log((1 − s)exp ℓ + s·d), with the s and d of its row. It
// returns the probabilities that they are no outliers.
func (e *evaluation) mixOutliers(logs jet.Jet, rowOf func(j int) int) (regular []float64, _ error) {
	const plain = 200 // nats within which a density needs no scaling
	n := logs.Len()
	regular, totals, shifts := make([]float64, n), make([]float64, n), make([]float64, n)
	for j, own := range logs[0] {
		if own > plain || own < -plain && e.outlying[0][rowOf(j)] == 0 && !math.IsInf(own, -1) {
			shifts[j] = own
		}
		regular[j] = own - shifts[j]
	}
	kernel.Exp64(regular, regular)
	for j := range n {
		row, scale := rowOf(j), 1.0
		share, outlying := e.share[0][row], e.outlying[0][row]
		if !(share >= 0 && share < 1 && outlying >= 0) {
			return nil, invalidError{e.Fault(row, fmt.Sprintf("its share of outliers is %g; that must be from 0 to under 1, "+
				"with a positive density", share))}
		} else if shifts[j] != 0 {
			scale = math.Exp(min(-shifts[j], plain))
		}
		own := regular[j]
		if totals[j] = (1-share)*own + outlying*scale; totals[j] == 0 {
			continue
		}
		regular[j] *= (1 - share) / totals[j]
		for k := 1; k < len(logs); k++ {
			if logs[k] != nil && regular[j] > 0 {
				logs[k][j] *= regular[j]
			} else if logs[k] != nil {
				logs[k][j] = 0 // it may not be finite
			}
			if e.share[k] != nil {
				logs.Part(k)[j] -= own / totals[j] * e.share[k][row]
			}
			if e.outlying[k] != nil {
				logs.Part(k)[j] += scale / totals[j] * e.outlying[k][row]
			}
		}
	}
	kernel.Log64(totals, totals)
	kernel.AddScaled(logs[0], totals, 1, shifts)
	return regular, nil
}
