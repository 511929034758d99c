package experiments

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/apfrm/apfrm/internal/fit"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// readFamily gives the spec the problem at any params, and refuses a free param that nothing uses.
func (r *fitReader) readFamily() {
	values := map[string]float64{}
	for _, p := range r.spec.Free {
		values[p.Name] = p.Start
	}
	for name := range r.columns {
		value, _ := r.reader.scope.Lookup(name)
		if !value.Shape().IsNumber() {
			r.params.get(name).failf("this is %v, and the column of its name has one number in a row; rename one of them", value.Shape())
		}
		numbers, _ := value.Constant()
		values[name] = numbers[0]
	}
	family := &family{base: r.Experiment, started: r.spec.Kind != fit.Series && r.Problem.Initial != nil, timeless: r.spec.Time == nil}
	r.spec.Model, r.spec.Whole, r.spec.From = family.model, family.whole, family.from
	uses := r.names.scope.Needed
	if fit.Modelled(r.Problem, r.spec.Kind) {
		var err error
		if family.template, err = r.newTemplate(slices.Sorted(maps.Keys(values))); err != nil {
			r.section.get("free").failf("the free params, and those that columns set, may enter only the problem's arithmetic, "+
				"and not an index, a shape or a table (%v)", err)
		}
		_, err = family.model(values, 1) // which reads the rest of the formulas
		r.section.check(err)
		if r.Problem.Further == nil { // whose formulas the template does not read
			uses = family.reader.scope.Needed
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.columns)) {
		if uses(name) {
			r.spec.Settings = append(r.spec.Settings, fit.Column{Name: name, Values: r.complete(r.columns[name])})
		}
	}
	inRows := r.paramsOfRows()
	for _, p := range r.spec.Free {
		if r.spec.Enters = append(r.spec.Enters, uses(p.Name)); uses(p.Name) || slices.Contains(inRows, p.Name) {
			continue
		}
		e := cmp.Or(r.section.get("free").get(p.Name), r.section.get("free"))
		if r.names.scope.Needed(p.Name) && r.spec.Kind == fit.Series {
			e.failf("a series is conditioned on each path's first row, so nothing uses %s; take it out of `free`", p.Name)
		}
		e.failf("nothing uses %s, so the data cannot tell its value; take it out of `free`, or use it in the problem", p.Name)
	}
}

// paramsOfRows returns the Params of the fit's own formulas.
func (r *fitReader) paramsOfRows() (names []string) {
	for _, f := range []*fit.Formula{r.spec.Time, r.spec.Share, r.spec.Density} {
		if f != nil {
			names = append(names, f.Expr.Params()...)
		}
	}
	for _, o := range r.spec.Observed {
		for _, arg := range o.Args {
			names = append(names, arg.Params()...)
		}
	}
	return names
}

// family gives a problem at any values of some params. It serves one goroutine at a time.
type family struct {
	*template
	base *Experiment
	// started says that the start matters.
	started bool
	// timeless says that the rows are of the stationary law.
	timeless bool
	rates    map[*entry]*formula.Expr // of the walls that move

	varied  *Varied // for whole, at its latest horizon
	horizon float64
}

// model returns the problem without the checks and the stand-in that a solver needs, which take far longer than a likelihood.
func (f *family) model(values map[string]float64, horizon float64) (_ *fit.Model, err error) {
	defer catch(&err)
	r := *f.reader
	r.binding = formula.Bind(values)
	p := &sde.Problem{Names: r.names, Equation: r.binding.Equation(f.equation.Equation), Horizon: horizon}
	m := &fit.Model{Problem: p, Terms: r.binding.Terms(f.equation.terms), Pinned: slices.Repeat([]float64{math.NaN()}, p.Dim())}
	formulas := []*formula.Expr{m.Terms.Drift, m.Terms.Noise}
	for i := range p.Dim() {
		c, places := f.coordinate(&r, i)
		p.Space, formulas = append(p.Space, c), append(formulas, places...)
	}
	if f.started {
		f.readStart(&r, m)
	}
	if f.base.Problem.Further != nil {
		whole, err := f.whole(values, cmp.Or(f.base.Problem.Horizon, 1))
		if err != nil {
			return nil, err
		}
		p.Further, p.Outlets = whole.Further, whole.Outlets
	}
	m.Events = sync.OnceValue(func() sde.TimeGrid {
		const states = 4
		return formula.TimeGrid(horizon, func() sde.Batch { return p.TypicalStates(states) }, formulas...)
	})
	return m, nil
}

// coordinate returns the range of coordinate i, and the formulas of its walls.
func (f *family) coordinate(r *reader, i int) (c sde.Coordinate, places []*formula.Expr) {
	e, base := f.problem.get("support"), f.base.Problem.Space.At(i)
	if e != nil && e.kind == list {
		e = e.items[i]
	}
	if e == nil || e.kind != mapping { // any walls are implied, for the solvers' sake
		if base.Kind == sde.Positive || base.Kind == sde.Walled && base.High == nil {
			c.Kind = sde.Positive
		}
		return c, nil
	}
	c.Kind = base.Kind
	for side, wall := range []**sde.Wall{&c.Low, &c.High} {
		given := e.get([]string{"low", "high"}[side])
		if given == nil {
			continue
		}
		place := r.expr(given)
		entry := i % place.Shape().Size()
		absorbing := []*sde.Wall{base.Low, base.High}[side].Absorbing
		if values, fixed := place.Constant(); fixed {
			*wall = sde.FixedWall(values[entry], absorbing)
			continue
		}
		position, speed := r.ofTime(place), r.ofTime(r.binding.Expr(f.rateOf(r, given)))
		at := func(t float64) (float64, float64) { return position(t, entry), speed(t, entry) }
		*wall = &sde.Wall{At: at, Moves: true, Absorbing: absorbing}
		places = append(places, place)
	}
	if low, high := c.Bounds(0); !(low < high) {
		e.failf("%s runs from %g to %g; low must be under high", r.names[i], low, high)
	}
	return c, places
}

func (f *family) rateOf(r *reader, wall *entry) *formula.Expr {
	if f.rates[wall] == nil {
		rate, err := r.scope.Rate(r.unbound(wall))
		wall.check(err)
		if f.rates == nil {
			f.rates = map[*entry]*formula.Expr{}
		}
		f.rates[wall] = rate
	}
	return f.rates[wall]
}

// readStart sets the start of a model, in which a point stays a point.
func (f *family) readStart(r *reader, m *fit.Model) {
	e, names := f.problem.get("initial"), r.names
	law := func(given *entry, coordinates ...int) *sde.Law {
		if given.name == "samples" { // which hold no param, and take long to fit
			return f.base.Problem.Initial.Marginal(coordinates)
		}
		return r.readLaw(given, m.Space[coordinates[0]:][:len(coordinates)])
	}
	factors := make([]*sde.Law, m.Dim())
	if e.kind != list && e.law().name != "point" {
		m.Initial = law(e.law(), num.UpTo(m.Dim())...)
		return
	} else if e.kind != list {
		m.Pinned = r.readPoint(e.law(), m.Space)
	}
	for i := 0; e.kind == list && i < len(factors); i++ {
		if r.names = names[i : i+1]; e.items[i].law().name == "point" {
			m.Pinned[i] = r.readPoint(e.items[i].law(), m.Space[i:i+1])[0]
		} else {
			factors[i] = law(e.items[i].law(), i)
		}
	}
	for i, x := range m.Pinned {
		const narrow = 1e-24 // the variance of a placeholder, over the square of its place
		if factors[i] == nil && m.Space.Charted(i) {
			factors[i] = sde.NormalLaw([]float64{math.Log(x)}, []float64{narrow}, []bool{true})
		} else if factors[i] == nil {
			factors[i] = sde.NormalLaw([]float64{x}, []float64{narrow * cmp.Or(x*x, 1)}, nil)
		}
	}
	r.names, m.Initial = names, &sde.Law{Components: []sde.Component{sde.Independent(factors)}}
}

func horizonSet(horizon float64) string { return "problem.horizon=" + number(horizon).text }

// whole returns the problem as a solver takes it.
func (f *family) whole(values map[string]float64, horizon float64) (*sde.Problem, error) {
	if f.varied == nil || horizon != f.horizon {
		e, err := f.base, error(nil)
		if !f.timeless {
			e, err = e.With([]string{horizonSet(horizon), "evaluate.times=auto"})
		}
		if err != nil {
			return nil, err
		}
		f.varied, f.horizon = e.Vary(), horizon
	}
	params := map[string]any{}
	for name, value := range values {
		params[name] = value
	}
	e, err := f.varied.At(params)
	if err != nil {
		return nil, err
	}
	return e.Problem, nil
}

// from is whole, with a start at a point.
func (f *family) from(values map[string]float64, start []float64, horizon float64) (*sde.Problem, error) {
	var places []string
	for _, x := range start {
		places = append(places, number(x).text)
	}
	sets := []string{horizonSet(horizon), "evaluate.times=auto", fmt.Sprintf("problem.initial={point: [%s]}", strings.Join(places, ", "))}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		sets = append(sets, fmt.Sprintf("problem.params.%s=%s", name, number(values[name]).text))
	}
	e, err := f.base.With(sets)
	if err != nil {
		return nil, err
	}
	return e.Problem, nil
}
