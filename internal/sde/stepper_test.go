package sde

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
)

// oneStepMoment returns E x′² after one step from x0, by quadrature over the increment and both probes.
func oneStepMoment(eq Equation, x0, h float64) float64 {
	const n = 12
	nodes, weights := make([]float64, n), make([]float64, n)
	quad.Hermite{}.FixedLocations(nodes, weights, math.Inf(-1), math.Inf(1))
	x, w, s, sum := NewBatch(1, n), NewBatch(1, n), scheme{eval: eq.NewEvaluator()}, 0.0
	for k, node := range nodes {
		x.Data[k], w.Data[k] = x0, node*math.Sqrt(2*h)
	}
	for _, bits := range []fixedBits{0, math.MaxUint64} {
		s.step(x, w, 0, h, rand.New(bits))
		for k, v := range s.next.Data {
			sum += weights[k] * v * v / (2 * math.Sqrt(math.Pi))
		}
	}
	return sum
}

type fixedBits uint64

func (b fixedBits) Uint64() uint64 { return uint64(b) }

// Weak order 2 is an error of order h³ in one step.
func TestSchemeHasWeakOrderTwo(t *testing.T) {
	for name, c := range map[string]struct {
		eq     scalar
		moment func(h float64) float64 // from 1.5
	}{
		"additive": {scalar{1, func(x, _ float64) float64 { return -x }, func(_, t float64) float64 { return math.Exp(t) }},
			func(h float64) float64 { return 2.25*math.Exp(-2*h) + math.Sinh(2*h)/2 }},
		"square root": {scalar{1, func(x, _ float64) float64 { return -x }, func(x, _ float64) float64 { return math.Sqrt(x) }},
			func(h float64) float64 { return 0.75*math.Exp(-2*h) + 1.5*math.Exp(-h) }},
		"hyperbolic": {scalar{1, constant(0), func(x, _ float64) float64 { return math.Hypot(1, x) }},
			func(h float64) float64 { return 3.25*math.Exp(h) - 1 }},
	} {
		long, short := oneStepMoment(c.eq, 1.5, 0.04)-c.moment(0.04), oneStepMoment(c.eq, 1.5, 0.02)-c.moment(0.02)
		near(t, name+": order", math.Log2(long/short)-1, 2, 0.2)
	}
}

func TestStepperShortensStepsThatWouldExplode(t *testing.T) {
	stepper := NewStepper(scalar{1, func(x, _ float64) float64 { return -x * x * x }, constant(0)})
	x, rng := Batch{1, 4, []float64{0.5, 1, -2, 300}}, Seed(1).Rand()
	start := x.Clone()
	for k := range 10 {
		if err := stepper.Step(x, float64(k)/10, 0.1, rng); err != nil {
			t.Fatal(err)
		}
	}
	for p, x0 := range start.Data {
		near(t, "x(1)", x.Data[p], x0/math.Sqrt(1+2*x0*x0), 0.15)
	}
}

func TestStepperDoesNotAllocate(t *testing.T) {
	p := must(NewFamily("gou", 3, 1)).Problem
	stepper, x, rng := NewStepper(p.Equation), NewBatch(3, 64), Seed(1).Rand()
	must(p.Start()).Sample(x, rng)
	step := func() {
		if err := stepper.Step(x, 0, 1e-3, rng); err != nil {
			t.Fatal(err)
		}
	}
	if n := testing.AllocsPerRun(20, step); n != 0 {
		t.Errorf("%g allocations a step", n)
	}
}
