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

type networkEvaluator struct {
	term             *Network
	m                []float32
	tau              float64
	b1, b2, b3, gain []float32 // at τ
	shift            []float32 // nil, or Width×N numbers to add to the first layer
	// Each is Width×N: the hidden layers' values h, their first and second derivatives a and c with
	// respect to the layer's input, and room to work in.
	h1, a1, c1, h2, a2, c2, q, r []float32
	scratch                      []float32
}

// NewEvaluator implements Term.
func (net *Network) NewEvaluator(m []float32) TermEvaluator {
	return &networkEvaluator{term: net, m: m}
}

func (e *networkEvaluator) SetTime(tau float64) {
	net := e.term
	e.b1, e.b2, e.b3 = valueAt(e.b1, net.B1, tau), valueAt(e.b2, net.B2, tau), valueAt(e.b3, net.B3, tau)
	e.tau, e.gain = tau, valueAt(e.gain, net.Gain, tau)
}

// Add takes the divergence as the bilinear form a₁ᵀMa₂, so it is exact at a cost that does not grow
// with the dimension. With q = a₁M and r = a₂Mᵀ, its gradient joins that of s·u in
//
//	∇(s·u + ∇·u) = ( ((sW₃ᵀ)⊙a₂ + q⊙c₂)W₂ᵀ ⊙ a₁ + r⊙c₁ ) W₁ᵀ.
//
// The products use W₁, M, W₂ and W₃, and then the same in reverse, so that each matrix has its best
// chance of being in cache still.
func (e *networkEvaluator) Add(sum, in *State) {
	net := e.term
	d, w, n := net.Dim, net.Width, in.N
	for _, p := range [...]*[]float32{&e.h1, &e.a1, &e.c1, &e.h2, &e.a2, &e.c2, &e.q, &e.r} {
		*p = resize(*p, w*n)
	}
	a1, c1 := in.derivatives(e.a1, e.c1)
	a2, c2 := in.derivatives(e.a2, e.c2)

	kernel.SharedGemm(true, w, n, d, 1, net.W1, w, in.Y, n, 0, e.h1, n)
	if e.shift != nil {
		kernel.AddScaled(e.h1, e.h1, 1, e.shift)
	}
	kernel.Activate(net.Activation, e.h1, a1, c1, e.h1, e.b1, nil, w, n)
	if a1 != nil {
		kernel.SharedGemm(true, w, n, w, 1, e.m, w, a1, n, 0, e.q, n)
	}
	kernel.SharedGemm(true, w, n, w, 1, net.W2, w, e.h1, n, 0, e.h2, n)
	kernel.Activate(net.Activation, e.h2, a2, c2, e.h2, e.b2, e.gain, w, n)
	kernel.SharedGemm(true, d, n, w, 1, net.W3, d, e.h2, n, 1, sum.Y, n)
	kernel.AddRows(sum.Y, e.b3, d, n)
	if in.LogP != nil {
		kernel.DotColumns(sum.LogP, e.q, a2, w, n)
	}
	if in.S == nil {
		return
	}
	kernel.SharedGemm(false, w, n, d, 1, net.W3, d, in.S, n, 0, e.r, n)
	kernel.MulAdd(c2, e.r, a2, e.q, c2)
	kernel.SharedGemm(false, w, n, w, 1, net.W2, w, c2, n, 0, e.q, n)
	kernel.SharedGemm(false, w, n, w, 1, e.m, w, a2, n, 0, e.r, n)
	kernel.MulAdd(c1, e.q, a1, e.r, c1)
	kernel.SharedGemm(false, d, n, w, 1, net.W1, w, c1, n, 1, sum.S, n)
}

func (e *networkEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	net, g := e.term, gradient.(*Network)
	d, w, n := net.Dim, net.Width, in.N
	first, second := e.q, e.r // derivatives with respect to the hidden layers
	addBias := func(c Curve, delta []float32) {
		e.scratch = zeroed(e.scratch, c.Size)
		kernel.SumRows(e.scratch, delta, c.Size, n)
		addAt(c, e.scratch, e.tau)
	}

	kernel.Gemm(false, true, w, d, n, 1, e.h2, n, r, n, 1, g.W3, d)
	addBias(g.B3, r)
	kernel.SharedGemm(false, w, n, d, 1, net.W3, d, r, n, 0, second, n)
	if e.gain != nil {
		e.scratch = zeroed(e.scratch, w)
		kernel.DotRows(e.scratch, second, e.h2, w, n)
		for j, gain := range e.gain { // h₂ holds the gain already
			if gain != 0 {
				e.scratch[j] /= gain
			}
		}
		addAt(g.Gain, e.scratch, e.tau)
	}

	kernel.Mul(second, second, e.a2)
	kernel.Gemm(false, true, w, w, n, 1, e.h1, n, second, n, 1, g.W2, w)
	addBias(g.B2, second)

	kernel.SharedGemm(false, w, n, w, 1, net.W2, w, second, n, 0, first, n)
	kernel.Mul(first, first, e.a1)
	kernel.Gemm(false, true, d, w, n, 1, in.Y, n, first, n, 1, g.W1, w)
	addBias(g.B1, first)
}

// firstLayerSlopes returns the derivative that AddGradient has just taken, with respect to shift.
func (e *networkEvaluator) firstLayerSlopes() []float32 { return e.q }

func (e *networkEvaluator) ClearPoint(p, n int) { ClearPoint(p, n, e.h1, e.a1, e.h2, e.a2) }
