package field

import (
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Linear is the term yA(τ).
type Linear struct {
	Dim int
	A   Curve // Dim×Dim
}

func init() {
	register(Kind{
		Name: "linear", Order: 20,
		Suits: func(d Design) bool { return d.LinearRows > 0 },
		New:   func(d Design, _ *rand.Rand) Term { return &Linear{d.Dim, newCurve(d.LinearRows, d.Dim*d.Dim)} },
		Load:  func(s Source) Term { return &Linear{s.Dim, s.Curve("linear", s.Dim*s.Dim)} },
	})
}

// Kind implements Term.
func (*Linear) Kind() string { return "linear" }

// Copy implements Term.
func (l *Linear) Copy() Term { return new(*l) }

// Tensors implements Term.
func (l *Linear) Tensors() []Tensor {
	// A small A shares a block with the network's last layer, so that the optimiser sees how the two
	// stand in for each other. The block's cost grows with the cube of its rows.
	const mostJoinedRows = 160
	t := curveTensor("linear", &l.A, outputLayer)
	if t.Joined = l.A.K > 1 && l.A.K*l.Dim <= mostJoinedRows; t.Joined || l.A.K == 1 {
		t.Split = l.Dim
	}
	return []Tensor{t}
}

// Footprint implements Term.
func (l *Linear) Footprint() (widest, perTime int) { return l.Dim, min(l.A.K, l.Dim) * l.Dim }

// Graph implements Term.
func (l *Linear) Graph(g Instant) GraphRate {
	d := l.Dim
	apply := g.Matrix(mapRows(l.A, d*d, func(a []float32, i int) float64 { return float64(a[i%d*d+i/d]) }), d)
	div := g.Vector(mapRows(l.A, 1, func(a []float32, _ int) float64 { return trace(a, d) }))
	return func(y onnx.Value) (_, _ onnx.Value) { return apply(y), div }
}

func trace(a []float32, d int) (sum float64) {
	for i := range d {
		sum += float64(a[i*d+i])
	}
	return sum
}

type linearEvaluator struct {
	term       *Linear
	tau        float64
	a, scratch []float32
}

// NewEvaluator implements Term.
func (l *Linear) NewEvaluator([]float32) TermEvaluator { return &linearEvaluator{term: l} }

func (e *linearEvaluator) SetTime(tau float64) { e.tau, e.a = tau, valueAt(e.a, e.term.A, tau) }

func (e *linearEvaluator) Add(sum, in *State) {
	d, n := e.term.Dim, in.N
	kernel.Gemm(true, false, d, n, d, 1, e.a, d, in.Y, n, 1, sum.Y, n)
	if in.LogP != nil {
		div := float32(trace(e.a, d))
		for p := range sum.LogP {
			sum.LogP[p] += div
		}
	}
	if in.S != nil {
		kernel.Gemm(false, false, d, n, d, 1, e.a, d, in.S, n, 1, sum.S, n)
	}
}

func (e *linearEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	d, n, a := e.term.Dim, in.N, gradient.(*Linear).A
	if a.K == 1 {
		kernel.Gemm(false, true, d, d, n, 1, in.Y, n, r, n, 1, a.Data, d)
		return
	}
	e.scratch = resize(e.scratch, d*d)
	kernel.Gemm(false, true, d, d, n, 1, in.Y, n, r, n, 0, e.scratch, d)
	addAt(a, e.scratch, e.tau)
}

func (*linearEvaluator) ClearPoint(int, int) {}
