package datasets

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/pqarrow"
	"github.com/apache/arrow/go/v15/parquet/schema"
)

func arrowReader(source *file.Reader) (_ *pqarrow.FileReader, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
	}()
	batch := rowsPerBatch(source.MetaData().Schema.NumColumns())
	return pqarrow.NewFileReader(source, pqarrow.ArrowReadProperties{BatchSize: int64(batch)}, allocator)
}

// correctType changes the types that Arrow would give to a field's leaves, where they are wrong.
func correctType(f pqarrow.SchemaField, stored *schema.Schema) {
	for _, child := range f.Children {
		correctType(child, stored)
	}
	if len(f.Children) > 0 || !f.IsLeaf() {
		return
	}
	if t, ok := f.Field.Type.(*arrow.DictionaryType); ok { // Arrow fails on a batch of categories that spans two row groups
		f.Field.Type, f.Field.Metadata = t.ValueType, arrow.Metadata{}
	}
	switch logical := stored.Column(f.ColIndex).LogicalType().(type) {
	case *schema.TimestampLogicalType: // it takes local times for UTC
		if t, ok := f.Field.Type.(*arrow.TimestampType); ok && !logical.IsAdjustedToUTC() {
			f.Field.Type = &arrow.TimestampType{Unit: t.Unit}
		}
	case schema.JSONLogicalType, schema.EnumLogicalType: // and this text for bytes
		f.Field.Type = arrow.BinaryTypes.String
	}
}

// restoreType returns the values of field j as durations, or UUIDs and intervals as text, where Arrow has
// read them as integers or bytes.
func (r *parquetReader) restoreType(j int, a arrow.Array) arrow.Array {
	switch a := a.(type) {
	case *array.Int64:
		if origin := r.file.Manifest.OriginSchema; origin != nil && origin.Field(j).Type.ID() == arrow.DURATION {
			return array.MakeFromData(array.NewData(origin.Field(j).Type, a.Len(), a.Data().Buffers(), nil, a.NullN(), a.Data().Offset()))
		}
	case *array.FixedSizeBinary:
		var format func(v []byte) string
		switch r.source.MetaData().Schema.Root().Field(j).LogicalType().(type) {
		case schema.UUIDLogicalType:
			format = func(v []byte) string { return fmt.Sprintf("%x-%x-%x-%x-%x", v[:4], v[4:6], v[6:8], v[8:10], v[10:]) }
		case schema.IntervalLogicalType: // months, days and milliseconds, in the notation of ISO 8601
			part := binary.LittleEndian.Uint32
			format = func(v []byte) string {
				return fmt.Sprintf("P%dM%dDT%d.%03dS", part(v), part(v[4:]), part(v[8:])/1000, part(v[8:])%1000)
			}
		default:
			return a
		}
		text := make([]string, a.Len())
		for i := range text {
			if a.IsValid(i) {
				text[i] = format(a.Value(i))
			}
		}
		return Column{Values: text}.array()
	}
	return a
}

// hasColumnsOf reports whether two files store the same columns in the same way.
func (r *parquetReader) hasColumnsOf(other *parquetReader) bool {
	a, b := r.source.MetaData().Schema.Root(), other.source.MetaData().Schema.Root()
	same := a.NumFields() == b.NumFields()
	for j := 0; same && j < a.NumFields(); j++ {
		same = a.Field(j).Equals(b.Field(j))
	}
	return same
}

// int96Times returns the next values of field j, which Arrow has read as a, as text if they are INT96 times. Arrow makes
// them nanoseconds in 64 bits, which wrap round outside the years 1677 to 2262.
func (r *parquetReader) int96Times(j int, a arrow.Array) (_ arrow.Array, err error) {
	const unixJulianDay, secondsInDay, layout = 2440588, 86400, "2006-01-02 15:04:05.999999999Z0700"
	field := r.file.Manifest.Fields[j]
	if a.DataType().ID() != arrow.TIMESTAMP || r.source.MetaData().Schema.Column(field.ColIndex).PhysicalType() != parquet.Types.Int96 {
		return a, nil
	}
	defer r.explain(&err)
	if r.int96[j] == nil {
		r.int96[j] = &leaf[parquet.Int96]{source: r.source, index: field.ColIndex}
	}
	stored, text := r.int96[j], make([]string, a.Len())
	for i := range text {
		for a.IsValid(i) && len(stored.values) == 0 {
			stored.definitions, stored.repetitions = nil, nil
			if err := stored.read(len(text)); err != nil {
				return nil, err
			}
		}
		if a.IsValid(i) {
			v := stored.values[0]
			day, nanoseconds := int64(int32(binary.LittleEndian.Uint32(v[8:]))), int64(binary.LittleEndian.Uint64(v[:8]))
			text[i], stored.values = time.Unix((day-unixJulianDay)*secondsInDay, nanoseconds).UTC().Format(layout), stored.values[1:]
		}
	}
	return Column{Values: text}.array(), nil
}
