package field

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Radial is a velocity that commutes with every rotation about a few axes. Write y = Eᵀη + p, with p
// across the axes E, in n dimensions. A small field v moves η and the logarithm of the radius,
//
//	ζ = α log(|p|²/n),    u = Eᵀv_η + p v_ζ/2α,    ∇·u = ∇·v + n v_ζ/2α,
//
// where α = √(n/2) gives ζ about unit spread if y is standard normal.
type Radial struct {
	Dim   int
	Axes  []float32 // E, by orthonormal rows; there may be none
	Field Sum
}

// RadialDesign is what a new Radial is made from.
type RadialDesign struct {
	Axes  []float32 `json:"axes"`
	Field Design    `json:"field"`
}

type radialSettings struct {
	Axes []float32 `json:"axes"`
	innerSettings
}

const (
	radialPrefix = "radial."
	leastSquare  = 1e-12 // added to |p|², so that ζ is finite on the axes
)

func init() {
	register(Kind{
		Name: "radial", Order: 50, Load: loadRadial,
		Suits: func(d Design) bool { return d.Radial != nil },
		New: func(d Design, rng *rand.Rand) Term {
			return &Radial{d.Dim, d.Radial.Axes, d.Radial.Field.newInner(rng)}
		},
	})
}

func loadRadial(s Source) Term {
	var about radialSettings
	if !s.readSettings(&about) || len(about.Axes)%s.Dim != 0 || len(about.Axes) >= s.Dim*s.Dim {
		s.Fail(errors.New("the axes of its field are inconsistent"))
		return nil
	}
	return &Radial{s.Dim, about.Axes, s.inner(radialPrefix, len(about.Axes)/s.Dim+1, about.innerSettings)}
}

// Settings implements Configured.
func (r *Radial) Settings() any { return radialSettings{r.Axes, r.Field.settings()} }

// Kind implements Term.
func (*Radial) Kind() string { return "radial" }

// Copy implements Term.
func (r *Radial) Copy() Term { return &Radial{r.Dim, r.Axes, r.Field.copy()} }

// Tensors implements Term.
func (r *Radial) Tensors() []Tensor { return r.Field.tensorsUnder(radialPrefix) }

// Rescale implements Rescaler.
func (r *Radial) Rescale(gradient Term) { r.Field.Rescale(gradient.(*Radial).Field) }

// Move implements Rescaler.
func (r *Radial) Move(step Term) { r.Field.Move(step.(*Radial).Field) }

// Footprint implements Term.
func (r *Radial) Footprint() (widest, perTime int) {
	widest, perTime = r.Field.footprint()
	return max(widest, r.Dim), perTime
}

// sizes returns the number of axes, n and α.
func (r *Radial) sizes() (axes int, across, alpha float64) {
	axes = r.Field.Dim - 1
	return axes, float64(r.Dim - axes), math.Sqrt(float64(r.Dim-axes) / 2)
}

// Graph implements Term.
func (r *Radial) Graph(g Instant) GraphRate {
	k, across, alpha := r.sizes()
	inner := r.Field.Graph(g)
	var onto, back onnx.Value // E and Eᵀ, the latter with a column of zeros for ζ
	if k > 0 {
		onto = g.Floats(transposed(r.Axes, 1), k, r.Dim)
		back = g.Floats(transposed(slices.Concat(r.Axes, make([]float32, r.Dim)), k+1), r.Dim, k+1)
	}
	return func(y onnx.Value) (u, div onnx.Value) {
		p, rows := y, []onnx.Value{}
		if k > 0 {
			rows = append(rows, g.MatMul(onto, y))
			p = g.Sub(y, g.MatMul(g.Transpose(onto), rows[0]))
		}
		square := g.Add(g.SumRows(g.Mul(p, p)), g.Scalar(leastSquare))
		zeta := g.Mul(g.Op("Log", g.Div(square, g.Scalar(across))), g.Scalar(alpha))
		v, div := inner(g.Concat(append(rows, zeta)...))
		stretch := g.Div(g.Op("Gather", v, g.Ints([]int{k}, 1)), g.Scalar(2*alpha))
		if u = g.Mul(p, stretch); k > 0 {
			u = g.Add(u, g.MatMul(back, v))
		}
		return u, g.Add(div, g.Mul(stretch, g.Scalar(across)))
	}
}

type radialEvaluator struct {
	*innerEvaluator
	term            *Radial
	p, s, u         []float32 // the point, the score and the velocity across the axes
	square, stretch []float32 // |p|² and v_ζ/2α
}

// NewEvaluator implements Term.
func (r *Radial) NewEvaluator([]float32) TermEvaluator {
	return &radialEvaluator{innerEvaluator: r.Field.newInnerEvaluator(), term: r}
}

func (e *radialEvaluator) SetTime(tau float64) { e.setTime(tau) }

// split sets the first rows of along to Ex, and returns in rest's storage what is left of x.
func (e *radialEvaluator) split(along, rest, x []float32) []float32 {
	d, k, n := e.term.Dim, e.term.Field.Dim-1, e.in.N
	rest = append(rest[:0], x...)
	kernel.Gemm(false, false, k, n, d, 1, e.term.Axes, d, x, n, 0, along, n)
	kernel.Gemm(true, false, d, n, k, -1, e.term.Axes, d, along, n, 1, rest, n)
	return rest
}

// pull sets inner to the vector x as the inner field sees it: Ex, and then (p·x + offset)/2α.
func (e *radialEvaluator) pull(inner, x []float32, offset float64) {
	k, _, alpha := e.term.sizes()
	e.s = e.split(inner, e.s, x)
	last := zeroed(inner[k*e.in.N:], e.in.N)
	kernel.DotColumns(last, e.p, x, e.term.Dim, e.in.N)
	for j, dot := range last {
		last[j] = float32((float64(dot) + offset) / (2 * alpha))
	}
}

func (e *radialEvaluator) Add(sum, in *State) {
	k, across, alpha := e.term.sizes()
	d, n := e.term.Dim, in.N
	e.in.Resize(k+1, n, in.carry)
	e.p, e.square, e.stretch = e.split(e.in.Y, e.p, in.Y), zeroed(e.square, n), resize(e.stretch, n)
	kernel.DotColumns(e.square, e.p, e.p, d, n)
	for j := range n {
		e.square[j] += leastSquare
		e.in.Y[k*n+j] = float32(alpha * math.Log(float64(e.square[j])/across))
	}
	if in.S != nil {
		e.pull(e.in.S, in.S, across)
	}
	e.evaluate()
	kernel.Scale(e.stretch, float32(1/(2*alpha)), e.rate.Y[k*n:])
	kernel.Gemm(true, false, d, n, k, 1, e.term.Axes, d, e.rate.Y, n, 1, sum.Y, n)
	e.u = resize(e.u, d*n)
	for i := range d {
		kernel.Mul(e.u[i*n:][:n], e.p[i*n:][:n], e.stretch)
	}
	kernel.AddScaled(sum.Y, sum.Y, 1, e.u)
	if in.LogP != nil {
		kernel.AddScaled(sum.LogP, sum.LogP, 1, e.rate.LogP)
		kernel.AddScaled(sum.LogP, sum.LogP, float32(across), e.stretch)
	}
	if in.S != nil {
		outward := e.rate.S[k*n:]
		for j := range outward {
			outward[j] *= float32(2*alpha) / e.square[j]
		}
		kernel.Gemm(true, false, d, n, k, 1, e.term.Axes, d, e.rate.S, n, 1, sum.S, n)
		for i := range d {
			row := e.s[i*n:][:n]
			kernel.MulAdd(row, row, e.stretch, e.p[i*n:][:n], outward)
		}
		kernel.AddScaled(sum.S, sum.S, 1, e.s)
	}
}

func (e *radialEvaluator) AddGradient(gradient Term, _ *State, r []float32) {
	e.residuals = resize(e.residuals, len(e.in.Y))
	e.pull(e.residuals, r, 0)
	e.addGradient(gradient.(*Radial).Field)
}

func (e *radialEvaluator) ClearPoint(p, n int) {
	ClearPoint(p, n, e.p, e.in.Y)
	for _, term := range e.terms {
		term.ClearPoint(p, n)
	}
}
