package field

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/spline"
)

// Curve is a weight that may depend on the clock's reading τ.
type Curve = spline.Curve[float32]

// Term is one summand of the velocity.
type Term interface {
	// Kind returns the name under which the term's Kind is registered.
	Kind() string
	// Tensors returns the weights, in the order in which a model file holds them.
	Tensors() []Tensor
	// Copy returns a term that shares the weights' storage.
	Copy() Term
	// NewEvaluator is given the result of Derive, if the term is a Deriver.
	NewEvaluator(derived []float32) TermEvaluator
	// Graph adds to g what depends on time alone, and returns the rest as a function of the points.
	Graph(g Instant) GraphRate
	// Footprint returns the numbers that a point takes in the graph's widest tensor, and in what an
	// Instant adds if each point has a time of its own. Batches are sized by them.
	Footprint() (widest, perTime int)
}

// TermEvaluator evaluates a term on one goroutine.
type TermEvaluator interface {
	// SetTime is called before Add whenever τ or the weights have changed.
	SetTime(tau float64)
	// Add adds u to sum.Y. If the state has them, it adds ∇·u to sum.LogP and ∇(s·u + ∇·u) to sum.S.
	Add(sum, in *State)
	// AddGradient adds to gradient, a term of the same shape, the derivative of Σ r·u with respect to
	// the weights. Add has just been called on in, which carries a score.
	AddGradient(gradient Term, in *State, r []float32)
	// ClearPoint zeroes what AddGradient would read of point p of n, which may not be finite.
	ClearPoint(p, n int)
}

// Tensor is a matrix of weights, with the way in which an optimiser should group it.
type Tensor struct {
	Name       string
	Data       *[]float32
	Rows, Cols int

	Layer  string // tensors of one layer, of whichever terms, lie together in a vector of weights
	Split  int    // if not zero, the optimiser sees rows of this length
	Joined bool   // its rows go on from the layer's last tensor, in one block
	Strips int    // if not zero, it is this many blocks side by side
}

func curveTensor(name string, c *Curve, layer string) Tensor {
	return Tensor{Name: name, Data: &c.Data, Rows: c.K, Cols: c.Size, Layer: layer}
}

// Instant builds a graph at one reading of the clock for each point, or at one for all.
type Instant struct {
	*onnx.Graph
	Curves
}

// Curves reads curves in time at an Instant.
type Curves interface {
	// Vector returns the value of c, [size, N].
	Vector(c spline.Curve[float64]) onnx.Value
	// Matrix returns the map y ↦ Cy for a curve of d×d matrices.
	Matrix(c spline.Curve[float64], d int) func(y onnx.Value) onnx.Value
}

// GraphRate adds the nodes for u, [d, N], and its divergence, [1, N], at the points y.
type GraphRate func(y onnx.Value) (u, div onnx.Value)

// Deriver is a term whose evaluators share numbers that follow from its weights.
type Deriver interface {
	// Derive works them out in dst, which is nil the first time.
	Derive(dst []float32) []float32
}

// Rescaler is a term whose weights are best moved in units of their own.
type Rescaler interface {
	// Rescale turns a gradient into the one with respect to those units.
	Rescale(gradient Term)
	// Move takes the part of a step that is in those units, and zeroes it there.
	Move(step Term)
}

// Inheritor is a term that can start a window of time as the window before ended.
type Inheritor interface {
	// Inherit is given a term of its own kind, the map y_before = matrix·y + offset, and the ratio of
	// its own dt/dτ to the other's.
	Inherit(before Term, matrix, offset []float64, pace float32)
}

// Configured is a term that its tensors do not describe in full.
type Configured interface {
	// Settings returns what a model file keeps besides, as JSON, and hands back in Source.
	Settings() any
}
