package export

import (
	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/export/internal/onnx"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
)

// field is a flow.Field with its matrices transposed, to act on columns.
type field struct {
	clock                    flow.Clock
	dim, width, units, steps int
	activation               kernel.Activation
	w1, w2, w3               []float64
	// form is Mᵀ, with M = W₂ ⊙ (W₃W₁)ᵀ: the network's divergence is σ′(z₁)ᵀ M (g ⊙ σ′(z₂)).
	form                            []float64
	b1, b2, b3, gain, linear, trace spline
	ridge                           [3]spline // a, b and c of φ, each [dim·units]
}

func newField(window flow.Window) *field {
	s := window.Field
	if s == nil {
		return nil
	}
	d, w := s.Dim, s.Width
	f := &field{
		clock: s.Clock, dim: d, width: w, units: s.Units, steps: window.Steps, activation: s.Activation,
		w1: transposed(widen(s.W1), d), w2: transposed(widen(s.W2), w), w3: transposed(widen(s.W3), w),
		b1: newSpline(s.B1), b2: newSpline(s.B2), b3: newSpline(s.B3), gain: newSpline(s.Gain),
		form: make([]float64, w*w),
	}
	kernel.Gemm64(false, false, w, w, d, 1, widen(s.W3), d, widen(s.W1), w, 0, f.form, w)
	floats.Mul(f.form, f.w2)

	f.linear = newSpline(s.Linear).transform(d*d, func(dst, a []float64) { copy(dst, transposed(a, d)) })
	f.trace = f.linear.transform(1, func(dst, a []float64) {
		for i := range d {
			dst[0] += a[i*d+i]
		}
	})
	for part := range f.ridge {
		f.ridge[part] = newSpline(s.Ridge).transform(d*f.units, func(dst, all []float64) {
			for i := range d {
				copy(dst[i*f.units:(i+1)*f.units], all[(3*i+part)*f.units:])
			}
		})
	}
	return f
}

// weights is a field at an instant. The parts that the field lacks are empty.
type weights struct {
	*field
	g                       *onnx.Graph
	b1, b2, b3, gain, trace onnx.Value
	linear                  func(y onnx.Value) onnx.Value
	a, b, c, ac             onnx.Value // [dim, units, N]
}

func (f *field) weights(at *instant) *weights {
	g := at.g
	bias := func(s spline) onnx.Value {
		if !s.present() {
			return g.Scalar(0)
		}
		return at.vector(s)
	}
	w := &weights{field: f, g: g, b1: bias(f.b1), b2: bias(f.b2), b3: bias(f.b3)}
	if f.gain.present() {
		w.gain = at.vector(f.gain)
	}
	if f.linear.present() {
		w.linear, w.trace = at.matrix(f.linear, f.dim), at.vector(f.trace)
	}
	if f.units > 0 && f.ridge[0].present() {
		part := func(i int) onnx.Value { return g.Reshape(at.vector(f.ridge[i]), f.dim, f.units, -1) }
		w.a, w.b, w.c = part(0), part(1), part(2)
		w.ac = g.Mul(w.a, w.c)
	}
	return w
}

// rate returns u = dy/dτ, [d, N], and its divergence, [1, N].
func (w *weights) rate(y onnx.Value) (u, div onnx.Value) {
	g, d, n := w.g, w.dim, w.width
	h1, a1 := w.activate(g.Gemm(g.Floats(w.w1, n, d), y, w.b1))
	h2, a2 := w.activate(g.Gemm(g.Floats(w.w2, n, n), h1, w.b2))
	if w.gain != "" {
		h2, a2 = g.Mul(h2, w.gain), g.Mul(a2, w.gain)
	}
	u = g.Gemm(g.Floats(w.w3, d, n), h2, w.b3)
	div = g.SumRows(g.Mul(g.MatMul(g.Floats(w.form, n, n), a1), a2))
	if w.linear != nil {
		u, div = g.Add(u, w.linear(y)), g.Add(div, w.trace)
	}
	if w.a != "" {
		h, slope := tanh(g, g.Add(g.Mul(g.Reshape(y, d, 1, -1), w.a), w.b))
		u = g.Add(u, g.Sum(g.Mul(h, w.c), 1))
		div = g.Add(div, g.SumRows(g.Reshape(g.Mul(slope, w.ac), d*w.units, -1)))
	}
	return u, div
}

// activate returns σ(z) and σ′(z).
func (w *weights) activate(z onnx.Value) (h, slope onnx.Value) {
	g := w.g
	if w.activation == kernel.Tanh {
		return tanh(g, z)
	}
	s := g.Op("Sigmoid", z)
	h = g.Mul(z, s)
	return h, g.Add(s, g.Mul(h, g.Sub(g.Scalar(1), s)))
}

func tanh(g *onnx.Graph, z onnx.Value) (h, slope onnx.Value) {
	h = g.Op("Tanh", z)
	return h, g.Sub(g.Scalar(1), g.Mul(h, h))
}
