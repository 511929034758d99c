package datasets

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/pqarrow"
)

// A batch of rows is bounded in rows and in cells, so that wide tables stream in little memory too.
const (
	batchRows  = 1 << 14
	batchCells = 1 << 19
)

func rowsPerBatch(columns int) int { return min(batchRows, max(batchCells/max(columns, 1), 64)) }

// ReadTable reads a whole Parquet file. Columns that are not floats, int64 or booleans become text.
func ReadTable(path string) (*Table, error) {
	var t *Table
	err := withRunTable(path, func(r *parquetReader) error {
		t = r.emptyTable()
		return r.each(func(rec arrow.Record) error {
			t.extend(rec)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Table) extend(rec arrow.Record) {
	for i := range t.Columns {
		t.Columns[i].extend(rec.Column(i))
	}
}

// withRunTable opens a table of a run, checks its version and hands it to use.
func withRunTable(path string, use func(*parquetReader) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	whole := regularFile(f)
	if whole == nil {
		return &InputError{File: path, Cause: "this is not a regular file; name a Parquet file"}
	}
	r, err := newParquetReader(whole, path)
	if err != nil {
		return err
	}
	defer r.close()
	if version, _ := strconv.Atoi(r.metadata[formatKey]); version > formatVersion {
		return fmt.Errorf("%s: table format %d was %w", path, version, ErrNewer)
	}
	return use(r)
}

// parquetReader streams the records of a Parquet file.
type parquetReader struct {
	name     string
	rows     int64
	read     int64
	schema   *arrow.Schema
	metadata map[string]string
	origin   string // the value of arrowSchemaKey
	source   *file.Reader
	recoded  *os.File // see recodeChunks
	file     *pqarrow.FileReader
	columns  []int // nil: all
	records  pqarrow.RecordReader
	int96    map[int]*leaf[parquet.Int96] // by field: see int96Times
}

func newParquetReader(f *io.SectionReader, name string) (_ *parquetReader, err error) {
	if f.Size() < 12 || !isParquet(io.NewSectionReader(f, f.Size()-4, 4)) {
		return nil, &InputError{File: name, Cause: "cannot be read as Parquet, because its end is missing; copy it again, or wait until it is written"}
	}
	r := &parquetReader{name: name, metadata: map[string]string{}, int96: map[int]*leaf[parquet.Int96]{}}
	defer r.explain(&err)
	properties := parquet.NewReaderProperties(allocator)
	properties.BufferedStreamEnabled, properties.BufferSize = true, 1<<16
	if r.source, err = file.NewParquetReader(f, file.WithReadProps(properties)); err != nil {
		return nil, err
	}
	meta := r.source.MetaData()
	if r.recoded, err = recodeChunks(f, meta); err == nil && r.recoded != nil {
		joined := io.NewSectionReader(joinedFiles{f, r.recoded}, 0, f.Size()+regularSize(r.recoded))
		r.source, err = file.NewParquetReader(joined, file.WithReadProps(properties), file.WithMetadata(meta))
	}
	if err != nil {
		return nil, err
	}
	for _, group := range meta.RowGroups { // some writers leave the footer's own count at zero
		r.rows += group.NumRows
	}
	r.rows = max(r.rows, meta.NumRows)
	meta.NumRows = r.rows
	for _, kv := range meta.KeyValueMetadata() {
		r.metadata[kv.Key] = kv.GetValue()
	}
	r.origin = r.metadata[arrowSchemaKey]
	delete(r.metadata, arrowSchemaKey)
	if r.file, err = arrowReader(r.source); err != nil { // Arrow's own record of the types may have newer ones
		meta.FileMetaData.KeyValueMetadata = nil
		if r.file, err = arrowReader(r.source); err != nil {
			return nil, err
		}
	}
	r.schema = arrow.NewSchema(pluck(r.file.Manifest.Fields, func(f pqarrow.SchemaField) arrow.Field {
		correctType(f, meta.Schema)
		return *f.Field
	}), nil)
	return r, nil
}

func regularSize(written *os.File) int64 {
	size, _ := written.Seek(0, io.SeekEnd) // a failure shows as a file that ends early
	return size
}

func (r *parquetReader) close() { discard(r.recoded) }

// keep limits the reading of a flat table, before it starts, to those of the columns that it has.
func (r *parquetReader) keep(columns []Column) {
	var fields []arrow.Field
	for j, f := range r.schema.Fields() {
		if slices.ContainsFunc(columns, func(c Column) bool { return c.Name == f.Name }) {
			r.columns, fields = append(r.columns, j), append(fields, f)
		}
	}
	r.schema = arrow.NewSchema(fields, nil)
}

// next returns a record that is valid until the next call, or io.EOF after the last.
func (r *parquetReader) next() (rec arrow.Record, err error) {
	if r.read >= r.rows {
		return nil, io.EOF
	}
	defer r.explain(&err)
	if r.records == nil {
		if r.records, err = r.file.GetRecordReader(context.Background(), r.columns, nil); err != nil {
			return nil, err
		}
	}
	rec, err = r.records.Read()
	if errors.Is(err, io.EOF) || err == nil && rec.NumRows() == 0 {
		return nil, fmt.Errorf("it ends after %d of its %d rows", r.read, r.rows)
	}
	if err == nil {
		r.read += rec.NumRows()
	}
	return rec, err
}

func (r *parquetReader) each(visit func(arrow.Record) error) error {
	for {
		rec, err := r.next()
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = visit(rec)
		}
		if err != nil {
			return err
		}
	}
}

// explain, when deferred, names the file in an error of Arrow's, and in its panics on damaged data.
func (r *parquetReader) explain(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("%v", p)
	}
	if *err == nil {
		return
	}
	r.close()
	fix := "if other programs read it, save it as CSV; if not, write or copy it again"
	if path := new(os.PathError); errors.As(*err, &path) && path.Op != "read" {
		fix = "it needs a temporary file, so set TMPDIR to a folder with room"
	} else if strings.Contains((*err).Error(), "logical type") {
		fix = "leave out the columns of unusual types, such as VARIANT and GEOMETRY"
	}
	*err = &InputError{File: r.name, Cause: fmt.Sprintf("cannot be read as Parquet (%v); %s", *err, fix)}
}

func (r *parquetReader) emptyTable() *Table {
	t := &Table{Metadata: r.metadata}
	for _, f := range r.schema.Fields() {
		t.Columns = append(t.Columns, emptyColumn(f))
	}
	return t
}
