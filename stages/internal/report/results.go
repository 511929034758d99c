package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/num"
)

// errorRow is a line of the table of errors. The paper's figures are empty where it has none.
type errorRow struct{ Name, Note, Value, Stderr, Paper, TKRnet string }

// shownMetrics leaves out a mesh's estimate of its KL, which repeats the mesh's own error at every time.
func (r *Run) shownMetrics() []datasets.Metric {
	_, meshed := fact[float64](r, "mesh_error")
	return slices.DeleteFunc(slices.Clone(r.Metrics), func(m datasets.Metric) bool { return meshed && m.Name == "kl_estimate" })
}

// Errors returns the errors of the whole run, and then its costs.
func (p page) Errors() []errorRow {
	var rows []errorRow
	add := func(metric, name, note string, quoted ...float64) {
		for _, m := range p.shownMetrics() {
			if m.Name == metric && math.IsNaN(m.T) {
				row := errorRow{Name: name, Note: note, Value: scientific(m.Value, 3)}
				if num.Finite(m.Stderr) {
					row.Stderr = scientific(m.Stderr, 1)
				}
				if len(quoted) == 2 {
					row.Paper, row.TKRnet = unlessZero(quoted[0]), unlessZero(quoted[1])
				}
				rows = append(rows, row)
			}
		}
	}
	var kl, l2 []float64
	training := errorRow{Name: "Training time", Value: "–"}
	size := errorRow{Name: "Trained weights", Value: grouped(p.Model.Facts().Parameters)}
	if paper := p.Published; paper != nil {
		kl, l2 = []float64{paper.RelKL, paper.TKRnetRelKL}, []float64{paper.RelL2, paper.TKRnetRelL2}
		training.Paper, size.Paper = duration(paper.TrainSeconds), grouped(paper.Parameters)
	}
	add("rel_kl", "Relative KL", "KL over the entropy, mean over times", kl...)
	add("rel_l2", "Relative L2", "of the log-density, mean over times", l2...)
	add("kl", "KL", "nats from the exact law, mean over times")
	add("kl_likely", "Likely KL", "nats, mean over times; an estimate that needs no exact law")
	add("kl_bound", "KL bound", "nats at the horizon; needs no exact law")
	add("kl_estimate", "KL estimate", "nats at the horizon, from the residual")
	add("entropy_production", "Entropy production", "nats in a unit of time; zero in detailed balance")
	if nats, ok := fact[float64](p.Run, "mesh_error"); ok {
		name := "Error of the mesh"
		if _, train := fact[int](p.Run, "tensor_rank"); train {
			name = "Error of the tensor train"
		}
		rows = append(rows, errorRow{Name: name, Note: "nats between it and a coarser one", Value: scientific(nats, 2)})
	}
	if seconds, ok := fact[float64](p.Run, "train_seconds"); ok {
		training.Value = duration(seconds)
	}
	if p.Model.Facts().Parameters == 0 && p.Published == nil {
		training.Name = "Time to solve"
		return append(rows, training)
	}
	return append(rows, training, size)
}

func unlessZero(v float64) string {
	if v == 0 {
		return ""
	}
	return scientific(v, 3)
}

// scientific writes v with an exponent, so that a column of errors compares at a glance.
func scientific(v float64, digits int) string {
	if !num.Finite(v) || v == 0 {
		return short(v, digits)
	}
	mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', digits-1, 64), "e")
	power, _ := strconv.Atoi(exponent)
	if power != 0 {
		mantissa += "e" + strconv.Itoa(power)
	}
	return strings.ReplaceAll(mantissa, "-", "−")
}

// FrameSolves reports whether the errors say little about the trainer: the problem is a linear SDE
// with a Gaussian start, as all the paper's are but the mixture, and the model has a frame.
func (p page) FrameSolves() bool {
	frameOnly, _ := fact[bool](p.Run, "frame_only")
	return frameOnly || p.Published != nil && p.Model != nil && p.Model.Facts().Framed && p.Model.Start().IsNormal()
}

// checkRow is the worst result of one kind of check.
type checkRow struct {
	Title, Where, Value, Limit string
	Passed                     bool
	Percent                    int // of the limit, up to 100
}

// load returns the share of its limit that a check used.
func load(c metrics.Check) float64 {
	share := float64(c.Value / c.Limit)
	switch {
	case math.IsNaN(share) && !c.Passed:
		return math.Inf(1)
	case math.IsNaN(share):
		return 0
	}
	return max(share, 0)
}

// worstFirst returns the checks, those nearest to their limits or furthest past them first.
func (r *Run) worstFirst() []metrics.Check {
	return slices.SortedStableFunc(slices.Values(r.Verdict.Checks), func(a, b metrics.Check) int { return cmp.Compare(load(b), load(a)) })
}

// Checks returns the worst result of each kind of check.
func (p page) Checks() []checkRow {
	var rows []checkRow
	seen := map[string]bool{}
	for _, c := range p.worstFirst() {
		if seen[c.Name] {
			continue
		}
		seen[c.Name] = true
		where := timeLabel(c.T)
		if p.Stationary() {
			where = c.Subject
		} else if c.Subject != "" {
			where = c.Subject + " at " + where
		}
		rows = append(rows, checkRow{c.Title(), where, short(float64(c.Value), 2), short(float64(c.Limit), 2), c.Passed, int(100 * min(load(c), 1))})
	}
	return rows
}

// suspects returns the coordinates that the checks name, the worst first.
func (r *Run) suspects() []int {
	var found []int
	for _, c := range r.worstFirst() {
		for _, word := range strings.FieldsFunc(c.Subject, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",()", r) }) {
			if i := slices.Index(r.Model.Domain().Names, word); i >= 0 && len(found) < 4 && !slices.Contains(found, i) {
				found = append(found, i)
			}
		}
	}
	return found
}

// withError writes a value to the second digit of its standard error.
func withError(v, stderr float64) string {
	digits := math.Floor(math.Log10(math.Abs(v))) - math.Floor(math.Log10(stderr)) + 2
	if !num.Finite(digits) {
		return short(v, 6)
	}
	return short(v, int(min(max(digits, 1), 12))) + " ± " + short(stderr, 2)
}

// grouped writes a count with commas between its thousands.
func grouped(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func duration(seconds float64) string {
	switch {
	case seconds >= 100:
		return grouped(int(math.Round(seconds))) + " s"
	case seconds < 0.01:
		return "< 0.01 s"
	}
	return short(seconds, 2) + " s"
}
