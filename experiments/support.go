package experiments

import (
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
)

const supports = "a coordinate's support is real or positive"

// refuseBoundary fails if a word asks for a kind of domain that the method does not have.
func (e *entry) refuseBoundary(word string) {
	has := func(stems ...string) bool {
		return slices.ContainsFunc(stems, func(stem string) bool { return strings.HasPrefix(strings.ToLower(word), stem) })
	}
	switch {
	case has("period", "circ", "torus", "angle", "angular"):
		e.failf("periodic coordinates are not supported: %s; solve for the unwrapped angle, and wrap the results", supports)
	case has("wall", "reflect", "absorb", "bound", "barrier", "interval", "domain", "dirichlet", "neumann"):
		e.failf("walls, reflecting or absorbing, are not supported: %s; confine the state with a steep drift, "+
			"or change variables so that the boundary is at infinity", supports)
	}
}

// readSupport returns which coordinates are positive, or nil if the file does not say.
func (r *reader) readSupport(e *entry) []bool {
	if e == nil {
		return nil
	}
	if e.kind == mapping && len(e.items) > 0 {
		e.refuseBoundary(e.items[0].name)
	}
	var positive []bool
	for _, item := range e.each() {
		item.refuseBoundary(item.text)
		if item.kind == list || isNumber(item.text) {
			item.refuseBoundary("interval")
		}
		if item.kind == mapping {
			item.failf("expected a word or a list of words; write one for each coordinate, as in [real, positive]")
		}
		positive = append(positive, item.word("real", "positive") == "positive")
	}
	if e.kind != list {
		return slices.Repeat(positive, len(r.names))
	}
	if len(positive) != len(r.names) {
		e.failf("the list has length %d, but the state has dimension %d; give a word for each coordinate, or one word without brackets", len(positive), len(r.names))
	}
	return positive
}

// supportEntry writes the support as one word if it can.
func supportEntry(positive []bool) *entry {
	name := map[bool]string{false: "real", true: "positive"}
	if !slices.Contains(positive, !positive[0]) {
		return word(name[positive[0]])
	}
	e := &entry{kind: list}
	for _, p := range positive {
		e.items = append(e.items, word(name[p]))
	}
	return e
}

// readCoordinates reads a list of the names of coordinates, and returns which are in it.
func (r *reader) readCoordinates(e *entry) []bool {
	named := make([]bool, len(r.names))
	for _, item := range e.each() {
		i := slices.Index(r.names, item.text)
		if i < 0 {
			item.failf("%s is not a coordinate; %s", item.describe(), formula.Suggest(item.text, r.names))
		}
		named[i] = true
	}
	return named
}
