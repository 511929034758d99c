// Package datasets reads and writes tables: the Parquet files of a run, and the points and matrices
// that users bring as CSV or Parquet.
//
// A run's tables have flat columns and are compressed with zstd. A number that is missing is NaN in
// Go and null in the file.
package datasets

import (
	"errors"
	"fmt"
)

// The key-value metadata of every table holds the version of its layout.
const (
	formatKey     = "apfrm.format"
	formatVersion = 1
)

// ErrNewer marks a table whose layout belongs to a later version of apfrm.
var ErrNewer = errors.New("written by a newer version of apfrm; upgrade to read it")

// Column is a named column. Values is a []float64, []int64, []string or []bool.
type Column struct {
	Name   string
	Values any
}

// Table is a flat table held in memory.
type Table struct {
	Columns  []Column
	Metadata map[string]string
}

// Len returns the number of rows.
func (t *Table) Len() int {
	if len(t.Columns) == 0 {
		return 0
	}
	return t.Columns[0].len()
}

// Floats returns the named column, or nil if the table has no such column of floats.
func (t *Table) Floats(name string) []float64 { return valuesOf[float64](t, name) }

// Ints returns the named column, or nil if the table has no such column of integers.
func (t *Table) Ints(name string) []int64 { return valuesOf[int64](t, name) }

// Strings returns the named column, or nil if the table has no such column of text.
func (t *Table) Strings(name string) []string { return valuesOf[string](t, name) }

// Bools returns the named column, or nil if the table has no such column of booleans.
func (t *Table) Bools(name string) []bool { return valuesOf[bool](t, name) }

func valuesOf[T any](t *Table, name string) []T {
	for _, c := range t.Columns {
		if c.Name == name {
			values, _ := c.Values.([]T)
			return values
		}
	}
	return nil
}

func (c Column) len() int {
	switch v := c.Values.(type) {
	case []float64:
		return len(v)
	case []int64:
		return len(v)
	case []string:
		return len(v)
	case []bool:
		return len(v)
	}
	panic(fmt.Sprintf("datasets: column %q holds a %T", c.Name, c.Values))
}

// require returns an error unless t has each of the wanted columns, with the same type of values.
func (t *Table) require(path string, wanted ...Column) error {
next:
	for _, w := range wanted {
		for _, c := range t.Columns {
			if c.Name == w.Name && c.dataType() == w.dataType() {
				continue next
			}
		}
		return fmt.Errorf("%s: no column %q of type %s; run the stage that wrote it again", path, w.Name, w.dataType())
	}
	return nil
}
