package experiments

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
)

// reader turns entries into numbers and formulas.
type reader struct {
	source source
	scope  *formula.Scope
	names  []string // of the coordinates
	notes  []string // on how the problem was understood

	warnings []string
	fits     []string // of starts to samples
	equation *equation

	further

	// variables are the params that stay variables. While binding is set, formulas are parsed once and then bound.
	variables []string
	binding   *formula.Binding
	parsed    map[*entry]*formula.Expr
}

func parseNumber(text string) (float64, bool) {
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil && num.Finite(v)
}

func isNumber(text string) bool {
	_, ok := parseNumber(text)
	return ok
}

// expr reads a formula, a list of them, a list of such lists, a file or a table.
func (r *reader) expr(e *entry) *formula.Expr {
	value := r.unbound(e)
	if r.binding != nil {
		value = r.binding.Expr(value)
	}
	requireFinite(e, value)
	return value
}

func requireFinite(e *entry, value *formula.Expr) {
	values, _ := value.Constant()
	if i := firstNotFinite(values); i >= 0 {
		e.failf("this comes to %v; look for a division by zero, an overflow, or a root or logarithm of a negative number", values[i])
	}
}

// unbound is expr, with the variables left as they are.
func (r *reader) unbound(e *entry) *formula.Expr {
	if known := r.parsed[e]; known != nil {
		return known
	}
	if e.kind == mapping {
		e.kind, e.rows, e.items = table, r.readRows(e), nil
	}
	var value *formula.Expr
	var err error
	switch shape, numbers := e.numbers(); {
	case numbers != nil:
		value, err = r.scope.Array(shape, numbers)
	case e.kind == null:
		e.failf("there is no value; give a number or a formula")
	case e.kind == list:
		items := make([]*formula.Expr, len(e.items))
		for i, item := range e.items {
			items[i] = r.unbound(item)
			requireFinite(item, items[i])
		}
		value, err = r.scope.List(items)
	case e.parent.kind == list:
		value, err = r.scope.ParseEntry(e.text)
	default:
		value, err = r.scope.Parse(e.text)
	}
	e.check(err)
	if r.scope.TookEuler() {
		r.warnf(e, "E is taken as Euler's number, 2.718…; if it is a name of yours, give it under params or define")
	}
	r.warnOfFormula(e)
	if r.parsed != nil {
		r.parsed[e] = value
	}
	return value
}

// numbers returns the contents of a table, a plain number or a list of plain numbers, or else nil.
// A table with one row or one column is a vector.
func (e *entry) numbers() (shape formula.Shape, values []float64) {
	if e.kind == table {
		values = slices.Concat(e.rows...)
		if len(e.rows) > 1 && len(e.rows[0]) > 1 {
			return formula.Shape{Rows: len(e.rows), Cols: len(e.rows[0])}, values
		}
		return formula.Shape{Rows: len(values)}, values
	}
	for _, item := range e.each() {
		v, ok := parseNumber(item.text)
		if !ok {
			return shape, nil
		}
		values = append(values, v)
	}
	return formula.Shape{Rows: len(e.items)}, values
}

// readRows reads {file: path} or {table: text}. Labels in a file are matched to the coordinates.
func (r *reader) readRows(e *entry) [][]float64 {
	if e.get("file") == nil && e.get("table") == nil && (len(e.items) != 1 || formula.Nearest(e.items[0].name, []string{"file", "table"}) == "") {
		e.failf("expected a number, a formula, a list or {file: Q.csv}, found a set of keys; give coordinates as a list, in order")
	}
	e.allow("file", "table")
	given := e.either("file", "table", "a file's name, or rows of numbers")
	if given.kind != scalar || given.text == "" {
		given.failf("expected text, found %s; write {file: Q.csv}", given.describe())
	}
	switch {
	case given.name == "table":
		return given.parseTable(given.text)
	case r.source.builtin && given.file != overrides:
		data, err := builtins.ReadFile(path.Join("builtin", given.text))
		given.check(err)
		return given.parseTable(strings.ReplaceAll(string(data), ",", " "))
	}
	m, err := datasets.ReadLabelledMatrix(r.existingFile(given))
	given.check(err)
	given.check(m.Match(r.names))
	for _, note := range m.Notes {
		r.warnf(given, "%s", note)
	}
	return m.Values
}

// existingFile returns the path of the table that an entry names.
func (r *reader) existingFile(e *entry) string {
	name := r.locate(e)
	if info, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) {
		e.failf("there is no file %q; a path starts from the experiment file's folder, or after --set from the current one", name)
	} else if err == nil && !info.Mode().IsRegular() {
		e.failf("%q is not a regular file; name a CSV or Parquet file", name)
	}
	return name
}

// locate returns the path that an entry names, which may be written with backslashes.
func (r *reader) locate(e *entry) string {
	name := filepath.FromSlash(strings.ReplaceAll(e.text, `\`, "/"))
	if filepath.IsAbs(name) || e.file == overrides {
		return name
	}
	return filepath.Join(filepath.Dir(r.source.file), name)
}

// parseTable reads lines of numbers with spaces between them.
func (e *entry) parseTable(text string) [][]float64 {
	const most = 4_000_000
	var rows [][]float64
	count := 0
	for line := range strings.Lines(text) {
		var row []float64
		for cell := range strings.FieldsSeq(line) {
			v, ok := parseNumber(cell)
			if !ok {
				e.failf("row %d holds %.40q; write finite numbers with spaces between them", len(rows)+1, cell)
			}
			if count++; count > most {
				e.failf("the table passes the limit of %d numbers; use a smaller one", most)
			}
			row = append(row, v)
		}
		if row == nil {
			continue
		}
		if rows = append(rows, row); len(row) != len(rows[0]) {
			e.failf("row %d has %d numbers and row 1 has %d; make them equally long", len(rows), len(row), len(rows[0]))
		}
	}
	return rows
}

// constant reads an array that may depend on the parameters only.
func (r *reader) constant(e *entry) (formula.Shape, []float64) {
	value := r.expr(e)
	values, ok := value.Constant()
	if !ok {
		e.failf("this depends on the state or on t; use only numbers and params here")
	}
	return value.Shape(), values
}

func (r *reader) number(e *entry) float64 {
	shape, values := r.constant(e)
	if len(values) != 1 {
		e.failf("expected one number, found %v; write a decimal with a point, as 0.5", shape)
	}
	return values[0]
}

func (r *reader) positive(e *entry) float64 {
	v := r.number(e)
	if v <= 0 {
		e.failf("%g is not positive; give a number above zero", v)
	}
	return v
}

func (r *reader) integer(e *entry, least, most int) int {
	v := r.number(e)
	if v != math.Round(v) || v < float64(least) || v > float64(most) {
		e.failf("%s is not allowed; give a whole number from %d to %d", strconv.FormatFloat(v, 'g', 12, 64), least, most)
	}
	return int(v)
}

// seed reads a whole number without passing it through a float, which would round a large one.
func (r *reader) seed(e *entry) uint64 {
	if v, err := strconv.ParseUint(e.text, 10, 64); err == nil {
		return v
	}
	return uint64(r.integer(e, 0, 1<<53))
}

// vector reads a number for each coordinate, or one for all.
func (r *reader) vector(e *entry) []float64 {
	_, values := r.constant(e)
	e.check(formula.CheckVector(r.expr(e), len(r.names)))
	return slices.Repeat(values, len(r.names)/len(values))
}

func (r *reader) positiveVector(e *entry) []float64 {
	values := r.vector(e)
	for i, v := range values {
		if v <= 0 {
			e.failf("it is %g for %s; give a number above zero, or use `initial: {point: …}` to start from a point", v, r.names[i])
		}
	}
	return values
}
