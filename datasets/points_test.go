package datasets

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

const cleanPoints = "t,x,y\n1,0.5,3\n2,-1.25,0.125\n2,1234.5,-2\n"

var (
	plane     = PointOptions{Names: []string{"x", "y"}}
	cleanRows = [][]float64{{1, 0.5, 3}, {2, -1.25, 0.125}, {2, 1234.5, -2}}
)

func at(t float64, names ...string) PointOptions { return PointOptions{Names: names, Time: &t} }

// drain returns the time and the coordinates of every point.
func drain(p *Points, err error) ([][]float64, error) {
	if err != nil {
		return nil, err
	}
	defer p.Close()
	var rows [][]float64
	for {
		b, err := p.Next()
		if err == io.EOF {
			return rows, nil
		} else if err != nil {
			return nil, err
		}
		for i, t := range b.T {
			rows = append(rows, append([]float64{t}, b.X.Point(i)...))
		}
	}
}

func parsePoints(text string, o PointOptions) ([][]float64, error) {
	return drain(ReadPoints(iotest.HalfReader(strings.NewReader(text)), "p.csv", o))
}

func utf16(text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	return must(unicode.UTF16(order, mark).NewEncoder().String(text))
}

func TestPointsAsPeopleSaveThem(t *testing.T) {
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanPoints) }
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	must(z.Write([]byte(cleanPoints)))
	must(0, z.Close())
	for name, text := range map[string]string{
		"clean":                cleanPoints,
		"byte-order mark":      "\ufeff" + cleanPoints,
		"Excel Unicode text":   utf16(edit(",", "\t", "\n", "\r\n"), unicode.LittleEndian, unicode.UseBOM),
		"UTF-16, big-endian":   utf16(cleanPoints, unicode.BigEndian, unicode.UseBOM),
		"UTF-16, no mark":      utf16(cleanPoints, unicode.LittleEndian, unicode.IgnoreBOM),
		"gzip":                 zipped.String(),
		"CR":                   edit("\n", "\r"),
		"semicolons":           edit(",", ";"),
		"decimal commas":       edit(",", ";", ".", ","),
		"tabs, decimal commas": edit(",", "\t", ".", ","),
		"quoted commas":        "t,x,y\n1,\"0,5\",3\n2,\"-1,25\",\"0,125\"\n2,\"1.234,5\",-2",
		"thousands":            edit("1234.5", `"1,234.5"`),
		"thin spaces, minus":   edit("1234.5", "1\u202f234.5", "-", "\u2212"),
		"spaces":               edit(",", " , "),
		"numpy.savetxt":        "# " + edit(",", "  "),
		"numpy with commas":    "# " + cleanPoints,
		"order and case":       "Y,T,X\n3,1,0.5\n0.125,2,-1.25\n-2,2,1234.5\n",
		"exact case wins":      "X,t,x,y\n9,1,0.5,3\n9,2,-1.25,0.125\n9,2,1234.5,-2\n",
		"title":                "Values of x and y at t, \"final\"\nExported,2024\n\n" + cleanPoints,
		"empty rows":           edit("3\n", "3\n\n  \n,,\n") + ",,\n\n",
		"trailing separators":  edit("\n", ",\n"),
		"Excel's hint":         "sep=;\n" + edit(",", ";"),
		"pandas index":         ",t,x,y\n0,1,0.5,3\n1,2,-1.25,0.125\n2,2,1234.5,-2\n",
		"tabs, empty cells":    "\tt\tnote\tx\ty\n0\t1\t\t0.5\t3\n1\t2\ta b\t-1.25\t0.125\n2\t2\t\t1234.5\t-2\n",
	} {
		t.Run(name, func(t *testing.T) { same(t, must(parsePoints(text, plane)), cleanRows) })
	}
}

func TestPointsWithOneTime(t *testing.T) {
	for _, c := range []struct {
		text string
		o    PointOptions
		want [][]float64
	}{
		{"x\n0,5\n2\n", at(1, "x"), [][]float64{{1, 0.5}, {1, 2}}},
		{"x and more\nx\n0.5\n", at(1, "x"), [][]float64{{1, 0.5}}},
		{"0.5\n2\n", at(1, "x"), [][]float64{{1, 0.5}, {1, 2}}},
		{"0.5 1\n2 3\n", at(1, "x", "y"), [][]float64{{1, 0.5, 1}, {1, 2, 3}}},
		{"x;y\n1,234;2\n", at(1, "x", "y"), [][]float64{{1, 1.234, 2}}},
		{"x\ty\n1,234\t0,5\n", at(1, "x", "y"), [][]float64{{1, 1.234, 0.5}}},
		{"R,r,T\n1,2,3\n", at(0, "r", "R", "T"), [][]float64{{0, 2, 1, 3}}},
		{"t,x\n1,4\n", at(1, "x"), [][]float64{{1, 4}}},
	} {
		got, err := parsePoints(c.text, c.o)
		same(t, []any{c.text, got, err}, []any{c.text, c.want, nil})
	}
}

func TestFaultyPointsNameRowAndCause(t *testing.T) {
	for _, c := range []struct {
		text string
		o    PointOptions
		want string
	}{
		{"", plane, "p.csv: the file is empty"},
		{"t,x,z\n1,2,3\n", plane, `p.csv:1: no column for y among "t", "x", "z"`},
		{"x,y\n1,2\n", plane, "no column t"},
		{"t,x,y,x\n1,2,3,4\n", plane, `columns 2 ("x") and 4 ("x") could both be x`},
		{"1,2,3\n", plane, "no header"},
		{"1,2,3\n", at(1, "x", "y"), "no header"},
		{"0,5\n1,5\n", at(1, "x"), "no header"},
		{"Title\nt,x,y\n\n1,2,3\n1,n/a,3\n", plane, `p.csv:5: row 2: column "x": "n/a" is not a number`},
		{"t,x,y\n1,,3\n", plane, `row 1: column "x": the cell is empty`},
		{"t,x,y\n1,NaN,3\n", plane, "not a finite number"},
		{"t,x,y\n1,1e999,3\n", plane, "not a finite number"},
		{"t,x,y\n1,1_0,3\n", plane, "not a number"},
		{"t,x,y\n1,0,5,3\n", plane, "row 1: has 4 cells, but the table has 3 columns; if the numbers have decimal commas"},
		{"t,x,y\n1,2\n", plane, "row 1: has 2 cells"},
		{"t\tx\ty\n1\t1,234\t3\n", plane, `"1,234" could be 1.234 or 1234`},
		{"t;x;y\n1;1.234;0,5\n", plane, `"1.234" could be 1.234 or 1234`},
		{"t;x;y\n1;0,5;3\n1;0.5;3\n", plane, `row 2: column "x": "0.5" has a decimal point`},
		{"t,x,y,who\n1,2,3,Zo\xeb\n", plane, "row 1: column \"who\": \"Zo\\xeb\" is not UTF-8"},
		{"t,x,y,who\n1,2,3,\"a\n1,2,3,b\n", plane, "p.csv:2: a quote"},
		{cleanPoints, at(1, "x", "y"), "row 2: its time is 2, but -t gives 1"},
		{"PK\x03\x04", plane, "workbook"},
		{"PAR1 cut short", plane, "cannot be read as Parquet"},
		{"t,x,y\n" + strings.Repeat("1,2,3\n", batchRows+4) + "1,2,a\n", plane, fmt.Sprintf("p.csv:%d: row %d:", batchRows+6, batchRows+5)},
	} {
		_, err := parsePoints(c.text, c.o)
		if fault := new(InputError); !errors.As(err, &fault) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.text, err, c.want)
		}
	}
}

func TestParquetPointsFromDataFrames(t *testing.T) {
	for _, name := range []string{"testdata/points-pandas.parquet", "testdata/points-polars.parquet"} {
		f := must(os.Open(name))
		same(t, must(drain(ReadPoints(f, name, plane))), cleanRows)
		must(0, f.Close())
		same(t, must(parsePoints(string(must(os.ReadFile(name))), plane)), cleanRows) // as if from a pipe
	}
	gap := written(t, func(w io.Writer) error { return WriteTable(w, &Table{Columns: []Column{{"x", []float64{1, nan}}}}) })
	if _, err := parsePoints(string(gap), at(0, "x")); err == nil || !strings.Contains(err.Error(), `row 2: column "x": the value is missing`) {
		t.Errorf("a null: %v", err)
	}
}

func TestGrid(t *testing.T) {
	same(t, must(drain(GridPoints([]string{"Y=0:1:2", "x=-1:1:3"}, 4, plane))),
		[][]float64{{4, -1, 0}, {4, -1, 1}, {4, 0, 0}, {4, 0, 1}, {4, 1, 0}, {4, 1, 1}})
	same(t, must(drain(GridPoints([]string{"t=0:1:2,*=7"}, 4, plane))), [][]float64{{0, 7, 7}, {1, 7, 7}})
	long := must(drain(GridPoints([]string{"x=0:20000:20001"}, 4, at(2, "x"))))
	same(t, []any{len(long), long[batchRows+1]}, []any{20001, []float64{2, batchRows + 1}})
	for spec, want := range map[string]string{
		"x=0:1:3":                   "y has no values",
		"x=0,y=0,z=0":               `no coordinate "z"`,
		"x=0:1,y=0":                 "NAME=LOW:HIGH:COUNT",
		"x=0:1:0.1,y=0":             "number of points",
		"x=nan,y=0":                 "not a finite number",
		"x=0,x=1":                   "twice",
		"x=0:1:999999,y=0:1:999999": "limit",
	} {
		if _, err := GridPoints([]string{spec}, 4, plane); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", spec, err, want)
		}
	}
}

func FuzzReadPoints(f *testing.F) {
	f.Add(cleanPoints)
	f.Add("Title\n\nT;X;Y\n1;\"1.234,5\";−2\r\n")
	f.Add("# t x y\n1 2 3")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.HasPrefix(text, parquetMagic) {
			return
		}
		for _, o := range []PointOptions{plane, at(1, "x")} {
			_, err := parsePoints(text, o)
			if fault := new(InputError); err != nil && !errors.As(err, &fault) {
				t.Errorf("not an InputError: %v", err)
			}
		}
	})
}
