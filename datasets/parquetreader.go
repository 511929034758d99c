package datasets

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/pqarrow"
	"github.com/apache/arrow/go/v15/parquet/schema"
)

// A batch of rows is bounded in rows and in cells, so that wide tables stream in little memory too.
const (
	batchRows  = 1 << 14
	batchCells = 1 << 19
)

// arrowSchemaKey is the metadata in which Arrow writers record the types that Parquet lacks.
const arrowSchemaKey = "ARROW:schema"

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
	r, err := newParquetReader(f, path)
	if err != nil {
		return err
	}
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
	file     *pqarrow.FileReader
	columns  []int // nil: all
	records  pqarrow.RecordReader
}

func newParquetReader(f parquet.ReaderAtSeeker, name string) (_ *parquetReader, err error) {
	r := &parquetReader{name: name, metadata: map[string]string{}}
	defer r.explain(&err)
	properties := parquet.NewReaderProperties(allocator)
	properties.BufferedStreamEnabled, properties.BufferSize = true, 1<<16
	source, err := file.NewParquetReader(f, file.WithReadProps(properties))
	if err != nil {
		return nil, err
	}
	r.rows = source.NumRows()
	for _, kv := range source.MetaData().KeyValueMetadata() {
		if kv.Key != arrowSchemaKey {
			r.metadata[kv.Key] = kv.GetValue()
		}
	}
	batch := rowsPerBatch(source.MetaData().Schema.NumColumns())
	if r.file, err = pqarrow.NewFileReader(source, pqarrow.ArrowReadProperties{BatchSize: int64(batch)}, allocator); err != nil {
		return nil, err
	}
	r.schema = arrow.NewSchema(pluck(r.file.Manifest.Fields, func(f pqarrow.SchemaField) arrow.Field {
		switch t := f.Field.Type.(type) {
		case *arrow.DictionaryType: // Arrow fails on a batch of categories that spans two row groups
			f.Field.Type, f.Field.Metadata = t.ValueType, arrow.Metadata{}
		case *arrow.TimestampType: // and takes local times for UTC
			stamp, ok := source.MetaData().Schema.Column(f.ColIndex).LogicalType().(*schema.TimestampLogicalType)
			if ok && !stamp.IsAdjustedToUTC() {
				f.Field.Type = &arrow.TimestampType{Unit: t.Unit}
			}
		}
		return *f.Field
	}), nil)
	return r, nil
}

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
	if *err != nil {
		*err = &InputError{File: r.name, Cause: fmt.Sprintf("cannot be read as Parquet (%v); write it again, whole and with zstd or snappy compression", *err)}
	}
}

func (r *parquetReader) emptyTable() *Table {
	t := &Table{Metadata: r.metadata}
	for _, f := range r.schema.Fields() {
		t.Columns = append(t.Columns, emptyColumn(f))
	}
	return t
}
