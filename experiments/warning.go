package experiments

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
)

// warnf notes, with the place of e, something that is accepted but may not be what the user meant.
func (r *reader) warnf(e *entry, format string, args ...any) {
	place := Error{File: e.file, Line: e.line, Key: e.key(), Message: fmt.Sprintf(format, args...)}
	if text := place.Error(); !slices.Contains(r.warnings, text) {
		r.warnings = append(r.warnings, text)
	}
}

// warnOfFormula passes on what the scope has to say of the formula that it has just read.
func (r *reader) warnOfFormula(e *entry) {
	for _, warning := range r.scope.TakeWarnings() {
		r.warnf(e, "%s", warning)
	}
}

// warnOfLookalikes warns of two names that cannot be told apart by eye, such as µ and μ.
func (r *reader) warnOfLookalikes(all []*entry) {
	seen := map[string]string{}
	for _, name := range r.names {
		seen[formula.Fold(name)] = name
	}
	for _, e := range all {
		if other, ok := seen[formula.Fold(e.name)]; ok {
			r.warnf(e, "%s (%+[1]q) and %s (%+[2]q) look alike but are given separately, so each keeps its own value; rename one", e.name, other)
		}
		seen[formula.Fold(e.name)] = e.name
	}
}

const idleMessage = "no formula of the problem or of an observable uses this name, so its value changes nothing; "

// idleOverrides returns, and warns of, the params and definitions that are overridden to no effect.
func (r *reader) idleOverrides(problem *entry) []*entry {
	var idle []*entry
	fitted := problem.parent.get("fit").identifiers() // a param may be used by a fit alone
	for _, e := range slices.Concat(problem.get("params").fields(), problem.get("define").fields()) {
		if e.file == overrides && problem.file != overrides && !r.scope.Needed(e.name) && !slices.Contains(fitted, e.name) {
			r.warnf(e, idleMessage+"remove the override, or use the name in the problem")
			idle = append(idle, e)
		}
	}
	return idle
}

// CheckVaried returns an [*Error] if one of the overrides, which [Load] was given, sets a param or a
// definition that has no effect. Runs that differ only in it would all be the same.
func (e *Experiment) CheckVaried(sets []string) error {
	for _, idle := range e.idle {
		for _, set := range sets {
			if key, _, _ := strings.Cut(set, "="); formula.Fold(strings.TrimSpace(key)) == formula.Fold(idle.key()) {
				return &Error{File: "--vary", Key: idle.key(), Message: idleMessage + "vary another, or use the name in the problem"}
			}
		}
	}
	return nil
}
