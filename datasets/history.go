package datasets

import (
	"io"
	"math"
	"strconv"
	"strings"
)

// lossPrefix starts the name of a column of the loss near one time; the time follows it.
const lossPrefix = "loss_at_"

// History is the contents of history.parquet.
type History struct {
	Times    []float64 // of each row's LossByTime; distinct
	Errors   []string  // the names of each row's Errors, such as kl, rel_kl and rel_l2
	Rows     []HistoryRow
	Metadata map[string]string
}

// HistoryRow is one training step. LossByTime and Errors are nil, or hold NaN, where nothing was
// measured at that step.
type HistoryRow struct {
	Step       int
	Seconds    float64 // of training so far
	Phase      string
	Loss       float64
	LossByTime []float64
	Errors     []float64
}

// WriteHistory writes h to w as Parquet, a batch of rows at a time. It does not close w.
func WriteHistory(w io.Writer, h *History) error {
	out, err := newTableWriter(w, h.columns(nil), h.Metadata)
	if err != nil {
		return err
	}
	for from := 0; from < len(h.Rows); from += batchRows {
		if err := out.writeColumns(h.columns(h.Rows[from:min(from+batchRows, len(h.Rows))])); err != nil {
			return err
		}
	}
	return out.close()
}

func (h *History) columns(rows []HistoryRow) []Column {
	columns := []Column{
		{"step", pluck(rows, func(r HistoryRow) int64 { return int64(r.Step) })},
		{"seconds", pluck(rows, func(r HistoryRow) float64 { return r.Seconds })},
		{"phase", pluck(rows, func(r HistoryRow) string { return r.Phase })},
		{"loss", pluck(rows, func(r HistoryRow) float64 { return r.Loss })},
	}
	for k, t := range h.Times {
		name := lossPrefix + strconv.FormatFloat(t, 'g', -1, 64)
		columns = append(columns, Column{name, pluck(rows, func(r HistoryRow) float64 { return orNaN(r.LossByTime, k) })})
	}
	for k, name := range h.Errors {
		columns = append(columns, Column{name, pluck(rows, func(r HistoryRow) float64 { return orNaN(r.Errors, k) })})
	}
	return columns
}

// ReadHistory reads a file that WriteHistory wrote.
func ReadHistory(path string) (*History, error) {
	t, err := ReadTable(path)
	if err != nil {
		return nil, err
	}
	h := &History{Metadata: t.Metadata}
	if err := t.require(path, h.columns(nil)...); err != nil {
		return nil, err
	}
	var losses, errs [][]float64
	for _, c := range t.Columns {
		values, ok := c.Values.([]float64)
		if !ok || c.Name == "seconds" || c.Name == "loss" {
			continue
		}
		suffix, isLoss := strings.CutPrefix(c.Name, lossPrefix)
		if time, err := strconv.ParseFloat(suffix, 64); isLoss && err == nil {
			h.Times, losses = append(h.Times, time), append(losses, values)
		} else {
			h.Errors, errs = append(h.Errors, c.Name), append(errs, values)
		}
	}
	seconds, phase, loss := t.Floats("seconds"), t.Strings("phase"), t.Floats("loss")
	for i, step := range t.Ints("step") {
		at := func(column []float64) float64 { return column[i] }
		h.Rows = append(h.Rows, HistoryRow{int(step), seconds[i], phase[i], loss[i], pluck(losses, at), pluck(errs, at)})
	}
	return h, nil
}

func pluck[R, V any](rows []R, field func(R) V) []V {
	values := make([]V, len(rows))
	for i, r := range rows {
		values[i] = field(r)
	}
	return values
}

func orNaN(values []float64, i int) float64 {
	if i < len(values) {
		return values[i]
	}
	return math.NaN()
}
