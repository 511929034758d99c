package field

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Network is the term with two dense hidden layers:
//
//	h₁ = σ(yW₁ + b₁(τ))    h₂ = g(τ) ⊙ σ(h₁W₂ + b₂(τ))    u = h₂W₃ + b₃(τ).
//
// The paper's network is the case with no g, with b₁ linear in τ and with b₂ and b₃ constant.
type Network struct {
	Dim, Width int
	Activation kernel.Activation
	W1, W2, W3 []float32 // Dim×Width, Width×Width, Width×Dim
	B1, B2, B3 Curve
	Gain       Curve // g; absent: 1
}

// outputLayer is the layer of the weights that u is linear in.
const outputLayer = "output"

func init() {
	register(Kind{Name: "network", Order: 10, Suits: func(d Design) bool { return d.Width > 0 }, New: newNetwork, Load: loadNetwork})
}

func loadNetwork(s Source) Term {
	d, w := s.Dim, s.Cols("w1")
	net := &Network{Dim: d, Width: w, Activation: s.Activation,
		W1: s.Matrix("w1", d, w), W2: s.Matrix("w2", w, w), W3: s.Matrix("w3", w, d),
		B1: s.Curve("b1", w), B2: s.Curve("b2", w), B3: s.Curve("b3", d)}
	if s.Cols("gain") > 0 {
		net.Gain = s.Curve("gain", w)
	}
	return net
}

// Kind implements Term.
func (*Network) Kind() string { return "network" }

// Copy implements Term.
func (net *Network) Copy() Term { return new(*net) }

// Tensors implements Term. Each bias joins its matrix, so that the optimiser sees the whole map from a
// layer's inputs and the splines in time to its outputs.
func (net *Network) Tensors() []Tensor {
	d, w := net.Dim, net.Width
	tensors := []Tensor{
		{Name: "w1", Data: &net.W1, Rows: d, Cols: w, Layer: "first"},
		{Name: "w2", Data: &net.W2, Rows: w, Cols: w, Layer: "second"},
		{Name: "w3", Data: &net.W3, Rows: w, Cols: d, Layer: outputLayer},
		curveTensor("b1", &net.B1, "first"), curveTensor("b2", &net.B2, "second"), curveTensor("b3", &net.B3, outputLayer),
	}
	for i := 3; i < 6; i++ {
		tensors[i].Joined = true
	}
	if net.Gain.K > 0 {
		tensors = append(tensors, curveTensor("gain", &net.Gain, "gain"))
	}
	return tensors
}

// Derive implements Deriver. It returns M = W₂ ⊙ (W₃W₁)ᵀ.
func (net *Network) Derive(m []float32) []float32 {
	d, w := net.Dim, net.Width
	m = resize(m, w*w)
	kernel.ParallelGemm(true, true, w, w, d, 1, net.W1, w, net.W3, d, 0, m, w)
	kernel.Mul(m, m, net.W2)
	return m
}

// Footprint implements Term.
func (net *Network) Footprint() (widest, perTime int) { return net.Width, net.B1.K }

// Graph implements Term.
func (net *Network) Graph(g Instant) GraphRate { return net.graph(g, "") }

// graph adds the shift, if there is one, to the first layer. Points are columns, so the matrices are transposed.
func (net *Network) graph(g Instant, shift onnx.Value) GraphRate {
	d, w := net.Dim, net.Width
	w1, w2, w3, m := transposed(net.W1, d), transposed(net.W2, w), transposed(net.W3, w), make([]float64, w*w)
	kernel.Gemm64(true, true, w, w, d, 1, w3, w, w1, d, 0, m, w)
	kernel.Mul(m, m, w2)
	layer1, layer2, layer3, form := g.Floats(w1, w, d), g.Floats(w2, w, w), g.Floats(w3, d, w), g.Floats(m, w, w)
	b1, b2, b3 := g.Vector(widen(net.B1)), g.Vector(widen(net.B2)), g.Vector(widen(net.B3))
	if shift != "" {
		b1 = g.Add(b1, shift)
	}
	var gain onnx.Value
	if net.Gain.K > 0 {
		gain = g.Vector(widen(net.Gain))
	}
	return func(y onnx.Value) (u, div onnx.Value) {
		h1, a1 := activationGraph(g.Graph, net.Activation, g.Gemm(layer1, y, b1))
		h2, a2 := activationGraph(g.Graph, net.Activation, g.Gemm(layer2, h1, b2))
		if gain != "" {
			h2, a2 = g.Mul(h2, gain), g.Mul(a2, gain)
		}
		return g.Gemm(layer3, h2, b3), g.SumRows(g.Mul(g.MatMul(form, a1), a2))
	}
}

// activationGraph returns σ(z) and σ′(z).
func activationGraph(g *onnx.Graph, act kernel.Activation, z onnx.Value) (h, slope onnx.Value) {
	if act == kernel.Tanh {
		h = g.Op("Tanh", z)
		return h, g.Sub(g.Scalar(1), g.Mul(h, h))
	}
	s := g.Op("Sigmoid", z)
	h = g.Mul(z, s)
	return h, g.Add(s, g.Mul(h, g.Sub(g.Scalar(1), s)))
}
