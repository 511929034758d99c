package experiments

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// equality is the one form of an exit's condition that a simulation can make true.
var equality = regexp.MustCompile(`^\s*([\p{L}_][\p{L}\d_]*)\s*==\s*("[^"]*"|'[^']*'|[-+.\deE]+)\s*$`)

// FitsSnapshots reports whether the fit section, if there is one, takes each row for a path of its own.
func (e *Experiment) FitsSnapshots() bool { return e.fit.get(string(fit.Snapshots)) != nil }

// AsData adds to a table of simulated paths the columns that the fit section reads, if there is one: its time, the
// names of its paths, its choices and its observations. The warnings say which it could not make. Its error is an [*Error].
func (e *Experiment) AsData(table *datasets.Table, seed sde.Seed) (warnings []string, err error) {
	if e.fit == nil {
		return nil, nil
	}
	defer catchFit(&err)
	r := e.newFitReader()
	s := &simulated{r, table}
	kind := cmp.Or(r.section.get(string(fit.Exits)), r.section.get(string(fit.Series)), r.section.get(string(fit.Snapshots)))
	times := table.Floats("t")
	if observe := cmp.Or(r.section.get("observe"), kind.get("observe")); observe != nil {
		s.addObservations(observe, times, seed)
	}
	if by := kind.get("by"); by != nil {
		for _, item := range by.each() {
			if !s.has(item.text) {
				s.put(item.text, table.Ints("path"))
			}
		}
	}
	if kind != nil && kind.name == string(fit.Exits) {
		s.addChoices(kind)
	}
	if given := kind.get("time"); given != nil {
		s.addTime(given, times)
	}
	if outliers := r.section.get("outliers"); outliers != nil {
		r.reader.warnf(outliers, "no outliers are simulated")
	}
	return r.reader.warnings, nil
}

type simulated struct {
	*fitReader
	table *datasets.Table
}

func (s *simulated) has(name string) bool {
	return slices.ContainsFunc(s.table.Columns, func(c datasets.Column) bool { return c.Name == name })
}

// put adds a column, or replaces that of its name.
func (s *simulated) put(name string, values any) {
	if !s.has(name) {
		s.table.Columns = append(s.table.Columns, datasets.Column{Name: name})
	}
	for j, c := range s.table.Columns {
		if c.Name == name {
			s.table.Columns[j].Values = values
		}
	}
}

func (s *simulated) addObservations(observe *entry, times []float64, seed sde.Seed) {
	x := sde.NewBatch(s.Problem.Dim(), len(times))
	for i, name := range s.Problem.Names {
		copy(x.Coord(i), s.table.Floats(name))
	}
	for _, item := range observe.fields() {
		s.put(item.name, make([]float64, len(times)))
	}
	s.openData(s.table)
	s.readObserved(observe)
	for k, o := range s.spec.Observed {
		values := o.Draw(x, times, s.spec.Inputs, seed)
		if row := slices.IndexFunc(values, math.IsNaN); row >= 0 {
			observe.items[k].failf("this law is not defined at the state %.4g; a spread or a rate must be positive, "+
				"and a probability between 0 and 1", x.Point(row))
		}
		s.put(o.Name, values)
	}
}

// addChoices fills the columns that the exits' conditions compare. A path that is alive has empty cells there.
func (s *simulated) addChoices(exits *entry) {
	columns, quoted := map[string][]string{}, map[string]bool{}
	var order []string
	for _, e := range exits.fields() {
		parts := equality.FindStringSubmatch(e.text)
		if e.name == "time" || parts != nil && s.has(parts[1]) {
			continue
		} else if parts == nil {
			s.reader.warnf(e, "only a condition such as `choice == 1` can be simulated; the column %s marks this exit", e.name)
			continue
		} else if columns[parts[1]] == nil {
			columns[parts[1]], order = make([]string, s.table.Len()), append(order, parts[1])
		}
		quoted[parts[1]] = quoted[parts[1]] || !isNumber(parts[2])
		for row, ended := range s.table.Ints(e.name) {
			if ended == 1 {
				columns[parts[1]][row] = strings.Trim(parts[2], `"'`)
			}
		}
	}
	for _, name := range order {
		numbers := slices.Repeat([]float64{math.NaN()}, s.table.Len())
		for row, cell := range columns[name] {
			if value, err := strconv.ParseFloat(cell, 64); err == nil {
				numbers[row] = value
			}
		}
		if s.put(name, numbers); quoted[name] {
			s.put(name, columns[name])
		}
	}
}

// addTime solves the formula of the time for its column, in which it must be affine.
func (s *simulated) addTime(given *entry, times []float64) {
	names := slices.DeleteFunc(identifier.FindAllString(given.text, -1), func(name string) bool {
		return name != "t" && (s.params.get(name) != nil || s.define.get(name) != nil || s.has(name) || strings.Contains(given.text, name+"("))
	})
	if names = slices.Compact(names); len(names) != 1 {
		s.reader.warnf(given, "this is not a formula of one new column, so the times are only in the column t")
		return
	}
	at := func(values []float64) []float64 {
		s.put(names[0], values)
		s.openData(s.table)
		return s.rowFormula(given, true).At(nil)
	}
	offsets, units := at(make([]float64, len(times))), at(slices.Repeat([]float64{1}, len(times)))
	solved := make([]float64, len(times))
	for row, t := range times {
		solved[row] = (t - offsets[row]) / (units[row] - offsets[row])
	}
	if num.AllFinite(solved) && floats.EqualApprox(at(solved), times, 1e-9) {
		return
	}
	s.reader.warnf(given, "this is not affine in %s, so the times are only in the column t", names[0])
	s.table.Columns = slices.DeleteFunc(s.table.Columns, func(c datasets.Column) bool { return c.Name == names[0] && c.Name != "t" })
	s.put("t", times)
}
