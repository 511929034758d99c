package stages

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/fem"
	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/tabulated"
	"github.com/apfrm/apfrm/pipeline"
)

// doubtfulShare is the difference between two meshes, as a share of an answer, from which the user is warned.
const doubtfulShare = 0.01

// requireSteady returns an error unless the run has a stationary law.
func (r *Run) requireSteady(what string) error {
	if e := r.Experiment; !e.Problem.Stationary || e.Lawless {
		return &pipeline.InputError{Err: errors.New(what + " belongs to a stationary law; solve the problem with `horizon: stationary`")}
	}
	return nil
}

// Spectrum returns the slowest eigenvalues of the generator, and their functions on a grid over the law.
func (r *Run) Spectrum(ctx context.Context, count int) (eigenvalues, modes []datasets.Column, warnings []string, err error) {
	if err := r.requireSteady("a spectrum"); err != nil {
		return nil, nil, nil, err
	}
	p := r.Experiment.Problem
	found, err := fem.Options{}.Spectrum(ctx, p, count)
	if err != nil {
		return nil, nil, nil, blameProblem(err)
	}
	values := &tabulated.Values{Layout: tabulated.NewLayout(p.Domain(), generator.Of(p).Region)}
	x := valueGrid(values, found[0].Parts[:1], 0)
	for i, name := range p.Names {
		modes = append(modes, datasets.Column{Name: name, Values: x.Coord(i)})
	}
	var rates, frequencies, gaps []float64
	var doubtful []int
	for k, mode := range found {
		rates, frequencies, gaps = append(rates, mode.Rate), append(frequencies, mode.Frequency), append(gaps, mode.Error)
		if !(mode.Error <= doubtfulShare*math.Hypot(mode.Rate, mode.Frequency)) {
			doubtful = append(doubtful, k+1)
		}
		for part, suffix := range []string{"", "_imag"} {
			if part == 0 || mode.Frequency > 0 {
				own := values.Read(mode.Parts[part], x, make([]float64, x.N), false).Value
				modes = append(modes, datasets.Column{Name: fmt.Sprint("mode", k+1, suffix), Values: own})
			}
		}
	}
	if doubtful != nil {
		warnings = append(warnings, fmt.Sprintf("the eigenvalues in rows %v differ by more than 1%% between two meshes, so they may be wrong, "+
			"or belong to a continuous spectrum, as a heavy tail has", doubtful))
	}
	return []datasets.Column{{Name: "rate", Values: rates}, {Name: "frequency", Values: frequencies}, {Name: "error", Values: gaps}}, modes, warnings, nil
}

// Correlate returns the covariance of two formulas at some lags or, with power, its spectrum at some angular frequencies.
func (r *Run) Correlate(ctx context.Context, formulas [2]string, at []float64, power bool) (columns []datasets.Column, warnings []string, err error) {
	const small = 1e-3 // of the greatest answer, under which an error is no longer taken as relative
	if err := r.requireSteady("a correlation"); err != nil {
		return nil, nil, err
	}
	var functions [2]fem.Function
	for k, text := range formulas {
		q, err := r.Experiment.Quantity(text)
		if err != nil {
			return nil, nil, &pipeline.InputError{Err: err}
		}
		functions[k] = q.NewEvaluator()
	}
	answers, gaps, err := fem.Options{}.Correlate(ctx, r.Experiment.Problem, fem.Correlation{F: functions[0], G: functions[1], At: at, Power: power})
	if err != nil {
		return nil, nil, blameProblem(err)
	}
	largest := max(slices.Max(answers), -slices.Min(answers))
	for k, gap := range gaps {
		if !(gap <= doubtfulShare*(math.Abs(answers[k])+small*largest)) && warnings == nil {
			warnings = []string{fmt.Sprintf("the answer at %g differs by more than 1%% between two meshes, so it may be wrong; see the column error", at[k])}
		}
	}
	names := map[bool][2]string{false: {"lag", "covariance"}, true: {"frequency", "power"}}[power]
	return []datasets.Column{{Name: names[0], Values: at}, {Name: names[1], Values: answers}, {Name: "error", Values: gaps}}, warnings, nil
}
