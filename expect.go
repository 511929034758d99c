package apfrm

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/estimate"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/stages"
)

// Estimate is the mean of a formula, or the probability of a condition, at one time.
type Estimate struct {
	T        float64
	Quantity string // the formula
	// Stderr is the error of Value. It includes the solution's own, unless that is a trained network.
	Value, Stderr float64
	// Doubt, unless it is empty, says why Value may be further from the truth than Stderr suggests.
	Doubt string
}

// Expectations answer [Solution.Expect].
type Expectations struct {
	Estimates []Estimate // by time, and then in the order of the formulas
	// Warnings sum up the estimates' doubts, after the solution's own warning. Last are those
	// of a formula that may not say what was meant.
	Warnings []string

	empty *Table
}

// Table returns the columns t, quantity, value and stderr.
func (e *Expectations) Table() *Table {
	var t, values, stderrs []float64
	var quantities []string
	for _, row := range e.Estimates {
		t, quantities = append(t, row.T), append(quantities, row.Quantity)
		values, stderrs = append(values, row.Value), append(stderrs, row.Stderr)
	}
	return &Table{Metadata: e.empty.Metadata, Columns: []datasets.Column{
		{Name: "t", Values: t}, {Name: "quantity", Values: quantities}, {Name: "value", Values: values}, {Name: "stderr", Values: stderrs},
	}}
}

// Expect returns the mean of each formula at each time. That of a condition, such as "x > 2 and y < 0",
// is its probability, however small. Formulas may use the problem's params and definitions, or be an
// observable's name. Where walls absorb, means are over the paths still alive, "survival" is their
// probability, and a wall's name, such as "x_low", is its first-passage density.
func (s *Solution) Expect(ctx context.Context, q Query, formulas ...string) (*Expectations, error) {
	if len(formulas) == 0 {
		return nil, badInput("there is nothing to take the mean of; give a formula, such as %s^2 or %[1]s > 1", s.domain.Names[0])
	}
	quantities := make([]asked, len(formulas))
	for k, text := range formulas {
		var err error
		if quantities[k], err = s.quantity(text); err != nil {
			return nil, &InputError{Err: err}
		}
	}
	q, err := s.resolveMeans(q, !slices.ContainsFunc(quantities, func(a asked) bool { return a.passage == nil }))
	if err != nil {
		return nil, err
	}
	answer := &Expectations{empty: s.table(q)}
	var doubts stages.Doubts
	for n, t := range q.Times {
		q.Observer.Progress("expect", float64(n)/float64(len(q.Times)), "")
		means, err := s.means(ctx, q, t, quantities)
		if err != nil {
			return nil, err
		}
		for k, m := range means {
			if err := s.checkDefined(formulas[k], t, m); err != nil {
				return nil, err
			}
			e := Estimate{T: t, Quantity: formulas[k], Value: m.Value, Stderr: m.Stderr}
			if quantities[k].IsCondition() {
				e.Value = min(m.Value, 1)
			}
			if quantities[k].passage != nil && formulas[k] != survival {
				m.Rarity = m.Value * s.Horizon() // of paths that leave at this rate
			}
			if t >= s.Earliest() && !s.domain.Empty(t) && (len(quantities[k].Reads) > 0 || quantities[k].passage != nil) {
				e.Doubt = s.run().Doubt(t, m)
			}
			if quantities[k].passage != nil && e.Doubt == "" && e.Stderr > e.Value/2 && t >= s.Earliest() {
				e.Doubt = "it cannot be told from zero, since the solution's own error is as large"
			}
			doubts.Add(strconv.Quote(e.Quantity), s.run().When(t), e.Doubt)
			answer.Estimates = append(answer.Estimates, e)
		}
	}
	answer.Warnings = append(s.warnings(), doubts.Lines()...)
	for _, quantity := range quantities {
		if quantity.Warning != "" {
			answer.Warnings = append(answer.Warnings, quantity.Warning)
		}
	}
	return answer, nil
}

// resolveMeans also takes t = 0 after a start from a point, which has means though it has no density. If only figures of
// first passage are asked for, it takes the times after walls have closed too.
func (s *Solution) resolveMeans(q Query, onlyPassage bool) (Query, error) {
	lawless := map[int]float64{}
	q.Times = slices.Clone(q.Times)
	for k, t := range q.Times {
		if t == 0 && s.run().Experiment.Problem.Point != nil && !s.Stationary() || onlyPassage && s.domain.Empty(t) {
			q.Times[k], lawless[k] = s.Earliest(), t
		}
	}
	q, err := s.resolve(q, estimate.DefaultDraws, fewestDraws)
	for k, t := range lawless {
		if err == nil {
			q.Times[k] = t
		}
	}
	return q, err
}

func (s *Solution) means(ctx context.Context, q Query, t float64, quantities []asked) ([]estimate.Mean, error) {
	means := make([]estimate.Mean, len(quantities))
	var functions []estimate.Function
	var places []int
	for k, quantity := range quantities {
		switch point := s.run().Experiment.Problem.Point; {
		case quantity.passage != nil:
			means[k].Rarity = 1
			means[k].Value, means[k].Stderr = quantity.passage(t)
		case t < s.Earliest():
			means[k] = stages.FunctionAt(quantity.Quantity, t).AtPoint(sde.Batch{Dim: len(point), N: 1, Data: point})
		default:
			functions, places = append(functions, stages.FunctionAt(quantity.Quantity, t)), append(places, k)
		}
	}
	if len(functions) == 0 {
		return means, nil
	}
	integrated, err := s.at(ctx, q, t).Means(functions)
	for j, m := range integrated {
		means[places[j]] = m
	}
	return means, err
}

const survival = "survival"

// asked is what a formula stands for: a function of the state, or a figure of first passage.
type asked struct {
	*experiments.Quantity
	passage func(t float64) (value, stderr float64) // nil unless it is survival or a wall's first-passage density
}

// quantity compiles a formula. Unless the problem has those names itself, it may also be an observable's
// name or a column of exits.parquet.
func (s *Solution) quantity(text string) (asked, error) {
	e := s.run().Experiment
	text = e.MeanFormula(text)
	q, err := e.Quantity(text)
	if err == nil {
		return asked{Quantity: q}, nil
	}
	if k := slices.Index(e.Observables.Names, text); k >= 0 {
		q, err = e.Quantity(e.Observables.Formulas[k])
		return asked{Quantity: q}, err
	}
	names := []string{survival}
	for w, exit := range s.domain.ExitNames() {
		names = append(names, exit)
		switch text {
		case survival:
			return asked{new(experiments.Quantity), s.survivalAt}, nil
		case exit:
			return asked{new(experiments.Quantity), func(t float64) (float64, float64) { return s.exitRateAt(t, w) }}, nil
		}
	}
	if len(names) > 1 && strings.Contains(err.Error(), "unknown name") {
		err = fmt.Errorf("%w; each of %s may also stand alone as a formula", err, strings.Join(names, ", "))
	}
	return asked{}, err
}

func (s *Solution) survivalAt(t float64) (value, stderr float64) {
	value, _ = s.run().Exits(t)
	stderr, _ = s.run().ExitErrors(t)
	return value, stderr
}

func (s *Solution) exitRateAt(t float64, wall int) (value, stderr float64) {
	_, rates := s.run().Exits(t)
	_, stderrs := s.run().ExitErrors(t)
	return rates[wall], stderrs[wall]
}

func (s *Solution) checkDefined(formula string, t float64, m estimate.Mean) error {
	const negligible = 1e-12
	switch {
	case m.Undefined > negligible:
		return badInput("%q has no value%s with probability about %.2g, as a logarithm or a root of a negative number has none; "+
			"give it one there with abs, max or where", formula, s.run().When(t), m.Undefined)
	case math.IsNaN(m.Value) || math.IsInf(m.Value, 0):
		return badInput("%q has no finite mean%s: it overflows or divides by zero where the law has mass; bound it with min or max", formula, s.run().When(t))
	}
	return nil
}
