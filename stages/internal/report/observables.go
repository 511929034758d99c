package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

const mostObservables = 12 // that are drawn

// observableFigure draws each observable's mean over time, beside the simulation's. It is nil unless
// there are two times.
func (r *Run) observableFigure() *figure {
	var names []string
	rows := map[string][]metrics.Observable{}
	for _, o := range r.Verdict.Observables {
		if rows[o.Name] == nil {
			names = append(names, o.Name)
		}
		rows[o.Name] = append(rows[o.Name], o)
	}
	if len(names) == 0 || len(rows[names[0]]) < 2 && len(r.Courses) < len(names) {
		return nil
	}
	f := &figure{Name: "observables", Title: "Observables over time",
		Caption: "Means under the solution, and over simulated paths at the evaluation times. The band and the bars reach two standard errors either way."}
	if len(names) > mostObservables {
		f.Caption += fmt.Sprintf(" The first %d of %d are drawn.", mostObservables, len(names))
	}
	for _, name := range names[:min(len(names), mostObservables)] {
		column := func(of func(metrics.Observable) metrics.Number) []float64 {
			return apply(rows[name], func(o metrics.Observable) float64 { return float64(of(o)) })
		}
		t := apply(rows[name], func(o metrics.Observable) float64 { return o.T })
		course, ok := r.Courses[name]
		if !ok {
			course = Curve{X: t,
				Y:     column(func(o metrics.Observable) metrics.Number { return o.Model }),
				Error: column(func(o metrics.Observable) metrics.Number { return o.ModelStderr })}
		}
		edge := func(errors float64) []float64 {
			return floats.AddScaledTo(make([]float64, len(course.Y)), course.Y, errors, course.Error)
		}
		ch := r.overTime(name, []series{
			{x: course.X, y: edge(2), floor: edge(-2), color: faded(blue, 50)},
			{name: "solution", x: course.X, y: course.Y, color: blue},
			{name: "simulated", x: t, color: orange, dots: true, apart: true,
				y:      column(func(o metrics.Observable) metrics.Number { return o.Simulation }),
				errors: column(func(o metrics.Observable) metrics.Number { return 2 * o.SimulationStderr })},
		})
		f.Stacks = append(f.Stacks, []panel{ch.panel("Mean of " + name + " against time")})
	}
	return f
}

// quantileFigure stands in for observables where the user named none: it follows the middle and the
// spread of a few coordinates. It is nil unless there are two times.
func (r *Run) quantileFigure() *figure {
	f := &figure{Name: "quantiles", Title: "Spread over time",
		Caption: "The median and the central 90% of the solution's samples and of simulated paths, at the evaluation times. Name quantities of your own under evaluate.observables."}
	t, domain := apply(r.Snapshots, func(s Snapshot) float64 { return s.T }), r.Model.Domain()
	for _, i := range r.featured() {
		if len(t) < 2 || domain.Space.At(i).Kind == sde.Periodic { // an angle has no median
			continue
		}
		var model, simulated [3][]float64
		for _, s := range r.Snapshots {
			a, b := quantiles(s.Samples[i], 0.05, 0.5, 0.95), quantiles(s.Simulated[i], 0.05, 0.5, 0.95)
			for q := range 3 {
				model[q], simulated[q] = append(model[q], a[q]), append(simulated[q], b[q])
			}
		}
		ch := r.overTime(domain.Names[i], []series{
			{x: t, y: model[2], floor: model[0], color: faded(blue, 50)},
			{name: "solution", x: t, y: model[1], color: blue},
			{name: "simulated", x: slices.Repeat(t, 3), y: slices.Concat(simulated[:]...), color: orange, dots: true, apart: true},
		})
		f.Stacks = append(f.Stacks, []panel{ch.panel("Quantiles of " + domain.Names[i] + " against time")})
	}
	if len(f.Stacks) == 0 {
		return nil
	}
	return f
}

func (r *Run) overTime(title string, curves []series) chart {
	ch := chart{title: title, width: wideWidth, height: curveHeight, series: curves}
	ch.x, ch.y = spanning("t", false, 6, []float64{0, r.Model.Domain().Horizon}), ch.heights()
	return ch
}

// quantiles returns those of the finite values, or NaN if there are none.
func quantiles(values []float64, levels ...float64) []float64 {
	values = slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return !num.Finite(v) })
	slices.Sort(values)
	return apply(levels, func(q float64) float64 {
		if len(values) == 0 {
			return math.NaN()
		}
		return values[int(q*float64(len(values)-1)+0.5)]
	})
}

type observableRow struct{ Name, T, Model, Simulation string }

// Observables returns the means that the user asked for.
func (p page) Observables() []observableRow {
	return apply(p.Verdict.Observables, func(o metrics.Observable) observableRow {
		return observableRow{o.Name, short(o.T, 4), withError(float64(o.Model), float64(o.ModelStderr)), withError(float64(o.Simulation), float64(o.SimulationStderr))}
	})
}
