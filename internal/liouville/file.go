package liouville

import (
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// fileKind names this kind of solution in a model file, and fileVersion is the first format that has one.
const fileKind, fileVersion = "liouville", 4

func init() { solution.Register(fileKind, unpack) }

// description is all of a solution but the numbers of its drift.
type description struct {
	solution.StoredDomain
	Initial     *sde.Law `json:"initial"`
	Flow        Flow     `json:"flow"`
	Discrepancy float64  `json:"discrepancy"`
}

// Encode implements solution.Solution.
func (s *Solution) Encode() ([]byte, error) {
	a := new(safetensors.Archive)
	s.flow.Store(a)
	return a.Encode(fileKind, fileVersion, description{solution.StoreDomain(s.domain), s.initial, *s.flow, s.discrepancy})
}

func unpack(a *safetensors.Archive) (s *Solution, err error) {
	var about description
	if err := a.Description(&about); err != nil {
		return nil, err
	}
	domain, consistent := about.Restore()
	if !consistent || about.Initial.Dim() != domain.Dim() {
		return nil, solution.ErrInconsistent
	}
	s = &Solution{domain: domain, initial: about.Initial, discrepancy: about.Discrepancy}
	if s.flow, err = about.Flow.Load(a, domain.Dim()); err == nil {
		s.start, err = s.initial.PrepareOn(domain.Space)
	}
	return s, err
}
