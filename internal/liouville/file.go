package liouville

import (
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names this kind of solution in a model file, and fileVersion is the first format that has one.
const fileKind, fileVersion = "liouville", 4

const driftArray = "drift"

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but the numbers of its drift.
type description struct {
	solution.StoredDomain
	Initial     *sde.Law         `json:"initial"`
	Drift       formula.Portable `json:"drift"`
	Legs        []leg            `json:"legs"`
	Discrepancy float64          `json:"discrepancy"`
}

// Encode implements solution.Solution.
func (s *Solution) Encode() ([]byte, error) {
	a := new(safetensors.Archive)
	safetensors.Put(a, driftArray, 1, s.drift.Numbers)
	return a.Encode(fileKind, fileVersion, description{solution.StoreDomain(s.domain), s.initial, s.drift, s.legs, s.discrepancy})
}

func unpack(a *safetensors.Archive) (s *Solution, err error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	domain, consistent := about.Restore()
	empty := func(l leg) bool { return l.Steps < 1 || !(l.To > l.From) }
	if !consistent || about.Initial.Dim() != domain.Dim() || len(about.Legs) == 0 || slices.ContainsFunc(about.Legs, empty) {
		return nil, solution.ErrInconsistent
	}
	s = &Solution{domain: domain, initial: about.Initial, drift: about.Drift, legs: about.Legs, discrepancy: about.Discrepancy}
	if s.drift.Numbers, err = safetensors.Get[float64](a, driftArray); err != nil {
		return nil, err
	}
	if err := s.drift.Restore(domain.Dim(), domain.Dim()); err != nil {
		return nil, err
	}
	return s, s.prepare()
}
