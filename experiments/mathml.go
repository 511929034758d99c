package experiments

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/apfrm/apfrm/internal/formula"
)

// MathML returns the problem's equation, walls, definitions, params and start, as <math display="block">
// elements of MathML Core, one a line. Browsers show them with no script or font of ours. The user's
// text in it is escaped.
func (e *Experiment) MathML() string {
	var lines []string
	if family := e.tree.get("family"); family != nil {
		lines = familyMathML(family.text, e.Problem.Dim())
	} else {
		lines = slices.Concat(e.equation.mathML(), e.supportMathML(), e.termsMathML())
		lines = append(lines, definitionsMathML(e.tree.get("define"))...)
		lines = append(lines, definitionsMathML(e.tree.get("params"))...)
		lines = append(lines, e.startMathML()...)
	}
	var b strings.Builder
	for _, line := range lines {
		b.WriteString(`<math display="block">` + line + "</math>\n")
	}
	return b.String()
}

const (
	equalsMathML = "<mo>=</mo>"
	gapMathML    = `<mo>,</mo><mspace width="1em"></mspace>`
)

func differentialMathML(name string) string {
	return `<mi mathvariant="normal">d</mi>` + formula.MathML(name)
}

func sdeMathML(name string, summands []summand, stratonovich bool) string {
	var parts []string
	for _, s := range summands {
		by := `<mspace width="0.17em"></mspace>`
		if stratonovich && s.of != "t" {
			by = "<mo>∘</mo>"
		}
		factor := formula.FactorMathML(s.coefficient) + by
		if s.coefficient == "1" {
			factor = ""
		}
		parts = append(parts, factor+differentialMathML(s.of))
	}
	if len(parts) == 0 {
		parts = []string{"<mn>0</mn>"}
	}
	return differentialMathML(name) + equalsMathML + strings.Join(parts, "<mo>+</mo>")
}

// mathML gives each coordinate a line if each has a formula, and otherwise writes the vector equation.
func (q *equation) mathML() []string {
	var lines []string
	var written []summand
	each := len(q.names) == 1 || len(q.names) <= mostEquations && (q.drift.kind == list || q.drift.parent.get("state") != nil)
	if each {
		for i, name := range q.names {
			written = append(written, q.summands(i)...)
			lines = append(lines, sdeMathML(name, q.summands(i), q.terms.Stratonovich))
		}
	} else {
		written = []summand{{"f", "t"}, {"G", "W"}}
		if q.drift.kind == scalar {
			written[0].coefficient = q.drift.text
		}
		if q.noise.kind == scalar && !q.terms.Diffusion {
			written[1].coefficient = q.noise.text
		}
		name := "X"
		if q.drift.parent.get("dim") != nil {
			name = "x"
		}
		lines = []string{sdeMathML(name, written, q.terms.Stratonovich) + gapMathML + inSpaceMathML(name, len(q.names))}
	}
	uses := func(symbol string) bool {
		return slices.ContainsFunc(written, func(s summand) bool {
			return s.coefficient == symbol || strings.HasPrefix(s.coefficient, symbol+"[") || strings.HasPrefix(s.coefficient, "sqrt(2*("+symbol+"[")
		})
	}
	if uses("f") && q.drift.text != "f" {
		lines = append(lines, "<mi>f</mi>"+equalsMathML+valueMathML(q.drift))
	}
	switch {
	case q.terms.Diffusion && (uses("G") || uses("D")):
		lines = append(lines, "<mi>D</mi>"+equalsMathML+formula.MathML("G*G.T/2")+equalsMathML+q.noiseMathML())
	case uses("G") && q.noise.text != "G":
		lines = append(lines, "<mi>G</mi>"+equalsMathML+q.noiseMathML())
	}
	return lines
}

func (q *equation) noiseMathML() string {
	switch shape := q.terms.Noise.Shape(); {
	case shape.IsMatrix():
		return valueMathML(q.noise)
	case shape.IsNumber():
		return formula.FactorMathML(q.noise.text) + `<mspace width="0.17em"></mspace><mi>I</mi>`
	}
	return "<mi>diag</mi><mrow><mo>(</mo>" + valueMathML(q.noise) + "<mo>)</mo></mrow>"
}

func inSpaceMathML(name string, dim int) string {
	return fmt.Sprintf("<mi>%s</mi><mo>∈</mo><msup><mi>ℝ</mi><mn>%d</mn></msup>", name, dim)
}

// valueMathML writes a formula, or a vector or a matrix with at most a few rows and columns.
func valueMathML(e *entry) string {
	const most = 6
	switch e.kind {
	case scalar:
		return formula.MathML(e.text)
	case table:
		return fmt.Sprintf("<mtext>a table of %d×%d numbers</mtext>", len(e.rows), len(e.rows[0]))
	}
	var b strings.Builder
	for _, row := range e.items[:min(len(e.items), most)] {
		b.WriteString("<mtr>")
		cells := row.each()
		for _, cell := range cells[:min(len(cells), most)] {
			b.WriteString("<mtd>" + valueMathML(cell) + "</mtd>")
		}
		if len(cells) > most {
			b.WriteString("<mtd><mo>⋯</mo></mtd>")
		}
		b.WriteString("</mtr>")
	}
	if len(e.items) > most {
		b.WriteString("<mtr><mtd><mo>⋮</mo></mtd></mtr>")
	}
	return "<mrow><mo>[</mo><mtable>" + b.String() + "</mtable><mo>]</mo></mrow>"
}

// definitionsMathML gives each name a line, except that plain numbers go three to a line.
func definitionsMathML(section *entry) []string {
	const most = 24
	var lines, numbers []string
	fields := section.fields()
	for _, e := range fields[:min(len(fields), most)] {
		if line := formula.MathML(e.name) + equalsMathML + valueMathML(e); isNumber(e.text) {
			numbers = append(numbers, line)
		} else {
			lines = append(lines, line)
		}
	}
	for few := range slices.Chunk(numbers, 3) {
		lines = append(lines, strings.Join(few, gapMathML))
	}
	if len(fields) > most {
		lines = append(lines, "<mtext>and "+strconv.Itoa(len(fields)-most)+" more</mtext>")
	}
	return lines
}

// familyMathML writes the equation of one of the paper's problems.
func familyMathML(family string, dim int) []string {
	linear := func(drift string, names ...string) []string {
		var values []string
		for i := 0; i < len(names); i += 2 {
			value := &entry{}
			parseYAML(value, names[i+1])
			values = append(values, formula.MathML(names[i])+equalsMathML+valueMathML(value))
		}
		return []string{sdeMathML("x", []summand{{drift, "t"}, {"G", "W"}}, false), strings.Join(values, gapMathML)}
	}
	switch {
	case family == "bm":
		return []string{sdeMathML("x", []summand{{"B + t*I", "W"}}, false) + gapMathML + inSpaceMathML("x", dim)}
	case family == "gou":
		return []string{
			sdeMathML("x_i", []summand{{"e^-t*(c_i - log(x_i) + sigma_i^2/2)*x_i", "t"}, {"e^(-t/2)*sigma_i*x_i", "W_i"}}, false),
			inSpaceMathML("x", dim) + gapMathML + formula.MathML("x_i > 0"),
		}
	case family == "gmm":
		return linear("-A*x", "A", "[[0.5, 1], [-1, 0.5]]", "G", "[[0.5, 0], [0, 0.2]]")
	case dim == 2:
		return linear("-A*(x - c)", "A", "[[0.5, 1.5], [-1, 1]]", "c", "[3, 2]", "G", "[[1, 0.7], [0, 0.5]]")
	}
	return []string{sdeMathML("x", []summand{{"-x", "t"}, {"sqrt(2)", "W"}}, false)}
}
