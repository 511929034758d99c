package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
)

const noneKind = "none"

func init() {
	Register(noneKind, func(a *safetensors.Archive) (None, error) {
		var stored StoredDomain
		err := a.Description(&stored)
		domain, consistent := stored.Restore()
		if err == nil && !consistent {
			err = ErrInconsistent
		}
		return None{domain}, err
	})
}

// None stands for the law of a problem that has no start, and asks only for values. Its answers are all NaN, and it has no graphs.
type None struct{ Of sde.Domain }

// Domain implements Solution.
func (n None) Domain() sde.Domain { return n.Of }

// Start implements Solution.
func (None) Start() *sde.Density { return nil }

// LogDensity implements Solution.
func (None) LogDensity(dst []float64, _ sde.Batch, _ []float64) { num.Fill(dst, math.NaN()) }

// Score implements Solution.
func (None) Score(s, _ sde.Batch, _ []float64) { num.Fill(s.Data, math.NaN()) }

// Velocity implements Solution.
func (n None) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	n.Transport(u, div, x, t)
}

// Transport implements Solution.
func (None) Transport(x sde.Batch, logp []float64, _ sde.Batch, _ []float64) {
	num.Fill(x.Data, math.NaN())
	num.Fill(logp, math.NaN())
}

// Facts implements Solution.
func (None) Facts() Facts { return Facts{Method: Mesh} }

// Describe implements Solution.
func (None) Describe() [][2]string { return nil }

// Encode implements Solution.
func (n None) Encode() ([]byte, error) {
	const version = 4
	return new(safetensors.Archive).Encode(noneKind, version, StoreDomain(n.Of))
}

// Graphs implements Solution.
func (None) Graphs() Graphs { return nil }
