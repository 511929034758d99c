package experiments

import (
	"html"
	"slices"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
)

func textMathML(text string) string { return "<mtext>" + html.EscapeString(text) + "</mtext>" }

// stateName names the whole state in a formula.
func (e *Experiment) stateName() string {
	if names := e.Problem.Names; len(names) == 1 {
		return names[0]
	} else if e.tree.get("dim") != nil {
		return "x"
	}
	return "X"
}

// supportMathML gives a line to each of the first few coordinates that have a wall or a period.
func (e *Experiment) supportMathML() (lines []string) {
	support := e.tree.get("support")
	if support == nil {
		return nil
	}
	for i, item := range support.each() {
		name := e.stateName()
		if support.kind == list {
			name = e.Problem.Names[i]
		}
		if item.kind != mapping {
			continue
		} else if len(lines) == mostEquations {
			return append(lines, "<mo>⋮</mo>")
		}
		line := formula.MathML(name)
		if values := item.get("values"); values != nil {
			lines = append(lines, line+gapMathML+textMathML("a regime, with the values")+gapMathML+tupleMathML(values))
			continue
		}
		if low := item.get("low"); low != nil {
			line = valueMathML(low) + "<mo>≤</mo>" + line
		}
		if high := item.get("high"); high != nil {
			line += "<mo>≤</mo>" + valueMathML(high)
		}
		lines = append(lines, line+gapMathML+textMathML(wallsInWords(item)))
	}
	return lines
}

func wallsInWords(support *entry) string {
	if periodic := support.get("periodic"); periodic != nil && strings.EqualFold(periodic.text, "true") {
		return "periodic"
	}
	var kinds []string
	for _, side := range []string{"low", "high"} {
		names := func(item *entry) bool { return strings.EqualFold(item.text, side) }
		if absorbing := support.get("absorbing"); absorbing != nil && slices.ContainsFunc(absorbing.each(), names) {
			kinds = append(kinds, "absorbing")
		} else if support.get(side) != nil {
			kinds = append(kinds, "reflecting")
		}
	}
	if kinds = slices.Compact(kinds); len(kinds) == 2 {
		return kinds[0] + " below, " + kinds[1] + " above"
	}
	return kinds[0]
}

// startMathML gives the start: a point or one law with its numbers, and anything longer by its kind.
func (e *Experiment) startMathML() (lines []string) {
	start := e.tree.get("initial")
	if start == nil || e.Problem.Stationary {
		return nil
	}
	if start.kind != list {
		return []string{lawMathML(atZeroMathML(e.stateName()), start)}
	}
	for i, item := range start.items {
		if i == mostEquations {
			return append(lines, "<mo>⋮</mo>")
		}
		lines = append(lines, lawMathML(atZeroMathML(e.Problem.Names[i]), item))
	}
	return lines
}

func atZeroMathML(name string) string {
	return formula.MathML(name) + `<mo stretchy="false">(</mo><mn>0</mn><mo stretchy="false">)</mo>`
}

// lawMathML continues a line that names a random number.
func lawMathML(line string, start *entry) string {
	if len(start.items) != 1 {
		return line + "<mo>∼</mo>" + textMathML("as in the file")
	}
	law := start.items[0]
	if law.name == "point" {
		return line + equalsMathML + tupleMathML(law)
	}
	line += "<mo>∼</mo>" + textMathML(law.name)
	for _, field := range law.items {
		if law.kind == mapping && law.name != "samples" {
			line += `<mo>,</mo><mspace width="0.3em"></mspace>` + textMathML(field.name) + equalsMathML + tupleMathML(field)
		}
	}
	return line
}

// tupleMathML is like valueMathML, but keeps a short vector on one line.
func tupleMathML(e *entry) string {
	if e.kind != list || len(e.items) > mostEquations || slices.ContainsFunc(e.items, func(item *entry) bool { return item.kind != scalar }) {
		return valueMathML(e)
	}
	var items []string
	for _, item := range e.items {
		items = append(items, valueMathML(item))
	}
	return `<mo stretchy="false">(</mo>` + strings.Join(items, "<mo>,</mo>") + `<mo stretchy="false">)</mo>`
}

// termsMathML gives a line to the region, each exit, each jump, the killing and each mean.
func (e *Experiment) termsMathML() (lines []string) {
	const space = `<mspace width="0.4em"></mspace>`
	line := func(words string, value *entry) string { return textMathML(words) + space + valueMathML(value) }
	if inside := given(e.tree.get("inside")); inside != nil {
		lines = append(lines, line("paths are reflected within", inside))
	}
	for _, exit := range e.tree.get("exits").fields() {
		lines = append(lines, line("paths leave through "+exit.name+" where", exit))
	}
	for _, jump := range jumpEntries(e.tree) {
		var parts []string
		for _, to := range jump.get("to").items {
			parts = append(parts, formula.MathML(to.name)+"<mo>→</mo>"+valueMathML(to))
		}
		for _, key := range [][2]string{{"rate", "at the rate"}, {"at", "from"}, {"after", "after"}} {
			if item := jump.get(key[0]); item != nil {
				parts = append(parts, line(key[1], item))
			}
		}
		for _, draw := range jump.get("draw").fields() {
			parts = append(parts, lawMathML(formula.MathML(draw.name), draw))
		}
		lines = append(lines, strings.Join(parts, gapMathML))
	}
	if killing := given(e.tree.get("killing")); killing != nil {
		lines = append(lines, line("paths end at the rate", killing))
	}
	for _, mean := range e.tree.get("means").fields() {
		lines = append(lines, formula.MathML(mean.name)+equalsMathML+"<mo>⟨</mo>"+valueMathML(mean)+"<mo>⟩</mo>")
	}
	return lines[:min(len(lines), 2*mostEquations)]
}
