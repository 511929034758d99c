package field

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Kind is a kind of term.
type Kind struct {
	Name  string
	Order int // of the terms in a sum
	// Suits reports whether a new field should have such a term.
	Suits func(Design) bool
	// New returns the term that training starts from, whose velocity is zero unless the design knows better.
	New func(Design, *rand.Rand) Term
	// Load returns the term that a model file holds.
	Load func(Source) Term
}

var kinds []Kind // written only while the package is initialised

func register(k Kind) {
	kinds = append(kinds, k)
	slices.SortFunc(kinds, func(a, b Kind) int { return cmp.Compare(a.Order, b.Order) })
}

// Kinds returns every kind of term, in order.
func Kinds() []Kind { return slices.Clone(kinds) }

// KindNamed returns the kind of that name.
func KindNamed(name string) (Kind, error) {
	for _, k := range kinds {
		if k.Name == name {
			return k, nil
		}
	}
	return Kind{}, fmt.Errorf("its field has a term of the unknown kind %q", name)
}

// Design is what the terms of a new field are made from. A size of zero leaves its term out. Checkpoints
// hold it as JSON.
type Design struct {
	Terms      []string          `json:"terms"` // see ChooseTerms
	Dim        int               `json:"dim"`
	Activation kernel.Activation `json:"activation"`
	Width      int               `json:"width"` // of each hidden layer
	Units      int               `json:"units"` // of φ, for each coordinate
	Knots      int               `json:"knots"` // intervals of the splines in time
	LinearRows int               `json:"linear_rows"`
	// Plain asks for the paper's network, in coordinates that no frame has standardised.
	Plain bool `json:"plain,omitempty"`
	// Ties is nil, or says (d×d, from 0 to 1) how strongly each coordinate is tied to each other one.
	Ties []float64 `json:"ties,omitempty"`
	// Pair says that the coordinates are those of two particles.
	Pair bool `json:"pair,omitempty"`

	Families       []FamilyDesign       `json:"families,omitempty"`
	Neighbourhoods *NeighbourhoodDesign `json:"neighbourhoods,omitempty"`
	Messages       *MessageDesign       `json:"messages,omitempty"`
	Radial         *RadialDesign        `json:"radial,omitempty"`
	Drift          *DriftDesign         `json:"drift,omitempty"`

	Mean, Spread []float64 `json:"-"` // of the start, if Plain
}

// ChooseTerms sets Terms to the kinds that suit the rest of the design.
func (d *Design) ChooseTerms() {
	d.Terms = nil
	for _, k := range kinds {
		if k.Suits(*d) {
			d.Terms = append(d.Terms, k.Name)
		}
	}
}

// New returns the field that training starts from.
func (d Design) New(rng *rand.Rand) (Sum, error) {
	s := Sum{Dim: d.Dim}
	for _, name := range d.Terms {
		k, err := KindNamed(name)
		if err != nil {
			return Sum{}, err
		}
		s.Terms = append(s.Terms, k.New(d, rng))
	}
	return s, nil
}

// newInner returns a field with every term that suits the design.
func (d Design) newInner(rng *rand.Rand) Sum {
	s := Sum{Dim: d.Dim}
	for _, k := range kinds {
		if k.Suits(d) {
			s.Terms = append(s.Terms, k.New(d, rng))
		}
	}
	return s
}

// Source is a model file, as one term of one field sees it.
type Source struct {
	Dim        int
	Activation kernel.Activation
	Settings   json.RawMessage // see Configured
	// Cols returns the row length of a tensor, or zero if there is none of that name.
	Cols func(name string) int
	// Matrix and Curve return a tensor. If it is missing or of another shape they call Fail.
	Matrix func(name string, rows, cols int) []float32
	Curve  func(name string, size int) Curve
	// Fail records that the file is damaged. What Load then returns is not used.
	Fail func(error)
}
