package fit

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/fit/mle"
)

const (
	// Two estimates whose correlation is over entangled can hardly be told apart.
	entangled = 0.995
	// Another optimum within rivalNats of the best is a warning, and any other a note.
	rivalNats = 10
	// A climb that still promises unfinishedGain nats has not ended.
	unfinishedGain = 0.01
)

// report writes the estimates into a result, with whatever the user must know before trusting them.
func (f *fitting) report(summit mle.Summit, u *mle.Uncertainty, r *Result) {
	count := float64(len(f.Free))
	r.LogLikelihood, r.AIC, r.BIC = summit.Value, 2*count-2*summit.Value, count*math.Log(float64(r.Rows))-2*summit.Value
	for k, p := range f.Free {
		e := Estimate{Name: p.Name, Value: summit.Theta[k], Stderr: Number(u.Stderr[k]), Low: Number(u.Low[k]), High: Number(u.High[k])}
		if u.Bound[k] {
			e.Caveat = OnBound
		} else if math.IsInf(u.Stderr[k], 1) {
			e.Caveat = Undetermined
		}
		correlations := make([]Number, len(f.Free))
		for j := range correlations {
			correlations[j] = Number(u.Correlation(k, j))
		}
		r.Estimates, r.Correlations = append(r.Estimates, e), append(r.Correlations, correlations)
	}
	times := f.timesAt(f.named(summit.Theta))
	for row, t := range times {
		if f.before != nil && f.before[row] >= 0 {
			t -= times[f.before[row]]
		} else if f.Kind == Series {
			continue
		}
		r.Horizon = max(r.Horizon, t)
	}
	r.Warnings, r.Notes = slices.Concat(f.numericalWarnings(summit), f.estimateWarnings(u, r)), slices.Clone(f.Notes)
	f.reportOptima(summit, u, r)
}

func (f *fitting) numericalWarnings(summit mle.Summit) (warnings []string) {
	if c := f.convergence; c.unchecked {
		warnings = append(warnings, "no finer mesh was practical, so the error of the log-likelihood is not known")
	} else if !f.Converged() {
		warnings = append(warnings, fmt.Sprintf("the log-likelihood still changes by %.2g on the finest mesh, most of all at row %d; "+
			"if that row is far from all that the model expects, mend it or add `outliers`", c.size(), f.Rows[c.worstRow]))
	}
	if summit.Remaining > max(unfinishedGain, f.tolerance()) {
		warnings = append(warnings, fmt.Sprintf("the search stopped where the log-likelihood should still rise by about %.2g; "+
			"it may not be smooth there, so do not rely on the standard errors", summit.Remaining))
	}
	return warnings
}

func (f *fitting) estimateWarnings(u *mle.Uncertainty, r *Result) (warnings []string) {
	for _, members := range u.Flat {
		var names []string
		for _, k := range members {
			names = append(names, f.Free[k].Name)
		}
		warning := fmt.Sprintf("%s cannot be told apart: the likelihood does not fall along some combination of them; "+
			"take one out of `free`", strings.Join(names, " and "))
		if len(names) == 1 {
			warning = fmt.Sprintf("the data do not determine %s: the likelihood does not fall as it changes; take it out of `free`", names[0])
		}
		if !slices.Contains(warnings, warning) {
			warnings = append(warnings, warning)
		}
	}
	for k, e := range r.Estimates {
		switch p := f.Free[k]; {
		case e.Caveat == OnBound:
			warnings = append(warnings, fmt.Sprintf("%s rests on an end of its range, %g to %g; widen that if it can be. "+
				"The other standard errors hold %[1]s fixed", p.Name, p.Low, p.High))
		case e.Caveat == "" && u.Low[k] == p.Low && u.High[k] == p.High:
			warnings = append(warnings, fmt.Sprintf("the data hardly determine %s: its interval covers its whole range", p.Name))
		}
		for j, c := range r.Correlations[k][:k] {
			if math.Abs(float64(c)) > entangled {
				warnings = append(warnings, fmt.Sprintf("%s and %s can hardly be told apart: their estimates have a correlation of %.4f; "+
					"trust their profiles more than their standard errors", f.Free[j].Name, e.Name, float64(c)))
			}
		}
	}
	return warnings
}

// reportOptima lists the maxima of the search. Those that lie along a flat direction of the best one count as that.
func (f *fitting) reportOptima(summit mle.Summit, u *mle.Uncertainty, r *Result) {
	const level, apart = 0.05, 2 // nats, and standard errors
	best := f.search.Optima[0]
	r.Optima = []Optimum{{f.named(summit.Theta), summit.Value, best.Starts}}
	stalled := 0
	for _, o := range f.search.Optima[1:] {
		var differing []string
		for k, p := range f.Free {
			if reach := (u.High[k] - u.Low[k]) / (2 * mle.Z95); !math.IsInf(u.Stderr[k], 1) && math.Abs(o.Theta[k]-summit.Theta[k]) > apart*reach {
				differing = append(differing, fmt.Sprintf("%s = %.4g", p.Name, o.Theta[k]))
			}
		}
		gap := best.Value - o.Value
		if differing == nil && (gap < level || o.Converged) {
			r.Optima[0].Starts += o.Starts
			continue
		} else if !o.Converged {
			stalled += o.Starts
			continue
		}
		r.Optima = append(r.Optima, Optimum{f.named(o.Theta), summit.Value - gap, o.Starts})
		text := fmt.Sprintf("the search found several optima: another, at %s, has a log-likelihood lower by %.3g",
			strings.Join(differing, ", "), gap)
		if gap < rivalNats {
			r.Warnings = append(r.Warnings, text+"; the intervals leave it out")
		} else {
			r.Notes = append(r.Notes, text)
		}
	}
	if stalled > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("%d of the starts led to no maximum", stalled))
	}
}
