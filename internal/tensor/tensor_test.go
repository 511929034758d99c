package tensor_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/tensor"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func parse(problem string) *sde.Problem {
	return must(experiments.Parse("problem: {"+problem+"}", []string{"train.method=tensor"})).Problem
}

// solve returns the solution as its file has it.
func solve(t *testing.T, p *sde.Problem, tolerance float64) solution.Solution {
	t.Helper()
	s, err := tensor.Solve(t.Context(), p, tensor.Options{Tolerance: tolerance})
	if err != nil {
		t.Fatal(err)
	}
	file := must(s.Encode())
	read := must(solution.Decode(file))
	if !bytes.Equal(file, must(read.Encode())) {
		t.Error("the file changes when it is read and written")
	}
	return read
}

const count = 3000

func at(time float64) []float64 { return slices.Repeat([]float64{time}, count) }

func draw(s solution.Solution, time float64) (x sde.Batch, logp []float64) {
	x0 := sde.NewBatch(s.Domain().Dim(), count)
	s.Start().Sample(x0, sde.Seed(1).Rand())
	x, logp = x0.Clone(), make([]float64, count)
	s.Transport(x, logp, x0, at(time))
	return x, logp
}

// divergence returns twice the squared Hellinger distance, from log-densities at draws of the first.
func divergence(logp, other []float64) (nats float64) {
	for p, v := range logp {
		nats += 2 * math.Pow(math.Expm1((other[p]-v)/2), 2) / count
	}
	return nats
}

func TestCoupledAbsorbingWallsAgreeWithTheMesh(t *testing.T) {
	p := parse("state: [x, y], support: [{high: 1, absorbing: high}, {low: -0.6}], " +
		"drift: [0.9 - x - 0.8*y + 0.5*step(t - 0.3), 0.7 - y - 0.8*x], noise: [[0.6, 0], [0.2, 0.5 + 0.1*y]], initial: {normal: {mean: 0, std: 0.1}}, horizon: 0.8")
	s, reference := solve(t, p, 1e-4), must(mesh.Solve(t.Context(), p, mesh.Options{Tolerance: 1e-5}))
	for _, time := range []float64{0.25, 0.8} {
		x, want := draw(reference, time)
		got := make([]float64, count)
		if s.LogDensity(got, x, at(time)); !(divergence(want, got) < 1e-5) {
			t.Errorf("t = %g: %g nats from the mesh", time, divergence(want, got))
		}
		own, _ := draw(s, time)
		u, wantU := x.Clone(), x.Clone()
		s.Velocity(u, got, x, at(time))
		reference.Velocity(wantU, want, x, at(time))
		for what, pair := range map[string][2][]float64{"draws": {own.Data, x.Data}, "velocity": {u.Data, wantU.Data}, "divergence": {got, want}} {
			checkGaps(t, fmt.Sprint(time, ", ", what), pair[0], pair[1], map[string]float64{"draws": 1e-3, "velocity": 3e-3, "divergence": 0.03}[what])
		}
		survival, rates := s.(solution.Absorbed).Exits(time)
		wantSurvival, wantRates := reference.Exits(time)
		if math.Abs(survival-wantSurvival) > 1e-4 || !floats.EqualApprox(rates, wantRates, 5e-4) {
			t.Errorf("t = %g: exits %g and %g, want %g and %g", time, survival, rates, wantSurvival, wantRates)
		}
	}
}

// The density of v is infinite at zero, and that of y has a cusp at one of its walls.
func TestEdgesThatPathsReachAgreeWithTheMesh(t *testing.T) {
	for name, problem := range map[string]string{
		"square root": "state: [v, x], support: [positive, real], drift: [0.2 - v, v - x], noise: [sqrt(v), 0.6], " +
			"initial: {normal: {mean: [0.6, 0], std: [0.1, 0.3]}}, horizon: 1",
		"Wright-Fisher": "state: [y, x], support: [{low: 0, high: 1}, real], drift: [0.7*(1 - y) - 0.35*y + 0.5*x*y*(1 - y), y - x], " +
			"noise: [sqrt(y*(1 - y)), 0.6], initial: {normal: {mean: [0.5, 0], std: [0.08, 0.3]}}, horizon: 1",
	} {
		p := parse(problem)
		s, reference := solve(t, p, 1e-4), must(mesh.Solve(t.Context(), p, mesh.Options{Tolerance: 1e-5}))
		x, want := draw(reference, 1)
		got := make([]float64, count)
		if s.LogDensity(got, x, at(1)); !(divergence(want, got) < 1e-5) {
			t.Errorf("%s: %g nats from the mesh", name, divergence(want, got))
		}
		own, _ := draw(s, 1)
		score, wantScore, u, wantU := x.Clone(), x.Clone(), x.Clone(), x.Clone()
		s.Score(score, x, at(1))
		reference.Score(wantScore, x, at(1))
		s.Velocity(u, got, x, at(1))
		reference.Velocity(wantU, want, x, at(1))
		for p, v := range x.Coord(0) { // beside a pole the error of the velocity is divided by the distance
			const near = 1e-3
			got[p] = want[p] + (got[p]-want[p])*min(v/near, 1)
		}
		for what, pair := range map[string][2][]float64{
			"draws": {own.Coord(0), x.Coord(0)}, "score": {score.Data, wantScore.Data}, "velocity": {u.Data, wantU.Data}, "divergence": {got, want},
		} {
			checkGaps(t, fmt.Sprint(name, ", ", what), pair[0], pair[1], map[string]float64{"draws": 1e-3, "score": 0.01, "velocity": 3e-3, "divergence": 0.03}[what])
		}
	}
}

func TestEdgesThatNoWeightSuitsAreNamed(t *testing.T) {
	for problem, want := range map[string]string{
		"support: {low: 0}, drift: '0.3 - x + 0.3*roll(x, 1)'": "another coordinate",
		"support: {low: 0, absorbing: low}, drift: -x*sum(x)":  "absorbing wall x0_low",
		"support: {low: 0}, drift: 0.3 - x*sum(x)":             "",
	} {
		got := tensor.HardEdge(parse("dim: 3, noise: sqrt(x), initial: {normal: {mean: 1, std: 0.1}}, horizon: 1, " + problem))
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", problem, got, want)
		}
	}
}

// checkGaps bounds the gaps between two lists: three quarters of them, all but one in a hundred, and all. The last lie in the
// far tails, where a train has few digits.
func checkGaps(t *testing.T, what string, a, b []float64, usual float64) {
	t.Helper()
	gaps := num.Absolute(floats.SubTo(make([]float64, len(a)), a, b))
	slices.Sort(gaps)
	for share, factor := range map[float64]float64{0.75: 1, 0.99: 15, 1: 300} {
		if gap := gaps[int(share*float64(len(gaps)-1))]; !(gap < factor*usual) || math.IsNaN(gaps[0]) {
			t.Errorf("%s: the quantile %g of the gaps from the mesh is %g, over %g", what, share, gap, factor*usual)
		}
	}
}

// Brownian motion with a drift, from a correlated start, stays normal. On a circle it wraps.
func TestANormalLawGoesRoundACircle(t *testing.T) {
	const space = "state: [a, x, y], support: [{low: 0, high: 3, periodic: true}, real, real], drift: [2, 2*t, 0], horizon: 1, " +
		"diffusion: [[0.1, 0.05, 0], [0.05, 0.1, 0], [0, 0, 0.05]], "
	s := solve(t, parse(space+"initial: {normal: {mean: [2.9, 0, 0], cov: [[0.01, 0, 0.01], [0, 0.04, 0], [0.01, 0, 0.09]]}}"), 1e-4)
	exact := must(parse(space + "initial: {normal: {mean: [1.9, 1, 0], cov: [[0.21, 0.1, 0.01], [0.1, 0.24, 0], [0.01, 0, 0.19]]}}").Start())
	x, got := draw(s, 1)
	want := make([]float64, count)
	if exact.LogDensity(want, x); !(divergence(got, want) < 1e-4) || math.Abs(stat.Covariance(x.Coord(1), x.Coord(1), nil)-0.24) > 0.02 {
		t.Errorf("%g nats from the exact law, and x has variance %g", divergence(got, want), stat.Variance(x.Coord(1), nil))
	}
}

// A ring of rotors has the law exp(KΣcos(θᵢ₊₁ − θᵢ)) however fast it turns, and ∫ is (2π)ᵈ Σ Iₙ(K)ᵈ.
func TestTheStationaryLawOfTurningRotors(t *testing.T) {
	const dim, coupling = 6, 0.5
	p := parse("dim: 6, support: {low: -pi, high: pi, periodic: true}, drift: '1 + 0.5*(sin(roll(x, 1) - x) + sin(roll(x, -1) - x))', " +
		"diffusion: 1, horizon: stationary")
	total := 0.0
	for n := -4.0; n <= 4; n++ {
		bessel := 0.0
		for k := 0.0; k < 32; k++ {
			bessel += math.Exp(coupling*math.Cos(math.Pi*k/16)) * math.Cos(n*math.Pi*k/16) / 32
		}
		total += math.Pow(2*math.Pi*bessel, dim)
	}
	x, got := draw(solve(t, p, 5e-4), 0)
	want := slices.Repeat([]float64{-math.Log(total)}, count)
	for k, v := range x.Data {
		want[k%count] += coupling * math.Cos(v-x.Data[(k+count)%len(x.Data)])
	}
	if !(divergence(got, want) < 2e-5) {
		t.Errorf("%g nats from the exact law", divergence(got, want))
	}
}

func TestWhatNoTrainHoldsIsRefused(t *testing.T) {
	for name, problem := range map[string]string{
		"no stationary law":      "state: [x, y], support: [{low: 0, high: 1}, real], drift: [0, x], noise: 1, horizon: stationary",
		"wells that never mix":   "state: [x, y], support: {low: -1, high: 1}, drift: [40*x + 0.5, x - y], noise: 1, horizon: stationary",
		"a drift that is no sum": "dim: 6, support: {low: -1, high: 1}, drift: sign(sum(x^3)), noise: 1, initial: {uniform: {}}, horizon: 1",
	} {
		if _, err := tensor.Solve(t.Context(), parse(problem), tensor.Options{Tolerance: 1e-3}); !errors.Is(err, tensor.ErrUnresolved) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
