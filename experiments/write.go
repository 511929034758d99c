package experiments

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// problemFormat is the version of problem.json.
const problemFormat = 1

func word(text string) *entry { return &entry{kind: scalar, text: text} }

// number writes v exactly, and in a form that YAML 1.1 readers also take for a number.
func number(v float64) *entry {
	text := strconv.FormatFloat(v, 'g', -1, 64)
	if !strings.Contains(text, ".") {
		text = strings.Replace(text, "e", ".0e", 1)
	}
	return word(text)
}

func numberList(values []float64) *entry {
	e := &entry{kind: list}
	for _, v := range values {
		e.items = append(e.items, number(v))
	}
	return e
}

// resolve writes the experiment's files from its checked problem section.
func (x *Experiment) resolve(problem *entry, params map[string]any, notes []string) {
	order := append([]string{"family"}, slices.Insert(slices.Clone(problemKeys), 2, "seed")...)
	slices.SortFunc(problem.items, func(a, b *entry) int { return slices.Index(order, a.name) - slices.Index(order, b.name) })
	problem.items = slices.DeleteFunc(problem.items, func(e *entry) bool { return e.kind == null })

	root := &entry{file: problem.parent.file}
	root.put("name", word(x.Name))
	values := given(problem.parent.get("values"))
	if root.put("problem", problem); values != nil {
		root.put("values", values)
	}
	for _, s := range settings() {
		parent, key := root, s.key
		if section, name, ok := strings.Cut(s.key, "."); ok {
			if parent, key = root.get(section), name; parent == nil {
				parent = root.put(section, &entry{})
			}
		}
		value := s.write(x)
		if value == nil {
			if slices.Contains(laterSettings, s.key) {
				continue
			}
			value = word(auto)
		}
		parent.put(key, value)
	}
	if x.Description != "" {
		x.yaml = []byte("# " + x.Description + "\n")
	}
	x.yaml = append(x.yaml, root.encode(false)...)
	if err := checkSize(x.yaml); err != nil {
		problem.failf("with its matrices written into it, as a run keeps it, %v", err)
	}
	x.problemYAML, x.summary = problem.encode(true), x.summarise(root, notes)

	canonical := problem.canonical().(map[string]any)
	canonical["format"], canonical["params"], canonical["state"] = problemFormat, params, x.Problem.Names
	if canonical["dim"] = x.Problem.Dim(); !x.Problem.Stationary {
		canonical["horizon"] = x.Problem.Horizon
	}
	if problem.get("support") == nil {
		canonical["support"] = supportEntry(x.Problem.Space).canonical()
	}
	x.problem = append(mustJSON(canonical), '\n')
	if x.problemKey = x.problem; problem.get("family") != nil {
		// The seed determines the draws, whose last bits may differ on the machine a run moves to.
		delete(canonical, "params")
		x.problemKey = mustJSON(canonical)
	}
}

// canonical returns e for JSON, with numbers as numbers and formulas without their spaces.
func (e *entry) canonical() any {
	switch e.kind {
	case table:
		return e.rows
	case list:
		items := make([]any, len(e.items))
		for i, item := range e.items {
			items[i] = item.canonical()
		}
		return items
	case mapping:
		fields := map[string]any{}
		for _, item := range e.items {
			fields[item.name] = item.canonical()
		}
		return fields
	}
	if n, err := strconv.ParseUint(e.text, 10, 64); err == nil {
		return n
	}
	if v, ok := parseNumber(e.text); ok {
		return v
	}
	return strings.Join(strings.Fields(e.text), "")
}

// encode returns e as YAML. An abridged text gives only the size of a large array.
func (e *entry) encode(abridged bool) []byte {
	var b bytes.Buffer
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	e.check(encoder.Encode(e.node(abridged)))
	e.check(encoder.Close())
	return b.Bytes()
}

func (e *entry) node(abridged bool) *yaml.Node {
	const shown = 12 // rows or columns
	n := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle}
	switch e.kind {
	case table:
		if abridged && max(len(e.rows), len(e.rows[0])) > shown/3 {
			return scalarNode(fmt.Sprintf("(a table of %d×%d numbers)", len(e.rows), len(e.rows[0])))
		}
		text := &yaml.Node{Kind: yaml.ScalarNode, Style: yaml.LiteralStyle, Tag: "!!str", Value: tableText(e.rows)}
		return &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalarNode("table"), text}}
	case mapping:
		n = &yaml.Node{Kind: yaml.MappingNode}
	case list:
	default:
		return scalarNode(e.text)
	}
	for i, item := range e.items {
		if abridged && e.kind == list && i == shown {
			n.Content = append(n.Content, scalarNode(fmt.Sprintf("… %d more", len(e.items)-i)))
			break
		}
		if e.kind == mapping {
			n.Content = append(n.Content, scalarNode(item.name))
		}
		if n.Content = append(n.Content, item.node(abridged)); item.kind != scalar {
			n.Style = 0
		}
	}
	return n
}

func scalarNode(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: strings.Join(strings.FieldsFunc(text, isBreak), " ")}
	if tag := n.ShortTag(); tag == "!!null" || tag == "!!merge" {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

func isBreak(r rune) bool { return r == '\n' || r == '\t' }

func tableText(rows [][]float64) string {
	var b []byte
	for _, row := range rows {
		for _, v := range row {
			b = append(strconv.AppendFloat(b, v, 'g', -1, 64), ' ')
		}
		b[len(b)-1] = '\n'
	}
	return string(b)
}
