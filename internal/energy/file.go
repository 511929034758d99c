package energy

import (
	"errors"
	"slices"

	"github.com/apfrm/apfrm/internal/anneal"
	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names a Solution in a model file.
const fileKind = "energy"

func init() { solution.Register(fileKind, unpack) }

type description struct {
	Names    []string                  `json:"names"`
	Support  []support                 `json:"support"`
	Formulas map[string][]formula.Node `json:"formulas"`
	LogMass  float64                   `json:"log_mass"`
	Fit      Fit                       `json:"facts"`
}

type support struct {
	Kind string   `json:"kind"`
	Low  *float64 `json:"low,omitempty"`
	High *float64 `json:"high,omitempty"`
}

var (
	kindNames    = []string{sde.Real: "real", sde.Positive: "positive", sde.Walled: "walled", sde.Periodic: "periodic"}
	formulaNames = [...]string{"log_density", "score", "velocity"}
)

func (f *Formulas) programs() [3]**formula.Program {
	return [...]**formula.Program{&f.LogDensity, &f.Score, &f.Velocity}
}

// Encode returns the solution as a safetensors file.
func (s *Solution) Encode() ([]byte, error) {
	a, frame := new(safetensors.Archive), s.Sampler.Frame
	about := description{Names: s.Names, Formulas: map[string][]formula.Node{}, LogMass: s.LogMass, Fit: s.Fit}
	for i := range s.Names {
		c := frame.Space.At(i)
		low, high := c.Bounds(0)
		if about.Support = append(about.Support, support{Kind: kindNames[c.Kind]}); c.Low != nil {
			about.Support[i].Low = &low
		}
		if c.High != nil {
			about.Support[i].High = &high
		}
	}
	for k, p := range s.programs() {
		nodes, numbers := (*p).Store()
		about.Formulas[formulaNames[k]] = nodes
		safetensors.Put(a, formulaNames[k], 1, numbers)
	}
	anchors := make([]float32, len(s.Sampler.Anchors.Data)+len(s.Sampler.Steps))
	kernel.Narrow(anchors, slices.Concat(s.Sampler.Anchors.Data, s.Sampler.Steps))
	safetensors.Put(a, "frame", len(s.Names)+1, slices.Concat(frame.Root, frame.Mean))
	safetensors.Put(a, "anchors", len(s.Names)+1, anchors)
	return a.Encode(fileKind, 3, about)
}

// unpack is the inverse of Encode.
func unpack(a *safetensors.Archive) (*Solution, error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	d := len(about.Names)
	frame, frameErr := safetensors.Get[float64](a, "frame")
	stored, anchorsErr := safetensors.Get[float32](a, "anchors")
	rows, n := a.Shape("anchors")
	inconsistent := errors.New("its description is inconsistent")
	if frameErr != nil || anchorsErr != nil || d == 0 || len(about.Support) != d || len(frame) != d*d+d || rows != d+1 {
		return nil, inconsistent
	}
	space, anchors := make(sde.Space, d), make([]float64, len(stored))
	kernel.Widen(anchors, stored)
	for i, c := range about.Support {
		if space[i].Kind = sde.Kind(slices.Index(kindNames, c.Kind)); space[i].Kind < 0 || space[i].Kind == sde.Periodic && (c.Low == nil || c.High == nil) {
			return nil, inconsistent
		}
		if c.Low != nil {
			space[i].Low = sde.FixedWall(*c.Low, false)
		}
		if c.High != nil {
			space[i].High = sde.FixedWall(*c.High, false)
		}
	}
	s := &Solution{Names: about.Names, LogMass: about.LogMass, Fit: about.Fit,
		Sampler: Sampler{&anneal.Frame{Space: space, Root: frame[:d*d], Mean: frame[d*d:]}, sde.Batch{Dim: d, N: n, Data: anchors[:d*n]}, anchors[d*n:]}}
	for k, p := range s.programs() {
		numbers, err := safetensors.Get[float64](a, formulaNames[k])
		if err != nil {
			return nil, err
		}
		if *p, err = formula.Restore(d, [...]int{1, d, d}[k], about.Formulas[formulaNames[k]], numbers); err != nil {
			return nil, err
		}
	}
	return s, nil
}
