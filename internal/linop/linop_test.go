package linop

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// chain is advection and diffusion along a line, at a pace of 1 + forcing·cos t.
type chain struct {
	*mat.Dense
	forcing float64
}

func newChain(n int, advection, diffusion, forcing float64) (chain, []float64) {
	c, start := chain{mat.NewDense(n, n, nil), forcing}, make([]float64, n)
	for i := range n {
		c.Set(i, i, -2*diffusion)
		c.Set(i, (i+1)%n, diffusion-advection*(2+math.Sin(float64(i)/7)))
		c.Set((i+1)%n, i, diffusion+advection*(2+math.Sin(float64(i)/7)))
		start[i] = math.Exp(-math.Pow(float64(i-n/3)/4, 2))
	}
	return c, start
}

func (c chain) pace(t float64) float64 { return 1 + c.forcing*math.Cos(t) }
func (c chain) Size() int              { return c.RawMatrix().Rows }
func (c chain) Radius() float64        { return c.Norm(1) * c.pace(0) }
func (c chain) Err() error             { return nil }
func (c chain) Version(t float64) int  { return int(math.Float64bits(c.pace(t))) }
func (c chain) FactorCost() float64    { return 1 }

func (c chain) Apply(dst, v []float64, t float64, _ bool) {
	mat.NewVecDense(len(dst), dst).MulVec(c.Dense, mat.NewVecDense(len(v), v))
	floats.Scale(c.pace(t), dst)
}

type factors struct{ mat.LU }

func (f *factors) Solve(v []float64, transpose bool) {
	x := mat.NewVecDense(len(v), v)
	if err := f.SolveVecTo(x, transpose, x); err != nil {
		panic(err)
	}
}

func (c chain) Factor(shift, t float64) Factors {
	var shifted mat.Dense
	shifted.Scale(-c.pace(t), c.Dense)
	for i := range c.Size() {
		shifted.Set(i, i, shifted.At(i, i)+shift)
	}
	f := new(factors)
	f.Factorize(&shifted)
	return f
}

// exact uses gonum's exponential: the matrices at different times commute.
func (c chain) exact(start []float64, t float64) []float64 {
	var scaled, exponential mat.Dense
	scaled.Scale(t+c.forcing*math.Sin(t), c.Dense)
	exponential.Exp(&scaled)
	end := make([]float64, len(start))
	chain{&exponential, 0}.Apply(end, start, 0, false)
	return end
}

func euclidean(e, _ []float64) float64 { return floats.Norm(e, 2) }

func TestBothSchemesHaveOrderFour(t *testing.T) {
	c, start := newChain(30, 1, 0.5, 0.5)
	for name, s := range map[string]*Stepper{"explicit": Explicit(c, euclidean, 1), "implicit": Implicit(c, euclidean, 1)} {
		errorOf := func(steps int) float64 {
			g, h := slices.Clone(start), 1/float64(steps)
			for k := range steps {
				c.Apply(s.rate, g, float64(k)*h, false)
				s.step(s.next, s.end, g, s.rate, float64(k)*h, h)
				copy(g, s.next)
			}
			return floats.Distance(g, c.exact(start, 1), 2)
		}
		if order := math.Log2(errorOf(16) / errorOf(32)); !(math.Abs(order-4) < 0.25) {
			t.Errorf("the %s scheme has order %.2f", name, order)
		}
	}
}

func TestEveryPropagatorMeetsItsTolerance(t *testing.T) {
	const n, tolerance, until = 100, 1e-9, 1.7
	for _, rates := range [][2]float64{{20, 0}, {5, 3}, {1, 400}} {
		c, start := newChain(n, rates[0], rates[1], 0)
		for name, p := range map[string]Propagator{
			"explicit":    Explicit(c, euclidean, tolerance),
			"implicit":    Implicit(c, euclidean, tolerance),
			"exponential": NewExponential(mat.DenseCopyOf(c.T()).RawMatrix().Data, n, 1),
			"Krylov":      NewKrylov(c, slices.Repeat([]float64{1, 2}, n/2), tolerance),
		} {
			g := slices.Clone(start)
			if err := Reach(t.Context(), p, g, 0, until); err != nil {
				t.Fatal(err)
			}
			if gap := floats.Distance(g, c.exact(start, until), 2); !(gap < 300*tolerance) {
				t.Errorf("%s, advection and diffusion %v: off by %.1e", name, rates, gap)
			}
		}
	}
}
