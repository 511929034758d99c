package solution

// Method names a way to solve, as the setting train.method does.
type Method string

// The methods that leave a solution of their own kind. The paper's method leaves a Flow too.
const (
	Flow   Method = "sweep"
	Mesh   Method = "mesh"
	Tensor Method = "tensor"
	Energy Method = "energy"
	// Autoregressive is the flow for long horizons.
	Autoregressive Method = "autoregressive"
	// Drift is the flow of an equation with no noise. Only an automatic choice leads to it.
	Drift Method = "drift"
)

// Facts says how a solution was found, and what it costs to use. What a method does not have is zero.
type Facts struct {
	Method     Method
	Parameters int // weights that were fitted
	Steps      int // of that fit, if the solution keeps count
	Windows    int // of time
	Nodes      int // of the largest mesh
	Rank       int // of a tensor train
	Wells      int // of a stationary law, that paths seldom leave; zero if they were not counted

	Tolerance float64 // that a tensor train was rounded to
	// Floor is the probability down to which the tails are solved and not continued, if the solution knows it.
	Floor float64

	// Seam is the largest jump of the law where two windows meet, in nats.
	Seam float64

	Framed    bool    // a frame carries the law
	TimeSteps int     // that trace a point back from the horizon
	Work      int     // the uses of a weight in those steps
	Settled   float64 // the time from which the law is held, or repeats
	// FasterNatively says that on a CPU the solution outruns its ONNX models severalfold.
	FasterNatively bool
}

// Facts implements Solution. Sizes add up. The method is that of the part with the most weights or, if none has
// any, a tensor train before a mesh before a frame.
func (c *parts) Facts() (whole Facts) {
	precedence := map[Method]int{Flow: 1, Energy: 1, Autoregressive: 1, Drift: 2, Mesh: 2, Tensor: 3}
	var leading Facts
	for _, part := range c.list {
		own := part.Facts()
		if own.Parameters > leading.Parameters || leading.Parameters == 0 && precedence[own.Method] > precedence[leading.Method] {
			leading = own
		}
		whole.Parameters += own.Parameters
		whole.Steps += own.Steps
		whole.Nodes += own.Nodes
		whole.Wells = max(whole.Wells, own.Wells)
		whole.Windows = max(whole.Windows, own.Windows)
		whole.Seam = max(whole.Seam, own.Seam)
		whole.Rank = max(whole.Rank, own.Rank)
		whole.Tolerance = max(whole.Tolerance, own.Tolerance)
		whole.FasterNatively = whole.FasterNatively || own.FasterNatively
	}
	whole.Method = leading.Method
	return whole
}
