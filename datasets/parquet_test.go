package datasets

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow/ipc"
)

// answered copies a file or a folder of points, with a column log_density of zeros.
func answered(t *testing.T, path string, format Format, o PointOptions) []byte {
	t.Helper()
	var points *Points
	if must(os.Stat(path)).IsDir() {
		points = must(ReadPointsFolder(path, o))
	} else {
		points = must(ReadPoints(bytes.NewReader(must(os.ReadFile(path))), path, o))
	}
	defer points.Close()
	return written(t, func(w io.Writer) error {
		out := must(NewPointWriter(w, format, points, []string{"log_density"}, nil))
		for {
			b, err := points.Next()
			if err == io.EOF {
				return out.Close()
			} else if err != nil {
				return err
			}
			must(0, out.Write(b, [][]float64{make([]float64, b.X.N)}))
		}
	})
}

func opened(data []byte) *parquetReader {
	return must(newParquetReader(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), "p"))
}

// longRow is row i of the table that generate_encodings.py writes.
func longRow(i int) map[string]string {
	wide, extreme := map[int]int64{1: math.MinInt64, 2: math.MaxInt64}[i%500]
	if !extreme {
		wide = 5
	}
	gap := fmt.Sprint(i/100 - 7)
	if i%5 == 0 {
		gap = ""
	}
	return map[string]string{
		"x": fmt.Sprint(float64(i%64) / 4), "y": fmt.Sprint(i%8 - 3), "id": fmt.Sprint(1_000_000_000_000 + 3*i + i/1000), "wide": fmt.Sprint(wide),
		"gap": gap, "name": fmt.Sprint("site-", i/50), "flag": fmt.Sprint(i%3 == 0), "tags": []string{"[]", "[7]", "[7,7]"}[i%3], "log_density": "0",
	}
}

func TestEncodingsAndCodecs(t *testing.T) {
	for name, rows := range map[string]int{
		"delta": 17000, "split": 17000, "duckdb": 17000, "lz4-pyarrow": 300, "lz4-polars": 300, "lz4-fastparquet": 300, "lz4-hadoop": 300,
	} {
		t.Run(name, func(t *testing.T) {
			path, o := "testdata/long-"+name+".parquet", at(1, "x", "y")
			text := string(answered(t, path, TSV, o))
			lines := strings.Split(strings.TrimSuffix(text, "\n"), "\n")
			same(t, len(lines), rows+1)
			columns := strings.Split(lines[0], "\t")
			for i, line := range lines[1:] {
				row := longRow(i)
				if want := strings.Join(pluck(columns, func(c string) string { return row[c] }), "\t"); line != want {
					t.Fatalf("row %d: got %s, want %s", i, line, want)
				}
			}
			copied := string(answered(t, saved(t, answered(t, path, Parquet, o)), TSV, o))
			if _, body, _ := strings.Cut(strings.ReplaceAll(copied, "\t0\n", "\n"), "\n"); body != text[len(lines[0])+1:] {
				t.Error("the Parquet copy has other values")
			}
		})
	}
}

func TestTypesSurvive(t *testing.T) {
	const key = "00000000-0000-0000-0000-0000000000ab"
	for name, want := range map[string]struct {
		points [][]float64
		text   string
	}{
		"pyarrow": {[][]float64{{1, 0x1p-24, 0.07}, {1, -1023 * 0x1p-24, -1.15}}, `5.9604645e-08,0.07,` + key + `,"{""a"":1}",01:02:03.000000,1500ms,`},
		"decimal": {[][]float64{{1, 0.07, 0.07}, {1, -1.15, -1.15}}, "0.07,0.07,"},
		"duckdb":  {[][]float64{{1, 0.07, -1.15}}, `0.07,-1.15,` + key + `,"{""a"":1}",01:02:03.000000,"[""2024-01-02 12:30:00""]",P0M3DT0.000S,`},
	} {
		t.Run(name, func(t *testing.T) {
			path, o := "testdata/types-"+name+".parquet", at(1, "x", "y")
			input, output := must(os.ReadFile(path)), answered(t, path, Parquet, o)
			same(t, must(parsePoints(string(input), o)), want.points)
			same(t, must(parsePoints(string(output), o)), want.points)
			before, after := opened(input).source.MetaData().Schema, opened(output).source.MetaData().Schema
			for j := range before.NumColumns() {
				a, b := before.Column(j), after.Column(j)
				if !a.LogicalType().Equals(b.LogicalType()) || a.PhysicalType() != b.PhysicalType() || a.MaxDefinitionLevel() != b.MaxDefinitionLevel() {
					t.Errorf("%s became %s", a, b)
				}
			}
			for _, data := range [][]byte{input, output} {
				if text := string(answered(t, saved(t, data), CSV, o)); !strings.Contains(text, "\n"+want.text) {
					t.Errorf("got %s, want a row %s…", text, want.text)
				}
			}
		})
	}
}

func TestArrowSchemaIsExtended(t *testing.T) {
	output := opened(answered(t, "testdata/types-pyarrow.parquet", Parquet, at(1, "x", "y")))
	stream := append(must(base64.StdEncoding.DecodeString(output.origin)), continuation+"\x00\x00\x00\x00"...)
	fields := must(ipc.NewReader(bytes.NewReader(stream))).Schema().Fields()
	same(t, []any{len(fields), fields[5].Type, fields[7].Type, fields[8].Name, fields[8].Type},
		"[9 duration[ms] struct<at: timestamp[ms, tz=Europe/Paris]> log_density float64]")
}

func TestPartitionedFolder(t *testing.T) {
	const folder = "testdata/partitioned"
	same(t, must(drain(ReadPointsFolder(folder, plane))), [][]float64{{0.5, 1, 4}, {2, 3, 6}, {2, 2, 5}})
	same(t, string(answered(t, folder, CSV, plane)), "x,y,t,site,log_density\n1,4,0.5,a/b,0\n3,6,2,,0\n2,5,2,c,0\n")
	table := must(ReadTable(saved(t, answered(t, folder, Parquet, plane))))
	same(t, []any{table.Floats("t"), table.Floats("y"), table.Strings("site")}, []any{[]float64{0.5, 2, 2}, []float64{4, 6, 5}, []string{"a/b", "", "c"}})

	for other, want := range map[string]string{"points-polars.parquet": "types differ", "generate.py": "is not Parquet"} {
		mixed := t.TempDir()
		must(0, os.WriteFile(filepath.Join(mixed, "a"), must(os.ReadFile("testdata/points-pandas.parquet")), 0o600))
		must(0, os.WriteFile(filepath.Join(mixed, "b"), must(os.ReadFile("testdata/"+other)), 0o600))
		if _, err := drain(ReadPointsFolder(mixed, plane)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", other, err, want)
		}
	}
}

func TestHalfFloats(t *testing.T) {
	same(t, pluck([]uint16{0, 1, 0x3ff, 0x400, 0x3c00, 0xc100, 0x7bff, 0xfc00, 0x7e00}, halfToFloat),
		[]float64{0, 0x1p-24, 1023 * 0x1p-24, 0x1p-14, 1, -2.5, 65504, math.Inf(-1), math.NaN()})
}

func TestQuirksOfOtherWriters(t *testing.T) {
	for name, want := range map[string]string{
		"footer": "x,log_density\n0,0\n1,0\n2,0\n3,0\n4,0\n",
		"int96":  "x,when,log_density\n0,9999-12-31 03:00:00Z,0\n1,,0\n2,2024-01-01 20:34:56.123456Z,0\n3,1500-06-01 00:00:00Z,0\n",
		"nulls":  "x,note,log_density\n0,,0\n1,,0\n",
	} {
		path := "testdata/quirk-" + name + ".parquet"
		same(t, string(answered(t, path, CSV, at(1, "x"))), want)
		copied := filepath.Join(t.TempDir(), "copy.parquet")
		must(0, os.WriteFile(copied, answered(t, path, Parquet, at(1, "x")), 0o600))
		same(t, opened(must(os.ReadFile(copied))).rows, int64(strings.Count(want, "\n")-1))
	}
}
