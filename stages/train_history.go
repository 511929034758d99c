package stages

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostHistoryRows is the length at which a history is thinned to half.
const mostHistoryRows = 1400

// historyErrors names the errors that are measured during training.
var historyErrors = []string{"kl", "rel_kl", "rel_l2"}

// historyTimes returns the times at which losses and errors are followed during training: the
// quarters of the horizon. They are not evaluate.times, which may change without a new training.
func historyTimes(p *sde.Problem) []float64 {
	times := make([]float64, 4)
	for k := range times {
		times[k] = max(p.Horizon*float64(k+1)/4, p.Earliest)
	}
	return slices.Compact(times)
}

// trainingHistory keeps about a thousand evenly spaced steps of a training whose length is not
// known beforehand, and always the latest step, the first of each phase and those with errors.
type trainingHistory struct {
	Rows     []datasets.HistoryRow
	Halvings int // one step in 2^Halvings is kept

	// The errors were last measured at this step and this share of the work.
	MeasuredStep     int
	MeasuredFraction float64
}

func (h *trainingHistory) add(row datasets.HistoryRow) {
	if n := len(h.Rows); n > 0 && !h.keeps(n-1) {
		h.Rows = h.Rows[:n-1]
	}
	if len(h.Rows) >= mostHistoryRows {
		h.Halvings++
		var kept []datasets.HistoryRow
		for i, r := range h.Rows {
			if h.keeps(i) {
				kept = append(kept, r)
			}
		}
		h.Rows = kept
	}
	h.Rows = append(h.Rows, row)
}

func (h *trainingHistory) keeps(i int) bool {
	r := h.Rows[i]
	return i == 0 || r.Step%(1<<h.Halvings) == 0 || r.Errors != nil || r.Phase != h.Rows[i-1].Phase
}

// last returns the latest step, which is step 0 before there is one.
func (h *trainingHistory) last() datasets.HistoryRow {
	if len(h.Rows) == 0 {
		return datasets.HistoryRow{Loss: math.NaN()}
	}
	return h.Rows[len(h.Rows)-1]
}

// errorsDue reports whether to measure the errors now: at each tenth of the work and, for a
// training that may stop early, also at steps 1, 8, 64 and so on before the first tenth.
func (h *trainingHistory) errorsDue(fraction float64, mayStopEarly bool) bool {
	return math.Floor(10*fraction) > math.Floor(10*h.MeasuredFraction) ||
		mayStopEarly && h.last().Step >= 8*h.MeasuredStep
}

func (h *trainingHistory) setErrors(fraction float64, errs []float64) {
	h.Rows[len(h.Rows)-1].Errors = errs
	h.MeasuredStep, h.MeasuredFraction = h.last().Step, fraction
}
