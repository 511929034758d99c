package field_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/field/fieldtest"
	"github.com/apfrm/apfrm/internal/kernel"
)

// The same examples go through the model file in package flow, and through onnxruntime in export.
func TestEveryTermConforms(t *testing.T) {
	for _, example := range fieldtest.Examples() {
		t.Run(example.Name, func(t *testing.T) {
			if err := conform(example.Sum); err != nil {
				t.Error(err)
			}
		})
	}
}

const points, tau, both = 5, 0.4, field.CarryScore | field.CarryLogDensity

// conform compares all that a field computes with central differences of its velocity.
func conform(given field.Sum) (err error) {
	sum, weights, _ := given.Packed()
	prepared, rng, d := sum.Prepare(), rand.New(rand.NewPCG(3, 4)), sum.Dim
	e, r := prepared.NewEvaluator(), make([]float32, d*points)
	var s field.State
	s.Resize(d, points, both)
	for i := range r {
		s.Y[i], s.S[i], r[i] = float32(rng.NormFloat64()), float32(rng.NormFloat64()), float32(rng.NormFloat64())
	}
	s.Y[2] = 6.5 // far out, where a term may level off
	slope := func(x *float32, f func() float64) float64 {
		const h = 4e-3
		at := func(value float32) float64 {
			*x = value
			prepared.Refresh()
			e.Evaluate(&s, tau)
			return f()
		}
		middle := *x
		defer at(middle)
		return (at(middle+h) - at(middle-h)) / (2 * h)
	}
	check := func(what string, i int, got float32, want float64) {
		if err == nil && !(math.Abs(float64(got)-want) <= 1e-3*max(1, math.Abs(want))) {
			err = fmt.Errorf("%s %d is %g, want %g", what, i, got, want)
		}
	}

	e.Evaluate(&s, tau)
	u, score, logp := slices.Clone(e.Rate.Y), slices.Clone(e.Rate.S), slices.Clone(e.Rate.LogP)
	for p := range points {
		div := 0.0
		for i := p; i < len(u); i += points {
			div += slope(&s.Y[i], func() float64 { return float64(e.Rate.Y[i]) })
			check("score's rate", i, score[i], slope(&s.Y[i], func() float64 {
				return float64(e.Rate.LogP[p]) - kernel.Dot(s.S, e.Rate.Y)
			}))
		}
		check("divergence", p, -logp[p], div)
	}

	// A point that has gone wild, once cleared, leaves the gradient of the others.
	gradient, slopes, _ := sum.Packed()
	clear(slopes)
	s.Y[1] = float32(math.NaN())
	e.Evaluate(&s, tau)
	e.ClearPoint(1)
	field.ClearPoint(1, points, s.Y, s.S, r)
	e.AddGradient(gradient, &s, r)
	for i := range weights {
		check("gradient", i, slopes[i], slope(&weights[i], func() float64 { return kernel.Dot(r, e.Rate.Y) }))
	}

	// A term adds to what the others gave, whatever is carried.
	e.Evaluate(&s, tau)
	twice := field.Sum{Dim: d, Terms: slices.Concat(sum.Terms, sum.Terms)}.Prepare().NewEvaluator()
	for carry := range both + 1 {
		var less field.State
		less.Resize(d, points, carry)
		copy(less.Y, s.Y)
		copy(less.S, s.S)
		twice.Evaluate(&less, tau)
		for _, pair := range [][2][]float32{{twice.Rate.Y, e.Rate.Y}, {twice.Rate.S, e.Rate.S}, {twice.Rate.LogP, e.Rate.LogP}} {
			for i, got := range pair[0] {
				check("doubled rate", i, got, 2*float64(pair[1][i]))
			}
		}
	}
	return err
}

// faulty is a term whose evaluator spoils one of its results.
type faulty struct {
	field.Term
	field.TermEvaluator
	spoil func(sum *field.State)
}

func (f faulty) Copy() field.Term { return faulty{Term: f.Term.Copy(), spoil: f.spoil} }

func (f faulty) NewEvaluator(derived []float32) field.TermEvaluator {
	return faulty{TermEvaluator: f.Term.NewEvaluator(derived), spoil: f.spoil}
}

func (f faulty) Add(sum, in *field.State) {
	if f.TermEvaluator.Add(sum, in); f.spoil != nil && in.Carried() == both {
		f.spoil(sum)
	}
}

func (f faulty) AddGradient(gradient field.Term, in *field.State, r []float32) {
	if f.spoil != nil {
		f.TermEvaluator.AddGradient(gradient.(faulty).Term, in, r)
	}
}

func TestConformanceNoticesPlantedErrors(t *testing.T) {
	examples := fieldtest.Examples()
	sum := examples[slices.IndexFunc(examples, func(e fieldtest.Example) bool { return e.Terms[0].Kind() == "ridge" })].Sum
	for name, spoil := range map[string]func(*field.State){
		"none":       func(*field.State) {},
		"divergence": func(sum *field.State) { sum.LogP[2] += 0.01 },
		"score":      func(sum *field.State) { sum.S[3] += 0.02 },
		"gradient":   nil,
	} {
		err := conform(field.Sum{Dim: sum.Dim, Terms: []field.Term{faulty{Term: sum.Terms[0], spoil: spoil}}})
		if (err == nil) != (name == "none") {
			t.Errorf("with the fault %q: %v", name, err)
		}
	}
}

// Some terms take a few points at a time.
func TestAPointsRateDoesNotDependOnTheOthers(t *testing.T) {
	const many = 70
	rng := rand.New(rand.NewPCG(5, 6))
	for _, example := range fieldtest.Examples() {
		var all, one field.State
		all.Resize(example.Dim, many, both)
		one.Resize(example.Dim, 1, both)
		for i := range all.All() {
			all.All()[i] = float32(rng.NormFloat64())
		}
		last := func(s *field.State) (column []float32) {
			for row := range slices.Chunk(s.All(), many) {
				column = append(column, row[many-1])
			}
			return column
		}
		copy(one.All(), last(&all))
		e := example.Prepare().NewEvaluator()
		e.Evaluate(&all, tau)
		among := last(&e.Rate)
		e.Evaluate(&one, tau)
		for i, alone := range e.Rate.All() {
			if !(math.Abs(float64(alone-among[i])) < 1e-4) {
				t.Errorf("%s: entry %d of the rate is %g alone, and %g among others", example.Name, i, alone, among[i])
			}
		}
	}
}
