// Package experiments reads experiment files, and holds the built-in ones.
package experiments

import (
	"encoding/json"
	"fmt"

	"github.com/apfrm/apfrm/internal/generator"
	"github.com/apfrm/apfrm/internal/sde"
)

// Experiment is a problem and the settings to solve it with, checked and resolved.
type Experiment struct {
	// Name is the file's name setting, or else its base name. It is safe as a folder name.
	Name string
	// Description is the file's description, or else the comment that opens it.
	Description string
	Settings

	Problem *sde.Problem
	// Exact is the solution, or nil if none is known. It must never reach a trainer.
	Exact sde.Exact
	// Box is train.box with a bound for every coordinate, or nil.
	Box *sde.Box
	// Observables are the formulas of evaluate.observables. It is never nil.
	Observables *Observables
	// Values are those that the file asks for.
	Values []*generator.Value
	// Lawless says that there is no law to solve for, but only values. The problem is Stationary if its horizon is infinite.
	Lawless bool
	// Published holds the paper's figures for this problem, or is nil.
	Published *Published
	// Warnings say what was accepted but may not be what the user meant, each as "file:line: key:
	// message". Whatever loads an experiment for a user shows them.
	Warnings []string
	// Fits say how well the start fits the samples that it was made from, if it was.
	Fits []string

	yaml, problem, problemKey, problemYAML, observables, values []byte
	summary                                                     string
	names                                                       *names
	tree                                                        *entry    // the problem section
	fit                                                         *entry    // the fit section, or nil
	equation                                                    *equation // nil for a family
	idle                                                        []*entry  // the overridden params and definitions that have no effect

	source source
	sets   []string
	whole  func() (*Experiment, error) // nil unless it came from Varied.At
}

// YAML returns every setting, resolved, as an experiment file that refers to no other file and
// loads to the same experiment.
func (e *Experiment) YAML() []byte { return e.yaml }

// ProblemJSON returns the problem with its parameters as drawn or read. Comments, spacing and the
// order of keys in the experiment file have no effect on it.
func (e *Experiment) ProblemJSON() []byte { return e.problem }

// ProblemYAML returns the problem section alone, for people to read: long arrays are abridged.
func (e *Experiment) ProblemYAML() []byte { return e.problemYAML }

// Summary returns the experiment for people to read: comments that say how the problem was
// understood, then the settings that are not left to the trainer, with long arrays abridged.
func (e *Experiment) Summary() string { return e.summary }

// Section returns canonical bytes for a cache key. The name is one of problem, values, seed, train, paper,
// sample and evaluate.
func (e *Experiment) Section(name string) []byte {
	var v any
	switch name {
	case "problem":
		return e.problemKey
	case "values":
		return e.values
	case "seed":
		v = e.Seed
	case "train":
		v = struct {
			Train
			Box *sde.Box `json:"box,omitempty"`
		}{e.Train, e.Box}
	case "paper":
		v = e.Paper
	case "sample":
		v = e.Sample
	case "evaluate":
		v = struct {
			Evaluate
			Observables json.RawMessage `json:"observables,omitempty"`
		}{e.Evaluate, e.observables}
	default:
		panic(fmt.Sprintf("experiments: no section %q", name))
	}
	return mustJSON(v)
}

// mustJSON encodes a value whose numbers are known to be finite.
func mustJSON(v any) []byte {
	b, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return b
}
