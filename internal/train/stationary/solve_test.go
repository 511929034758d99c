package stationary_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/metrics"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/stationary"
)

func parse(t *testing.T, problem string) *sde.Problem {
	t.Helper()
	e, err := experiments.Parse("problem: {"+problem+", horizon: stationary}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return e.Problem
}

func solve(t *testing.T, problem string, steps int) *energy.Solution {
	t.Helper()
	s, err := stationary.Solve(t.Context(), parse(t, problem), stationary.Options{Steps: steps, Width: 32, Particles: 4096})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// gapsAtDraws returns draws, and the log-density's error at each.
func gapsAtDraws(s *energy.Solution, exact func(x []float64) float64) (x sde.Batch, gaps []float64) {
	const n = 2000
	x, gaps = sde.NewBatch(len(s.Names), n), make([]float64, n)
	s.Start().Sample(x, sde.Seed(1).Rand())
	s.Transport(x, gaps, x.Clone(), make([]float64, n))
	for p := range gaps {
		gaps[p] -= exact(x.Point(p))
	}
	return x, gaps
}

// errorsAtDraws returns draws, with the mean and the spread of the log-density's error at them.
func errorsAtDraws(s *energy.Solution, exact func(x []float64) float64) (x sde.Batch, mean, spread float64) {
	x, gaps := gapsAtDraws(s, exact)
	mean, spread = stat.MeanStdDev(gaps, nil)
	return x, mean, spread
}

func integral(f func(float64) float64, low, high float64) float64 {
	return quad.Fixed(f, low, high, 200, nil, 0)
}

const rotors = "dim: 8, support: {low: -pi, high: pi, periodic: true}, diffusion: 1, define: {pull: '0.5*(sin(roll(x, 1) - x) + sin(roll(x, -1) - x))'}, "

// A ring of rotors has the law exp(KΣcos(θᵢ₊₁ − θᵢ)) however fast it turns, and ∫ is (2π)ᵈ Σ Iₙ(K)ᵈ.
func TestRotorsThatTurnTogetherHaveAPotential(t *testing.T) {
	total := 0.0
	for n := -3.0; n <= 3; n++ {
		total += math.Pow(integral(func(a float64) float64 { return math.Exp(0.5*math.Cos(a)) * math.Cos(n*a) }, -math.Pi, math.Pi), 8)
	}
	s := solve(t, rotors+"drift: 1 + pull", 0)
	_, mean, spread := errorsAtDraws(s, func(x []float64) (logp float64) {
		for i, v := range x {
			logp += 0.5 * math.Cos(v-x[(i+1)%len(x)])
		}
		return logp - math.Log(total)
	})
	if s.Fit.Weights > 0 || !(math.Abs(mean) < 0.02 && spread < 1e-6) {
		t.Errorf("with %d weights, the error has mean %g and spread %g", s.Fit.Weights, mean, spread)
	}
	for _, drift := range []string{"arange(8)/8 + pull", "1 + pull - sin(x)"} {
		if stationary.HasPotential(parse(t, rotors+"drift: '"+drift+"'")) {
			t.Errorf("%s turns across the density's contours, and has no potential", drift)
		}
	}
}

// The terms in k turn points along the contours of a bent normal law, at a rate that depends on z.
func TestANetworkFindsALawWithNoPotential(t *testing.T) {
	s := solve(t, "state: [x, y, z], define: {u: 'y - x^2/2', k: 'cos(z)'}, "+
		"drift: ['x*u - x - k*u', 'k*(x - x*u) - u', -z], diffusion: 1", 1500)
	_, gaps := gapsAtDraws(s, func(x []float64) float64 {
		bent := x[1] - x[0]*x[0]/2
		return -(x[0]*x[0]+bent*bent+x[2]*x[2])/2 - 1.5*math.Log(2*math.Pi)
	})
	// The mean is the divergence, which false mass in the hollow of the bend would raise. The far tails
	// are out by nats after so short a training.
	mean := stat.Mean(gaps, nil)
	slices.Sort(gaps)
	if low, high := gaps[len(gaps)/20], gaps[len(gaps)*19/20]; !(math.Abs(mean) < 0.03 && low > -0.05 && high < 0.05) {
		t.Errorf("the error has mean %g, and lies from %g to %g at nine draws in ten", mean, low, high)
	}
}

// No path crosses a barrier of 12 nats in the time of a test.
func deepWells(tilt string) string {
	return "state: [x, y, z], drift: ['x - x^3 + " + tilt + " + (y - x)', x - y, -z], diffusion: 0.02"
}

func failures(t *testing.T, problem string, s *energy.Solution) (names []string) {
	t.Helper()
	result, err := metrics.Evaluate(t.Context(), metrics.Evaluation{Problem: parse(t, problem), Model: s, Engine: metrics.Native{Model: s}, Times: []float64{0}, Paths: metrics.FewestPaths})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range result.Verdict.Checks {
		if !c.Passed {
			names = append(names, c.Name)
		}
	}
	return names
}

func TestDeepWellsGetTheirWeightsAndWrongOnesFail(t *testing.T) {
	s := solve(t, deepWells("0.01"), 0)
	well := func(x float64) float64 { return math.Exp((x*x/2 - x*x*x*x/4 + 0.01*x) / 0.02) }
	left, right := integral(well, -2, 0), integral(well, 0, 2)
	x, mean, spread := errorsAtDraws(s, func(x []float64) float64 {
		return math.Log(well(x[0])/(left+right)/(2*math.Pi*0.02)) - ((x[1]-x[0])*(x[1]-x[0])+x[2]*x[2])/0.04
	})
	share := float64(len(slices.DeleteFunc(slices.Clone(x.Coord(0)), math.Signbit))) / float64(x.N)
	if want := right / (left + right); s.Fit.Wells != 2 || !(math.Abs(mean) < 0.02 && spread < 1e-6 && math.Abs(share-want) < 0.04) {
		t.Errorf("%d wells; the error has mean %g and spread %g; the right one has %g of the draws, want %g", s.Fit.Wells, mean, spread, share, want)
	}
	if bad := failures(t, deepWells("0.01"), s); bad != nil {
		t.Errorf("the right law fails %v", bad)
	}
	// Within each well these two laws are all but the same.
	if bad := failures(t, deepWells("0.006"), s); !slices.Equal(bad, []string{"weights"}) {
		t.Errorf("wrong weights fail %v", bad)
	}
	if s.LogMass += 0.15; !slices.Contains(failures(t, deepWells("0.01"), s), "normalisation") {
		t.Error("a density with too little mass passes")
	}
}
