package paper

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
)

// network is the paper's perceptron, with x a row vector:
//
//	u(x,t) = σ(σ([x, t]W₁ + b₁)W₂ + b₂)W₃ + b₃.
type network struct {
	dim, width int
	act        kernel.Activation
}

// weights names the parts of a vector of parameters, or of its gradient. Matrices are stored by rows.
type weights[T any] struct {
	first          T // w1, wt and b1 together: the matrix that multiplies [x, t, 1]
	w1, wt, b1     T // wt is the row of W₁ that multiplies t
	w2, b2, w3, b3 T
}

func (w weights[T]) parts() [8]T { return [...]T{w.first, w.w1, w.wt, w.b1, w.w2, w.b2, w.w3, w.b3} }

// size returns the number of parameters.
func (n network) size() int { return (n.dim+2)*n.width + (n.width+1)*n.width + (n.width+1)*n.dim }

// layout returns what part makes of each part's place in the vector.
func layout[T any](n network, part func(start, size int) T) weights[T] {
	d, h, end := n.dim, n.width, 0
	w := weights[T]{first: part(0, (d+2)*h)}
	next := func(size int) T {
		end += size
		return part(end-size, size)
	}
	w.w1, w.wt, w.b1 = next(d*h), next(h), next(h)
	w.w2, w.b2 = next(h*h), next(h)
	w.w3, w.b3 = next(h*d), next(d)
	return w
}

// split returns views of the parts of theta.
func (n network) split(theta []float32) weights[[]float32] {
	return layout(n, func(start, size int) []float32 { return theta[start:][:size:size] })
}

// initial draws parameters by the Kaiming initialisation that PyTorch gives a linear layer:
// weights and biases uniform within ±1/√(inputs of the layer).
func (n network) initial(rng *rand.Rand) []float32 {
	theta := make([]float32, n.size())
	for i := range theta {
		inputs := n.width
		if i < (n.dim+2)*n.width {
			inputs = n.dim + 1
		}
		theta[i] = float32((2*rng.Float64() - 1) / math.Sqrt(float64(inputs)))
	}
	return theta
}

// scales returns the factor on each parameter's initial value and on its steps: sharp, unless that is zero, for the
// weights on x and the bias of every fourth unit of the first layer, and 1 for the others.
func (n network) scales(sharp float64) []float32 {
	scales := slices.Repeat([]float32{1}, n.size())
	w := n.split(scales)
	for unit := 0; unit < n.width && sharp > 0; unit += 4 {
		for i := range n.dim {
			w.w1[i*n.width+unit] = float32(sharp)
		}
		w.b1[unit] = float32(sharp)
	}
	return scales
}

// field returns a copy of the network as a velocity per unit of τ = t/horizon. Its time input is t·timeScale.
func (n network) field(theta []float32, horizon, timeScale float64) *flow.Field {
	w := n.split(slices.Clone(theta))
	kernel.Scale(w.wt, float32(horizon*timeScale), w.wt)
	for _, part := range [][]float32{w.w3, w.b3} {
		kernel.Scale(part, float32(horizon), part)
	}
	net := &field.Network{
		Dim: n.dim, Width: n.width, Activation: n.act,
		W1: w.w1, W2: w.w2, W3: w.w3,
		B1: flow.Curve[float32]{K: 2, Size: n.width, Data: slices.Concat(w.b1, w.wt)},
		B2: flow.Curve[float32]{K: 1, Size: n.width, Data: w.b2},
		B3: flow.Curve[float32]{K: 1, Size: n.dim, Data: w.b3},
	}
	return &flow.Field{Clock: flow.Clock{Horizon: horizon}, Sum: field.Sum{Dim: n.dim, Terms: []field.Term{net}}}
}
