package experiments

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/datasets"
	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/fit/mle"
	"github.com/apfrm/apfrm/internal/formula"
)

var fitSectionKeys = []string{"data", "where", "free", "exits", "series", "snapshots", "observe", "outliers", "starts", "profiles",
	"tolerance"}

// Fit is the fit section of an experiment, with its data.
type Fit struct {
	Spec *fit.Spec
	// Options has the section's own settings.
	Options fit.Options
	// Warnings are those of the experiment, and the section's own.
	Warnings []string
	// Settings identifies the section and the data, for a cache key.
	Settings map[string]any

	base *Experiment
}

// HasFit reports whether the experiment has a fit section.
func (e *Experiment) HasFit() bool { return e.fit != nil }

// With returns the experiment with further overrides. Its error is an [*Error].
func (e *Experiment) With(sets []string) (_ *Experiment, err error) {
	all := slices.Concat(e.sets, sets)
	if slices.ContainsFunc(sets, func(set string) bool { return !strings.HasPrefix(set, "fit.") }) {
		return e.source.load(all)
	}
	defer catch(&err)
	root, _, _ := e.source.tree(all) // the problem stands, and checking it again may take longer than a fit
	with := *e
	with.sets, with.fit = all, root.get("fit")
	return &with, nil
}

// Overrides returns those that set some estimates, and a horizon of at least the given one.
func (f *Fit) Overrides(estimates map[string]float64, horizon float64) (sets []string) {
	for _, name := range slices.Sorted(maps.Keys(estimates)) {
		sets = append(sets, fmt.Sprintf("problem.params.%s=%s", name, number(estimates[name]).text))
	}
	if p := f.base.Problem; !p.Stationary && horizon > p.Horizon {
		const digits = 100 // three of them, rounded up
		unit := math.Pow(10, math.Floor(math.Log10(horizon))) / digits
		sets = append(sets, fmt.Sprintf("problem.horizon=%.4g", unit*math.Ceil(horizon/unit-1e-9)))
	}
	return sets
}

// At returns the experiment with those overrides.
func (f *Fit) At(estimates map[string]float64, horizon float64) (*Experiment, error) {
	return f.base.With(f.Overrides(estimates, horizon))
}

// fitReader reads a fit section against its data.
type fitReader struct {
	*Experiment
	reader  *reader // for numbers, in the problem's own scope
	section *entry
	params  *entry
	define  *entry
	records *datasets.Records
	rows    []int // those that `where` keeps
	spec    *fit.Spec
	// columns holds the column that sets each of some params.
	columns map[string]int
	// spelled marks the columns whose spellings have had a warning.
	spelled map[int]bool
}

// ReadFit reads the fit section and its data, for which a table may stand in. It checks each cell that it uses. Its
// error is an [*Error] or a [*datasets.InputError].
func (e *Experiment) ReadFit(table *datasets.Table) (_ *Fit, err error) {
	defer catchFit(&err)
	r := e.newFitReader()
	r.readFree(r.section.need("free", "{k: [0, 10]}"))
	r.openData(table)
	r.keepRows(r.section.get("where"))
	r.readKind()
	r.readOutliers(r.section.get("outliers"))
	r.readFamily()

	f := &Fit{Spec: r.spec, base: e, Settings: map[string]any{"data": r.records.Digest()}}
	for _, item := range r.section.items {
		if item.name != "data" {
			f.Settings[item.name] = item.canonical()
		}
	}
	if given := r.section.get("starts"); given != nil {
		f.Options.Starts = r.reader.integer(given, 1, 1000)
	}
	if given := r.section.get("tolerance"); given != nil {
		r.spec.Tolerance = r.reader.positive(given)
	}
	if given := r.section.get("profiles"); given != nil {
		f.Options.Profiles = given.word("true", "false") == "true"
	}
	f.Warnings = slices.Concat(e.Warnings, r.reader.warnings)
	return f, nil
}

func (e *Experiment) newFitReader() *fitReader {
	root, _, _ := e.source.tree(e.sets)
	problem := root.get("problem")
	r := &fitReader{Experiment: e, section: root.get("fit"), params: problem.get("params"), define: problem.get("define")}
	if r.section == nil {
		root.failf("there is no fit section; add one with `data`, `free` and one of `exits`, `series` and `snapshots`")
	} else if problem.get("family") != nil {
		problem.get("family").failf("a family has no params to fit; write its equation with `drift` and `noise`")
	}
	r.section.allow(fitSectionKeys...)
	r.reader = &reader{source: e.source}
	r.reader.readState(problem.either("state", "dim", ""))
	r.reader.readNames(r.params, r.define)
	r.spec = &fit.Spec{Base: e.Problem}
	return r
}

// dataFault carries a fault of the data, which has its own place, up through the reader.
type dataFault struct{ error }

func must[T any](value T, err error) T {
	if err != nil {
		panic(dataFault{err})
	}
	return value
}

func catchFit(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	case dataFault:
		*err = r.error
	default:
		panic(r)
	}
}

// fault fails with an error about one of the rows that are kept.
func (r *fitReader) fault(k int, format string, args ...any) {
	panic(dataFault{r.records.Fault(r.rows[k], fmt.Sprintf(format, args...))})
}

func (r *fitReader) paramNames() (names []string) {
	for _, e := range r.params.fields() {
		names = append(names, e.name)
	}
	return names
}

// readFree reads a range for each free param, or a list of names that have none.
func (r *fitReader) readFree(e *entry) {
	items := e.each()
	if e.kind == mapping {
		items = e.items
	}
	for _, item := range items {
		p := mle.Param{Name: item.text, Low: math.Inf(-1), High: math.Inf(1)}
		if e.kind == mapping {
			p.Name, p.Low, p.High = item.name, r.rangeEnd(item, 0), r.rangeEnd(item, 1)
		}
		if r.params.get(p.Name) == nil {
			advice := "give it a value to start from under problem.params"
			if near := formula.Nearest(p.Name, r.paramNames()); near != "" {
				advice = fmt.Sprintf("did you mean %q?", near)
			}
			item.failf("the problem has no param %q; %s", printable(p.Name), advice)
		}
		value, err := r.reader.scope.Lookup(p.Name)
		item.check(err)
		start, _ := value.Constant()
		switch p.Start = start[0]; {
		case len(start) != 1:
			item.failf("%s is %v; make each entry that is to be fitted a param of its own, as in `A: [[a, 0], [0, b]]`", p.Name, value.Shape())
		case r.isFree(p.Name):
			item.failf("%s is named twice; keep one", p.Name)
		case !(p.Low < p.High):
			item.failf("the range runs from %g to %g; low must be under high. To hold %s fixed, take it out of `free`", p.Low, p.High, p.Name)
		case p.Start < p.Low || p.Start > p.High:
			item.failf("%s starts at %g, outside its range of %g to %g; change its value under problem.params, or widen the range",
				p.Name, p.Start, p.Low, p.High)
		}
		r.spec.Free = append(r.spec.Free, p)
	}
	if r.spec.Free == nil {
		e.failf("no param is free; name some with their ranges, as in `free: {k: [0, 10]}`")
	}
}

func (r *fitReader) rangeEnd(e *entry, side int) float64 {
	open := math.Inf(2*side - 1)
	if e.kind == null {
		return open
	} else if e.kind != list || len(e.items) != 2 {
		e.failf("expected a range, found %s; write [low, high], with inf for an open end", e.describe())
	}
	end := e.items[side]
	if end.kind == null || slices.Contains([]string{"inf", "infinity", "oo"}, strings.ToLower(strings.TrimLeft(end.text, "+-."))) {
		return open
	}
	return r.reader.number(end)
}

func (r *fitReader) isFree(name string) bool {
	return slices.ContainsFunc(r.spec.Free, func(p mle.Param) bool { return p.Name == name })
}
