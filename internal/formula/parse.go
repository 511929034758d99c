package formula

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
)

// Parse reads a formula and checks its names and shapes.
func (s *Scope) Parse(text string) (e *Expr, err error) {
	defer catch(&err)
	return s.build(parse(text)), nil
}

// ParseEntry reads a formula that is one entry of a list. There a vector of length one, such as a
// one-dimensional state, counts as a number.
func (s *Scope) ParseEntry(text string) (e *Expr, err error) {
	defer catch(&err)
	return s.entry(parse(text)), nil
}

func parse(text string) ast.Node {
	screen(text)
	text = strings.Join(strings.Fields(text), " ")
	tree, err := parser.Parse(text)
	if err == nil {
		return tree.Node
	}
	var at *file.Error
	if runes := []rune(text); errors.As(err, &at) {
		from := min(max(at.From, 0), len(runes))
		switch {
		case strings.Contains(at.Message, "EOF"):
			failf("the formula stops short after %q; finish it", string(runes[max(len(runes)-20, 0):]))
		case strings.Contains(at.Message, "integer literal"):
			failf("a whole number is too long or malformed; write a large one as 1e20")
		}
		failf("cannot read the formula near %q; put an operator between any two terms, as in 2*x, and a term after each operator",
			string(runes[max(from-10, 0):min(from+10, len(runes))]))
	}
	panic(failure{fmt.Errorf("cannot read the formula: %w", err)})
}

// replacements are what to type for the signs that come with text copied from a paper.
var replacements = map[rune]string{
	'−': "-", '–': "-", '—': "-", '×': "*", '·': "*", '⋅': "*", '∗': "*", '÷': "/", '²': "^2", '³': "^3",
	'√': "sqrt(x)", '|': "abs(x)", '@': "dot(A, x)", '{': "(", '}': ")",
	'<': "step(b - a) for a < b", '>': "step(a - b) for a > b", '=': "only the right-hand side",
}

// screen refuses what is past the limits, and what the parser would take for something other than
// mathematics: a string, a range, a comment.
func screen(text string) {
	if n := utf8.RuneCountInString(text); n > MaxLength {
		failf("the formula has %d characters and the limit is %d; name its parts under define, or use vectors", n, MaxLength)
	}
	if strings.TrimSpace(text) == "" {
		failf("the formula is empty; write 0 if there is no such term")
	}
	for _, pair := range []string{"//", "/*", ".."} {
		if strings.Contains(text, pair) {
			failf("%q has no meaning in a formula; the operators are + - * / ^", pair)
		}
	}
	var closers []rune
	for _, r := range text {
		switch {
		case r == '(':
			closers = append(closers, ')')
		case r == '[':
			closers = append(closers, ']')
		case r == ')' || r == ']':
			if len(closers) == 0 || closers[len(closers)-1] != r {
				failf("a %q closes nothing; remove it or add its opening bracket", r)
			}
			closers = closers[:len(closers)-1]
		case r == ',' && len(closers) == 0:
			failf("a comma stands outside any bracket; write a list as [a, b] and a decimal as 0.5")
		case replacements[r] != "":
			failf("%q has no meaning in a formula; write %s", r, replacements[r])
		case !unicode.IsLetter(r) && !unicode.IsSpace(r) && !strings.ContainsRune("0123456789_.,+-*/^", r):
			failf("%q has no meaning in a formula; the operators are + - * / ^", r)
		}
		if len(closers) > MaxNesting {
			failf("brackets nest deeper than the limit of %d; name the inner parts under define", MaxNesting)
		}
	}
	if len(closers) > 0 {
		failf("a bracket is never closed; add the missing %q", closers[len(closers)-1])
	}
}

func (s *Scope) build(node ast.Node) *Expr {
	switch n := node.(type) {
	case *ast.IntegerNode:
		return s.g.number(float64(n.Value))
	case *ast.FloatNode:
		return s.g.number(n.Value)
	case *ast.IdentifierNode:
		e := s.lookup(n.Value)
		s.names[n.Value].used = true
		return e
	case *ast.UnaryNode:
		switch n.Operator {
		case "+":
			return s.build(n.Node)
		case "-":
			return s.g.scale(-1, s.build(n.Node))
		}
	case *ast.BinaryNode:
		if operate, ok := operators[n.Operator]; ok {
			return operate(s.g, s.build(n.Left), s.build(n.Right))
		}
	case *ast.ArrayNode:
		items := make([]*Expr, len(n.Nodes))
		for i, item := range n.Nodes {
			items[i] = s.entry(item)
		}
		return s.g.list(items)
	case *ast.MemberNode:
		if _, dotted := n.Property.(*ast.StringNode); !dotted {
			return s.g.index(s.build(n.Node), whole(s.build(n.Property), "an index"))
		}
	case *ast.BuiltinNode:
		return s.call(n.Name, n.Arguments)
	case *ast.CallNode:
		if callee, ok := n.Callee.(*ast.IdentifierNode); ok {
			return s.call(callee.Value, n.Arguments)
		}
	}
	failf("%.60q is not a formula; use numbers, names, + - * / ^, x[i] and plain functions such as sin(x)", node.String())
	return nil
}

var operators = map[string]func(g *graph, a, b *Expr) *Expr{
	"+": (*graph).add, "-": (*graph).sub, "*": (*graph).mul, "/": (*graph).div, "^": (*graph).pow, "**": (*graph).pow,
}

func (s *Scope) entry(node ast.Node) *Expr {
	e := s.build(node)
	if _, isList := node.(*ast.ArrayNode); !isList && e.size() == 1 {
		return s.g.expand(e, Shape{})
	}
	return e
}

func (s *Scope) call(name string, arguments []ast.Node) *Expr {
	f, ok := lookupFunction(name)
	switch {
	case !ok && s.names[name] != nil:
		failf("%q is %s, not a function; write %s*(…) for a product", name, s.names[name].what, name)
	case !ok:
		failf("unknown function %q; %s", name, Suggest(name, Functions()))
	case len(arguments) != f.arity:
		failf("%s takes %d, not %d, arguments; write it as %s", name, f.arity, len(arguments), f.usage)
	}
	args := make([]*Expr, len(arguments))
	for i, a := range arguments {
		args[i] = s.build(a)
	}
	return f.build(s.g, args)
}
