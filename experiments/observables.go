package experiments

import (
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

const maxObservables = 1000

// Observables are scalar functions of the state and time.
type Observables struct {
	Names    []string // in alphabetical order
	Formulas []string // as written

	program *formula.Program
}

// NewEvaluator returns a function that sets coordinate k of out to observable k at the points x.
// The function serves one goroutine.
func (o *Observables) NewEvaluator() func(out, x sde.Batch, t float64) {
	if o.program == nil {
		return func(_, _ sde.Batch, _ float64) {}
	}
	return o.program.NewMachine().Run
}

func (r *reader) readObservables(x *Experiment, e *entry) {
	if e.kind == list || e.kind == scalar || len(e.items) > maxObservables {
		e.failf("expected up to %d names with formulas; write them as {energy: x^2/2}", maxObservables)
	}
	if len(e.items) == 0 {
		return
	}
	o := x.Observables
	var values []*formula.Expr
	for _, item := range slices.SortedFunc(slices.Values(e.items), func(a, b *entry) int { return strings.Compare(a.name, b.name) }) {
		if strings.TrimSpace(item.name) == "" || printable(item.name) != item.name {
			item.failf("this cannot name an observable; use up to 70 printable characters, without quotes or backslashes")
		}
		if item.kind != scalar {
			item.failf("expected one formula, found %s; give each observable a name of its own", item.describe())
		}
		value, err := r.scope.ParseEntry(item.text)
		item.check(err)
		r.warnOfFormula(item)
		requireInputs(item, value, nil)
		if !value.Shape().IsNumber() {
			item.failf("this is %v, and an observable is one number; take an entry with [i], or use sum or mean", value.Shape())
		}
		o.Names, o.Formulas, values = append(o.Names, item.name), append(o.Formulas, item.text), append(values, value)
	}
	all, err := r.scope.List(values)
	e.check(err)
	o.program, x.observables = formula.Compile(all), mustJSON(e.canonical())
}

func writeObservables(x *Experiment) *entry {
	e := &entry{kind: mapping}
	for i, name := range x.Observables.Names {
		e.put(name, word(x.Observables.Formulas[i]))
	}
	return e
}
