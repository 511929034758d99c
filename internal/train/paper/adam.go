package paper

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/onnx"
)

// PyTorch's defaults.
const (
	beta1   = 0.9
	beta2   = 0.999
	epsilon = 1e-8
)

// adam is the optimiser of Kingma and Ba. Its moments are float64 because a trajectory that ends
// near the edge of a positive support has a gradient whose square overflows float32.
type adam struct {
	steps int64
	m, v  []float64
}

func newAdam(size int) adam { return adam{m: make([]float64, size), v: make([]float64, size)} }

// corrections returns the length of the next step, and the factor that unbiases its second moment.
func (a *adam) corrections(rate float64) (length, unbias float64) {
	step := float64(a.steps + 1)
	return rate / (1 - math.Pow(beta1, step)), 1 / (1 - math.Pow(beta2, step))
}

// update moves each parameter by about rate times its scale.
func (a *adam) update(theta, scales []float32, gradient []float64, rate float64) {
	length, unbias := a.corrections(rate)
	a.steps++
	for i, g := range gradient {
		a.m[i] = beta1*a.m[i] + (1-beta1)*g
		a.v[i] = beta2*a.v[i] + (1-beta2)*g*g
		theta[i] -= scales[i] * float32(length*a.m[i]/(math.Sqrt(a.v[i]*unbias)+epsilon))
	}
}

// adamNodes is update in an ONNX graph. It returns the next moments, and the step before it is scaled and rounded.
func adamNodes(g *onnx.Graph, m, v, gradient, length, unbias onnx.Value) (nextM, nextV, step onnx.Value) {
	blend := func(beta float64, old, latest onnx.Value) onnx.Value {
		return g.Add(g.Mul(g.Scalar(beta), old), g.Mul(g.Scalar(1-beta), latest))
	}
	m, v = blend(beta1, m, gradient), blend(beta2, v, g.Mul(gradient, gradient))
	return m, v, g.Div(g.Mul(length, m), g.Add(g.Op("Sqrt", g.Mul(v, unbias)), g.Scalar(epsilon)))
}

// clip shortens the gradient to the given length if it is longer. Zero sets no limit.
func clip(gradient []float64, longest float64) {
	if longest == 0 {
		return
	}
	if length := floats.Norm(gradient, 2); length > longest {
		floats.Scale(longest/length, gradient)
	}
}
