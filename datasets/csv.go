package datasets

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// maxRowBytes bounds a row, and so the memory that an unclosed quote can take.
const maxRowBytes = 16 << 20

var errLongRow = errors.New("row too long")

// separators are those that a table may have, the least likely to be part of a value first. A space
// stands for any run of spaces.
var separators = []rune{';', '\t', '|', ',', ' '}

// excelHint is the first line by which a file can tell Excel its separator.
var excelHint = regexp.MustCompile(`^"?(?i:sep)=([;\t|, :])"?\n`)

// separatorsOf returns the separators to try on a text.
func separatorsOf(text []byte) []rune {
	if hint := excelHint.FindSubmatch(text[:min(len(text), 16)]); hint != nil {
		return []rune{rune(hint[1][0])}
	}
	return separators
}

// row is a record of a text file, with the spaces around its cells removed.
type row struct {
	line  int64
	cells []string
}

// width returns the number of cells up to the last that is not empty.
func (r row) width() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// rowReader reads the rows of a text file that are not empty.
type rowReader struct {
	name    string
	csv     *csv.Reader
	text    io.Reader
	pending int // bytes read since the last row
}

func newRowReader(text io.Reader, name string, separator rune) *rowReader {
	r := &rowReader{name: name, text: text}
	r.csv = csv.NewReader(r)
	r.csv.Comma, r.csv.FieldsPerRecord = separator, -1
	r.csv.TrimLeadingSpace = separator != '\t' // it would swallow the tab after an empty cell
	return r
}

// Read feeds the CSV parser.
func (r *rowReader) Read(p []byte) (int, error) {
	if r.pending > maxRowBytes {
		return 0, errLongRow
	}
	n, err := r.text.Read(p)
	r.pending += n
	return n, err
}

func (r *rowReader) next() (row, error) {
	for {
		cells, err := r.csv.Read()
		if err != nil {
			return row{}, r.explain(err)
		}
		r.pending = 0
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		line, _ := r.csv.FieldPos(0)
		if found := (row{int64(line), cells}); found.width() > 0 {
			return found, nil
		}
	}
}

func (r *rowReader) explain(err error) error {
	var syntax *csv.ParseError
	switch {
	case err == io.EOF:
		return err
	case errors.Is(err, errLongRow):
		return &InputError{File: r.name, Cause: fmt.Sprintf("a row is longer than %d MB; look for a quote that is never closed", maxRowBytes>>20)}
	case errors.As(err, &syntax):
		return &InputError{File: r.name, Line: int64(syntax.StartLine),
			Cause: `a quote is out of place or never closed; put the whole cell in quotes and double those inside it, as in "5"" pipe"`}
	}
	return &InputError{File: r.name, Cause: fmt.Sprintf("cannot be read to its end: %v", err)}
}

// firstRows splits the start of a text into at most n rows, forgiving stray quotes.
func firstRows(text []byte, separator rune, n int) []row {
	r := newRowReader(bytes.NewReader(text), "", separator)
	r.csv.LazyQuotes = true
	var rows []row
	for len(rows) < n {
		next, err := r.next()
		if err != nil {
			break
		}
		rows = append(rows, next)
	}
	return rows
}

// blankAbove empties the lines of a text before the given one, which keeps the numbers of the rest.
func blankAbove(text []byte, line int64) []byte {
	for range line - 1 {
		_, text, _ = bytes.Cut(text, []byte("\n"))
	}
	return append(bytes.Repeat([]byte("\n"), int(line-1)), text...)
}

// widthFault describes a row whose number of cells is not that of the table.
func widthFault(r row, want int, separator rune) string {
	cause := fmt.Sprintf("has %s, but the table has %s", count(max(r.width(), min(len(r.cells), want)), "cell"), count(want, "column"))
	if separator == ',' && r.width() > want {
		return cause + "; if the numbers have decimal commas, separate the columns with semicolons"
	}
	return cause + "; complete the row or delete it"
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
