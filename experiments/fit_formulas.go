package experiments

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

var (
	identifier = regexp.MustCompile(`[\p{L}_][\p{L}\d_]*`)
	// textComparison is a column against a word in quotes, as in choice == "left".
	textComparison = regexp.MustCompile("([\\p{L}_][\\p{L}\\d_]*|`[^`]+`)\\s*([=!]=)\\s*(\"[^\"]*\"|'[^']*')")
	// quotedColumn is a column whose name is no identifier, in backticks.
	quotedColumn = regexp.MustCompile("`[^`]+`")
	unknownName  = regexp.MustCompile(`unknown name "([^"]+)"`)
)

// identifiers returns the words of an entry and of those under it that could name a column.
func (e *entry) identifiers() []string {
	if e == nil {
		return nil
	}
	names := append(identifier.FindAllString(e.text, -1), e.text)
	for _, quoted := range quotedColumn.FindAllString(e.text, -1) {
		names = append(names, strings.Trim(quoted, "`"))
	}
	for _, item := range e.items {
		if names = append(names, item.identifiers()...); e.name == "observe" {
			names = append(names, item.name)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" || isNumber(name) })
}

// column returns the column of a name that an entry asks for.
func (r *fitReader) column(e *entry, name, advice string) int {
	j := must(r.records.Find(name))
	if j < 0 {
		if near := formula.Nearest(name, r.records.Names); near != "" && len(name) > 2 {
			advice = fmt.Sprintf("did you mean %q?", near)
		}
		e.failf("%s has no column %q among %s; %s", r.records.Name(), printable(name), r.columnList(), advice)
	}
	return j
}

func (r *fitReader) columnList() string {
	const most = 12
	names := r.records.Names
	if len(names) > most {
		names = append(slices.Clone(names[:most]), "…")
	}
	return printable(strings.Join(names, ", "))
}

// complete returns a column of which no kept row may be empty.
func (r *fitReader) complete(j int) []float64 {
	values := must(r.records.Numbers(j, r.rows))
	if k := slices.IndexFunc(values, math.IsNaN); k >= 0 {
		r.fault(k, "column %q has no value; give a number, or leave the row out with `where`", r.records.Names[j])
	}
	return values
}

// labels returns a column as text, and warns of two cells that may be one word spelled in two ways.
func (r *fitReader) labels(e *entry, j int) []string {
	cells, spellings, warned := r.records.Text(j, r.rows), map[string]string{}, r.spelled[j]
	for k, cell := range cells {
		cells[k] = norm.NFC.String(cell)
		key := strings.ToLower(strings.TrimRight(norm.NFKC.String(cell), "."))
		if first, seen := spellings[key]; !seen {
			spellings[key] = cells[k]
		} else if first != cells[k] && !warned {
			r.reader.warnf(e, "column %q has both %q and, in row %d, %q, which count as different; spell them alike if they are not",
				r.records.Names[j], first, r.rows[k]+1, cells[k])
			warned = true
		}
	}
	r.spelled[j] = warned
	return cells
}

// input is a column that a formula may read.
type input struct {
	name   string // in the formula
	column int
	// values is nil unless they are made from the column's text.
	values []float64
}

// inputsOf returns the text of a formula with a plain name for each quoted column and each comparison of text, and
// every column that it may read.
func (r *fitReader) inputsOf(e *entry) (text string, inputs []input) {
	if text = e.text; e.kind != scalar {
		e.failf("expected a formula of the columns, found %s", e.describe())
	} else if formula.CheckName(text) != nil && slices.Contains(r.records.Names, text) {
		text = "`" + text + "`"
	}
	add := func(name string, values []float64) string {
		inputs = append(inputs, input{fmt.Sprintf("column_%d_", len(inputs)), r.column(e, strings.Trim(name, "`"), "check its spelling"), values})
		return inputs[len(inputs)-1].name
	}
	text = textComparison.ReplaceAllStringFunc(text, func(comparison string) string {
		parts := textComparison.FindStringSubmatch(comparison)
		name, word := add(parts[1], make([]float64, len(r.rows))), norm.NFC.String(parts[3][1:len(parts[3])-1])
		own := inputs[len(inputs)-1]
		for k, cell := range r.labels(e, own.column) {
			if own.values[k] = float64(num.Bit((cell == word) == (parts[2] == "=="))); cell == "" && word != "" {
				own.values[k] = math.NaN()
			}
		}
		return "(" + name + " == 1)"
	})
	text = quotedColumn.ReplaceAllStringFunc(text, func(quoted string) string { return add(quoted, nil) })
	names := slices.Concat(identifier.FindAllString(text, -1), slices.Collect(maps.Keys(r.columns)))
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		j, sets := r.columns[name]
		if !sets && r.params.get(name) == nil && name != "t" && name != "pi" {
			j = must(r.records.Find(name))
			sets = j >= 0 && (r.define.get(name) == nil || r.records.Names[j] == name)
		}
		if sets {
			inputs = append(inputs, input{name: name, column: j})
		}
	}
	return text, inputs
}

// defineParams adds to a reader's scope the params and definitions whose names are not taken. Each is read only if it is used.
func (r *fitReader) defineParams(own *reader, variable func(name string) bool) {
	for _, e := range slices.Concat(r.params.fields(), r.define.fields()) {
		_ = own.scope.Define(e.name, "a parameter", func() (value *formula.Expr, err error) { // an error says that a column has the name
			defer catch(&err)
			if e.parent == r.params && variable(e.name) {
				return own.scope.Param(e.name), nil
			}
			return own.expr(e), nil
		})
	}
}

// parse reads the text of an entry as one number.
func (r *fitReader) parse(own *reader, e *entry, text string) *formula.Expr {
	value, err := own.scope.ParseEntry(text)
	if err != nil {
		if unknown := unknownName.FindStringSubmatch(err.Error()); unknown != nil && formula.Nearest(unknown[1], r.paramNames()) == "" {
			r.column(e, unknown[1], "nor is it a param. Put a word in quotes, as in choice == \"left\"")
		}
		e.check(err)
	}
	if !value.Shape().IsNumber() {
		e.failf("this is %v; give one number for each row", value.Shape())
	}
	return value
}

// rowFormula reads a formula of the columns and the params. With whole, the cells that it reads may not be empty.
func (r *fitReader) rowFormula(e *entry, whole bool) *fit.Formula {
	text, inputs := r.inputsOf(e)
	own := &reader{source: r.source, scope: formula.NewScope(max(len(inputs), 1))}
	for i, in := range inputs {
		_ = own.scope.NameCoordinate(in.name, i) // a column named like a keyword stays a keyword
	}
	r.defineParams(own, r.isFree)
	f := &fit.Formula{Text: e.text, Expr: r.parse(own, e, text), Inputs: sde.NewBatch(max(len(inputs), 1), len(r.rows))}
	numbers := func(j int) []float64 {
		if whole {
			return r.complete(j)
		}
		return must(r.records.Numbers(j, r.rows))
	}
	for i, in := range inputs {
		if !own.scope.Needed(in.name) {
			continue
		} else if in.values == nil {
			in.values = numbers(in.column)
		}
		copy(f.Inputs.Coord(i), in.values)
	}
	if f.Expr.OnTime() {
		f.T = numbers(r.column(e, "t", "name a column that it has"))
	}
	return f
}

// condition marks the kept rows that meet one. With whole, a row that has an empty cell in it never does.
func (r *fitReader) condition(e *entry, whole bool) (met []bool) {
	f := r.rowFormula(e, false)
	if free := f.Expr.Params(); free != nil {
		e.failf("this says which rows are meant, so it cannot depend on the free param %s; use only columns and numbers", free[0])
	}
	for k, value := range f.At(nil) {
		if value != 0 && value != 1 && !math.IsNaN(value) {
			e.failf("this is %g at row %d, and not true or false; write a comparison, such as `%s == 1`", value, r.rows[k]+1, printable(e.text))
		}
		met = append(met, value == 1 && (!whole || !slices.ContainsFunc(f.Inputs.Point(k), math.IsNaN)))
	}
	return met
}

// readObserved reads the law of each observed column.
func (r *fitReader) readObserved(e *entry) {
	if r.spec.Kind = fit.Filtered; len(e.fields()) == 0 {
		e.failf("name the columns that are seen, as in `observe: {y: {normal: {mean: x, std: s}}}`")
	}
	for _, item := range e.items {
		j := r.column(item, item.name, "name the column that holds this observation")
		o := fit.Observation{Column: fit.Column{Name: item.name, Values: must(r.records.Numbers(j, r.rows))}}
		var given *entry
		o.Law, given = observationLaw(item)
		for _, name := range o.Law.Args {
			o.Args = append(o.Args, r.stateFormula(given.get(name), o.Values))
		}
		r.spec.Observed = append(r.spec.Observed, o)
	}
}

// observationLaw returns the law that an entry names, and the entry of its arguments, which are all there.
func observationLaw(e *entry) (*fit.ObservationLaw, *entry) {
	var names []string
	for _, law := range fit.ObservationLaws {
		names = append(names, law.Name)
	}
	if e.kind != mapping || len(e.items) != 1 {
		e.failf("give one law of %s, as in {normal: {mean: x, std: s}}", strings.Join(names, ", "))
	}
	e.allow(names...)
	given := e.items[0]
	law := fit.ObservationLaws[slices.Index(names, given.name)]
	given.allow(law.Args...)
	for _, name := range law.Args {
		given.need(name, "1")
	}
	return law, given
}

// stateFormula reads a formula of the state, in which the free params and the columns are Params. The columns that
// it reads join the Inputs, and must have a value wherever seen has one.
func (r *fitReader) stateFormula(e *entry, seen []float64) *formula.Expr {
	text, inputs := r.inputsOf(e)
	own := &reader{source: r.source}
	own.readState(r.tree.either("state", "dim", ""))
	columns := map[string]input{} // by the names of their Params
	for _, in := range inputs {
		name := in.name
		if in.values != nil || strings.HasPrefix(name, "column_") {
			name = fmt.Sprint(e.key(), name)
		}
		if own.scope.Define(in.name, "a column", func() (*formula.Expr, error) { return own.scope.Param(name), nil }) == nil {
			columns[name] = in
		}
	}
	r.defineParams(own, r.isFree)
	value := r.parse(own, e, text)
	for _, name := range value.Params() {
		in, ok := columns[name]
		if !ok {
			continue
		} else if in.values == nil {
			in.values = must(r.records.Numbers(in.column, r.rows))
		}
		for k, v := range in.values {
			if math.IsNaN(v) && !math.IsNaN(seen[k]) {
				r.fault(k, "column %q has no value, and an observation's law needs it; give a number", r.records.Names[in.column])
			} else if math.IsNaN(v) {
				in.values[k] = 1 // it is not read
			}
		}
		if !slices.ContainsFunc(r.spec.Inputs, func(c fit.Column) bool { return c.Name == name }) {
			r.spec.Inputs = append(r.spec.Inputs, fit.Column{Name: name, Values: in.values})
		}
	}
	return value
}
