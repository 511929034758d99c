package experiments

import (
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/apfrm/apfrm/internal/formula"
)

// Load reads a built-in experiment or a file, applies overrides of the form key=value, and checks
// the result. Its error is an [*Error].
func Load(nameOrPath string, sets []string) (*Experiment, error) {
	s, err := open(nameOrPath)
	if err != nil {
		return nil, err
	}
	return s.load(sets)
}

// tree parses the text and applies the overrides. It also returns the trees of those outside the problem, and the
// names that they added to it.
func (s source) tree(sets []string) (root *entry, overridden, added []*entry) {
	root = &entry{file: s.file, line: 1}
	parseYAML(root, s.text)
	root.items = slices.DeleteFunc(root.items, (*entry).isAside)
	if inner := root.get("problem").get("description"); inner != nil && root.get("description") == nil {
		inner.parent.items = slices.DeleteFunc(inner.parent.items, func(e *entry) bool { return e == inner })
		root.put("description", inner)
	}
	checkKeys(root)
	overridden, added = applyOverrides(root, sets)
	return root, overridden, added
}

func (s source) load(sets []string) (_ *Experiment, err error) {
	defer catch(&err)
	root, overridden, added := s.tree(sets)
	problem := root.get("problem")
	if problem == nil {
		root.failf("there is no problem section; `apfrm init` writes a file to start from")
	}

	x := &Experiment{Name: s.name, Description: description(s.text), Observables: &Observables{}}
	for _, tree := range append([]*entry{root}, overridden...) {
		if name := tree.get("name"); name != nil {
			if x.Name = name.text; x.Name != folderName(x.Name) {
				name.failf("%s cannot name a folder; use letters, digits and . _ - +, as in %q", name.describe(), folderName(x.Name))
			}
		}
		if given := tree.get("description"); given != nil && given.kind != null {
			if given.kind != scalar {
				given.failf("expected text, found %s; put it in quotes", given.describe())
			}
			x.Description = description("# " + strings.Join(strings.Fields(given.text), " "))
		}
	}
	r := &reader{source: s, further: further{values: given(root.get("values"))}}
	var params map[string]any
	var defaults *entry
	if problem.get("family") != nil {
		params, defaults = r.readFamily(problem, x)
	} else {
		x.Problem, params = r.readProblem(problem)
	}
	x.Lawless = r.lawless
	r.readValues(x)
	settings := layer(defaults, root, overridden)
	r.readSettings(x, settings)
	refuseUnsolvable(x, problem, r.chooseMethod(x, problem, settings))
	r.checkUsed(added)
	x.Fits = r.fits
	x.idle = r.idleOverrides(problem)
	x.resolve(problem, params, r.notes)
	x.names, x.tree, x.equation = &names{scope: r.scope}, problem, r.equation
	x.fit = root.get("fit")
	x.Warnings, x.source, x.sets = r.warnings, s, sets
	return x, nil
}

func (r *reader) readSettings(x *Experiment, v *viper.Viper) {
	x.Settings = Settings{
		Train:    Train{Method: auto, Field: "framed"},
		Sample:   Sample{Count: 10_000},
		Evaluate: Evaluate{Times: defaultTimes(x.Problem), Points: 200_000},
	}
	given := func(key string) *entry {
		e, _ := v.Get(key).(*entry)
		return e
	}
	for _, s := range settings() {
		if e := given(s.key); e != nil && !strings.EqualFold(e.text, auto) {
			s.read(r, x, e)
		}
	}
	if x.Train.Method == "paper" && x.Box == nil {
		given("train.method").failf("the paper's method draws its first points from a box; add one that holds the solution, as in train.box=[-5,5]")
	}
	if p := x.Paper; p.Epochs > 0 && p.Warmup+p.Rampup > p.Epochs {
		given("paper.epochs").failf("%d epochs are fewer than paper.warmup and paper.rampup together, %d; "+
			"set train.epochs instead, which scales the phases", p.Epochs, p.Warmup+p.Rampup)
	}
}

// checkUsed refuses an override that adds a name which no formula mentions. It is a slip, and the
// run would otherwise go ahead with the file's value.
func (r *reader) checkUsed(added []*entry) {
	for _, e := range added {
		if r.scope.Used(e.name) || !slices.Contains(e.parent.items, e) {
			continue
		}
		var others []string
		for _, other := range e.parent.items {
			if other != e {
				others = append(others, other.name)
			}
		}
		if len(others) == 0 {
			e.failf("no formula uses this name; remove the override, or use the name in the problem")
		}
		e.failf("no formula uses this name; %s", formula.Suggest(e.name, others))
	}
}
