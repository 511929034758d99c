package rosenblatt

import (
	"errors"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Stored is the part of a model file's description that a Solution needs.
type Stored struct {
	solution.StoredDomain
	Repetition
	Initial  *sde.Law         `json:"initial"`
	Velocity formula.Portable `json:"velocity"`
}

const velocityArray = "velocity"

// Store adds the solution's arrays to a file, and returns its description.
func (s *Solution) Store(a *safetensors.Archive) Stored {
	safetensors.Put(a, velocityArray, 1, s.velocity.Numbers)
	return Stored{solution.StoreDomain(s.domain), s.Repetition, s.initial, s.velocity}
}

// Load is the inverse of Store.
func (about Stored) Load(a *safetensors.Archive, law Law) (s *Solution, err error) {
	domain, consistent := about.Restore()
	if !consistent || about.Initial.Dim() != domain.Dim() {
		return nil, solution.ErrInconsistent
	}
	s = &Solution{Repetition: about.Repetition, law: law, domain: domain, initial: about.Initial, velocity: about.Velocity}
	if s.velocity.Numbers, err = safetensors.Get[float64](a, velocityArray); err != nil {
		return nil, err
	}
	return s, errors.Join(s.velocity.Restore(2*domain.Dim(), domain.Dim()), s.prepare())
}
