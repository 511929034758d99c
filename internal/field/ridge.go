package field

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Ridge is the term φ, which acts on each coordinate alone: φᵢ = Σⱼ cᵢⱼ tanh(aᵢⱼyᵢ + bᵢⱼ).
type Ridge struct {
	Dim, Units int
	ABC        Curve // for each coordinate its Units a, then its b, then its c
}

func init() {
	register(Kind{
		Name: "ridge", Order: 30, New: newRidge,
		Suits: func(d Design) bool { return d.Units > 0 },
		Load: func(s Source) Term {
			units := s.Cols("ridge") / (3 * s.Dim)
			return &Ridge{s.Dim, units, s.Curve("ridge", 3*s.Dim*units)}
		},
	})
}

// newRidge places the units, with c = 0. A few span the bulk of y evenly. Many crowd its middle,
// where any sharp feature lies.
func newRidge(d Design, _ *rand.Rand) Term {
	const (
		reach   = 2.3 // in standard deviations: further covers more of the tails, and the bulk more thinly
		overlap = 0.8 // a unit's slope times the gap to the next: less is smoother, more is sharper
	)
	r, n := &Ridge{d.Dim, d.Units, newCurve(d.Knots+3, 3*d.Dim*d.Units)}, float64(d.Units)
	core := reach - 1.1*min(n/24, 1)
	r.eachUnit(func(a, b int) {
		u := (2*float64(a%d.Units)+1)/n - 1
		place := core*u + (reach-core)*math.Pow(u, 5)
		slope := overlap * n / (2 * (core + 5*(reach-core)*math.Pow(u, 4)))
		r.ABC.Data[a], r.ABC.Data[b] = float32(slope), float32(-slope*place)
	})
	return r
}

// eachUnit calls do with the places of a and b of every unit, at every knot.
func (r *Ridge) eachUnit(do func(a, b int)) {
	for first := 0; first < len(r.ABC.Data); first += 3 * r.Units {
		for a := first; a < first+r.Units; a++ {
			do(a, a+r.Units)
		}
	}
}

// Kind implements Term.
func (*Ridge) Kind() string { return "ridge" }

// Copy implements Term.
func (r *Ridge) Copy() Term { return new(*r) }

// Tensors implements Term.
func (r *Ridge) Tensors() []Tensor {
	t := curveTensor("ridge", &r.ABC, "ridge")
	t.Strips = r.Dim
	return []Tensor{t}
}

// Rescale implements Rescaler. A unit tanh(z) moves by z → (1 + δ)z + ε and not by steps in a and b.
// It then sharpens at a steady relative rate and shifts by a share of its own width, so it can go from
// the scale of the whole law to that of a needle.
func (r *Ridge) Rescale(gradient Term) {
	w, g := r.ABC.Data, gradient.(*Ridge).ABC.Data
	r.eachUnit(func(a, b int) { g[a] = w[a]*g[a] + w[b]*g[b] })
}

// Move implements Rescaler.
func (r *Ridge) Move(step Term) {
	w, s := r.ABC.Data, step.(*Ridge).ABC.Data
	r.eachUnit(func(a, b int) {
		stretch := 1 - s[a]
		w[a], w[b] = stretch*w[a], stretch*w[b]-s[b]
		s[a], s[b] = 0, 0
	})
}

// Inherit implements Inheritor, along each axis that the two windows share. A needle then need not be
// found again.
func (r *Ridge) Inherit(before Term, matrix, offset []float64, pace float32) {
	const shared = 0.99 // the cosine between axes: lower hands on more of φ, and more of it askew
	old, d, n := before.(*Ridge), r.Dim, r.Units
	if old.Units != n {
		return
	}
	ended := valueAt(nil, old.ABC, 1)
	for i := range d {
		row := matrix[i*d:][:d]
		if math.Abs(row[i]) < shared*floats.Norm(row, 2) {
			continue
		}
		from, to, stretch, shift := ended[3*n*i:], r.ABC.Data[3*n*i:], float32(row[i]), float32(offset[i])
		for j := range n {
			to[j], to[n+j], to[2*n+j] = stretch*from[j], from[n+j]+shift*from[j], pace/stretch*from[2*n+j]
		}
	}
	repeatFirstRow(r.ABC)
}

// Footprint implements Term.
func (r *Ridge) Footprint() (widest, perTime int) { return r.Dim * r.Units, 0 }

// Graph implements Term.
func (r *Ridge) Graph(g Instant) GraphRate {
	d, n := r.Dim, r.Units
	part := func(k int) onnx.Value {
		curve := mapRows(r.ABC, d*n, func(row []float32, i int) float64 { return float64(row[(i/n*3+k)*n+i%n]) })
		return g.Reshape(g.Vector(curve), d, n, -1)
	}
	a, b, c := part(0), part(1), part(2)
	ac := g.Mul(a, c)
	return func(y onnx.Value) (u, div onnx.Value) {
		h, slope := activationGraph(g.Graph, kernel.Tanh, g.Add(g.Mul(g.Reshape(y, d, 1, -1), a), b))
		return g.Sum(g.Mul(h, c), 1), g.SumRows(g.Reshape(g.Mul(slope, ac), d*n, -1))
	}
}

type ridgeEvaluator struct {
	term          *Ridge
	tau           float64
	abc, scratch  []float32
	first, second []float32 // φ′ and φ″
}

// NewEvaluator implements Term.
func (r *Ridge) NewEvaluator([]float32) TermEvaluator { return &ridgeEvaluator{term: r} }

func (e *ridgeEvaluator) SetTime(tau float64) { e.tau, e.abc = tau, valueAt(e.abc, e.term.ABC, tau) }

func (e *ridgeEvaluator) Add(sum, in *State) {
	d, n := e.term.Dim, in.N
	e.first, e.second = resize(e.first, d*n), resize(e.second, d*n)
	first, second := in.derivatives(e.first, e.second)
	kernel.Ridge(sum.Y, first, second, in.Y, e.abc, d, e.term.Units, n)
	for i := 0; i < d && in.LogP != nil; i++ {
		kernel.AddScaled(sum.LogP, sum.LogP, 1, first[i*n:][:n])
	}
	if in.S != nil {
		kernel.Mul(first, first, in.S)
		kernel.AddScaled(first, first, 1, second)
		kernel.AddScaled(sum.S, sum.S, 1, first)
	}
}

func (e *ridgeEvaluator) AddGradient(gradient Term, in *State, r []float32) {
	e.scratch = zeroed(e.scratch, len(e.abc))
	kernel.RidgeGradient(e.scratch, in.Y, r, e.abc, e.term.Dim, e.term.Units, in.N)
	addAt(gradient.(*Ridge).ABC, e.scratch, e.tau)
}

func (*ridgeEvaluator) ClearPoint(int, int) {}
