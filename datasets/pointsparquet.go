package datasets

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
)

// pandasKey is the metadata by which pandas restores a table's index and column types.
const pandasKey = "pandas"

// parquetPoints reads points from Parquet files that have the same columns.
type parquetPoints struct {
	*Points
	layout
	notation
	whole      *io.SectionReader // the only part, if it is already open
	parts      []part
	partitions []int // which of a part's values follow its file's own columns
	copying    bool  // read only the coordinates and the time: the writer copies the file's columns

	first, reader *parquetReader
	file          *os.File
	leaves        []leafCopier
	part          int
}

func (p *Points) openParquet(whole *io.SectionReader, parts []part, keys []string) error {
	t := &parquetPoints{Points: p, whole: whole, parts: parts, copying: p.parquet != nil && p.parquet.copying}
	p.parquet.close()
	p.parquet = t
	if err := t.open(); err != nil {
		return err
	}
	t.first = t.reader
	p.fields = t.first.schema.Fields()
	for k, key := range keys {
		if !t.first.schema.HasField(key) {
			t.partitions = append(t.partitions, k)
			p.fields = append(p.fields, arrow.Field{Name: key, Type: partitionType(parts, k), Nullable: true})
		}
	}
	names := pluck(p.fields, func(f arrow.Field) string { return f.Name })
	var err error
	if numbered, ok := findNumbered(names, p.options); ok {
		t.layout, p.Note = numbered, numberedNote(p.name, p.options)
	} else {
		t.layout, err = findColumns(names, p.options.Names)
	}
	if err == nil {
		err = t.check(names, p.options)
	}
	for j, f := range p.fields {
		if _, nested := f.Type.(arrow.NestedType); err == nil && nested && t.numeric(j) {
			err = fmt.Errorf("column %s: its type is %s; convert it to numbers", quote(f.Name), f.Type)
		}
	}
	if err != nil {
		return &InputError{File: p.name, Cause: err.Error()}
	}
	p.read = t.next
	p.fraction = func() float64 {
		return (float64(t.part) + float64(t.reader.read)/float64(max(t.reader.rows, 1))) / float64(len(parts))
	}
	return nil
}

// open starts on the current part.
func (t *parquetPoints) open() (err error) {
	t.close()
	name, f := t.parts[t.part].name, t.whole
	if f == nil {
		if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() {
			if t.file, err = os.Open(name); err != nil {
				return &InputError{File: name, Cause: errors.Unwrap(err).Error()}
			}
			f = regularFile(t.file)
		}
		if f == nil || !isParquet(f) {
			return &InputError{File: name, Cause: "this is not Parquet, and a folder of points may hold nothing else; name one file, or move this one out"}
		}
	}
	r, err := newParquetReader(f, name)
	if err != nil {
		return err
	}
	t.reader, t.leaves = r, leafCopiers(r.source)
	if t.first != nil && !r.hasColumnsOf(t.first) {
		return &InputError{File: name, Cause: fmt.Sprintf("its columns or their types differ from those of %s; write the folder again as one table", t.first.name)}
	}
	return nil
}

func (t *parquetPoints) close() {
	if t != nil && t.reader != nil {
		t.reader.close()
	}
	if t != nil && t.file != nil {
		_ = t.file.Close()
	}
}

func (t *parquetPoints) next() (*PointBatch, error) {
	for t.reader.read >= t.reader.rows {
		if t.part+1 == len(t.parts) {
			return nil, io.EOF
		}
		t.part++
		if err := t.open(); err != nil {
			return nil, err
		}
	}
	r, own := t.reader, t.reader.schema.NumFields()
	var wanted []int
	for j := range own {
		// Arrow reads every column when it is asked for none, as it is if folders give all coordinates.
		if !t.copying || t.numeric(j) || !slices.ContainsFunc(t.coordinates, func(j int) bool { return j < own }) {
			wanted = append(wanted, j)
		}
	}
	if r.records == nil && len(wanted) < own {
		r.columns = pluck(wanted, func(j int) int { return r.file.Manifest.Fields[j].ColIndex })
	}
	rec, err := r.next()
	if err != nil {
		return nil, err
	}
	b := t.newBatch(int(rec.NumRows()), t.layout)
	b.name, b.before, b.columns = r.name, r.read-rec.NumRows(), make([]arrow.Array, own)
	for i, j := range wanted {
		if b.columns[j], err = r.int96Times(j, r.restoreType(j, rec.Column(i))); err != nil {
			return nil, err
		}
	}
	for i, k := range t.partitions {
		b.columns = append(b.columns, buildColumn(t.fields[own+i].Type, slices.Repeat([]row{{cells: t.parts[t.part].values}}, b.X.N), k))
	}
	for j, dst := range b.destinations(len(t.fields), t.layout) {
		if dst == nil {
			continue
		}
		if row, err := readNumbers(dst, b.columns[j], &t.notation); err != nil {
			return nil, b.Fault(row, fmt.Sprintf("column %s: %v", quote(t.fields[j].Name), err))
		}
	}
	if t.copying {
		b.leaves, b.columns = t.leaves, b.columns[own:]
	}
	return b, nil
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
