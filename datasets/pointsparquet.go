package datasets

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
)

// pandasKey is the metadata by which pandas restores a table's index and column types.
const pandasKey = "pandas"

func (p *Points) openParquet(f *io.SectionReader) error {
	r, err := newParquetReader(f, p.name)
	if err != nil {
		return err
	}
	p.fields, p.origin = r.schema.Fields(), r.file.Manifest.OriginSchema
	if pandas, ok := r.metadata[pandasKey]; ok {
		p.metadata = map[string]string{pandasKey: pandas}
	}
	names := pluck(p.fields, func(f arrow.Field) string { return f.Name })
	found, err := findColumns(names, p.options.Names)
	if err == nil {
		err = found.check(names, p.options)
	}
	if err != nil {
		return &InputError{File: p.name, Cause: err.Error()}
	}
	var numbers notation
	p.fraction = func() float64 { return float64(r.read) / float64(max(r.rows, 1)) }
	p.read = func() (*PointBatch, error) {
		rec, err := r.next()
		if err != nil {
			return nil, err
		}
		b := p.newBatch(int(rec.NumRows()), found)
		b.columns = rec.Columns()
		for j, dst := range b.destinations(len(names), found) {
			if dst == nil {
				continue
			}
			if row, err := readNumbers(dst, b.columns[j], &numbers); err != nil {
				return nil, b.Fault(row, fmt.Sprintf("column %s: %v", quote(names[j]), err))
			}
		}
		return b, nil
	}
	return nil
}

// readNumbers sets dst to the finite numbers in a, which may hold them as text. On failure it
// returns the index of the element at fault.
func readNumbers(dst []float64, a arrow.Array, n *notation) (int, error) {
	number := numbersOf(a)
	if number == nil && !isText(a.DataType()) && a.DataType().ID() != arrow.NULL {
		return 0, fmt.Errorf("its type is %s; convert it to numbers", a.DataType())
	}
	for i := 0; number == nil && n.mark == 0 && i < a.Len(); i++ {
		n.learn(strings.TrimSpace(textOf(a, i)))
	}
	for i := range dst {
		var err error
		switch {
		case a.IsNull(i):
			err = errors.New("the value is missing (null or NaN); give a number, or delete the row")
		case number == nil:
			dst[i], _, err = n.parse(strings.TrimSpace(textOf(a, i)))
		default:
			if dst[i] = number(i); math.IsNaN(dst[i]) || math.IsInf(dst[i], 0) {
				err = fmt.Errorf("%g is not a finite number; give one, or delete the row", dst[i])
			}
		}
		if err != nil {
			return i, err
		}
	}
	return 0, nil
}

func isText(t arrow.DataType) bool { return t.ID() == arrow.STRING || t.ID() == arrow.LARGE_STRING }
