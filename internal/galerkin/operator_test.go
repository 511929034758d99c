package galerkin

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/spectral"
)

// example returns an operator with every kind of side and a full diffusion, and two random functions.
func example(dim int) (o *Operator, f, g []float64) {
	rng := rand.New(rand.NewPCG(1, uint64(dim)))
	sides := [][2]spectral.Boundary{{spectral.Open, spectral.Absorbing}, {spectral.Joined, spectral.Joined}, {spectral.Reflecting, spectral.Outflow}}
	grid := spectral.NewGrid(dim)
	for a := range dim {
		grid.Axes[a] = spectral.NewElement(4).Axis([]float64{0, 0.3, 0.7, 1}, spectral.Ends{Kind: sides[a]})
	}
	random := func(level float64) []float64 {
		values := make([]float64, grid.Size())
		for p := range values {
			values[p] = level * (1 + rng.Float64())
		}
		return values
	}
	o = New(grid)
	for a := range dim {
		kernel.Mul(o.Velocity[a], random(1-float64(a)*0.7), o.Weights)
		for b := range a + 1 {
			k := random(0.01 + 0.1*float64(num.Bit(a == b)))
			kernel.Mul(k, k, o.Weights)
			o.Diffusion[Pair(dim, a, b)] = k
		}
	}
	o.DampAll = true
	o.Update()
	f, g = random(1), random(1)
	grid.Conform(f)
	grid.Conform(g)
	return o, f, g
}

func TestTheTransposeIsTheAdjointAndFactorsInvertBoth(t *testing.T) {
	const sigma = 3
	for dim := 1; dim <= 3; dim++ {
		o, f, g := example(dim)
		d := NewDissection(o)
		d.Factorise(sigma)
		var products [2]float64
		for k, pair := range [2][2][]float64{{f, g}, {g, f}} {
			image, weighted := make([]float64, len(f)), make([]float64, len(f))
			o.Apply(image, pair[0], k == 1)
			products[k] = floats.Dot(floats.MulTo(weighted, image, o.Weights), pair[1])
			floats.Scale(-1, image)
			floats.AddScaled(image, sigma, pair[0])
			if d.Solve(image, k == 1); !floats.EqualApprox(image, pair[0], 1e-11) {
				t.Errorf("%d axes, transposed %t: the solution is off by %.1e", dim, k == 1, floats.Distance(image, pair[0], math.Inf(1)))
			}
		}
		if math.Abs(products[0]-products[1]) > 1e-11*math.Abs(products[0]) {
			t.Errorf("%d axes: ⟨g, Lf⟩ = %g and ⟨Lᵀg, f⟩ = %g", dim, products[0], products[1])
		}
	}
}

func TestMassLeavesOnlyThroughTheSides(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		o, f, _ := example(dim)
		rate := make([]float64, len(f))
		o.Apply(rate, f, false)
		balance := o.Integral(rate)
		for _, sides := range o.Losses(f) {
			balance += sides[0] + sides[1]
		}
		if math.Abs(balance) > 1e-12 {
			t.Errorf("%d axes: %g of the mass is unaccounted for", dim, balance)
		}
	}
}

func TestTheMatrixIsTheOperator(t *testing.T) {
	o, f, _ := example(1)
	n := len(f)
	want, got := make([]float64, n), make([]float64, n)
	o.Apply(want, f, false)
	if kernel.Gemm64(false, false, 1, n, n, 1, f, n, o.Matrix(), n, 0, got, n); !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// With constant coefficients a plane wave on a torus has a known rate. The grid is large enough to be shared.
func TestAPlaneWaveInFourDimensions(t *testing.T) {
	const dim = 4
	wave, velocity := [dim]float64{1, -2, 3, 1}, [dim]float64{0.3, 0.1, -0.2, 0.5}
	grid := spectral.NewGrid(dim)
	for a := range dim {
		grid.Axes[a] = spectral.FourierAxis(9+2*a, spectral.Ends{Kind: [2]spectral.Boundary{spectral.Joined, spectral.Joined}})
	}
	o, turn, decay := New(grid), 0.0, 0.0
	for a := range dim {
		floats.ScaleTo(o.Velocity[a], velocity[a], o.Weights)
		turn += 2 * math.Pi * wave[a] * velocity[a]
		for b := range dim {
			k := 0.1 / float64(1+(a-b)*(a-b))
			o.Diffusion[Pair(dim, a, b)] = floats.ScaleTo(make([]float64, grid.Size()), k, o.Weights)
			decay += 4 * math.Pi * math.Pi * k * wave[a] * wave[b]
		}
	}
	o.Update()
	f, want, got := make([]float64, grid.Size()), make([]float64, grid.Size()), make([]float64, grid.Size())
	for p := range f {
		phase := 0.0
		for a, j := range grid.Index(p) {
			phase += 2 * math.Pi * wave[a] * grid.Axes[a].Nodes[j]
		}
		f[p], want[p] = math.Sin(phase), -turn*math.Cos(phase)-decay*math.Sin(phase)
	}
	if o.Apply(got, f, false); !floats.EqualApprox(got, want, 1e-10) {
		t.Errorf("the rate is off by %.1e", floats.Distance(got, want, math.Inf(1)))
	}
}
