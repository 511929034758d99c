package datasets

import "io"

// Metric is one row of metrics.parquet.
type Metric struct {
	Experiment, Run string
	Name            string
	T               float64 // NaN if the figure belongs to no single time
	Value           float64
	Stderr          float64 // NaN if there is none
}

// WriteMetrics writes rows to w as Parquet. It does not close w.
func WriteMetrics(w io.Writer, rows []Metric, metadata map[string]string) error {
	return WriteTable(w, &Table{metricColumns(rows), metadata})
}

func metricColumns(rows []Metric) []Column {
	return []Column{
		{"experiment", pluck(rows, func(m Metric) string { return m.Experiment })},
		{"run", pluck(rows, func(m Metric) string { return m.Run })},
		{"metric", pluck(rows, func(m Metric) string { return m.Name })},
		{"t", pluck(rows, func(m Metric) float64 { return m.T })},
		{"value", pluck(rows, func(m Metric) float64 { return m.Value })},
		{"stderr", pluck(rows, func(m Metric) float64 { return m.Stderr })},
	}
}

// ReadMetrics returns the rows and the metadata of a file that WriteMetrics wrote.
func ReadMetrics(path string) ([]Metric, map[string]string, error) {
	t, err := ReadTable(path)
	if err != nil {
		return nil, nil, err
	}
	if err := t.require(path, metricColumns(nil)...); err != nil {
		return nil, nil, err
	}
	experiment, run, name := t.Strings("experiment"), t.Strings("run"), t.Strings("metric")
	time, value, stderr := t.Floats("t"), t.Floats("value"), t.Floats("stderr")
	rows := make([]Metric, t.Len())
	for i := range rows {
		rows[i] = Metric{experiment[i], run[i], name[i], time[i], value[i], stderr[i]}
	}
	return rows, t.Metadata, nil
}
