package main

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/cmd/apfrm/internal/pipe"
	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/fit"
)

// servedLikelihood is a model's likelihood, with its maximum once that has been asked for.
type servedLikelihood struct {
	*apfrm.Likelihood
	fit *apfrm.Fit
}

// tableOf returns the table that a request holds, or nil.
func tableOf(r *pipe.Request) *apfrm.Table {
	if r.Data == nil {
		return nil
	}
	table := new(apfrm.Table)
	for _, c := range r.Data {
		column := datasets.Column{Name: c.Name, Values: c.Text}
		if c.Text == nil {
			numbers := slices.Repeat([]float64{math.NaN()}, len(c.Numbers))
			for row, value := range c.Numbers {
				if value != nil {
					numbers[row] = *value
				}
			}
			column.Values = numbers
		}
		table.Columns = append(table.Columns, column)
	}
	return table
}

func (s *session) openLikelihood(r *pipe.Request) (pipe.Reply, error) {
	o := s.options(r)
	o.Observer = laterWarnings{s.out, new(bool)}
	model, err := apfrm.NewModel(experimentOf(r), o)
	if err != nil {
		return pipe.Reply{}, err
	}
	*o.Observer.(laterWarnings).wanted = true
	likelihood, err := model.Likelihood(apfrm.Data{Table: tableOf(r), Set: r.Fit})
	if err != nil {
		return pipe.Reply{}, err
	}
	s.likelihood = &servedLikelihood{Likelihood: likelihood}
	var names []string
	var bounds [][2]fit.Number
	for _, p := range likelihood.Free() {
		names, bounds = append(names, p.Name), append(bounds, [2]fit.Number{fit.Number(p.Low), fit.Number(p.High)})
	}
	return pipe.Reply{About: map[string]any{"names": names, "bounds": bounds, "start": likelihood.Start(), "notes": likelihood.Notes()}}, nil
}

// laterWarnings leaves out those of reading the experiment, which Python's model has given already.
type laterWarnings struct {
	observedPipe
	wanted *bool
}

func (o laterWarnings) Logf(format string, args ...any) {
	if *o.wanted {
		o.observedPipe.Logf(format, args...)
	}
}

func numbers(values ...float64) pipe.Reply {
	return pipe.Reply{Columns: []datasets.Column{{Name: "values", Values: values}}}
}

// answerOfLikelihood answers any request to a process that holds a likelihood.
func (s *session) answerOfLikelihood(ctx context.Context, r *pipe.Request) (_ pipe.Reply, err error) {
	l := s.likelihood
	switch r.Verb {
	case "value":
		value, err := l.At(ctx, r.Values...)
		return numbers(value, l.Error()), err
	case "gradient":
		value, gradient, err := l.Gradient(ctx, r.Values...)
		return numbers(append([]float64{value, l.Error()}, gradient...)...), err
	case "rows":
		rows, err := l.ByRow(ctx, r.Values...)
		return numbers(rows...), err
	}
	if l.fit == nil { // it is found again if the process that had it has ended
		if l.fit, err = l.Fit(ctx); err != nil {
			return pipe.Reply{}, err
		}
	}
	switch r.Verb {
	case "profile":
		profile, err := l.fit.Profile(ctx, strings.Join(r.Names, ""))
		return pipe.Reply{About: map[string]any{"profile": profile}}, err
	case "save":
		_, err := l.fit.Save(ctx, s.options(r))
		if errors.Is(err, apfrm.ErrVerdict) {
			return pipe.Reply{Text: err.Error()}, nil
		}
		return pipe.Reply{}, err
	}
	return describeFit(l.fit), nil
}

// describeFit returns the figures of a fit, and the columns of its tables, each named table.column.
func describeFit(f *apfrm.Fit) pipe.Reply {
	reply, tables := pipe.Reply{About: map[string]any{"result": f.FitResult, "text": f.String(), "set": f.Overrides()}}, f.Tables()
	for _, name := range slices.Sorted(maps.Keys(tables)) {
		for _, c := range tables[name].Columns {
			reply.Columns = append(reply.Columns, datasets.Column{Name: name + "." + c.Name, Values: c.Values})
		}
	}
	return reply
}

func (s *session) simulate(ctx context.Context, r *pipe.Request) (_ pipe.Reply, err error) {
	simulation := apfrm.Simulation{Paths: r.Count, Seed: r.Seed, Params: r.Params, Snapshots: r.Snapshots, Set: r.Fit}
	if r.Times != "" {
		if simulation.Times, err = parseTimes("t", r.Times); err != nil {
			return pipe.Reply{}, err
		}
	}
	for _, name := range r.Names {
		simulation.By = append(simulation.By, apfrm.Condition{Name: name, Values: r.Axes[name]})
	}
	table, err := s.model.Simulate(ctx, simulation)
	if err != nil {
		return pipe.Reply{}, err
	}
	return pipe.Reply{Columns: table.Columns}, nil
}
