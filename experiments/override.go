package experiments

import (
	"slices"
	"strings"

	"github.com/spf13/viper"

	"github.com/apfrm/apfrm/internal/formula"
)

// applyOverrides reads arguments of the form key=value. Those that reach into the problem or the
// observables, where case matters, change the file's tree, and null removes a key there. The rest
// come back as trees of their own. It also returns the names that they add to params and define.
func applyOverrides(root *entry, sets []string) (settings, added []*entry) {
	for _, set := range sets {
		key, text, _ := strings.Cut(set, "=")
		path := strings.Split(strings.TrimSpace(key), ".")
		if slices.Contains(path, "") || strings.TrimSpace(text) == "" || len(path) > maxDepth {
			panic(&Error{File: overrides, Message: `"` + printable(set) + `" is not key=value; write, for example, train.steps=2000`})
		}
		parent := root
		if path[0] != "problem" && !slices.Contains(questionKeys, path[0]) && (len(path) < 2 || path[0] != "evaluate" || path[1] != "observables") {
			parent = &entry{file: overrides}
			settings = append(settings, parent)
		}
		for _, name := range path[:len(path)-1] {
			next := parent.get(name)
			if next == nil || next.kind != mapping {
				next = parent.put(name, &entry{file: overrides})
			}
			parent = next
		}
		last := path[len(path)-1]
		if parent.get(last) == nil {
			if i := slices.IndexFunc(parent.items, func(e *entry) bool { return formula.Fold(e.name) == formula.Fold(last) }); i >= 0 {
				last = parent.items[i].name
			}
		}
		isNew := parent.get(last) == nil
		value := parent.put(last, &entry{file: overrides})
		value.check(checkSize([]byte(text)))
		parseYAML(value, text)
		switch section := parent.key(); {
		case value.kind == null && !isNew:
			parent.items = slices.DeleteFunc(parent.items, func(e *entry) bool { return e == value })
		case isNew && (section == "problem.params" || section == "problem.define"):
			added = append(added, value)
		}
	}
	return settings, added
}

// layer stacks a family's defaults, the file and the overrides. Its values are entries, so that a
// bad one still knows where it came from. Viper ignores the case of keys, so they are checked first.
func layer(defaults, file *entry, sets []*entry) *viper.Viper {
	v := viper.New()
	eachSetting(defaults, v.SetDefault)
	fromFile := map[string]any{}
	eachSetting(file, func(key string, value any) { fromFile[key] = value })
	file.check(v.MergeConfigMap(fromFile))
	for _, set := range sets {
		checkKeys(set)
		eachSetting(set, v.Set)
	}
	return v
}

func eachSetting(root *entry, visit func(key string, value any)) {
	for _, s := range settings() {
		e := root
		for name := range strings.SplitSeq(s.key, ".") {
			e = e.get(name)
		}
		if e != nil {
			visit(s.key, e)
		}
	}
}

// checkKeys refuses unknown keys everywhere but in the problem.
func checkKeys(root *entry) {
	root.allow(topKeys...)
	for _, section := range sections {
		root.get(section).allow(keysOf(section)...)
	}
}

var sections = []string{"train", "paper", "sample", "evaluate"}

// questionKeys are the sections that ask more of a problem than its law. Like the problem, they hold formulas.
var questionKeys = []string{"values", "fit"}

var topKeys = slices.Concat([]string{"name", "description", "problem", "seed"}, sections, questionKeys)

// isAside reports whether a key at the top of a file is the user's own: a note, or a value that is
// there for an alias to refer to.
func (e *entry) isAside() bool {
	if slices.Contains(topKeys, e.name) {
		return false
	}
	return e.aliased || strings.HasPrefix(e.name, "x-") || slices.Contains(noteKeys, e.name)
}

var noteKeys = strings.Fields("title author authors date note notes comment comments reference references")

func keysOf(section string) []string {
	if section == "problem" {
		return problemKeys
	}
	var keys []string
	for _, s := range settings() {
		if name, ok := strings.CutPrefix(s.key, section+"."); ok {
			keys = append(keys, name)
		}
	}
	return keys
}

// sectionsWith returns the sections that have a key.
func sectionsWith(key string) []string {
	return slices.DeleteFunc(append([]string{"problem"}, sections...), func(section string) bool {
		return !slices.Contains(keysOf(section), key)
	})
}
