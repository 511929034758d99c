package datasets

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/pqarrow"
)

// A row group stays in memory until it is complete, so its size is bounded in rows and in cells.
const (
	groupRows  = 1 << 18
	groupCells = 1 << 21
)

// WriteTable writes t to w as Parquet. It does not close w.
func WriteTable(w io.Writer, t *Table) error {
	out, err := newTableWriter(w, t.Columns, t.Metadata)
	if err != nil {
		return err
	}
	if err := out.writeColumns(t.Columns); err != nil {
		return err
	}
	return out.close()
}

// parquetWriter streams records to a Parquet file.
type parquetWriter struct {
	schema *arrow.Schema
	file   *pqarrow.FileWriter
	sink   *sink
}

// sink keeps the first error of the writer behind it and reports success. Arrow panics on some
// failed writes, drops the cause of others, and closes any writer that it can.
type sink struct {
	w   *bufio.Writer
	err error
}

func (s *sink) Write(p []byte) (int, error) {
	if s.err == nil {
		_, s.err = s.w.Write(p)
	}
	return len(p), nil
}

// newTableWriter starts a table with the names and types of columns.
func newTableWriter(w io.Writer, columns []Column, metadata map[string]string) (*parquetWriter, error) {
	fields := make([]arrow.Field, len(columns))
	for i, c := range columns {
		fields[i] = arrow.Field{Name: c.Name, Type: c.dataType(), Nullable: true}
	}
	return newParquetWriter(w, fields, metadata)
}

func newSink(w io.Writer) *sink { return &sink{w: bufio.NewWriterSize(w, 1<<16)} }

// finish closes the file that is being written to the sink.
func (s *sink) finish(file io.Closer) error {
	if err := file.Close(); err != nil {
		return fmt.Errorf("finishing a Parquet file: %w", err)
	}
	if s.err != nil {
		return s.err
	}
	return s.w.Flush()
}

func rowsPerGroup(columns int) int { return min(groupRows, max(groupCells/max(columns, 1), 256)) }

// writerSettings returns the properties and the metadata of a table with these fields.
func writerSettings(fields []arrow.Field, metadata map[string]string) ([]parquet.WriterProperty, arrow.Metadata, error) {
	properties := []parquet.WriterProperty{
		parquet.WithAllocator(allocator),
		parquet.WithCompression(compress.Codecs.Zstd),
		parquet.WithCompressionLevel(1), // higher levels gain nothing on random digits, and are slow to set up
		parquet.WithDictionaryDefault(false),
		parquet.WithMaxRowGroupLength(int64(rowsPerGroup(len(fields)))),
	}
	seen := map[string]bool{}
	for _, f := range fields {
		if seen[f.Name] {
			return nil, arrow.Metadata{}, fmt.Errorf("two columns are named %q, which Parquet does not allow; rename one", f.Name)
		}
		seen[f.Name] = true
		if f.Type.ID() == arrow.STRING {
			properties = append(properties, parquet.WithDictionaryFor(f.Name, true))
		}
	}
	all := map[string]string{}
	maps.Copy(all, metadata)
	all[formatKey] = strconv.Itoa(formatVersion)
	keys := slices.Sorted(maps.Keys(all))
	values := make([]string, len(keys))
	for i, k := range keys {
		values[i] = all[k]
	}
	return properties, arrow.NewMetadata(keys, values), nil
}

func newParquetWriter(w io.Writer, fields []arrow.Field, metadata map[string]string) (*parquetWriter, error) {
	properties, meta, err := writerSettings(fields, metadata)
	if err != nil {
		return nil, err
	}
	p := &parquetWriter{schema: arrow.NewSchema(fields, &meta), sink: newSink(w)}
	p.file, err = pqarrow.NewFileWriter(p.schema, p.sink, parquet.NewWriterProperties(properties...), pqarrow.DefaultWriterProps())
	if err != nil {
		return nil, fmt.Errorf("starting a Parquet file: %w", err)
	}
	return p, nil
}

func (p *parquetWriter) writeColumns(columns []Column) error {
	arrays := make([]arrow.Array, len(columns))
	for i, c := range columns {
		if c.len() != columns[0].len() {
			panic(fmt.Sprintf("datasets: column %q has %d rows and %q has %d", c.Name, c.len(), columns[0].Name, columns[0].len()))
		}
		arrays[i] = c.array()
	}
	return p.write(arrays)
}

func (p *parquetWriter) write(arrays []arrow.Array) error {
	if len(arrays) == 0 || arrays[0].Len() == 0 {
		return p.sink.err
	}
	if err := p.file.WriteBuffered(array.NewRecord(p.schema, arrays, int64(arrays[0].Len()))); err != nil {
		return fmt.Errorf("writing Parquet: %w", err)
	}
	return p.sink.err
}

func (p *parquetWriter) close() error { return p.sink.finish(p.file) }
