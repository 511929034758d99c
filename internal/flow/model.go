package flow

import (
	"github.com/apfrm/apfrm/internal/sde"
)

// Floor is the least value that a positive coordinate takes inside log p₀ when the model is not
// solved in its logarithm, so that trajectories may leave the support.
const Floor = 1e-6

// Model is a trained flow. A point x of the user's becomes z in a chart, z
// becomes y through a Frame, and y moves with a Field, so that with one window
//
//	log p̂(x,t) = log p₀(x₀) + log|dx/dz|(z₀) − log|dx/dz|(z) + log|det L(0)| − log|det L(t)| − ∫₀^τ ∇·u dτ.
//
// The integral runs by RK4 on the grid τ = k/Steps. A time between two nodes takes one shorter
// step to or from the node k = min(⌊τ·Steps⌋, Steps−1), so points with different times share all
// their other steps. Where two windows meet, z is continuous and y changes frame.
type Model struct {
	Names    []string
	Space    sde.Space // the support; outside it the log-density is −Inf
	Chart    sde.Space // whose chart gives z: Space, or nil for z = x
	Horizon  float64
	Earliest float64 // see sde.Problem
	Initial  *sde.Law
	Windows  []Window // at least one, in order of time
	// Settled, unless it is zero, is where the windows end, before the horizon. From then on the law
	// stands still or, given a Period, repeats itself.
	Settled, Period float64
}

// Window is the flow over one stretch of time, which both its clocks span. Only a model's sole
// window may lack a frame.
type Window struct {
	Frame *Frame // nil: y = z
	Field *Field // nil: y stands still
	Steps int
}

// Opens returns the time at which the window takes over.
func (w Window) Opens() float64 {
	if w.Frame == nil {
		return 0
	}
	return w.Frame.Clock.Start
}

// WindowAt returns the number of the last window that is open at time t.
func (m *Model) WindowAt(t float64) int {
	k := len(m.Windows) - 1
	for k > 0 && t < m.Windows[k].Opens() {
		k--
	}
	return k
}

// TotalSteps returns the number of RK4 steps across the whole horizon.
func (m *Model) TotalSteps() (n int) {
	for _, w := range m.Windows {
		n += w.Steps
	}
	return n
}

// Framed reports whether the model has a frame.
func (m *Model) Framed() bool { return m.Windows[0].Frame != nil }

// Domain implements Solution.
func (m *Model) Domain() sde.Domain {
	return sde.Domain{Names: m.Names, Space: m.Space, Earliest: m.Earliest, Horizon: m.Horizon}
}

// Clocks implements Walker.
func (m *Model) Clocks() (clocks []Clock) {
	for _, w := range m.Windows {
		if w.Frame != nil {
			clocks = append(clocks, w.Frame.Clock)
		}
		if w.Field != nil {
			clocks = append(clocks, w.Field.Clock)
		}
	}
	if clocks == nil {
		return []Clock{{Horizon: m.Horizon}}
	}
	return clocks
}

// Dim returns the number of coordinates.
func (m *Model) Dim() int { return len(m.Names) }

// Frame is the moving affine map z = m(τ) + L(τ)y, with L = Axes·S(τ). Vectors are columns and
// matrices are stored by rows.
type Frame struct {
	Clock Clock
	// Knots, unless nil, are the times at which the curves' intervals begin and the last one ends.
	// τ is then linear in t within each interval, and Clock says only what span the frame covers.
	Knots   []float64
	Mean    Curve[float64]
	Axes    []float64      // d×d and constant; nil is the identity
	CoAxes  []float64      // the inverse of Axes
	Scale   Curve[float64] // S: of size d if it is diagonal, d×d otherwise
	Inverse Curve[float64] // S⁻¹, of the same size
	LogDet  Curve[float64] // log|det L|, of size 1
}
