package flow

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/solution"
)

// Field is the velocity u = dy/dτ, with the clock that gives τ.
type Field struct {
	Clock Clock
	field.Sum
}

// Parameters returns the number of trained weights. The frame, which is not trained, adds none.
func (m *Model) Parameters() (n int) {
	for _, w := range m.Windows {
		if w.Field != nil {
			n += w.Field.Parameters()
		}
	}
	return n
}

type termDescription struct {
	Kind     string          `json:"kind"`
	Settings json.RawMessage `json:"settings,omitempty"`
}

// impliedTerms returns the terms of a field that does not list them, as in formats 1 and 2.
func impliedTerms(a *safetensors.Archive, prefix string) []termDescription {
	terms := []termDescription{{Kind: "network"}}
	for _, kind := range []string{"linear", "ridge"} {
		if a.Has(prefix + kind) {
			terms = append(terms, termDescription{Kind: kind})
		}
	}
	return terms
}

// packField stores f. It lists the terms only if it must, since the list takes format 3.
func packField(a *safetensors.Archive, prefix string, f *Field, about *windowDescription) (err error) {
	about.FieldClock = &f.Clock
	if net := field.Find[*field.Network](f.Sum); net != nil {
		about.Activation = net.Activation
	}
	for _, t := range f.Tensors() {
		safetensors.Put(a, prefix+t.Name, t.Rows, *t.Data)
	}
	for _, term := range f.Terms {
		described := termDescription{Kind: term.Kind()}
		if c, ok := term.(field.Configured); ok && err == nil {
			described.Settings, err = json.Marshal(c.Settings())
		}
		about.Terms = append(about.Terms, described)
	}
	if slices.EqualFunc(about.Terms, impliedTerms(a, prefix), func(x, y termDescription) bool { return x.Kind == y.Kind }) {
		about.Terms = nil
	}
	return err
}

func unpackField(a *safetensors.Archive, first *error, prefix string, d int, about windowDescription) *Field {
	source := field.Source{
		Dim: d, Activation: about.Activation,
		Cols: func(name string) int {
			if !a.Has(prefix + name) {
				return 0
			}
			rows, _ := a.Shape(prefix + name)
			return read[float32](a, first, prefix+name, rows).Size
		},
		Matrix: func(name string, rows, cols int) []float32 {
			return read[float32](a, first, prefix+name, rows, cols).Data
		},
		Curve: func(name string, size int) field.Curve { return read[float32](a, first, prefix+name, someRows, size) },
		Fail:  func(err error) { *first = errors.Join(*first, err) },
	}
	if len(about.Terms) == 0 {
		about.Terms = impliedTerms(a, prefix)
	}
	f := &Field{*about.FieldClock, field.Sum{Dim: d}}
	for _, term := range about.Terms {
		kind, err := field.KindNamed(term.Kind)
		if err != nil {
			source.Fail(fmt.Errorf("%w: %v", solution.ErrNewer, err))
			continue
		}
		source.Settings = term.Settings
		f.Terms = append(f.Terms, kind.Load(source))
	}
	return f
}
