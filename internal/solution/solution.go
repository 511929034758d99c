// Package solution is what every solver returns: a law that moves in time, with its file and its ONNX models.
// It also builds the law of a problem from those of its parts.
//
// A solver makes its files readable by calling Register. Everything else that the rest of the program needs to
// know of a solution is in its Facts, or in one of the small interfaces here, so no caller names a solver.
package solution

import (
	"context"

	"github.com/apfrm/apfrm/internal/sde"
)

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

	Facts() Facts
	// Describe tells a reader what was chosen, as pairs of a heading and a phrase.
	Describe() [][2]string
	// Encode returns a file that Decode reads. Equal solutions give equal bytes.
	Encode() ([]byte, error)
	Graphs() Graphs
}

// What only some solutions have.
type (
	// Absorbed is a solution whose paths may end at walls.
	Absorbed = sde.Absorbed
	// Refined is a solution that knows its own error, as a mesh does from a coarser one.
	Refined interface {
		// Discrepancy returns the largest divergence, in nats, between the two.
		Discrepancy() float64
	}
	// Provisional is a solution that was found quickly, and knows its error only from its tolerance.
	Provisional interface {
		// Compared returns the same law, as a solution that has measured its error.
		Compared(ctx context.Context) (Solution, error)
		// ExitErrorAt is ExitError.
		ExitErrorAt(t float64) (survival float64, rates []float64)
	}
	// Peaked is a solution that knows its modes, however light.
	Peaked interface {
		Modes(t float64) []sde.Mode
	}
	// Scored is a solution whose form may show that it is normal.
	Scored interface {
		// AffineScore reports whether the form shows that the score is affine, in x or in the chart.
		AffineScore() bool
	}
)
