package sde

import (
	"fmt"
	"slices"
)

// The terms of the generator that a problem's Equation holds.
const (
	Drift     = "drift"
	Diffusion = "diffusion"
)

// Term is a summand of the generator beyond the drift and the diffusion.
type Term interface {
	// Name returns the term's key in an experiment file.
	Name() string
}

// Terms returns the names of the summands of the problem's generator.
func (p *Problem) Terms() []string {
	names := []string{Drift, Diffusion}
	for _, term := range p.Further {
		names = append(names, term.Name())
	}
	return names
}

// TermError says that a problem has a term that some part of the program does not know.
type TermError struct{ Term, Who string }

func (e *TermError) Error() string {
	return fmt.Sprintf("%s cannot take a problem that has `%s`", e.Who, e.Term)
}

// Admit returns a *TermError unless every term of the problem is among the known ones. Whatever computes with
// the generator calls it first, and lists what it knows, so that a new term is refused and never dropped.
func (p *Problem) Admit(who string, known ...string) error {
	for _, name := range p.Terms() {
		if !slices.Contains(known, name) {
			return &TermError{name, who}
		}
	}
	return nil
}
