package field

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/spline"
)

// Drift is the equation's own drift f, seen from a diagonal frame z = m + σ⊙y, with a learned factor:
//
//	u = c(τ) (dt/dτ) ((f(m + σ⊙ỹ, t) − f(m, t))/σ − a − F⊙ỹ),
//
// where a + F⊙y is the part that the frame follows. The other terms then have only the score to learn. ỹ is y up to driftReach, and levels off beyond, so
// that u is bounded and no formula is asked for a value far outside the law.
type Drift struct {
	DriftDesign
	Factor Curve // c

	dim   int
	field formula.VectorField
}

// DriftDesign is the part of a Drift that is not learned.
type DriftDesign struct {
	// Nodes and Numbers are the stored program of f.
	Nodes   []formula.Node `json:"nodes"`
	Numbers []float64      `json:"numbers"`
	// Frame is the rows of a cubic spline in τ of m, σ, a, F, t and dt/dτ. It need only be near the model's frame.
	Frame []float64 `json:"frame"`
	// Start is the factor that training starts from.
	Start float32 `json:"start"`
	// Operations is what f and its derivatives take at a point.
	Operations int `json:"operations"`
}

// ỹ = driftReach + driftMargin·tanh((y − driftReach)/driftMargin) for y over driftReach.
const driftReach, driftMargin = 6, 2

func init() {
	register(Kind{
		Name: "drift", Order: 60,
		Suits: func(d Design) bool { return d.Drift != nil },
		New: func(d Design, _ *rand.Rand) Term {
			term, err := d.Drift.compile(d.Dim, newCurve(d.Knots+3, 1))
			if err != nil {
				panic("field: the design of the drift does not compile: " + err.Error())
			}
			for k := range term.Factor.Data {
				term.Factor.Data[k] = d.Drift.Start
			}
			return term
		},
		Load: func(s Source) Term {
			var design DriftDesign
			s.readSettings(&design)
			term, err := design.compile(s.Dim, s.Curve("drift", 1))
			if err != nil {
				s.Fail(err)
			}
			return term
		},
	})
}

func (d DriftDesign) compile(dim int, factor Curve) (*Drift, error) {
	if size := 4*dim + 2; len(d.Frame) < 4*size || len(d.Frame)%size != 0 {
		return nil, errors.New("the frame of its drift is inconsistent")
	}
	field, err := d.VectorField(dim)
	return &Drift{d, factor, dim, field}, err
}

// VectorField returns f with its derivatives, or the reason that it cannot be a term.
func (d DriftDesign) VectorField(dim int) (formula.VectorField, error) {
	program, err := formula.Restore(dim, dim, d.Nodes, d.Numbers)
	if err != nil {
		return formula.VectorField{}, err
	}
	return formula.NewVectorField(dim, program)
}

func (d *Drift) frame() spline.Curve[float64] {
	size := 4*d.dim + 2
	return spline.Curve[float64]{K: len(d.Frame) / size, Size: size, Data: d.Frame}
}

// Settings implements Configured.
func (d *Drift) Settings() any { return d.DriftDesign }

// Kind implements Term.
func (*Drift) Kind() string { return "drift" }

// Copy implements Term.
func (d *Drift) Copy() Term { return new(*d) }

// Tensors implements Term.
func (d *Drift) Tensors() []Tensor { return []Tensor{curveTensor("drift", &d.Factor, "drift")} }

// Footprint implements Term.
func (d *Drift) Footprint() (widest, perTime int) {
	_, widest = d.field.Diagonal.Size()
	return widest, 7 * d.dim
}

// Graph implements Term.
func (d *Drift) Graph(g Instant) GraphRate {
	rows := func(v onnx.Value, first, count int) onnx.Value {
		return g.Op("Slice", v, g.Ints([]int{first}, 1), g.Ints([]int{first + count}, 1))
	}
	n, frame := d.dim, g.Vector(d.frame())
	mean, scale, offset, pull, t := rows(frame, 0, n), rows(frame, n, n), rows(frame, 2*n, n), rows(frame, 3*n, n), rows(frame, 4*n, 1)
	factor, centre := g.Mul(g.Vector(widen(d.Factor)), rows(frame, 4*n+1, 1)), d.field.Value.Graph(g.Graph, mean, t)
	return func(y onnx.Value) (u, div onnx.Value) {
		within := g.Op("Clip", y, g.Scalar(-driftReach), g.Scalar(driftReach))
		beyond, slope := activationGraph(g.Graph, kernel.Tanh, g.Div(g.Sub(y, within), g.Scalar(driftMargin)))
		y = g.Add(within, g.Mul(beyond, g.Scalar(driftMargin)))
		both := d.field.Diagonal.Graph(g.Graph, g.Add(mean, g.Mul(scale, y)), t)
		u = g.Sub(g.Div(g.Sub(rows(both, 0, n), centre), scale), g.Add(offset, g.Mul(pull, y)))
		return g.Mul(u, factor), g.Mul(g.SumRows(g.Mul(g.Sub(rows(both, n, n), pull), slope)), factor)
	}
}

type driftEvaluator struct {
	term                     *Drift
	value, diagonal, adjoint *formula.Machine
	tau, t, pace, factor     float64
	frame                    []float64
	centre                   sde.Batch // f(m)
	z, weights, out          sde.Batch // weights holds s/σ and then dỹ/dy
	bend                     []float64 // d²ỹ/dy²
	unit                     []float32 // u without its factor
}

// NewEvaluator implements Term.
func (d *Drift) NewEvaluator([]float32) TermEvaluator {
	f := d.field
	return &driftEvaluator{term: d, value: f.Value.NewMachine(), diagonal: f.Diagonal.NewMachine(), adjoint: f.Adjoint.NewMachine(),
		frame: make([]float64, 4*d.dim+2), centre: sde.NewBatch(d.dim, 1)}
}

func (e *driftEvaluator) SetTime(tau float64) {
	d := e.term.dim
	var factor [1]float32
	e.term.Factor.At(factor[:], tau)
	e.term.frame().At(e.frame, tau)
	e.tau, e.t, e.pace, e.factor = tau, e.frame[4*d], e.frame[4*d+1], float64(factor[0])
	e.value.Run(e.centre, sde.Batch{Dim: d, N: 1, Data: e.frame[:d]}, e.t)
}

// place sets z, the weights and the bend.
func (e *driftEvaluator) place(in *State) {
	d, n := e.term.dim, in.N
	e.z.Resize(d, n)
	e.weights.Resize(2*d, n)
	e.bend = append(e.bend[:0], make([]float64, d*n)...)
	for i := range d {
		mean, scale, z, slope := e.frame[i], e.frame[d+i], e.z.Coord(i), e.weights.Coord(d+i)
		for p, narrow := range in.Y[i*n:][:n] {
			y := float64(narrow)
			if slope[p] = 1; math.Abs(y) > driftReach {
				within := math.Copysign(driftReach, y)
				h := math.Tanh((y - within) / driftMargin)
				y, slope[p], e.bend[i*n+p] = within+driftMargin*h, 1-h*h, -2*h*(1-h*h)/driftMargin
			}
			z[p] = mean + scale*y
		}
		if in.S != nil {
			kernel.Widen(e.weights.Coord(i), in.S[i*n:][:n])
			kernel.Scale(e.weights.Coord(i), 1/scale, e.weights.Coord(i))
		}
	}
}

func (e *driftEvaluator) Add(sum, in *State) {
	d, n := e.term.dim, in.N
	switch e.place(in); {
	case in.S != nil:
		e.out.Resize(3*d, n)
		e.adjoint.RunWith(e.out, e.z, e.weights, e.t)
	case in.LogP != nil:
		e.out.Resize(2*d, n)
		e.diagonal.Run(e.out, e.z, e.t)
	default:
		e.out.Resize(d, n)
		e.value.Run(e.out, e.z, e.t)
	}
	e.unit = resize(e.unit, d*n)
	factor := e.factor * e.pace
	for i := range d {
		scale, slope, unit := e.frame[d+i], e.weights.Coord(d+i), e.unit[i*n:][:n]
		pull, z, shrink := e.frame[3*d+i], e.z.Coord(i), e.pace/scale
		centre := e.centre.Data[i] + scale*e.frame[2*d+i] - pull*e.frame[i]
		for p, f := range e.out.Coord(i) {
			unit[p] = float32(shrink * (f - centre - pull*z[p]))
		}
		for p := range sum.LogP {
			sum.LogP[p] += float32(factor * slope[p] * (e.out.Data[(d+i)*n+p] - pull))
		}
		if in.S != nil {
			score, bend, diagonal, s := sum.S[i*n:][:n], e.bend[i*n:][:n], e.out.Coord(d+i), e.weights.Coord(i)
			for p, gradient := range e.out.Coord(2*d + i) {
				score[p] += float32(factor * (scale*slope[p]*(gradient-pull*s[p]) + bend[p]*(diagonal[p]-pull)))
			}
		}
	}
	kernel.AddScaled(sum.Y, sum.Y, float32(e.factor), e.unit)
}

func (e *driftEvaluator) AddGradient(gradient Term, _ *State, r []float32) {
	addAt(gradient.(*Drift).Factor, []float32{float32(kernel.Dot(e.unit, r))}, e.tau)
}

func (e *driftEvaluator) ClearPoint(p, n int) { ClearPoint(p, n, e.unit) }
