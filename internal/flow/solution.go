package flow

import "github.com/apfrm/apfrm/internal/sde"

// Solution is a law that moves in time, however it was found. Every point has a time of its own in
// t. The methods spread their work over the cores, and are safe for concurrent use.
type Solution interface {
	Domain() sde.Domain
	// Start returns the law of the points x0 that Transport takes.
	Start() *sde.Density
	// LogDensity is −Inf outside the support, and NaN at a time outside the domain.
	LogDensity(dst []float64, x sde.Batch, t []float64)
	// Score sets s to ∇log p̂, and to NaN where LogDensity is not finite.
	Score(s, x sde.Batch, t []float64)
	// Velocity sets u to the current over the density, and div to its divergence.
	Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64)
	// Transport turns draws x0 of Start into draws x of p̂. Unless logp is nil it receives log p̂ there.
	Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64)
	// Encode returns a file that Decode reads. Equal solutions give equal bytes.
	Encode() ([]byte, error)
}

// What only some solutions have.
type (
	// Walker is a solution whose density is, by construction, the one that its velocity carries.
	Walker interface {
		Solution
		// Walk is described at Model.Walk.
		Walk(x0 sde.Batch, times []float64, visit func(k int, x, score, velocity sde.Batch))
		// Clocks returns at least one clock, the earliest first. The solution changes evenly on each.
		Clocks() []Clock
	}
	// Absorbed is a solution whose paths may end at walls.
	Absorbed = sde.Absorbed
	// Refined is a solution that knows its own error, as a mesh does from a coarser one.
	Refined interface {
		// Discrepancy returns the largest divergence, in nats, between the two.
		Discrepancy() float64
	}
	// Peaked is a solution that knows its modes, however light.
	Peaked interface {
		Modes(t float64) []sde.Mode
	}
	// Scored is a solution whose score is a formula.
	Scored interface {
		// AffineScore reports whether the formula shows that it is affine, in x or in the chart.
		AffineScore() bool
	}
	// Described is a solution that tells the report what was chosen for it.
	Described interface {
		// Describe returns pairs of a heading and a phrase.
		Describe() [][2]string
	}
)

// Parameters returns the number of weights that were fitted to make s, if it has any.
func Parameters(s Solution) int {
	if fitted, ok := s.(interface{ Parameters() int }); ok {
		return fitted.Parameters()
	}
	return 0
}
