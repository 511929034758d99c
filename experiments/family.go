package experiments

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

// familyKeys are those of one of the paper's problems, in the order they are written out.
var familyKeys = []string{"family", "dim", "seed", "horizon"}

// readFamily reads one of the paper's problems into x, and writes its defaults into p. It returns
// the parameters as drawn, and the settings of the nearest built-in experiment as defaults.
func (r *reader) readFamily(p *entry, x *Experiment) (params map[string]any, defaults *entry) {
	for _, field := range p.items {
		if slices.Contains(problemKeys, field.name) && !slices.Contains(familyKeys, field.name) {
			field.failf("a family fixes its own %s; remove this key, or remove family and write the whole problem", field.name)
		}
	}
	p.allow(familyKeys...)
	name, size := p.get("family").word("ou", "gmm", "bm", "gou"), p.need("dim", "2")
	dim, seed := r.dimension(size), uint64(1)
	if given := p.get("seed"); given != nil {
		seed = r.seed(given)
	}
	family, err := sde.NewFamily(name, dim, seed)
	size.check(err)
	x.Problem, x.Exact, x.Published = family.Problem, family.Exact, published(fmt.Sprint(name, dim))
	r.nameVector(size, dim)
	for _, param := range slices.Sorted(maps.Keys(family.Params)) {
		p.check(r.scope.Define(param, "a parameter", func() (*formula.Expr, error) { return r.array(family.Params[param]) }))
	}

	defaults = nearestBuiltin(name, dim)
	if given := p.get("horizon"); given != nil {
		if horizon := r.positive(given); horizon != x.Problem.Horizon {
			x.Problem.Horizon, x.Published = horizon, nil
			defaults.put("evaluate", &entry{})
		}
	}
	r.note("exact", "the solution is known, and evaluation measures the errors against it")
	r.explainParams(family.Params)
	p.put("family", word(name))
	p.put("dim", word(strconv.Itoa(dim)))
	p.put("seed", word(strconv.FormatUint(seed, 10)))
	p.put("horizon", number(x.Problem.Horizon))
	return family.Params, defaults
}

// array makes a constant of a family's parameter.
func (r *reader) array(param any) (*formula.Expr, error) {
	if rows, ok := param.([][]float64); ok {
		return r.scope.Array(formula.Shape{Rows: len(rows), Cols: len(rows[0])}, slices.Concat(rows...))
	}
	values := param.([]float64)
	return r.scope.Array(formula.Shape{Rows: len(values)}, values)
}

// nearestBuiltin returns the paper's smallest experiment of a family that has at least dim
// dimensions, or else its largest.
func nearestBuiltin(family string, dim int) *entry {
	var nearest string
	for _, p := range PublishedFigures() {
		var d int
		if _, err := fmt.Sscanf(p.Name, family+"%d", &d); err == nil {
			if nearest = p.Name; d >= dim {
				break
			}
		}
	}
	s, _ := builtinSource(nearest)
	root := &entry{file: s.file}
	parseYAML(root, s.text)
	return root
}
