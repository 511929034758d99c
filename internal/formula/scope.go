package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
)

const maxNameLength = 64

// keywords cannot be names.
var keywords = strings.Fields("and or not in let if else true false nil matches contains startsWith endsWith")

// Scope gives meaning to the names in the formulas of one problem. It serves one goroutine.
type Scope struct {
	g       *graph
	state   *Expr
	names   map[string]*binding
	order   []string // the names, as they came
	pending []string // the definitions being worked out, outermost first

	folded  map[string]*binding // the names by their [Fold]
	unknown string              // the advice on a name that is like no other
	euler   bool                // a formula has taken E for Euler's number

	warnings []string  // see [Scope.TakeWarnings]
	readings []reading // of tables
}

type binding struct {
	what   string
	value  *Expr
	define func() (*Expr, error)
	users  []*binding // the definitions that mention it, with nil for any other formula
}

// NewScope returns a scope for a state of dim coordinates, which knows the names t and pi.
func NewScope(dim int) *Scope {
	g := &graph{nodes: map[digest]*Expr{}, factors: map[*Expr]factored{}, margins: map[*Expr]*Expr{}, byColumn: map[*Expr]bool{}}
	return &Scope{g: g, state: g.make(Expr{op: opState, shape: vector(dim), onPoint: true}), names: map[string]*binding{
		"t":  {what: "the time", value: g.make(Expr{op: opTime, onTime: true})},
		"pi": {what: "the constant π", value: g.number(math.Pi)},
	}, folded: map[string]*binding{}, unknown: "give it a value under params, or a formula under define"}
}

// NameState gives a name to the whole state, as a vector.
func (s *Scope) NameState(name string) error {
	return s.Define(name, "the state", func() (*Expr, error) { return s.state, nil })
}

// NameCoordinate gives a name to coordinate i of the state.
func (s *Scope) NameCoordinate(name string, i int) error {
	return s.Define(name, "a coordinate", func() (*Expr, error) { return s.g.index(s.state, i), nil })
}

// Define adds a name, of the kind that what describes. Its value is asked for at its first use, so
// definitions may come in any order.
func (s *Scope) Define(name, what string, value func() (*Expr, error)) error {
	if err := CheckName(name); err != nil {
		return err
	}
	if b, ok := s.names[name]; ok {
		return fmt.Errorf("%q is already %s; choose another name", name, b.what)
	}
	if slices.Contains(keywords, name) {
		return fmt.Errorf("%q is a reserved word; choose another name", name)
	}
	s.names[name], s.order = &binding{what: what, define: value}, append(s.order, name)
	s.folded[Fold(name)] = s.names[name]
	return nil
}

// CheckName returns an error unless name is a word that a formula could hold.
func CheckName(name string) error {
	valid := name != "" && len(name) <= maxNameLength
	for i, r := range name {
		valid = valid && (r == '_' || unicode.IsLetter(r) || i > 0 && '0' <= r && r <= '9')
	}
	if !valid {
		return fmt.Errorf("%.70q cannot be a name; use up to %d letters, digits and underscores, not starting with a digit", name, maxNameLength)
	}
	return nil
}

// Lookup returns the value of a name. An error from its definition comes back unchanged.
func (s *Scope) Lookup(name string) (e *Expr, err error) {
	defer catch(&err)
	return s.lookup(name), nil
}

func (s *Scope) lookup(name string) *Expr {
	b := s.find(name)
	if b == nil {
		failf("unknown name %q; %s", name, s.advice(name))
	}
	if b.value != nil {
		return b.value
	}
	if i := slices.IndexFunc(s.pending, func(p string) bool { return s.find(p) == b }); i >= 0 {
		failf("circular definition: %s → %s; write one of them without the others", strings.Join(s.pending[i:], " → "), name)
	}
	if len(s.pending) >= maxChain {
		failf("definitions refer to each other more than %d deep; put each after those it uses", maxChain)
	}
	s.pending = append(s.pending, name)
	defer func() { s.pending = s.pending[:len(s.pending)-1] }()
	outer := s.TakeWarnings()
	value, err := b.define()
	s.warnings = outer
	if err != nil {
		panic(failure{err})
	}
	b.value = value
	return value
}

// maxChain bounds the recursion through definitions that have not been worked out yet.
const maxChain = 1000

// Array returns a constant with the given entries, by rows. It keeps the slice.
func (s *Scope) Array(shape Shape, values []float64) (e *Expr, err error) {
	defer catch(&err)
	return s.g.constant(shape, values), nil
}

// List returns the vector of the given numbers, or the matrix of the given rows.
func (s *Scope) List(items []*Expr) (e *Expr, err error) {
	defer catch(&err)
	return s.g.list(items), nil
}
