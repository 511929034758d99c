package experiments

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Varied gives an experiment at other values of its params, without reading its text again. It serves one goroutine.
type Varied struct {
	base      *Experiment
	templates map[string]*template // by the names of the variables; nil where they cannot be variables
}

// template is a problem in which some params are variables. Its formulas are parsed, differentiated and compiled.
type template struct {
	reader   *reader
	problem  *entry
	equation writtenEquation
}

// Vary returns the means to vary the params of e.
func (e *Experiment) Vary() *Varied { return &Varied{e, map[string]*template{}} }

// At returns the experiment with some params changed. A value is a number or, as in a file, a formula or a list.
// Where all are numbers that only enter the arithmetic, that takes microseconds. Only the Problem, the Settings
// and the Quantities of the result are then at the new values, until Whole is called. Its error is an [*Error].
func (v *Varied) At(params map[string]any) (*Experiment, error) {
	names, numbers := slices.Sorted(maps.Keys(params)), map[string]float64{}
	for _, name := range names {
		if err := v.require(name); err != nil {
			return nil, err
		}
		if value, ok := asNumber(params[name]); ok {
			numbers[name] = value
		}
	}
	if len(params) == 0 {
		return v.base, nil
	}
	params = maps.Clone(params)
	whole := sync.OnceValues(func() (*Experiment, error) { return v.reread(params) })
	if len(numbers) < len(params) {
		return whole()
	}
	key := strings.Join(names, " ")
	if _, tried := v.templates[key]; !tried {
		v.templates[key], _ = v.template(names) // a param that is an index, say, is left to whole
	}
	p, err := v.templates[key].bind(numbers)
	if base := v.base; err != nil || p.Horizon != base.Problem.Horizon || len(base.Evaluate.Times) > 0 && p.Earliest > base.Evaluate.Times[0] {
		return whole()
	}
	bound := *v.base
	bound.Problem, bound.Exact, bound.whole = p, nil, whole
	return &bound, nil
}

// require returns an error unless the problem has a param of that name.
func (v *Varied) require(name string) error {
	params := v.base.tree.get("params")
	if params.get(name) != nil {
		return nil
	}
	var known []string
	for _, e := range params.fields() {
		known = append(known, e.name)
	}
	advice := "give it a value under params"
	if known != nil {
		advice = formula.Suggest(name, known)
	}
	return &Error{Key: "params", Message: fmt.Sprintf("the problem has no param %q; %s", name, advice)}
}

// Whole returns e itself, or what [Varied.At] would have returned had it read the text again.
func (e *Experiment) Whole() (*Experiment, error) {
	if e.whole == nil {
		return e, nil
	}
	return e.whole()
}

func (v *Varied) reread(params map[string]any) (*Experiment, error) {
	sets := slices.Clone(v.base.sets)
	for _, name := range slices.Sorted(maps.Keys(params)) {
		text, err := json.Marshal(params[name])
		if err != nil {
			return nil, &Error{Key: "params." + name, Message: fmt.Sprintf("%v cannot be a value; give a finite number, a formula or a list", params[name])}
		}
		sets = append(sets, fmt.Sprintf("problem.params.%s=%s", name, text))
	}
	return v.base.source.load(sets)
}

func (v *Varied) template(variables []string) (*template, error) {
	if v.base.equation == nil || v.base.Fits != nil || v.base.Problem.Stationary || v.base.Problem.Further != nil || v.base.Values != nil {
		return nil, errNoTemplate
	}
	return v.base.newTemplate(variables)
}

func (e *Experiment) newTemplate(variables []string) (_ *template, err error) {
	defer catch(&err)
	root, _, _ := e.source.tree(e.sets)
	r, p := &reader{source: e.source, variables: variables}, root.get("problem")
	r.readState(p.either("state", "dim", ""))
	r.readNames(p.get("params"), p.get("define"))
	r.parsed = map[*entry]*formula.Expr{}
	return &template{r, p, r.readCoefficients(p)}, nil
}

var errNoTemplate = errors.New("the params cannot be variables")

// bind returns the problem at some values of the variables. There may be no template.
func (t *template) bind(values map[string]float64) (_ *sde.Problem, err error) {
	if t == nil {
		return nil, errNoTemplate
	}
	defer catch(&err)
	r, eq := *t.reader, t.equation
	r.binding = formula.Bind(values)
	eq.Equation, eq.terms = r.binding.Equation(eq.Equation), r.binding.Terms(eq.terms)
	p := r.readConditions(t.problem, eq)
	r.checkEdges(t.problem.get("support"), p)
	addImpliedWalls(p, eq.terms)
	return p, nil
}

// Number returns the value that a param has in At(params), which must be one number.
func (v *Varied) Number(params map[string]any, name string) (float64, error) {
	e, err := v.At(params)
	if err != nil {
		return 0, err
	} else if err := v.require(name); err != nil {
		return 0, err
	}
	if value, ok := asNumber(params[name]); ok {
		return value, nil
	}
	if e, err = e.Whole(); err != nil {
		return 0, err
	}
	e.names.Lock()
	defer e.names.Unlock()
	if value, err := e.names.scope.Lookup(name); err == nil && value.Shape().IsNumber() {
		numbers, _ := value.Constant()
		return numbers[0], nil
	}
	return 0, &Error{Key: "params." + name, Message: "this is not one number; make the entry that you need a param of its own"}
}

// asNumber returns a value of any numeric type, if it is finite.
func asNumber(given any) (float64, bool) {
	switch value := reflect.ValueOf(given); {
	case value.CanFloat():
		return value.Float(), num.Finite(value.Float())
	case value.CanInt():
		return float64(value.Int()), true
	}
	return 0, false
}
