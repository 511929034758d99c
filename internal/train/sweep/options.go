package sweep

import (
	"time"

	"github.com/apfrm/apfrm/internal/sde"
)

// Options are the trainer's settings. It chooses any that is zero from the problem.
type Options struct {
	Seed       uint64
	Plain      bool // the paper's network in the user's coordinates, with no frame
	Dense      bool // no term or frame that is built on the problem's structure
	Activation string
	Width      int // of each hidden layer
	Units      int // terms of φ for each coordinate
	Knots      int // intervals of the splines in time
	Windows    int // of time, each with a frame and a field of its own
	Steps      int // of the optimiser, over all windows
	Paths      int // in each step
	ODESteps   int // of RK4 across the horizon
	Rate       float64
	// Tolerance is the mean square residual, for each coordinate and in the frame's units, at which
	// training stops.
	Tolerance float64
	// AdaptiveRatio is the final share of paths that the model draws itself. The others explore:
	// they pass through uniform points of Box or, without one, start from a widened initial law.
	AdaptiveRatio *float64
	Budget        time.Duration // wall-clock time to train for, in place of a fixed amount of work
	Box           *sde.Box
	Times         []float64 // at which Record.LossByTime is taken

	// Yields says that another method can take over, so that a poor trial ends the attempt.
	Yields bool
}
