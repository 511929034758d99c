package datasets

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/ipc"
)

// Format is a way to store a table.
type Format int

// The formats that a PointWriter writes.
const (
	CSV Format = iota
	TSV
	Parquet
)

// PointWriter writes the rows of a table of points with further columns of numbers.
type PointWriter struct {
	// Renamed maps each column of the input that had the name of a new one to its name in the output.
	Renamed map[string]string

	out interface {
		write([]arrow.Array) error
		close() error
	}
}

// NewPointWriter starts a table with the columns of points and then those named in added. Only
// Parquet keeps the metadata.
func NewPointWriter(w io.Writer, format Format, points *Points, added []string, metadata map[string]string) (_ *PointWriter, err error) {
	defer explainColumns(&err)
	p := &PointWriter{Renamed: map[string]string{}}
	fields := slices.Clone(points.fields)
	for _, name := range added {
		fields = append(fields, arrow.Field{Name: name, Type: arrow.PrimitiveTypes.Float64, Nullable: true})
	}
	// Case is ignored because SQL ignores it.
	unused := func(name, suffix string) string {
		for slices.ContainsFunc(fields, func(f arrow.Field) bool { return strings.EqualFold(f.Name, name) }) {
			name += suffix
		}
		return name
	}
	for j, f := range points.fields {
		if slices.Contains(added, f.Name) {
			fields[j].Name = unused(f.Name, "_input")
			p.Renamed[f.Name] = fields[j].Name
		} else if f.Name == "" && format == Parquet {
			fields[j].Name = unused("index", "_")
		}
	}
	switch format {
	case Parquet:
		all := map[string]string{}
		if len(p.Renamed) == 0 {
			maps.Copy(all, points.metadata)
		}
		maps.Copy(all, metadata)
		if points.origin != nil {
			if all[arrowSchemaKey], err = encodeSchema(fields, points.origin, all); err != nil {
				return nil, err
			}
		}
		if p.out, err = newParquetWriter(w, fields, all); err != nil {
			return nil, &InputError{File: points.name, Cause: err.Error() + ", or write CSV"}
		}
	case TSV:
		p.out = newCSVWriter(w, fields, '\t')
	default:
		p.out = newCSVWriter(w, fields, ',')
	}
	return p, nil
}

// encodeSchema describes fields with the types that the first of them had in origin, from which data
// frames restore their categories, durations and time zones.
func encodeSchema(fields []arrow.Field, origin *arrow.Schema, metadata map[string]string) (string, error) {
	fields = slices.Clone(fields)
	for j, f := range origin.Fields() {
		fields[j].Type, fields[j].Metadata = f.Type, f.Metadata
	}
	var b bytes.Buffer
	meta := arrow.MetadataFrom(metadata)
	err := ipc.NewWriter(&b, ipc.WithSchema(arrow.NewSchema(fields, &meta))).Close()
	return base64.StdEncoding.EncodeToString(b.Bytes()), err
}

// Write appends the rows of b, with one slice of values for each added column.
func (p *PointWriter) Write(b *PointBatch, added [][]float64) (err error) {
	defer explainColumns(&err)
	arrays := slices.Clone(b.columns)
	for _, values := range added {
		arrays = append(arrays, Column{Values: values}.array())
	}
	return p.out.write(arrays)
}

// Close finishes the table. It does not close the underlying writer.
func (p *PointWriter) Close() (err error) {
	defer explainColumns(&err)
	return p.out.close()
}

// explainColumns, when deferred, turns Arrow's panic at a type that it can read but not write into
// an error.
func explainColumns(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("one of the input's columns cannot be copied (%v); leave out those of unusual types", p)
	}
}
