package datasets

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func recordsFrom(t *testing.T, contents string) *Records {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trials")
	if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := ReadRecords(path, []string{"rt", "correct", "k"})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestRecordsAreReadAsPeopleSaveThem(t *testing.T) {
	var parquet bytes.Buffer
	columns := []Column{{"who", []string{"a", "b", "b"}}, {"rt", []float64{0.5, math.NaN(), 1.25}}, {"correct", []bool{true, false, true}}}
	if err := WriteTable(&parquet, &Table{Columns: columns}); err != nil {
		t.Fatal(err)
	}
	for name, contents := range map[string]string{
		"plain":       "who,rt,correct\na,0.5,1\nb,,0\nb,1.25,1\n",
		"from R":      "\"\",\"who\",\"RT\",\"correct\"\n\"1\",\"a\",0.5,TRUE\n\"2\",\"b\",NA,FALSE\n\"3\",\"b\",1.25,TRUE\n",
		"a title":     "\ufeffSession 4\r\n\r\nwho;rt;correct\r\na;0,5;1\r\nb;;0\r\nb;1,25;1\r\n",
		"with spaces": "# who rt correct\na 5e-1 1\nb nan 0\nb 1.25 1\n",
		"Parquet":     parquet.String(),
	} {
		r, all := recordsFrom(t, contents), []int{0, 1, 2}
		for column, want := range map[string][]float64{"rt": {0.5, math.NaN(), 1.25}, "correct": {1, 0, 1}} {
			j, _ := r.Find(column)
			if got, err := r.Numbers(j, all); err != nil || !floats.Same(got, want) {
				t.Errorf("%s: %s is %v (%v), and should be %v", name, column, got, err, want)
			}
		}
		if j, _ := r.Find("who"); !slices.Equal(r.Text(j, all), []string{"a", "b", "b"}) {
			t.Errorf("%s: who is %q", name, r.Text(j, all))
		}
	}
}

func TestRecordsBlameOnlyTheCellsThatAreRead(t *testing.T) {
	r := recordsFrom(t, "rt,correct,RT2,Rt2\n0.5,1,0,0\n\ntimeout,0,0,0\n")
	if _, err := r.Numbers(0, []int{0}); err != nil {
		t.Error(err)
	}
	if _, err := r.Numbers(0, []int{0, 1}); err == nil || !strings.Contains(err.Error(), "row 2") || !strings.Contains(err.Error(),
		`"timeout"`) {
		t.Errorf("text in a number gave %v", err)
	}
	if _, err := r.Find("rt2"); err == nil {
		t.Error("two columns that differ only in case were not noticed")
	}
}
