package datasets

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/file"

	"github.com/apfrm/apfrm/internal/sde"
)

var nan = math.NaN()

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func saved(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table")
	if err := os.WriteFile(path, data, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func written(t *testing.T, fill func(io.Writer) error) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := fill(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

// same compares through text, where NaN equals itself.
func same(t *testing.T, got, want any) {
	t.Helper()
	if g, w := fmt.Sprint(got), fmt.Sprint(want); g != w {
		t.Errorf("got  %s\nwant %s", g, w)
	}
}

func TestTableRoundTrip(t *testing.T) {
	table := &Table{[]Column{
		{"value", []float64{1.5, nan, math.Inf(-1)}}, {"count", []int64{1, -2, 1 << 60}},
		{"name", []string{"a", "", "Zoë"}}, {"ok", []bool{true, false, true}},
	}, map[string]string{"apfrm.seed": "3"}}
	data := written(t, func(w io.Writer) error { return WriteTable(w, table) })
	got := must(ReadTable(saved(t, data)))
	same(t, got.Columns, table.Columns)
	same(t, got.Metadata, map[string]string{"apfrm.seed": "3", formatKey: "1"})

	group := must(file.NewParquetReader(bytes.NewReader(data))).MetaData().RowGroup(0)
	simple := []parquet.Encoding{parquet.Encodings.Plain, parquet.Encodings.RLE, parquet.Encodings.RLEDict, parquet.Encodings.PlainDict}
	for j := range table.Columns {
		chunk := must(group.ColumnChunk(j))
		if chunk.Compression() != compress.Codecs.Zstd || slices.ContainsFunc(chunk.Encodings(), func(e parquet.Encoding) bool { return !slices.Contains(simple, e) }) {
			t.Errorf("column %d is stored with %v and %v", j, chunk.Compression(), chunk.Encodings())
		}
	}
	same(t, must(must(group.ColumnChunk(0)).Statistics()).NullCount(), 1)
}

func TestHistoryRoundTrip(t *testing.T) {
	h := &History{Times: []float64{1e-5, 2}, Errors: []string{"kl"}}
	empty := must(ReadHistory(saved(t, written(t, func(w io.Writer) error { return WriteHistory(w, h) }))))
	same(t, []any{empty.Times, empty.Errors, len(empty.Rows)}, []any{h.Times, h.Errors, 0})

	h.Rows = []HistoryRow{{1, 0.1, "warm-up", 3, []float64{4, 2}, nil}, {2, 0.2, "stable", 1, []float64{nan, 1}, []float64{0.5}}}
	got := must(ReadHistory(saved(t, written(t, func(w io.Writer) error { return WriteHistory(w, h) }))))
	h.Rows[0].Errors = []float64{nan}
	same(t, got.Rows, h.Rows)
}

func TestMetricsRoundTrip(t *testing.T) {
	rows := []Metric{{"ou1", "a", "kl", 0.5, 1e-9, 1e-11}, {"ou1", "a", "kl", nan, 2e-9, nan}}
	path := saved(t, written(t, func(w io.Writer) error { return WriteMetrics(w, rows, nil) }))
	got, _, err := ReadMetrics(path)
	same(t, []any{got, err}, []any{rows, nil})
	if _, err := ReadHistory(path); err == nil || !strings.Contains(err.Error(), `no column "step"`) {
		t.Errorf("metrics read as history: %v", err)
	}
}

func TestSamplesCrossRowGroups(t *testing.T) {
	const n = groupRows/2 + 7
	value := func(i, sample int, time float64) float64 { return float64(i*n+sample) + time }
	data := written(t, func(w io.Writer) error {
		out := must(NewSampleWriter(w, []string{"x", "v"}, nil))
		for _, time := range []float64{0.25, 0.5} {
			s := Samples{time, 0, sde.NewBatch(2, n), make([]float64, n)}
			for p := range n {
				s.X.Coord(0)[p], s.X.Coord(1)[p], s.LogDensity[p] = value(0, p, time), value(1, p, time), value(2, p, time)
			}
			if err := out.Write(s); err != nil {
				return err
			}
		}
		return out.Close()
	})
	same(t, must(file.NewParquetReader(bytes.NewReader(data))).NumRowGroups(), 2)
	counts := map[float64]int{}
	err := ReadSamples(saved(t, data), []string{"v"}, func(s Samples) error {
		for p, v := range s.X.Coord(0) {
			if v != value(1, s.First+p, s.T) || s.LogDensity[p] != value(2, s.First+p, s.T) {
				return fmt.Errorf("sample %d at %g reads %g, %g", s.First+p, s.T, v, s.LogDensity[p])
			}
		}
		counts[s.T] += s.X.N
		return nil
	})
	same(t, []any{counts, err}, []any{map[float64]int{0.25: n, 0.5: n}, nil})
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestWriteReportsAFullDisk(t *testing.T) {
	if err := WriteMetrics(fullDisk{}, []Metric{{}}, nil); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("got %v", err)
	}
}

func TestReadRefusesNewerAndDamagedTables(t *testing.T) {
	data := written(t, func(w io.Writer) error { return WriteMetrics(w, []Metric{{Name: "kl", Value: 1}}, nil) })
	newer := bytes.Replace(data, []byte(formatKey+"\x18\x011"), []byte(formatKey+"\x18\x012"), 1)
	if _, err := ReadTable(saved(t, newer)); !errors.Is(err, ErrNewer) {
		t.Errorf("a newer table: %v", err)
	}
	for _, damaged := range [][]byte{nil, data[:len(data)/2], append(make([]byte, 60), data[60:]...)} {
		if _, err := ReadTable(saved(t, damaged)); err == nil || !strings.Contains(err.Error(), "cannot be read as Parquet") {
			t.Errorf("a damaged table of %d bytes: %v", len(damaged), err)
		}
	}
}
