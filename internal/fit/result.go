package fit

import (
	"fmt"
	"math"
	"strings"
	"text/tabwriter"

	"github.com/apfrm/apfrm/internal/num"
)

// Number is stored as null where it is not finite.
type Number = num.Number

// Result is a finished fit. As JSON it has everything but the tables.
type Result struct {
	Kind Kind `json:"kind"`
	// Method says how the likelihood was computed.
	Method string `json:"method"`
	// Rows counts those that have a term in the likelihood.
	Rows         int        `json:"rows"`
	Estimates    []Estimate `json:"estimates"`
	Correlations [][]Number `json:"correlations"`

	LogLikelihood float64 `json:"log_likelihood"`
	AIC           float64 `json:"aic"`
	BIC           float64 `json:"bic"`
	// LikelihoodError and EstimateError are the changes on a finer mesh: in nats, and the largest in standard errors.
	LikelihoodError Number `json:"log_likelihood_error"`
	EstimateError   Number `json:"estimate_error"`

	// Optima are the maxima that the search found, the best first.
	Optima      []Optimum           `json:"optima"`
	Evaluations int                 `json:"evaluations"`
	Tests       []Test              `json:"tests"`
	Profiles    map[string]*Profile `json:"profiles,omitempty"`
	Warnings    []string            `json:"warnings"`
	// Notes say how the data were read.
	Notes   []string `json:"notes"`
	Figures []Figure `json:"figures"`
	// Horizon is the longest that a path goes unseen.
	Horizon float64 `json:"horizon"`

	// Residuals and States have an entry for each row of the Spec. States is nil unless the state is hidden.
	Residuals, States []Column `json:"-"`
}

// Estimate is that of one param, with a 95% interval.
type Estimate struct {
	Name  string  `json:"param"`
	Value float64 `json:"estimate"`
	// Stderr is not finite if there is a Caveat.
	Stderr Number `json:"stderr"`
	Low    Number `json:"low"`
	High   Number `json:"high"`
	Caveat string `json:"caveat,omitempty"`
}

// The caveats of an estimate.
const (
	OnBound      = "on its bound"
	Undetermined = "not determined"
)

// Optimum is a local maximum, with the number of starts that led to it.
type Optimum struct {
	Estimates     map[string]float64 `json:"estimates"`
	LogLikelihood float64            `json:"log_likelihood"`
	Starts        int                `json:"starts"`
}

// Profile is the greatest log-likelihood at each of some values of one param, and the 95% interval that it gives.
type Profile struct {
	Values        []float64 `json:"values"`
	LogLikelihood []float64 `json:"log_likelihood"`
	Low           Number    `json:"low"`
	High          Number    `json:"high"`
}

// Values returns the estimates by name.
func (r *Result) Values() map[string]float64 {
	values := map[string]float64{}
	for _, e := range r.Estimates {
		values[e.Name] = e.Value
	}
	return values
}

// cells returns an estimate for people to read, to the digits that matter: its name, value, standard error and interval.
func (e Estimate) cells() []string {
	digits, stderr := 5, e.Caveat
	if ratio := math.Abs(e.Value) / float64(e.Stderr); e.Caveat == "" {
		digits, stderr = 3+int(math.Log10(max(ratio, 1))), fmt.Sprintf("%.3g", float64(e.Stderr))
	}
	end := func(x Number) string {
		if math.IsNaN(float64(x)) || math.IsInf(float64(x), 0) {
			return "any"
		}
		return fmt.Sprintf("%.*g", digits, float64(x))
	}
	return []string{e.Name, fmt.Sprintf("%.*g", digits+1, e.Value), stderr, end(e.Low) + " to " + end(e.High)}
}

// Facts returns the figures of the whole fit, as pairs of a heading and a phrase.
func (r *Result) Facts() [][2]string {
	numerical := "not known"
	if size := float64(r.LikelihoodError); size == 0 {
		numerical = "none beyond rounding"
	} else if !math.IsNaN(size) {
		numerical = fmt.Sprintf("%.1g in the log-likelihood, %.1g standard errors in the estimates", size, float64(r.EstimateError))
	}
	starts := 0
	for _, o := range r.Optima {
		starts += o.Starts
	}
	return [][2]string{
		{"log-likelihood", fmt.Sprintf("%.3f, from %d rows", r.LogLikelihood, r.Rows)},
		{"AIC, BIC", fmt.Sprintf("%.2f, %.2f", r.AIC, r.BIC)},
		{"likelihood by", r.Method},
		{"numerical error", numerical},
		{"search", fmt.Sprintf("%d of %d starts led here, in %d evaluations", r.Optima[0].Starts, starts, r.Evaluations)},
	}
}

// Cells returns the table of the estimates for people to read, under a heading. A few params have their correlations too.
func (r *Result) Cells() [][]string {
	const mostCorrelated = 8 // params whose correlations fit on a line
	rows, correlated := [][]string{{"param", "estimate", "standard error", "95% interval"}}, 0
	if len(r.Estimates) <= mostCorrelated {
		correlated = len(r.Estimates) - 1
	}
	for _, e := range r.Estimates[:correlated] {
		rows[0] = append(rows[0], "corr. "+e.Name)
	}
	for i, e := range r.Estimates {
		correlations := make([]string, correlated)
		for j, c := range r.Correlations[i][:min(i, correlated)] {
			if !math.IsNaN(float64(c)) {
				correlations[j] = fmt.Sprintf("%+.2f", float64(c))
			}
		}
		rows = append(rows, append(e.cells(), correlations...))
	}
	return rows
}

// String sums the fit up for people.
func (r *Result) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	line := func(cells ...string) { _, _ = fmt.Fprintln(w, strings.Join(cells, "\t")) } // a strings.Builder never fails
	for _, cells := range r.Cells() {
		line(cells...)
	}
	line()
	for _, fact := range r.Facts() {
		line(fact[:]...)
	}
	_ = w.Flush()
	var text strings.Builder
	for row := range strings.Lines(b.String()) {
		text.WriteString(strings.TrimRight(row, " \n") + "\n")
	}
	for _, note := range r.Notes {
		text.WriteString("note: " + note + "\n")
	}
	for _, warning := range r.Warnings {
		text.WriteString("warning: " + warning + "\n")
	}
	return text.String()
}
