package spectral

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

func TestCellsNeverStepOverALimit(t *testing.T) {
	const place, narrow = 0.6, 1e-6
	breaks := March(nil, 4, func(from, to float64) (least, most float64) {
		if from <= place && place <= to {
			return narrow / 3, narrow
		}
		return 0.1, 0.3
	}, func(_, _ float64) float64 { return 0 })
	if k := CellOf(breaks, place); breaks[k+1]-breaks[k] > narrow*1.001 || len(breaks) > 40 {
		t.Errorf("got %d breaks: %.7f", len(breaks), breaks)
	}
}

func TestRulesIntegratePolynomialsUnderTheirWeight(t *testing.T) {
	const n = 9
	for _, alpha := range []float64{0, -0.7, 1.5} {
		for lobatto, degree := range map[bool]float64{false: 2*n - 1, true: 2*n - 3} {
			r, sum := GaussJacobi(n, [2]float64{alpha, -0.3}, lobatto), 0.0
			for j, x := range r.Nodes {
				sum += r.Weights[j] * math.Pow(x, degree)
			}
			if want := mathext.Beta(1+alpha+degree, 0.7); math.Abs(sum-want) > 1e-13 {
				t.Errorf("α = %g, Lobatto %t: got %g, want %g", alpha, lobatto, sum, want)
			}
		}
	}
}

// A product of three functions, on an axis of each kind.
func TestGridsSampleAndIntegrateAlongEveryAxis(t *testing.T) {
	factors := []func(float64) float64{math.Exp, func(x float64) float64 { return 2 + math.Sin(2*math.Pi*x) }, math.Cos}
	integrals := []float64{math.E - 1, 2, math.Sin(1)}
	g := NewGrid(3)
	g.Axes[0] = NewElement(10).Axis([]float64{0, 0.2, 0.5, 1}, Ends{})
	g.Axes[1] = FourierAxis(7, Ends{Kind: [2]Boundary{Joined, Joined}})
	g.Axes[2] = NewElement(12).Axis([]float64{0, 0.3, 0.6, 1}, Ends{})
	f := g.Product(func(a int, ax *Axis) (line []float64) {
		for _, x := range ax.Nodes {
			line = append(line, factors[a](x))
		}
		return line
	})
	points := [][]float64{{0.1, 0.9}, {0.33}, {0, 0.45, 1}}
	for k, got := range g.Sample(f, points) {
		if want := math.Exp(points[0][k/3]) * factors[1](0.33) * math.Cos(points[2][k%3]); math.Abs(got-want) > 1e-10 {
			t.Errorf("point %d: got %g, want %g", k, got, want)
		}
	}
	for a, ax := range g.Axes[:3] {
		want := floats.Prod(integrals) / integrals[a] * factors[a](ax.Nodes[3]) * ax.Weights[3]
		if got := g.Marginal(f, a)[3]; math.Abs(got-want) > 1e-12 {
			t.Errorf("axis %d: the marginal is %g, want %g", a, got, want)
		}
		rough := slices.Clone(f)
		rough[len(f)/2] += 1
		if smooth, seen := g.Misplaced(f, a, 0), g.Misplaced(rough, a, 0); smooth > 1e-9 || seen < 1e-6 {
			t.Errorf("axis %d misplaces %g of a smooth function, and %g of a spike", a, smooth, seen)
		}
	}
}
