package stages

import (
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/stages/internal/report"
)

// FunctionAt returns a quantity at one time. It serves one goroutine.
func FunctionAt(q *experiments.Quantity, t float64) estimate.Function {
	at := func(f func(out []float64, x sde.Batch, t float64)) estimate.Evaluator {
		return func(out []float64, x sde.Batch) { f(out, x, t) }
	}
	f := estimate.Function{Value: at(q.NewEvaluator()), Reads: q.Reads}
	for _, margin := range q.NewMargins() {
		f.Margins = append(f.Margins, at(margin))
	}
	for _, guide := range q.NewGuides() {
		f.Guides = append(f.Guides, at(guide))
	}
	for _, term := range q.Summands() {
		f.Summands = append(f.Summands, FunctionAt(term, t))
	}
	return f
}

// integrateObservables replaces the solution's means, which the checks took from draws, by integrals of
// its density: all of them where those are cheap, and elsewhere those of events that the draws missed.
func (r *Run) integrateObservables(ctx context.Context) error {
	const (
		mostCheap = 200    // means; each takes some milliseconds
		draws     = 10_000 // give a rare probability to about 1%
		missed    = 0.1    // the relative standard error of an event that has 100 draws
	)
	e, v := r.Experiment, r.Verdict
	untrained := r.Model.Facts().Parameters == 0 && len(v.Observables) <= mostCheap
	separable := !slices.ContainsFunc(solution.Leaves(r.Model), func(leaf solution.Solution) bool {
		return leaf.Facts().Method != solution.Flow && leaf.Domain().Dim() > 2
	})
	var law *estimate.Law
	var lawTime float64
	var doubts Doubts
	for k := range v.Observables {
		o := &v.Observables[k]
		q, err := e.Quantity(e.Observables.Formulas[slices.Index(e.Observables.Names, o.Name)])
		if err != nil {
			return err
		}
		f := FunctionAt(q, o.T)
		cheap := untrained && (e.Problem.Dim() <= 2 || separable && len(q.Reads) <= 2)
		rare := len(f.Margins) > 0 && float64(o.ModelStderr) >= missed*math.Abs(float64(o.Model))
		if !cheap && !rare || math.IsNaN(float64(o.Model)) {
			continue
		}
		if law == nil || lawTime != o.T {
			law, lawTime = estimate.At(ctx, r.Model, r.Accuracy(), o.T, draws, sde.Seed(e.Seed).For("estimate")), o.T
		}
		means, err := law.Means([]estimate.Function{f})
		if err != nil || o.ModelStderr > 0 && (means[0].Rough || !(means[0].Stderr < float64(o.ModelStderr))) {
			continue // the draws' mean stands
		}
		o.Model, o.ModelStderr = metrics.Number(means[0].Value), metrics.Number(means[0].Stderr)
		if len(q.Reads) > 0 {
			doubts.Add("The observable "+o.Name, r.When(o.T), r.Doubt(o.T, means[0]))
		}
	}
	for _, line := range doubts.Lines() {
		v.Notes = append(v.Notes, line+".")
	}
	return ctx.Err()
}

// observableCourses follows the observables between the evaluation times, where that is cheap.
func observableCourses(ctx context.Context, e *experiments.Experiment, model solution.Solution) (map[string]report.Curve, error) {
	const fewestSteps, mostSteps = 20, 80
	affordable := map[int]int{1: 1000, 2: 80}[e.Problem.Dim()] // means, in about a second
	names, domain := e.Observables.Names, model.Domain()
	if len(names) == 0 || affordable < fewestSteps*len(names) || model.Facts().Parameters > 0 || domain.Stationary {
		return nil, nil
	}
	quantities := make([]*experiments.Quantity, len(names))
	for j, text := range e.Observables.Formulas {
		var err error
		if quantities[j], err = e.Quantity(text); err != nil {
			return nil, err
		}
	}
	steps := min(affordable/len(names), mostSteps/domain.Dim())
	courses, functions := map[string]report.Curve{}, make([]estimate.Function, len(names))
	for k := range steps + 1 {
		t := min(max(domain.Horizon*float64(k)/float64(steps), domain.Earliest), domain.Horizon)
		for j, q := range quantities {
			functions[j] = FunctionAt(q, t)
		}
		own := estimate.Accuracy{Floor: meshFloor(e, model)}
		means, err := estimate.At(ctx, model, own, t, 1000, sde.Seed(e.Seed).For("estimate")).Means(functions)
		if err != nil {
			return nil, ctx.Err() // a wrecked solution still gets its report
		}
		for j, m := range means {
			if c := courses[names[j]]; !m.Rough && m.Undefined == 0 {
				courses[names[j]] = report.Curve{X: append(c.X, t), Y: append(c.Y, m.Value), Error: append(c.Error, m.Stderr)}
			}
		}
	}
	return courses, nil
}
