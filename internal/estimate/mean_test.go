package estimate

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/sde"
)

func TestQuadratureInOneDimension(t *testing.T) {
	l := correlated(t, 1, 0, bent).law(t)
	if l.normal != nil {
		t.Fatal("a bent law was taken for a normal one")
	}
	expect(t, l, "a tail", event(1, func(x []float64) float64 { return x[0] - math.Sinh(6) }), tail(6), 1e-6)
	expect(t, l, "two tails", event(1, func(x []float64) float64 { return math.Abs(x[0]) - math.Sinh(6) }), 2*tail(6), 1e-6)
	expect(t, l, "a sliver", event(1, func(x []float64) float64 { return 1e-6 - math.Abs(x[0]-2) }),
		tail(math.Asinh(2-1e-6))-tail(math.Asinh(2+1e-6)), 1e-6)
	expect(t, l, "a jump with no margin", function(1, func(x []float64) float64 { return max(math.Copysign(1, x[0]-math.Sinh(5)), 0) }), tail(5), 1e-5)
	expect(t, l, "a moment", function(1, func(x []float64) float64 { return x[0] * x[0] }), (math.Exp(2)-1)/2, 1e-6)
}

func TestQuadratureInTwoDimensions(t *testing.T) {
	for name, w := range map[string]warp{"normal": straight, "bent": bent} {
		l, z := correlated(t, 2, 0, w).law(t), w.from
		expect(t, l, name+" outside a circle", event(2, func(x []float64) float64 { return math.Hypot(z(x[0]), z(x[1])) - 6.5 }), math.Exp(-6.5*6.5/2), 1e-3)
		expect(t, l, name+" corner", event(2, func(x []float64) float64 { return min(z(x[0])-4, -4-z(x[1])) }), tail(4)*tail(4), 1e-3)
		expect(t, l, name+" speck", event(2, func(x []float64) float64 { return 1e-4 - math.Hypot(z(x[0])-1, z(x[1])+1) }), 1e-8/2/math.E, 1e-3)
		l = correlated(t, 2, 0.9999, w).law(t)
		expect(t, l, name+" needle", event(2, func(x []float64) float64 { return z(x[0]) + z(x[1]) - 6*math.Sqrt(2*1.9999) }), tail(6), 1e-3)
	}
}

func TestFarNarrowModes(t *testing.T) {
	mode := func(weight, x, y float64) sde.Component {
		return sde.Component{Weight: weight, Normal: &sde.Normal{Mean: []float64{x, y}, Cov: []float64{1e-4, 1e-4}}}
	}
	l := from(t, &sde.Law{Components: []sde.Component{mode(0.6, -5, 1), mode(0.39, 3, 7), mode(0.01, 3, -20)}}, straight).law(t)
	expect(t, l, "the mean", function(2, func(x []float64) float64 { return x[1] }), 0.6+0.39*7-0.2, 1e-3)
}

func TestWalls(t *testing.T) {
	s := correlated(t, 1, 0, towards(distuv.Beta{Alpha: 0.3, Beta: 0.2}, 0, 1))
	s.survival = 0.25
	l := s.law(t)
	expect(t, l, "the survivors' mean", function(1, func(x []float64) float64 { return x[0] }), 0.6, 1e-3)
	expect(t, l, "near a wall", event(1, func(x []float64) float64 { return 1e-30 - x[0] }), mathext.RegIncBeta(0.3, 0.2, 1e-30), 1e-3)
	l = correlated(t, 2, 0, towards(distuv.Uniform{Min: -1, Max: 3}, -1, 3)).law(t)
	expect(t, l, "a triangle", event(2, func(x []float64) float64 { return x[0] + x[1] - 5.99 }), 0.01*0.01/2/16, 1e-3)
}

func TestRareEventsInManyDimensions(t *testing.T) {
	const rho = 0.3
	for _, c := range []struct {
		name string
		dim  int
		warp warp
	}{{"bent", 10, bent}, {"lognormal", 100, exponent}} {
		l, d := correlated(t, c.dim, rho, c.warp).law(t), float64(c.dim)
		l.draws /= 2
		sum := func(x []float64) (z float64) { // standard normal
			for _, v := range x {
				z += c.warp.from(v)
			}
			return z / math.Sqrt(d*(1+(d-1)*rho))
		}
		expect(t, l, c.name+" half-space", event(c.dim, func(x []float64) float64 { return sum(x) - 6 }), tail(6), 0.02)
		expect(t, l, c.name+" lopsided sides", event(c.dim, func(x []float64) float64 { return math.Abs(sum(x)-0.1) - 6 }), tail(6.1)+tail(5.9), 0.02)
	}
}

func TestRareEventsOfOtherShapes(t *testing.T) {
	outside := func(square float64) Function {
		return event(30, func(x []float64) float64 { return floats.Dot(x, x) - square })
	}
	l := correlated(t, 30, 0, straight).law(t)
	expect(t, l, "outside a ball", outside(100), distuv.ChiSquared{K: 30}.Survival(100), 0.02)
	expect(t, l, "either, in unlike units", event(3,
		func(x []float64) float64 { return 1e6 * (x[0] - 6) },
		func(x []float64) float64 { return min(x[1]-4, x[2]-4) }), tail(6)+tail(4)*tail(4), 0.02)
	expect(t, l, "a slab", event(3, func(x []float64) float64 { return 1e-6 - math.Abs((x[0]+x[1]+x[2])/math.Sqrt(3)-1) }), tail(1-1e-6)-tail(1+1e-6), 0.02)
	expect(t, l, "a payoff with no margin", function(3, func(x []float64) float64 { return max((x[0]+x[1]+x[2])/math.Sqrt(3)-5, 0) }),
		distuv.UnitNormal.Prob(5)-5*tail(5), 0.02)

	gamma := &sde.Gamma{Shape: slices.Repeat([]float64{2}, 10), Scale: slices.Repeat([]float64{1}, 10)}
	positive := straight
	positive.coordinate.Kind = sde.Positive
	l = from(t, &sde.Law{Components: []sde.Component{{Weight: 1, Gamma: gamma}}}, positive).law(t)
	expect(t, l, "a sum of gammas", event(10, func(x []float64) float64 { return floats.Sum(x) - 59 }), distuv.Gamma{Alpha: 20, Beta: 1}.Survival(59), 0.02)
}

// The reference is the conditional estimator of Asmussen and Kroese: the last term is the largest, and makes up the rest.
func TestASumOfHeavyTails(t *testing.T) {
	const dim, threshold, draws = 20, 650.0, 20_000
	rng, want := sde.Seed(1).Rand(), 0.0
	for range draws {
		var sum, largest float64
		for range dim - 1 {
			x := math.Exp(rng.NormFloat64())
			sum, largest = sum+x, max(largest, x)
		}
		want += dim * tail(math.Log(max(largest, threshold-sum))) / draws
	}
	expect(t, correlated(t, dim, 0, exponent).law(t), "the sum", event(dim, func(x []float64) float64 { return floats.Sum(x) - threshold }), want, 0.02)
}

func TestMeansThatCannotBeGiven(t *testing.T) {
	for _, dim := range []int{1, 3} {
		l := At(t.Context(), correlated(t, dim, 0, bent), Accuracy{}, 1, 5000, 1)
		means, err := l.Means([]Function{
			function(dim, func(x []float64) float64 { return math.Log(x[0]) }),
			event(dim, func(x []float64) float64 { return -1 - x[0]*x[0] }),
			function(dim, func(x []float64) float64 { return 1 / (x[0] * x[0]) }),
		})
		if err != nil || math.Abs(means[0].Undefined-0.5) > 0.05 || means[1].Value != 0 || !means[1].Rough || !means[2].Rough {
			t.Errorf("in %d dimensions: %+v, %v", dim, means, err)
		}
	}
}

func TestCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	l := At(ctx, correlated(t, 3, 0, bent), Accuracy{}, 1, math.MaxInt/100, 1)
	if _, err := l.Means([]Function{function(3, func([]float64) float64 { cancel(); return 0 })}); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}
