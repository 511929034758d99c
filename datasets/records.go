package datasets

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow/go/v15/arrow"
)

// Records is a table of measurements, held in memory. Any cell may be empty, and a column is read as numbers only
// when they are asked for, so that a fault in one that nothing uses is no fault.
type Records struct {
	Names []string

	name     string
	columns  []recordColumn
	lines    []int64 // nil unless the table is text
	notation notation
}

// recordColumn holds numbers, with NaN for a missing one, or else text.
type recordColumn struct {
	numbers []float64
	text    []string
	// foreign names a type that is neither, such as a date.
	foreign string
}

// NewRecords returns the records of a table; name is for messages.
func NewRecords(name string, t *Table) (*Records, error) {
	r := &Records{name: name}
	for _, c := range t.Columns {
		var own recordColumn
		switch values := c.Values.(type) {
		case []float64:
			own.numbers = values
		case []int64:
			own.numbers = pluck(values, func(v int64) float64 { return float64(v) })
		case []int:
			own.numbers = pluck(values, func(v int) float64 { return float64(v) })
		case []bool:
			own.text = pluck(values, strconv.FormatBool)
		case []string:
			own.text = pluck(values, strings.TrimSpace)
		default:
			return nil, &InputError{File: name, Cause: fmt.Sprintf("column %s holds %T; give numbers, booleans or text", quote(c.Name), c.Values)}
		}
		r.Names, r.columns = append(r.Names, c.Name), append(r.columns, own)
		if own.len() != r.Len() {
			return nil, &InputError{File: name, Cause: fmt.Sprintf("column %s has %s, and the first has %d; make them equally long",
				quote(c.Name), count(own.len(), "row"), r.Len())}
		}
	}
	return r, nil
}

// ReadRecords reads a text file, a Parquet file or a folder of those, in any form that ReadPoints takes. The header
// of a text file is the row that has the most of some expected names.
func ReadRecords(path string, expected []string) (*Records, error) {
	o := PointOptions{Timeless: true}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		points, err := ReadPointsFolder(path, o)
		if err != nil {
			return nil, err
		}
		return recordsOf(points)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, &InputError{File: path, Cause: errors.Unwrap(err).Error()}
	} else if !bytes.HasPrefix(data, []byte(parquetMagic)) {
		return textRecords(data, path, expected)
	}
	points := newPoints(path, o)
	if err := points.openParquet(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), []part{{name: path}}, nil); err != nil {
		points.Close()
		return nil, err
	}
	return recordsOf(points)
}

// recordsOf reads Parquet to its end, and closes it.
func recordsOf(points *Points) (*Records, error) {
	defer points.Close()
	points.parquet.layout = layout{time: -1} // no column needs to be whole
	r := &Records{Names: pluck(points.fields, func(f arrow.Field) string { return f.Name }), name: points.name}
	r.columns = make([]recordColumn, len(r.Names))
	for {
		b, err := points.Next()
		if errors.Is(err, io.EOF) {
			return r, nil
		} else if err != nil {
			return nil, err
		}
		for j, a := range b.columns {
			r.columns[j].extend(a)
		}
	}
}

func (c *recordColumn) extend(a arrow.Array) {
	number, kind := numbersOf(a), a.DataType().ID()
	if number == nil && !isText(a.DataType()) && kind != arrow.BOOL && kind != arrow.NULL && kind != arrow.DICTIONARY {
		c.foreign = a.DataType().String()
	}
	for i := range a.Len() {
		switch missing := a.IsNull(i); {
		case number != nil && missing:
			c.numbers = append(c.numbers, math.NaN())
		case number != nil:
			c.numbers = append(c.numbers, number(i))
		case missing:
			c.text = append(c.text, "")
		default:
			c.text = append(c.text, strings.TrimSpace(textOf(a, i)))
		}
	}
}

func (c recordColumn) len() int { return len(c.numbers) + len(c.text) }

func textRecords(data []byte, name string, expected []string) (*Records, error) {
	decoded, err := decodeText(bytes.NewReader(data), name)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(decoded)
	if err != nil {
		return nil, &InputError{File: name, Cause: fmt.Sprintf("cannot be read: %v", err)}
	}
	h, _ := bestHeader(text[:min(len(text), headBytes)], expected)
	if h.line == 0 {
		return nil, &InputError{File: name, Cause: "the file is empty; it needs a header that names the columns, and a row for each measurement"}
	} else if !slices.ContainsFunc(h.columns, func(cell string) bool { return !looksNumeric(cell) }) {
		return nil, &InputError{File: name, Line: h.line, Cause: "the file has no header; add a first line that names the columns"}
	} else if bad := slices.IndexFunc(h.columns, func(cell string) bool { return !utf8.ValidString(cell) }); bad >= 0 && h.score() == 0 {
		return nil, &InputError{File: name, Line: h.line, Cause: "the column name " + quote(h.columns[bad]) + " " + notUTF8}
	}
	r := &Records{Names: h.columns, name: name, columns: make([]recordColumn, len(h.columns))}
	r.notation.semicolon = h.separator == ';' && len(h.columns) > 1
	in := newRowReader(bytes.NewReader(blankAbove(text, h.line+1)), name, h.separator)
	for {
		next, err := in.next()
		if errors.Is(err, io.EOF) {
			return r, nil
		} else if err != nil {
			return nil, err
		}
		if r.lines = append(r.lines, next.line); len(next.cells) < len(r.columns) || next.width() > len(r.columns) {
			return nil, r.Fault(len(r.lines)-1, widthFault(next, len(r.columns), h.separator))
		}
		for j := range r.columns {
			r.columns[j].text = append(r.columns[j].text, next.cells[j])
		}
	}
}

// Len returns the number of rows.
func (r *Records) Len() int {
	if len(r.columns) == 0 {
		return 0
	}
	return r.columns[0].len()
}

// Name returns that of the file or the table.
func (r *Records) Name() string { return r.name }

// Fault returns an error about a row, counted from zero.
func (r *Records) Fault(row int, cause string) error {
	err := &InputError{File: r.name, Row: int64(row) + 1, Cause: cause}
	if r.lines != nil {
		err.Line = r.lines[row]
	}
	return err
}

// Find returns the column of a name, as it is spelled or else in any case, or −1. It is an error if two could be meant.
func (r *Records) Find(name string) (int, error) {
	for _, key := range []func(string) string{spelled, folded} {
		matches := func(column string) bool { return key(column) == key(name) }
		j := slices.IndexFunc(r.Names, matches)
		if other := slices.IndexFunc(r.Names[j+1:], matches); other >= 0 {
			return -1, &InputError{File: r.name, Cause: fmt.Sprintf("columns %d (%s) and %d (%s) could both be %s; rename or delete one",
				j+1, quote(r.Names[j]), j+other+2, quote(r.Names[j+other+1]), name)}
		} else if j >= 0 {
			return j, nil
		}
	}
	return -1, nil
}

// missingCells are what programs write for a value that is not there, in lower case.
var missingCells = []string{"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "."}

// Numbers returns some rows of column j. A missing value is NaN, and true and false are 1 and 0.
func (r *Records) Numbers(j int, rows []int) ([]float64, error) {
	c, values := r.columns[j], make([]float64, len(rows))
	if c.foreign != "" {
		return nil, &InputError{File: r.name, Cause: fmt.Sprintf("column %s: its type is %s; convert it to numbers",
			quote(r.Names[j]), c.foreign)}
	}
	for k := 0; c.text != nil && r.notation.mark == 0 && k < len(c.text); k++ {
		r.notation.learn(c.text[k])
	}
	for k, row := range rows {
		var err error
		if c.text != nil {
			values[k], err = r.parse(c.text[row])
		} else if values[k] = c.numbers[row]; math.IsInf(values[k], 0) {
			err = fmt.Errorf("%g is not a finite number; give one, or delete the row", values[k])
		}
		if err != nil {
			return nil, r.Fault(row, fmt.Sprintf("column %s: %v", quote(r.Names[j]), err))
		}
	}
	return values, nil
}

func (r *Records) parse(cell string) (float64, error) {
	switch word := strings.ToLower(cell); {
	case word == "true":
		return 1, nil
	case word == "false":
		return 0, nil
	case slices.Contains(missingCells, word):
		return math.NaN(), nil
	}
	value, _, err := r.notation.parse(cell)
	return value, err
}

// Text returns some rows of column j as text, which is empty where a number is missing.
func (r *Records) Text(j int, rows []int) []string {
	c := r.columns[j]
	return pluck(rows, func(row int) string {
		if c.text != nil {
			return c.text[row]
		} else if math.IsNaN(c.numbers[row]) {
			return ""
		}
		return strconv.FormatFloat(c.numbers[row], 'f', -1, 64)
	})
}

// Digest returns a hash of the names and the cells.
func (r *Records) Digest() string {
	hash := sha256.New()
	for j, c := range r.columns {
		_, _ = fmt.Fprintf(hash, "%q%q", r.Names[j], c.text) // a hash never fails
		_ = binary.Write(hash, binary.LittleEndian, c.numbers)
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}
