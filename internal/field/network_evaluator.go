package field

import "github.com/apfrm/apfrm/internal/kernel"

type networkEvaluator struct {
	term   *Network
	m      []float32
	tau    float64
	biases // at τ. The network moves only its first len(b3) coordinates.
	slopes biases
	shift  []float32 // nil, or Width×N numbers to add to the first layer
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
	e.tau = tau
	e.setTime(e.term, tau)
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
	d, w, outputs, n := net.Dim, net.Width, len(e.b3), in.N
	e.resize(n)
	a1, c1 := in.derivatives(e.a1, e.c1)
	a2, c2 := in.derivatives(e.a2, e.c2)

	e.firstLayer(in, a1, c1)
	if a1 != nil {
		kernel.SharedGemm(true, w, n, w, 1, e.m, w, a1, n, 0, e.q, n)
	}
	e.secondLayer(n, a2, c2)
	kernel.SharedGemm(true, outputs, n, w, 1, net.W3, outputs, e.h2, n, 1, sum.Y, n)
	kernel.AddRows(sum.Y, e.b3, outputs, n)
	if in.LogP != nil {
		kernel.DotColumns(sum.LogP, e.q, a2, w, n)
	}
	if in.S == nil {
		return
	}
	kernel.SharedGemm(false, w, n, outputs, 1, net.W3, outputs, in.S, n, 0, e.r, n)
	kernel.MulAdd(c2, e.r, a2, e.q, c2)
	kernel.SharedGemm(false, w, n, w, 1, net.W2, w, c2, n, 0, e.q, n)
	kernel.SharedGemm(false, w, n, w, 1, e.m, w, a2, n, 0, e.r, n)
	kernel.MulAdd(c1, e.q, a1, e.r, c1)
	kernel.SharedGemm(false, d, n, w, 1, net.W1, w, c1, n, 1, sum.S, n)
}

func (e *networkEvaluator) resize(n int) {
	for _, p := range [...]*[]float32{&e.h1, &e.a1, &e.c1, &e.h2, &e.a2, &e.c2, &e.q, &e.r} {
		*p = resize(*p, e.term.Width*n)
	}
}

func (e *networkEvaluator) firstLayer(in *State, a, c []float32) {
	net, w, n := e.term, e.term.Width, in.N
	kernel.SharedGemm(true, w, n, net.Dim, 1, net.W1, w, in.Y, n, 0, e.h1, n)
	if e.shift != nil {
		kernel.AddScaled(e.h1, e.h1, 1, e.shift)
	}
	kernel.Activate(net.Activation, e.h1, a, c, e.h1, e.b1, nil, w, n)
}

func (e *networkEvaluator) secondLayer(n int, a, c []float32) {
	net, w := e.term, e.term.Width
	kernel.SharedGemm(true, w, n, w, 1, net.W2, w, e.h1, n, 0, e.h2, n)
	kernel.Activate(net.Activation, e.h2, a, c, e.h2, e.b2, e.gain, w, n)
}

// recall works out again just what AddGradient needs of an evaluation.
func (e *networkEvaluator) recall(in *State) {
	e.resize(in.N)
	e.firstLayer(in, e.a1, nil)
	e.secondLayer(in.N, e.a2, nil)
}

// biases are what a network's curves give at one time, or derivatives with respect to those.
type biases struct{ b1, b2, b3, gain []float32 }

func (b *biases) setTime(net *Network, tau float64) {
	b.b1, b.b2, b.b3 = valueAt(b.b1, net.B1, tau), valueAt(b.b2, net.B2, tau), valueAt(b.b3, net.B3, tau)
	b.gain = valueAt(b.gain, net.Gain, tau)
}

func (b *biases) zero(like biases) {
	b.b1, b.b2, b.b3 = zeroed(b.b1, len(like.b1)), zeroed(b.b2, len(like.b2)), zeroed(b.b3, len(like.b3))
	b.gain = zeroed(b.gain, len(like.gain))
}

// addGain adds the derivative by the gain, given that by its logarithm.
func (b biases) addGain(byLogarithm, gain []float32) {
	for j, g := range gain {
		if g != 0 {
			b.gain[j] += byLogarithm[j] / g
		}
	}
}

// addTo adds derivatives at τ to the curves of a gradient.
func (b biases) addTo(g *Network, tau float64) {
	addAt(g.B1, b.b1, tau)
	addAt(g.B2, b.b2, tau)
	addAt(g.B3, b.b3, tau)
	addAt(g.Gain, b.gain, tau)
}

func (e *networkEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	g := gradient.(*Network)
	e.slopes.zero(e.biases)
	e.backpropagate(g, 0, e.slopes, in, r)
	e.slopes.addTo(g, e.tau)
}

// backpropagate adds to the matrices of g, which may hold several networks side by side, in the place of the kth.
// It also adds to the slopes.
func (e *networkEvaluator) backpropagate(g *Network, k int, slopes biases, in *State, r []float32) {
	net := e.term
	d, w, outputs, n := net.Dim, net.Width, len(e.b3), in.N
	first, second := e.q, e.r // derivatives with respect to the hidden layers

	kernel.Gemm(false, true, w, outputs, n, 1, e.h2, n, r, n, 1, g.W3[k*outputs:], g.B3.Size)
	kernel.SumRows(slopes.b3, r, outputs, n)
	kernel.SharedGemm(false, w, n, outputs, 1, net.W3, outputs, r, n, 0, second, n)
	if e.gain != nil {
		e.scratch = zeroed(e.scratch, w)
		kernel.DotRows(e.scratch, second, e.h2, w, n)
		slopes.addGain(e.scratch, e.gain)
	}

	kernel.Mul(second, second, e.a2)
	kernel.Gemm(false, true, w, w, n, 1, e.h1, n, second, n, 1, g.W2[k*w:], g.B2.Size)
	kernel.SumRows(slopes.b2, second, w, n)

	kernel.SharedGemm(false, w, n, w, 1, net.W2, w, second, n, 0, first, n)
	kernel.Mul(first, first, e.a1)
	kernel.Gemm(false, true, d, w, n, 1, in.Y, n, first, n, 1, g.W1[k*w:], g.B1.Size)
	kernel.SumRows(slopes.b1, first, w, n)
}

// firstLayerSlopes returns the derivative that AddGradient has just taken, with respect to shift.
func (e *networkEvaluator) firstLayerSlopes() []float32 { return e.q }

func (e *networkEvaluator) ClearPoint(p, n int) { ClearPoint(p, n, e.h1, e.a1, e.h2, e.a2) }
