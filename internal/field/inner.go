package field

import (
	"encoding/json"
	"errors"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Some terms map the state to a few numbers, apply a small field of their own to those, and map its
// velocity back. This file has what they share: the inner field's tensors, storage and evaluation.

// innerSettings describes an inner field in a model file.
type innerSettings struct {
	Terms      []string          `json:"terms"`
	Activation kernel.Activation `json:"activation"`
}

func (s Sum) settings() (about innerSettings) {
	for _, term := range s.Terms {
		about.Terms = append(about.Terms, term.Kind())
	}
	if net := Find[*Network](s); net != nil {
		about.Activation = net.Activation
	}
	return about
}

// tensorsUnder returns the tensors with a prefix to their names and layers.
func (s Sum) tensorsUnder(prefix string) []Tensor { return prefixed(prefix, s.Tensors()) }

// prefixed changes the names and layers of some tensors. Their rows are as long as their storage makes them.
func prefixed(prefix string, tensors []Tensor) []Tensor {
	for i := range tensors {
		t := &tensors[i]
		t.Name, t.Layer, t.Cols = prefix+t.Name, prefix+t.Layer, len(*t.Data)/max(t.Rows, 1)
	}
	return tensors
}

// readSettings decodes the term's settings into v, and reports whether it could.
func (s Source) readSettings(v any) bool {
	err := json.Unmarshal(s.Settings, v)
	if err != nil {
		s.Fail(err)
	}
	return err == nil
}

// under returns the source of the tensors that have a prefix.
func (s Source) under(prefix string) Source {
	return Source{
		Fail:   s.Fail,
		Cols:   func(name string) int { return s.Cols(prefix + name) },
		Matrix: func(name string, rows, cols int) []float32 { return s.Matrix(prefix+name, rows, cols) },
		Curve:  func(name string, size int) Curve { return s.Curve(prefix+name, size) },
	}
}

// inner loads the field whose tensors have the given prefix.
func (s Source) inner(prefix string, dim int, about innerSettings) Sum {
	under := s.under(prefix)
	under.Dim, under.Activation = dim, about.Activation
	sum := Sum{Dim: dim}
	for _, name := range about.Terms {
		if kind, err := KindNamed(name); err != nil {
			s.Fail(err)
		} else {
			sum.Terms = append(sum.Terms, kind.Load(under))
		}
	}
	if len(sum.Terms) == 0 {
		s.Fail(errors.New("a term of its field is empty"))
	}
	return sum
}

// footprint is Term.Footprint for the whole sum.
func (s Sum) footprint() (widest, perTime int) {
	for _, term := range s.Terms {
		wide, added := term.Footprint()
		widest, perTime = max(widest, wide), perTime+added
	}
	return widest, perTime
}

// innerEvaluator evaluates an inner field on its own state. The field is small, so each goroutine
// derives for itself what follows from the weights.
type innerEvaluator struct {
	terms     []TermEvaluator
	derive    func()
	in, rate  State
	residuals []float32
}

func (s Sum) newInnerEvaluator() *innerEvaluator {
	prepared := s.Prepare()
	return &innerEvaluator{terms: prepared.NewEvaluator().terms, derive: prepared.Refresh}
}

func (e *innerEvaluator) setTime(tau float64) {
	e.derive()
	for _, term := range e.terms {
		term.SetTime(tau)
	}
}

// evaluate sets rate to what the terms add at in.
func (e *innerEvaluator) evaluate() {
	e.rate.Resize(len(e.in.Y)/e.in.N, e.in.N, e.in.carry)
	clear(e.rate.all)
	for _, term := range e.terms {
		term.Add(&e.rate, &e.in)
	}
}

// addGradient follows an evaluation that carried the log-density or the score.
func (e *innerEvaluator) addGradient(gradient Sum) {
	for i, term := range e.terms {
		term.AddGradient(gradient.Terms[i], &e.in, e.residuals)
	}
}
