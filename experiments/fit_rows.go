package experiments

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
)

// openData reads the records, and finds the columns that set params.
func (r *fitReader) openData(table *datasets.Table) {
	if table != nil {
		r.records = must(datasets.NewRecords("data", table))
	} else {
		given := r.section.need("data", "trials.csv")
		if given.get("file") != nil {
			given = given.get("file")
		}
		if given.kind != scalar || given.text == "" {
			given.failf("expected the name of a CSV or Parquet file, found %s", given.describe())
		}
		path := r.reader.locate(given)
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			path = r.reader.existingFile(given)
		}
		expected := slices.Concat(r.Problem.Names, r.paramNames())
		for _, item := range r.section.items {
			if item.name != "data" && item.name != "free" {
				expected = append(expected, item.identifiers()...)
			}
		}
		r.records = must(datasets.ReadRecords(path, slices.Compact(slices.Sorted(slices.Values(expected)))))
	}
	if r.rows = num.UpTo(r.records.Len()); len(r.rows) == 0 {
		panic(dataFault{&datasets.InputError{File: r.records.Name(), Cause: "the table has no rows; add one for each measurement"}})
	}
	r.columns, r.spelled = map[string]int{}, map[int]bool{}
	for _, e := range r.params.fields() {
		j := must(r.records.Find(e.name))
		switch {
		case j < 0:
		case !r.sets(r.records.Names[j], e):
		case r.isFree(e.name):
			cmp.Or(r.section.get("free").get(e.name), r.section.get("free")).failf(
				"%s is free, but a column of %s sets it too; rename the column, or take %[1]s out of `free`", e.name, r.records.Name())
		default:
			r.columns[e.name] = j
		}
	}
}

// sets reports whether a column that is named like a param, in some case, sets it. Single letters such as b and B are
// often different things, so they must match exactly.
func (r *fitReader) sets(column string, param *entry) bool {
	const shortest = 3
	switch column = strings.TrimSpace(column); {
	case formula.Fold(column) == formula.Fold(param.name):
		return true
	case r.params.get(column) != nil, r.isFree(param.name), slices.Contains(append(r.section.identifiers(), r.Problem.Names...), column):
		return false
	case utf8.RuneCountInString(column) >= shortest:
		r.spec.Notes = append(r.spec.Notes, fmt.Sprintf("the column %s sets the param %s", column, param.name))
		return true
	}
	r.reader.warnf(param, "the column %q does not set this param, since its case differs; rename one of them if it should", column)
	return false
}

// keepRows leaves the rows that meet a condition.
func (r *fitReader) keepRows(where *entry) {
	if where != nil {
		met, all := r.condition(where, false), r.rows
		if r.rows = slices.DeleteFunc(slices.Clone(all), func(row int) bool { return !met[row] }); len(r.rows) == 0 {
			where.failf("none of the %d rows of %s meets this condition; loosen it", len(all), r.records.Name())
		} else if left := len(all) - len(r.rows); left > 0 {
			r.spec.Notes = append(r.spec.Notes, fmt.Sprintf("`where` leaves out %d of the %d rows", left, len(all)))
		}
	}
	for _, row := range r.rows {
		r.spec.Rows = append(r.spec.Rows, row+1)
	}
	records, rows := r.records, r.rows
	r.spec.Fault = func(k int, cause string) error { return records.Fault(rows[k], cause) }
}

func (r *fitReader) readKind() {
	var given *entry
	for _, kind := range []fit.Kind{fit.Exits, fit.Series, fit.Snapshots} {
		if e := r.section.get(string(kind)); e != nil && given != nil {
			e.failf("%s is given too; keep the one that says what a row is", given.name)
		} else if e != nil {
			given, r.spec.Kind = e, kind
		}
	}
	observe := cmp.Or(r.section.get("observe"), given.get("observe"))
	switch {
	case given == nil:
		r.section.failf("say what a row is, with one of `exits`, `series` and `snapshots`, as in `series: {time: t}`")
	case r.Problem.Initial == nil && (r.spec.Kind == fit.Exits || observe != nil):
		given.failf("these rows are of paths that start from `initial` at t = 0, and the problem has none; add it")
	case r.spec.Kind == fit.Exits && observe != nil:
		observe.failf("this goes with `series` or `snapshots`; remove it, or `exits`")
	case r.spec.Kind == fit.Exits:
		r.readExits(given)
		return
	case r.spec.Kind == fit.Series:
		given.allow("time", "by", "observe")
		r.readPaths(given.get("by"))
	default:
		given.allow("time", "observe")
	}
	if stationary := r.Problem.Stationary && r.spec.Kind == fit.Snapshots && observe == nil; !stationary {
		r.readTime(given)
		if free := r.spec.Time.Expr.Params(); free != nil {
			given.get("time").failf("only the time of `exits` may depend on a free param, and this has %s; "+
				"to fit a rate or a lag, put it in the drift and the noise", free[0])
		}
	} else if given.get("time") != nil {
		given.get("time").failf("a stationary law has no time; remove this, or give the problem a number for its horizon")
	}
	if observe != nil {
		r.readObserved(observe)
		return
	}
	for _, name := range r.Problem.Names {
		j := r.column(given, name, "each coordinate needs one; to leave some hidden, say what is seen under `observe`")
		r.spec.State = append(r.spec.State, fit.Column{Name: name, Values: r.complete(j)})
	}
}

// readTime reads the time of a row, which is by default the column t.
func (r *fitReader) readTime(kind *entry) {
	given := kind.get("time")
	if given == nil {
		r.column(kind, "t", "name the column of times, as in `time: day`")
		given = kind.put("time", &entry{kind: scalar, text: "t", file: kind.file, line: kind.line})
	}
	r.spec.Time = r.rowFormula(given, true)
}

func (r *fitReader) readPaths(by *entry) {
	if r.spec.Path = make([]string, len(r.rows)); by == nil {
		return
	}
	for _, item := range by.each() {
		j := r.column(item, item.text, "name the column that tells the paths apart")
		for k, cell := range r.labels(item, j) {
			if cell == "" {
				r.fault(k, "column %q is empty, so the row belongs to no path; fill it in, or leave the row out with `where`", r.records.Names[j])
			}
			r.spec.Path[k] = strings.TrimPrefix(r.spec.Path[k]+", "+item.text+" "+cell, ", ")
		}
	}
	counts := map[string]int{}
	for _, path := range r.spec.Path {
		counts[path]++
	}
	if k := slices.IndexFunc(r.spec.Path, func(path string) bool { return counts[path] == 1 }); k >= 0 && len(counts) < len(r.rows) {
		r.reader.warnf(by, "row %d is the only one of its path, %q; if that is a slip or a total, mend the row", r.spec.Rows[k], r.spec.Path[k])
	}
}

// readExits finds the exit of each row. If no condition is given, each exit has a column of its own name, as `apfrm simulate` writes.
func (r *fitReader) readExits(e *entry) {
	names := r.Problem.Domain().ExitNames()
	if names == nil {
		e.failf("no path of this problem ends; add `absorbing: [low, high]` to the support, or fit states with `series` or `snapshots`")
	}
	e.allow(append(slices.Clone(names), "time")...)
	if r.readTime(e); len(e.items) == 1 {
		for _, name := range names {
			r.column(e, name, "give a condition for each exit, as in `"+name+": choice == 1`")
			e.put(name, &entry{kind: scalar, text: name + " == 1", file: e.file, line: e.line})
		}
	}
	r.spec.Exit = slices.Repeat([]int{fit.Alive}, len(r.rows))
	for exit, name := range names {
		if e.get(name) == nil {
			r.spec.Notes = append(r.spec.Notes, fmt.Sprintf("the exit %s has no condition, so no row is taken to have ended there", name))
			continue
		}
		for k, met := range r.condition(e.get(name), true) {
			if met && r.spec.Exit[k] != fit.Alive {
				r.fault(k, "it meets the conditions of both %s and %s, and a path ends only once; make them exclusive", names[r.spec.Exit[k]], name)
			} else if met {
				r.spec.Exit[k] = exit
			}
		}
	}
	if first := slices.Index(r.spec.Exit, fit.Alive); first >= 0 {
		alive := len(slices.DeleteFunc(slices.Clone(r.spec.Exit), func(exit int) bool { return exit != fit.Alive }))
		if alive == len(r.rows) {
			e.failf("no row meets the condition of any exit; compare the conditions with the cells of %s", r.records.Name())
		}
		r.spec.Notes = append(r.spec.Notes, fmt.Sprintf("%d of the rows, from row %d on, meet no exit's condition, "+
			"and count as still alive at their times",
			alive, r.spec.Rows[first]))
	}
}

func (r *fitReader) readOutliers(e *entry) {
	if e == nil {
		return
	}
	e.allow("share", "density")
	r.spec.Share, r.spec.Density = r.rowFormula(e.need("share", "0.02"), true), r.rowFormula(e.need("density", "0.25"), true)
	start := map[string]float64{}
	for _, p := range r.spec.Free {
		start[p.Name] = p.Start
	}
	densities := r.spec.Density.At(start)
	for k, share := range r.spec.Share.At(start) {
		if !(share >= 0 && share < 1) {
			e.get("share").failf("this is %g at row %d; give a share from 0 to under 1", share, r.spec.Rows[k])
		} else if !(densities[k] > 0 && num.Finite(densities[k])) {
			e.get("density").failf("this is %g at row %d; give a positive density, such as one over the range of the outliers", densities[k],
				r.spec.Rows[k])
		}
	}
}
