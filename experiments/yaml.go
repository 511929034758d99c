package experiments

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parseYAML fills root, which already has its place, with the one document in text.
func parseYAML(root *entry, text string) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var document yaml.Node
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return
	} else if err != nil {
		failSyntax(root, text, err)
	}
	for {
		var more yaml.Node
		if err := decoder.Decode(&more); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			failSyntax(root, text, err)
		} else if more.Content[0].ShortTag() != "!!null" {
			root.at(more.Line).failf("a second document starts here; keep one experiment in a file")
		}
	}
	new(converter).convert(root, document.Content[0], 0)
}

// at moves e to a line of its file. An override has no lines.
func (e *entry) at(line int) *entry {
	if e.file != overrides {
		e.line = line
	}
	return e
}

var (
	syntaxError   = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	indexInFlow   = regexp.MustCompile(`^[^#"']*[\[{][^#"']*[\w)]\[`)
	formulaAfter  = regexp.MustCompile(`^[^#"']*\]\s*[-+*/^]`)
	codeFence     = regexp.MustCompile("^\\s*```")
	tabIndent     = regexp.MustCompile(`^ *\t\s*[^\s#]`)
	missingSpace  = regexp.MustCompile(`^\s*\w+(:[^\s]|\s*=)`)
	windowsQuoted = regexp.MustCompile(`"[^"]*\\`)
)

// failSyntax reports a YAML error. The parser's line is where it gave up or where the enclosing
// block began, so the usual slips are looked for in the text.
func failSyntax(root *entry, text string, err error) {
	line, cause := 1, err.Error()
	if m := syntaxError.FindStringSubmatch(cause); m != nil {
		line, _ = strconv.Atoi(m[1])
		cause = m[2]
	}
	slips := []struct {
		pattern *regexp.Regexp
		fix     string
	}{
		{codeFence, "this line is Markdown, not YAML; remove the lines of backquotes"},
		{tabIndent, "the line is indented with a tab, which YAML forbids; use spaces"},
		{indexInFlow, `YAML reads the brackets of x[i] as a list here; quote the formula, as in ["x[0]", "x[1]"]`},
		{formulaAfter, `YAML reads a formula that starts with a bracket as a list; quote it, as in "[1, 2]*x"`},
		{missingSpace, "this is not valid YAML; write `key: value`, with a colon and a space"},
		{windowsQuoted, "a backslash in double quotes starts an escape; write the path with / instead"},
	}
	n := 0
	for content := range strings.Lines(text) {
		if n++; n < line-1 || len(content) > 20_000 {
			continue
		}
		for _, slip := range slips {
			if slip.pattern.MatchString(content) {
				root.at(n).failf("%s", slip.fix)
			}
		}
	}
	root.at(max(line, 1)).failf("this is not valid YAML (%.200s); check the indentation and brackets near here, "+
		"and quote any formula that holds , : [ or ]", cause)
}

// converter counts what it makes, since aliases can make a small file stand for a huge one.
type converter struct{ entries, bytes int }

func (c *converter) convert(e *entry, n *yaml.Node, depth int) {
	if n.Kind == yaml.AliasNode {
		n = n.Alias
	}
	if c.entries, c.bytes = c.entries+1, c.bytes+len(n.Value); c.entries > maxEntries || c.bytes > maxFileBytes {
		e.failf("the file passes the limit of %d values; keep matrices in files, as {file: Q.csv}", maxEntries)
	}
	if depth > maxDepth {
		e.failf("lists and keys nest deeper than the limit of %d; a matrix needs only two levels", maxDepth)
	}
	switch n.Kind {
	case yaml.SequenceNode:
		e.kind = list
		for i, item := range n.Content {
			child := e.child("", item.Line)
			child.checkSplit(n, i)
			c.convert(child, item, depth+1)
		}
	case yaml.MappingNode:
		e.kind = mapping
		c.convertKeys(e, n, depth)
	default:
		if strings.HasPrefix(n.Tag, "!") && !strings.HasPrefix(n.Tag, "!!") {
			e.failf("YAML reads %q as a tag; remove it", printable(n.Tag))
		}
		if n.Tag != "!!null" {
			e.kind, e.text = scalar, strings.TrimSpace(n.Value)
			e.checkEncoding(e.text)
		}
	}
}

func (c *converter) convertKeys(e *entry, n *yaml.Node, depth int) {
	seen := map[string]bool{}
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		child := e.child(key.Value, key.Line)
		child.checkEncoding(key.Value)
		child.checkSplit(n, i+1)
		switch {
		case key.Kind != yaml.ScalarNode:
			e.at(key.Line).failf("a key must be a word; quote any formula that holds , : [ or {")
		case seen[key.Value]:
			child.failf("the key is given twice; keep one")
		case value.Tag == "!!null" && strings.Contains(key.Value, ":"):
			child.failf("YAML reads this as one word; put a space after the colon")
		case value.Tag == "!!null" && isNumber(key.Value):
			child.failf("a comma cut off this number; write a decimal with a point, as 0.5, and a list in brackets")
		}
		seen[key.Value] = true
		c.convert(child, value, depth+1)
	}
}

func (e *entry) child(name string, line int) *entry {
	child := (&entry{parent: e, name: name, file: e.file}).at(line)
	e.items = append(e.items, child)
	return child
}

func (e *entry) checkEncoding(text string) {
	if strings.Contains(text, "\ufffd") {
		e.failf("this holds a character from a legacy code page; save the file as UTF-8")
	}
}

// checkSplit refuses item i of a bracketed list or mapping if it is the first piece of a formula
// that YAML has cut at a comma.
func (e *entry) checkSplit(n *yaml.Node, i int) {
	open := func(s string) bool { return strings.Count(s, "(") > strings.Count(s, ")") }
	whole := n.Content[i].Value
	if n.Style&yaml.FlowStyle == 0 || n.Content[i].Style != 0 || !open(whole) {
		return
	}
	for _, next := range n.Content[i+1 : min(i+100, len(n.Content))] {
		if next.Value != "" {
			whole += ", " + next.Value
		}
		if !open(whole) {
			e.failf("YAML cuts an unquoted formula at each comma; put it in quotes: %.200q", whole)
		}
	}
}
