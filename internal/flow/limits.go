package flow

import (
	"fmt"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solver"
)

// Beyond names the part of a problem that no flow can follow, and the key that states it.
// Both are empty if there is none.
func Beyond(p *sde.Problem) (what, key string) {
	for i, c := range p.Space {
		switch c.Kind {
		case sde.Walled:
			return fmt.Sprintf("walls, as %s has,", p.Names[i]), "support"
		case sde.Periodic:
			return fmt.Sprintf("periodic coordinates, as %s is,", p.Names[i]), "support"
		}
	}
	if p.Stationary {
		return "stationary laws", "horizon"
	}
	if p.Initial != nil {
		for _, c := range p.Initial.Components {
			if c.Normal == nil && c.Gamma == nil {
				return "uniform and beta starts, and lists that mix kinds of law,", "initial"
			}
		}
	}
	return "", ""
}

// Accepts says why no flow can follow a problem, or returns nil.
func Accepts(p *sde.Problem) error {
	if what, _ := Beyond(p); what != "" {
		return solver.Blame(fmt.Errorf("%s cannot be solved by a flow; set train.method to auto", what))
	}
	return p.Admit("a flow", sde.Drift, sde.Diffusion)
}
