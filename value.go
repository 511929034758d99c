package apfrm

import (
	"cmp"
	"context"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/stages"
)

// Answer is a table with the warnings that belong to it, the solution's own first.
type Answer struct {
	*Table
	Warnings []string
}

func (s *Solution) answer(columns []datasets.Column, warnings []string) Answer {
	return Answer{s.table(Query{Seed: &s.run().Experiment.Seed}, columns...), append(s.warnings(), warnings...)}
}

// ValueOptions say what [Solution.Value] gives beside the values.
type ValueOptions = stages.ValueOptions

// Value returns a column for each of the experiment's values, with a row for each start. It is NaN where it is not known.
// There is one time for all the starts or one for each, and with none it is zero.
func (s *Solution) Value(ctx context.Context, o ValueOptions, starts [][]float64, t ...float64) (Answer, error) {
	reader, err := s.run().ReadValues(ctx, o)
	if err != nil {
		return Answer{}, blamePaths(err)
	}
	times := slices.Clone(t)
	for k := range times {
		if times[k], err = reader.Time(t[k]); err != nil {
			return Answer{}, &InputError{Err: err}
		}
	}
	if len(times) == 0 {
		times = []float64{0}
	}
	all := make([][]float64, len(reader.Columns))
	var failure error
	err = s.eachBatch(ctx, starts, times, func(_ int, x sde.Batch, t []float64) {
		var own [][]float64
		if failure == nil {
			own, failure = reader.Read(ctx, x, t)
		}
		for k, values := range own {
			all[k] = append(all[k], values...)
		}
	})
	if err = cmp.Or(err, failure); err != nil {
		return Answer{}, blamePaths(err)
	}
	columns := make([]datasets.Column, len(all))
	for k, name := range reader.Columns {
		columns[k] = datasets.Column{Name: name, Values: all[k]}
	}
	return s.answer(columns, reader.Warnings()), nil
}

// UsualModes is the number of eigenvalues that the command gives by default.
const UsualModes = 6

// Spectrum answers [Solution.Spectrum]. Its table has the columns rate, frequency and error.
type Spectrum struct {
	Answer
	// Modes has the eigenfunctions on a grid, as mode1, mode2 and so on, each with a mean square of 1 under the law.
	// One that has a frequency has its imaginary part beside it, as mode1_imag.
	Modes *Table
}

// Spectrum returns so many eigenvalues, −rate ± i·frequency, of a stationary problem's generator. They come slowest first,
// without the zero and with one of each pair.
func (s *Solution) Spectrum(ctx context.Context, count int) (Spectrum, error) {
	const most = 30
	if count < 1 || count > most {
		return Spectrum{}, badInput("%d eigenvalues cannot be given; ask for 1 to %d", count, most)
	}
	eigenvalues, modes, warnings, err := s.run().Spectrum(ctx, count)
	return Spectrum{s.answer(eigenvalues, warnings), s.answer(modes, nil).Table}, blamePaths(err)
}

// Correlate returns the covariance, under a stationary law, of the formula f at one time with g a lag later. The columns are
// lag, covariance and error.
func (s *Solution) Correlate(ctx context.Context, f, g string, lags ...float64) (Answer, error) {
	return s.correlate(ctx, f, g, lags, false)
}

// Power returns the real part of ∫C(τ)exp(−iωτ)dτ over all lags, for the covariance C of [Solution.Correlate]. The columns are
// frequency, power and error.
func (s *Solution) Power(ctx context.Context, f, g string, frequencies ...float64) (Answer, error) {
	return s.correlate(ctx, f, g, frequencies, true)
}

func (s *Solution) correlate(ctx context.Context, f, g string, at []float64, power bool) (Answer, error) {
	if len(at) == 0 || !num.AllFinite(at) {
		return Answer{}, badInput("give one or more lags or frequencies, each a finite number")
	}
	columns, warnings, err := s.run().Correlate(ctx, [2]string{f, g}, slices.Clone(at), power)
	return s.answer(columns, warnings), blamePaths(err)
}
