package experiments

import (
	"errors"
	"fmt"
	"sync"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// names lets formulas be read in the problem's scope after loading, from any goroutine.
type names struct {
	sync.Mutex
	scope *formula.Scope
}

// Quantity is one number, or one condition, that is a function of the state and the time.
type Quantity struct {
	Formula string // as written
	Reads   []int  // the coordinates that it may depend on
	Warning string // unless empty, why the formula may not say what was meant

	value, margin   *formula.Program
	support, guides []*formula.Program
	summands        []*Quantity
}

// Quantity compiles a formula of the coordinates, the params, the definitions and t. Its error is
// an [*Error].
func (e *Experiment) Quantity(text string) (*Quantity, error) {
	e, err := e.Whole()
	if err != nil {
		return nil, err
	}
	e.names.Lock()
	defer e.names.Unlock()
	scope := e.names.scope
	scope.Close()
	value, err := scope.ParseEntry(text)
	euler := scope.TookEuler()
	var margin *formula.Expr
	if err == nil {
		margin, err = scope.Margin(value)
	}
	switch {
	case err != nil:
	case value.OnParam():
		err = errors.New("a mean or a draw cannot stand in this formula; ask for a mean by its name alone, and use its value")
	case value.Shape().IsNumber():
		q := compileQuantity(scope, value)
		q.Formula = text
		if euler {
			q.Warning = `formula "` + printable(text) + `": E is taken as Euler's number, 2.718…, since the problem does not define it`
		}
		summands, _ := scope.Summands(value)
		for _, term := range summands {
			q.summands = append(q.summands, compileQuantity(scope, term))
		}
		if margin != nil {
			q.margin = formula.Compile(margin)
		}
		return q, nil
	case margin != nil:
		err = fmt.Errorf("this is %v of conditions, not a scalar; take an entry with [i], or use any(…) or all(…)", value.Shape())
	default:
		err = fmt.Errorf("this is %v, not a scalar; take an entry with [i], or use sum or mean", value.Shape())
	}
	return nil, &Error{Key: `formula "` + printable(text) + `"`, Message: err.Error()}
}

// compileQuantity compiles a number. Past the limits on formulas it has no margins or guides, and the value is still right.
func compileQuantity(scope *formula.Scope, value *formula.Expr) *Quantity {
	compile := func(parts []*formula.Expr, _ error) (programs []*formula.Program) {
		for _, part := range parts {
			programs = append(programs, formula.Compile(part))
		}
		return programs
	}
	return &Quantity{
		Reads: scope.Coordinates(value), value: formula.Compile(value), support: compile(scope.Support(value)), guides: compile(scope.Guides(value)),
	}
}

// Summands returns quantities whose sum is q, or none if it is not a sum or is a polynomial.
func (q *Quantity) Summands() []*Quantity { return q.summands }

// IsCondition reports whether q is a condition on the state or the time, worth 1 where it holds and
// 0 elsewhere.
func (q *Quantity) IsCondition() bool { return q.margin != nil }

// NewEvaluator returns a function that sets out[p] to the quantity at point p of x. The function
// serves one goroutine.
func (q *Quantity) NewEvaluator() func(out []float64, x sde.Batch, t float64) {
	return scalarEvaluator(q.value)
}

// NewMargin is like NewEvaluator, for a function that is positive where the condition holds,
// negative where it does not, and zero on the boundary: a − b for a > b, the least of the margins
// for "and", and the greatest for "or". It is continuous if what is compared is. NewMargin returns
// nil unless q is a condition.
func (q *Quantity) NewMargin() func(out []float64, x sde.Batch, t float64) {
	if q.margin == nil {
		return nil
	}
	return scalarEvaluator(q.margin)
}

// NewMargins is like NewEvaluator, for functions of which one is at least zero wherever the quantity
// is not: one for each alternative of a condition, a step or a max(a, 0). There may be none.
func (q *Quantity) NewMargins() []func(out []float64, x sde.Batch, t float64) {
	return scalarEvaluators(q.support)
}

// NewGuides is like NewEvaluator, for functions whose zeros and turning points are where the quantity may jump, have a
// pole or have a narrow peak. There may be none.
func (q *Quantity) NewGuides() []func(out []float64, x sde.Batch, t float64) {
	return scalarEvaluators(q.guides)
}

func scalarEvaluators(programs []*formula.Program) (all []func(out []float64, x sde.Batch, t float64)) {
	for _, p := range programs {
		all = append(all, scalarEvaluator(p))
	}
	return all
}

func scalarEvaluator(p *formula.Program) func(out []float64, x sde.Batch, t float64) {
	m := p.NewMachine()
	return func(out []float64, x sde.Batch, t float64) {
		if x.N > 0 {
			m.Run(sde.Batch{Dim: 1, N: x.N, Data: out[:x.N]}, x, t)
		}
	}
}
