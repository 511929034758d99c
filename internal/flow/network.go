package flow

import "github.com/apfrm/apfrm/internal/kernel"

// Network is a Field made ready to evaluate. Goroutines may share it.
type Network struct {
	*Field
	coupling []float32 // M = W₂ ⊙ (W₃W₁)ᵀ
}

// NewNetwork prepares f, whose storage it shares.
func NewNetwork(f *Field) *Network {
	net := &Network{f, make([]float32, f.Width*f.Width)}
	net.Refresh()
	return net
}

// Refresh must be called after the weights change.
func (net *Network) Refresh() {
	d, w := net.Dim, net.Width
	kernel.ParallelGemm(true, true, w, w, d, 1, net.W1, w, net.W3, d, 0, net.coupling, w)
	kernel.Mul(net.coupling, net.coupling, net.W2)
}

// Instant holds the weights that depend on time, at one reading of the clock. Those that the field
// lacks are nil.
type Instant struct {
	Tau                             float64
	B1, B2, B3, Gain, Linear, Ridge []float32
}

func valueAt(dst []float32, c Curve[float32], tau float64) []float32 {
	switch c.K {
	case 0:
		return nil
	case 1:
		return c.Data
	}
	dst = resize(dst, c.Size)
	c.At(dst, tau)
	return dst
}

func (at *Instant) set(f *Field, tau float64) {
	at.Tau = tau
	at.B1, at.B2, at.B3 = valueAt(at.B1, f.B1, tau), valueAt(at.B2, f.B2, tau), valueAt(at.B3, f.B3, tau)
	at.Gain, at.Linear = valueAt(at.Gain, f.Gain, tau), valueAt(at.Linear, f.Linear, tau)
	at.Ridge = valueAt(at.Ridge, f.Ridge, tau)
}

// Layers holds the hidden layers of one evaluation, each Width×n: the values h and their first
// and second derivatives a and c with respect to the layer's input.
type Layers struct {
	H1, A1, H2, A2 []float32
	c1, c2, q, r   []float32
	slope, bend    []float32 // φ′ and φ″, Dim×n
}

func (l *Layers) resize(dim, width, n int) {
	for _, p := range [...]*[]float32{&l.H1, &l.A1, &l.H2, &l.A2, &l.c1, &l.c2, &l.q, &l.r} {
		*p = resize(*p, width*n)
	}
	l.slope, l.bend = resize(l.slope, dim*n), resize(l.bend, dim*n)
}

// rates sets out to the derivative of the state with respect to τ: u, then −∇·u and −∇(s·u + ∇·u)
// if the state carries a log-density and a score.
//
// With two hidden layers the divergence is the bilinear form a₁ᵀMa₂, so it is exact at a cost that
// does not grow with the dimension. With q = a₁M and r = a₂Mᵀ, its gradient joins that of s·u in
//
//	∇(s·u + ∇·u) = ( ((sW₃ᵀ)⊙a₂ + q⊙c₂)W₂ᵀ ⊙ a₁ + r⊙c₁ ) W₁ᵀ + sAᵀ + s⊙φ′ + φ″.
//
// The products use W₁, M, W₂ and W₃, and then the same in reverse, so that each matrix has its best
// chance of being in cache still.
func (net *Network) rates(out, in *State, at *Instant, l *Layers) {
	d, w, n := net.Dim, net.Width, in.N
	a1, a2, slope, c1, c2, bend := l.A1, l.A2, l.slope, l.c1, l.c2, l.bend
	if in.S == nil {
		c1, c2, bend = nil, nil, nil
		if in.LogP == nil {
			a1, a2, slope = nil, nil, nil
		}
	}

	kernel.Gemm(true, false, w, n, d, 1, net.W1, w, in.Y, n, 0, l.H1, n)
	kernel.Activate(net.Activation, l.H1, a1, c1, l.H1, at.B1, nil, w, n)
	if a1 != nil {
		kernel.Gemm(true, false, w, n, w, 1, net.coupling, w, a1, n, 0, l.q, n)
	}
	kernel.Gemm(true, false, w, n, w, 1, net.W2, w, l.H1, n, 0, l.H2, n)
	kernel.Activate(net.Activation, l.H2, a2, c2, l.H2, at.B2, at.Gain, w, n)
	kernel.Gemm(true, false, d, n, w, 1, net.W3, d, l.H2, n, 0, out.Y, n)
	kernel.AddRows(out.Y, at.B3, d, n)
	if at.Linear != nil {
		kernel.Gemm(true, false, d, n, d, 1, at.Linear, d, in.Y, n, 1, out.Y, n)
	}
	if at.Ridge != nil {
		kernel.Ridge(out.Y, slope, bend, in.Y, at.Ridge, d, net.Units, n)
	}

	if in.LogP != nil {
		net.negativeDivergence(out.LogP, at, l)
	}
	if in.S == nil {
		return
	}
	kernel.Gemm(false, false, w, n, d, 1, net.W3, d, in.S, n, 0, l.r, n)
	kernel.MulAdd(c2, l.r, a2, l.q, c2)
	kernel.Gemm(false, false, w, n, w, 1, net.W2, w, c2, n, 0, l.q, n)
	kernel.Gemm(false, false, w, n, w, 1, net.coupling, w, a2, n, 0, l.r, n)
	kernel.MulAdd(c1, l.q, a1, l.r, c1)
	kernel.Gemm(false, false, d, n, w, -1, net.W1, w, c1, n, 0, out.S, n)
	if at.Linear != nil {
		kernel.Gemm(false, false, d, n, d, -1, at.Linear, d, in.S, n, 1, out.S, n)
	}
	if at.Ridge != nil {
		kernel.Mul(slope, slope, in.S)
		kernel.AddScaled(slope, slope, 1, bend)
		kernel.AddScaled(out.S, out.S, -1, slope)
	}
}

func (net *Network) negativeDivergence(dst []float32, at *Instant, l *Layers) {
	d, n := net.Dim, len(dst)
	var trace float32
	for i := 0; i < len(at.Linear); i += d + 1 {
		trace += at.Linear[i]
	}
	for p := range dst {
		dst[p] = trace
	}
	kernel.DotColumns(dst, l.q, l.A2, net.Width, n)
	if at.Ridge != nil {
		for i := range d {
			kernel.AddScaled(dst, dst, 1, l.slope[i*n:(i+1)*n])
		}
	}
	kernel.Scale(dst, -1, dst)
}

// resize returns a slice of length n, in s's storage if that is large enough.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
