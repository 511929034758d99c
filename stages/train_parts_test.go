package stages

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// solveProblem trains a problem, and returns the solution as its file has it.
func solveProblem(t *testing.T, problem string, sets ...string) solution.Solution {
	t.Helper()
	p, err := ParsePlan("problem: {"+problem+"}", sets, t.TempDir())
	if err == nil {
		err = p.Run(t.Context(), quietObserver{}, "train")
	}
	if err != nil {
		t.Fatal(err)
	}
	s, err := openModel(p.Folder)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// drawsMatch holds the log-density at the solution's own draws to a formula, and returns the draws.
func drawsMatch(t *testing.T, s solution.Solution, time, tolerance float64, density func(x []float64) float64) sde.Batch {
	t.Helper()
	const n = 4000
	x0, x, logp := sde.NewBatch(s.Domain().Dim(), n), sde.NewBatch(s.Domain().Dim(), n), make([]float64, n)
	s.Start().Sample(x0, sde.Seed(1).Rand())
	s.Transport(x, logp, x0, slices.Repeat([]float64{time}, n))
	for p := range n {
		if want := math.Log(density(x.Point(p))); !(math.Abs(logp[p]-want) < tolerance) {
			t.Fatalf("log p(%v) = %g, want %g", x.Point(p), logp[p], want)
		}
	}
	return x
}

func normalDensity(x, mean, variance float64) float64 {
	return distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance)}.Prob(x)
}

// Behind the mirror H are a ring with a current and a well, both in equilibrium by the horizon.
func TestPlanesBehindARotationGoToMeshes(t *testing.T) {
	s := solveProblem(t, "dim: 3, params: {v: [1, 1, 1]}, define: {H: 'eye(3) - 2*outer(v, v)/3', w: 'H@x', r: 'w[0]^2 + w[1]^2'}, "+
		"drift: 'H@[w[1] - (2 + r)*w[0], -w[0] - (2 + r)*w[1], -3*w[2]]', noise: sqrt(2), horizon: 4, initial: {normal: {mean: 0.1, std: 0.5}}")
	if _, rotated := s.(*solution.Rotated); !rotated || len(solution.Leaves(s)) != 2 {
		t.Fatalf("the solution is a %T of %d parts", s, len(solution.Leaves(s)))
	}
	drawsMatch(t, s, 4, 0.02, func(x []float64) float64 {
		shift := 2 * (x[0] + x[1] + x[2]) / 3
		r := (x[0]-shift)*(x[0]-shift) + (x[1]-shift)*(x[1]-shift)
		return math.Exp(-r-r*r/4) / (math.Pow(math.Pi, 1.5) * math.E * math.Erfc(1)) * normalDensity(x[2]-shift, 0, 1.0/3)
	})
}

// The mirror hides three unlike wells, in equilibrium by the horizon. ∫exp(−w⁴)dw = 2Γ(5/4).
func TestLinesBehindARotationGoToMeshes(t *testing.T) {
	s := solveProblem(t, "dim: 3, params: {v: [1, 1, 1], a: [1, 2, 3]}, define: {H: 'eye(3) - 2*outer(v, v)/3', w: 'H@x'}, "+
		"drift: 'H@(-4*a*w^3)', noise: sqrt(2), horizon: 5, initial: {normal: {mean: 0.1, std: 0.5}}")
	if _, rotated := s.(*solution.Rotated); !rotated || len(solution.Leaves(s)) != 3 {
		t.Fatalf("the solution is a %T of %d parts", s, len(solution.Leaves(s)))
	}
	drawsMatch(t, s, 5, 0.01, func(x []float64) float64 {
		shift, density := 2*(x[0]+x[1]+x[2])/3, 1.0
		for i, v := range x {
			a := float64(i + 1)
			density *= math.Exp(-a*math.Pow(v-shift, 4)) * math.Pow(a, 0.25) / (2 * math.Gamma(1.25))
		}
		return density
	})
}

const threePeaks = "dim: 3, drift: -x, noise: 1, horizon: 1, initial: {mixture: " +
	"[{weight: 0.2, normal: {mean: -1, std: 0.5}}, {weight: 0.8, normal: {mean: 0.5, std: 0.5}}]}"

func TestAMixtureIsTheSumOfItsParts(t *testing.T) {
	decay := math.Exp(-1)
	x := drawsMatch(t, solveProblem(t, threePeaks), 1, 1e-4, func(x []float64) float64 {
		first, second := 0.2, 0.8
		for _, v := range x {
			first, second = first*normalDensity(v, -decay, 0.5-decay*decay/4), second*normalDensity(v, decay/2, 0.5-decay*decay/4)
		}
		return first + second
	})
	if mean := stat.Mean(x.Data, nil); math.Abs(mean-0.2*decay) > 0.025 {
		t.Errorf("the draws have mean %g, want %g", mean, 0.2*decay)
	}
	if _, split := solveProblem(t, threePeaks, "train.method=sweep", "train.steps=4").(solution.Composite); split {
		t.Error("train.method=sweep split the start")
	}
}

func TestIndependentWallsMultiply(t *testing.T) {
	s := solveProblem(t, "state: [a, b, c, d], support: [{low: 0, absorbing: low}, {low: 0}, real, {low: 0, absorbing: low}], "+
		"drift: [0, 0, -c, 0], noise: 1, initial: {normal: {mean: 1, std: 0.1}}, horizon: 1")
	image := func(x, sign float64) float64 { return normalDensity(x, 1, 1.01) + sign*normalDensity(x, -1, 1.01) }
	drawsMatch(t, s, 1, 1e-3, func(x []float64) float64 {
		return image(x[0], -1) * image(x[1], 1) * normalDensity(x[2], math.Exp(-1), 0.5-0.49*math.Exp(-2)) * image(x[3], -1)
	})
	alive, rate := math.Erf(1/math.Sqrt(2.02)), normalDensity(0, 1, 1.01)/1.01
	survival, rates := s.(solution.Absorbed).Exits(1)
	if math.Abs(survival-alive*alive) > 1e-6 || len(rates) != 2 || math.Abs(rates[1]-alive*rate) > 1e-5 {
		t.Errorf("survival %g and rates %g, want %g and %g", survival, rates, alive*alive, alive*rate)
	}
	if leaves := len(solution.Leaves(s)); leaves != 3 {
		t.Errorf("%d parts, but a and d are one problem", leaves)
	}
}

func TestIndependentStationaryLawsMultiply(t *testing.T) {
	s := solveProblem(t, "dim: 3, support: {low: 0}, drift: [-1, -2, -1], diffusion: 1, horizon: stationary")
	drawsMatch(t, s, 0, 1e-4, func(x []float64) float64 { return 2 * math.Exp(-x[0]-2*x[1]-x[2]) })
}

func TestWhatTiesCoordinatesTogether(t *testing.T) {
	for set, want := range map[string]int{
		"drift=[-x, -y, -z]":                                                  3,
		"drift=[-x, -y, -z + step(t - 0.5)*x]":                                2,
		"noise=[1 + y^2, 1, 1]":                                               2,
		"noise=[[1, 0, 0], [0, 1, 0], [0, 1, 1]]":                             2,
		"noise=[[1, 0, 0], [0, 2, 0], [0, 0, 1]]":                             3,
		"initial={normal: {mean: 0, cov: [[2, 1, 0], [1, 2, 1], [0, 1, 2]]}}": 1,
		"initial={mixture: [{normal: {mean: [0, 0, 0], std: 1}}, {normal: {mean: [1, 0, 1], std: 1}}]}": 2,
	} {
		e, err := experiments.Parse("problem: {state: [x, y, z], drift: 0, noise: 1, initial: {normal: {mean: 0, std: 1}}, horizon: 1}", []string{"problem." + set})
		if err != nil {
			t.Fatal(err)
		}
		if blocks := e.Problem.Blocks(); len(blocks) != want {
			t.Errorf("%s: blocks %v, want %d", set, blocks, want)
		}
	}
}
