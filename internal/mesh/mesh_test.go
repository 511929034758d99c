package mesh_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

func init() { mesh.ParseProblem = problem }

func problem(t *testing.T, text string) *sde.Problem {
	t.Helper()
	e, err := experiments.Parse("problem: {"+text+"}", nil)
	if err != nil {
		t.Fatal(err)
	}
	return e.Problem
}

func solve(t *testing.T, text string, tolerance float64) *mesh.Solution {
	t.Helper()
	s, err := mesh.Solve(context.Background(), problem(t, text), mesh.Options{Tolerance: tolerance})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func draw(s *mesh.Solution, n int, t float64) (x sde.Batch, logp, times []float64) {
	dim := s.Domain().Dim()
	x0, x := sde.NewBatch(dim, n), sde.NewBatch(dim, n)
	logp, times = make([]float64, n), slices.Repeat([]float64{t}, n)
	s.Start().Sample(x0, sde.Seed(1).For("test").Rand())
	s.Transport(x, logp, x0, times)
	return x, logp, times
}

// distanceTo returns half the mean square of the error in log p at draws, which is the KL divergence
// when it is small, and also sees an error in the mass.
func distanceTo(s *mesh.Solution, t float64, exact func(x []float64, t float64) float64) (sum float64) {
	x, logp, _ := draw(s, 2000, t)
	for p, v := range logp {
		sum += math.Pow(v-math.Log(exact(x.Point(p), t)), 2) / float64(2*x.N)
	}
	return sum
}

func normal(x, mean, variance float64) float64 {
	return distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance)}.Prob(x)
}

// absorbed is the density of unit Brownian motion with a drift, from x0 > 0, that has not touched 0.
func absorbed(x, x0, drift, t float64) float64 {
	return normal(x, x0+drift*t, t) - math.Exp(-2*drift*x0)*normal(x, -x0+drift*t, t)
}

var closedForms = []struct {
	name, problem string
	within        float64
	exact         func(x []float64, t float64) float64
}{
	{"Beneš", "state: [x], drift: tanh(x), noise: 1, initial: {point: 0.5}, horizon: 3", 1e-8,
		func(x []float64, t float64) float64 {
			return math.Cosh(x[0]) / math.Cosh(0.5) * math.Exp(-t/2) * normal(x[0], 0.5, t)
		}},
	{"a reflecting wall", "state: [x], support: {low: 0}, drift: -1, noise: 1, initial: {point: 1}, horizon: 2", 1e-8,
		func(x []float64, t float64) float64 {
			return normal(x[0], 1-t, t) + math.Exp(2)*normal(x[0], -1-t, t) + math.Exp(-2*x[0])*math.Erfc((x[0]+1-t)/math.Sqrt(2*t))
		}},
	{"an absorbing wall that moves", "state: [x], support: {low: t/2, absorbing: low}, drift: 0.2, noise: 1, initial: {point: 1}, horizon: 2", 1e-8,
		func(x []float64, t float64) float64 { return absorbed(x[0]-t/2, 1, -0.3, t) }},
	{"a circle", "state: [x], support: {low: 0, high: 1, periodic: true}, drift: 2, noise: 0.3, initial: {normal: {mean: 0.9, std: 0.05}}, horizon: 2", 1e-10,
		func(x []float64, t float64) (sum float64) {
			for turn := -9.0; turn < 12; turn++ {
				sum += normal(x[0]+turn, 0.9+2*t, 0.0025+0.09*t)
			}
			return sum
		}},
	{"past Feller's limit", "state: [x], support: positive, drift: 0.06 - x, noise: 0.5*sqrt(x), initial: {gamma: {shape: 0.48, scale: 1}}, horizon: 2", 1e-10,
		func(x []float64, t float64) float64 {
			return distuv.Gamma{Alpha: 0.48, Beta: 1 / (0.125 + 0.875*math.Exp(-t))}.Prob(x[0])
		}},
	{"a uniform start", "state: [x], drift: 1, noise: 1, initial: {uniform: {low: -1, high: 2}}, horizon: 0.3", 1e-9,
		func(x []float64, t float64) float64 {
			return (math.Erf((x[0]-t+1)/math.Sqrt(2*t)) - math.Erf((x[0]-t-2)/math.Sqrt(2*t))) / 6
		}},
	{"a mean that moves a million deviations", "state: [x], drift: -x, diffusion: 1e-12, initial: {normal: {mean: 2, std: 1e-6}}, horizon: 7", 1e-8,
		func(x []float64, t float64) float64 { return normal(x[0], 2*math.Exp(-t), 1e-12) }},
	{"a switch", "state: [x], drift: -x + 3*step(t - 0.1), diffusion: 1, initial: {normal: {mean: 0, std: 1}}, horizon: 2", 1e-10,
		func(x []float64, t float64) float64 { return normal(x[0], -3*math.Expm1(0.1-t), 1) }},
	{"noise on the velocity only", "state: [x, v], drift: [v, 0], noise: [0, 1], initial: {normal: {mean: 0, std: 0.1}}, horizon: 3", 1e-8,
		func(x []float64, t float64) float64 {
			xx, xv, vv := 0.01+0.01*t*t+t*t*t/3, 0.01*t+t*t/2, 0.01+t
			return normal(x[1], 0, vv) * normal(x[0], xv/vv*x[1], xx-xv*xv/vv)
		}},
	{"correlated noise beside an absorbing wall", "state: [x, y], support: [real, {low: 0, absorbing: low}], drift: [0, -0.5], " +
		"diffusion: [[0.5, 0.25], [0.25, 0.5]], initial: {point: [0, 1]}, horizon: 0.6", 1e-7,
		func(x []float64, t float64) float64 {
			return absorbed(x[1], 1, -0.5, t) * normal(x[0], (x[1]-1+0.5*t)/2, 0.75*t)
		}},
}

func TestClosedForms(t *testing.T) {
	for _, c := range closedForms {
		t.Run(c.name, func(t *testing.T) {
			s := solve(t, c.problem, 0)
			for _, share := range []float64{0.29, 0.61, 1} {
				if got := distanceTo(s, share*s.Domain().Horizon, c.exact); !(got < c.within) {
					t.Errorf("at %g of the horizon the error is %.1e nats, over %.0e", share, got, c.within)
				}
			}
		})
	}
}

func TestTheReportedErrorFallsAndBoundsTheTrueOne(t *testing.T) {
	c, before := closedForms[3], math.Inf(1)
	for _, tolerance := range []float64{1e-4, 1e-6, 1e-9} {
		s := solve(t, c.problem, tolerance)
		if got := distanceTo(s, 0.94, c.exact); !(got < s.Discrepancy() && s.Discrepancy() < before/10) {
			t.Errorf("tolerance %g: the error is %.1e, reported as %.1e after %.1e", tolerance, got, s.Discrepancy(), before)
		}
		before = s.Discrepancy()
	}
}

func TestFirstPassageIsInverseGaussian(t *testing.T) {
	s := solve(t, closedForms[2].problem, 0)
	for _, at := range []float64{0.1, 0.45, 1.3, 2} {
		survival, rates := s.Exits(at)
		root := math.Sqrt(2 * at)
		left := (math.Erfc((0.3*at-1)/root) - math.Exp(0.6)*math.Erfc((0.3*at+1)/root)) / 2
		if want := normal(1, 0.3*at, at) / at; math.Abs(survival-left) > 2e-5 || math.Abs(rates[0]/want-1) > 2e-3 {
			t.Errorf("t = %g: survival %.7f and rate %.6f, want %.7f and %.6f", at, survival, rates[0], left, want)
		}
	}
}

func TestDrawsHaveTheLaw(t *testing.T) {
	const n = 20000
	for text, law := range map[string]interface{ CDF(float64) float64 }{
		"support: positive, drift: 0.02 - x, noise: sqrt(x), initial: {gamma: {shape: 0.04, scale: 1}}, horizon: 1": distuv.Gamma{Alpha: 0.04, Beta: 2 / (1 + 1/math.E)},
		"support: {low: 0, high: 1}, drift: 0.05 - 0.2*x, noise: sqrt(x*(1 - x)), horizon: stationary":              distuv.Beta{Alpha: 0.1, Beta: 0.3},
	} {
		x, _, _ := draw(solve(t, "state: [x], "+text, 0), n, 1)
		for k, v := range slices.Sorted(slices.Values(x.Data)) {
			if gap := math.Abs(law.CDF(v) - float64(k)/n); gap > 1.95/math.Sqrt(n) { // Kolmogorov's 0.1%
				t.Fatalf("%s: at %g the draws' distribution is off by %.3f", text, v, gap)
			}
		}
	}
}

// The mesh blurs a uniform start, yet the outermost starts must still go to the far tails.
func TestAUniformStartKeepsItsRanks(t *testing.T) {
	s := solve(t, "state: [x], drift: -x, diffusion: 1, initial: {uniform: {low: 1, high: 3}}, horizon: 20", 1e-6)
	ranks, x := []float64{1e-5, 0.02, 0.6, 1 - 1e-4}, sde.NewBatch(1, 4)
	x0 := sde.Batch{Dim: 1, N: 4, Data: slices.Repeat([]float64{1}, 4)}
	floats.AddScaled(x0.Data, 2, ranks)
	s.Transport(x, nil, x0, []float64{20, 20, 20, 20})
	for p, rank := range ranks {
		if want := distuv.UnitNormal.Quantile(rank); math.Abs(x.Data[p]-want) > 0.01 {
			t.Errorf("the rank %g goes to %g, want %g", rank, x.Data[p], want)
		}
	}
}

// A gamma law of scale s flows at x·s′/s, however near the edge.
func TestVelocityAtASingularEdge(t *testing.T) {
	x, u, div := sde.Batch{Dim: 1, N: 4, Data: []float64{1e-25, 1e-8, 1e-3, 0.5}}, sde.NewBatch(1, 4), make([]float64, 4)
	solve(t, closedForms[4].problem, 0).Velocity(u, div, x, []float64{1, 1, 1, 1})
	for p, at := range x.Data {
		if rate := -0.875 / (0.125*math.E + 0.875); !(math.Abs(u.Data[p]-rate*at) < 1e-5 && math.Abs(div[p]-rate) < 5e-3) {
			t.Errorf("at %g the velocity is %g and its divergence %g, want %g and %g", at, u.Data[p], div[p], rate*at, rate)
		}
	}
}

// The score is the slope of the density, and the velocity carries it: ∂ₜlog p + u·∇log p + ∇·u = 0.
func TestScoreAndVelocityFitTheDensity(t *testing.T) {
	const n, h = 200, 1e-4
	s := solve(t, "state: [x, y], support: [positive, real], drift: [x*(1 - x + y), cos(t) - y - x], noise: [0.4*x, 0.5], "+
		"initial: {point: [1, 0]}, horizon: 1", 0)
	x, _, times := draw(s, n, 0.7)
	score, u, div := sde.NewBatch(2, n), sde.NewBatch(2, n), make([]float64, n)
	s.Score(score, x, times)
	s.Velocity(u, div, x, times)
	slope := func(p, along int) (sum float64) {
		for _, by := range []float64{h, -h} {
			at, logp := append(x.Point(p), 0.7), []float64{0}
			at[along] += by
			s.LogDensity(logp, sde.Batch{Dim: 2, N: 1, Data: at[:2]}, at[2:])
			sum += logp[0] / (2 * by)
		}
		return sum
	}
	var wrong, residual float64
	for p := range n {
		wrong += (math.Abs(score.Coord(0)[p]-slope(p, 0)) + math.Abs(score.Coord(1)[p]-slope(p, 1))) / n
		residual += math.Abs(slope(p, 2)+floats.Dot(u.Point(p), score.Point(p))+div[p]) / n
	}
	if !(wrong < 1e-4 && residual < 3e-3) {
		t.Errorf("the score is off by %.1e, and the equation by %.1e", wrong, residual)
	}
}

func TestTimeAfterSettlingIsNearlyFree(t *testing.T) {
	const settles = "state: [x], drift: x - x^3, diffusion: 0.25, initial: {point: 1}, horizon: "
	short, long := solve(t, settles+"1e2", 0), solve(t, settles+"1e6", 0)
	if len(long.Windows) > 2*len(short.Windows) {
		t.Errorf("%d windows reach 1e6, and %d reach 100", len(long.Windows), len(short.Windows))
	}
	if got := distanceTo(long, 1e6, normalised(func(x float64) float64 { return 2*x*x - x*x*x*x })); !(got < 1e-10) {
		t.Errorf("the error is %.1e nats", got)
	}
}

// The law is singular where the wall meets v = 0, and the ripples there must not cost the tails elsewhere.
func TestAnAbsorbingWallWithNoNoiseAcrossIt(t *testing.T) {
	s := solve(t, "state: [x, v], support: [{high: 1, absorbing: high}, real], drift: [v, 0], noise: [0, 1], "+
		"initial: {normal: {mean: [0, 1], std: 0.1}}, horizon: 1", 1e-6)
	// So few paths turn back by t = 0.9 that the survivors are those of the free law that are below the wall.
	const at = 0.9
	survival, _ := s.Exits(at)
	if want := math.Erfc((at-1)/math.Sqrt(2*(0.01+0.01*at*at+at*at*at/3))) / 2; math.Abs(survival-want) > 2e-3 || s.Discrepancy() > 5e-4 {
		t.Errorf("the survival is %.5f, want %.5f; the meshes differ by %.1e", survival, want, s.Discrepancy())
	}
}

func TestPathsThatLeaveAreNotHidden(t *testing.T) {
	for text, want := range map[string]string{
		"state: [x], drift: x^2 - 1, noise: 0.5, initial: {point: -1}, horizon: 1e4": "escapes",
		"state: [x], drift: -sqrt(x), noise: 1, initial: {point: 1}, horizon: 2":     "set `support`",
	} {
		if _, err := mesh.Solve(context.Background(), problem(t, text), mesh.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestSolveStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	_, err := mesh.Solve(ctx, problem(t, closedForms[0].problem), mesh.Options{Progress: func(float64) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestAStoredSolutionComesBackWhole(t *testing.T) {
	s := solve(t, closedForms[2].problem, 1e-6)
	open := func(s *mesh.Solution) (*mesh.Solution, []byte, error) {
		data, err := s.Encode()
		if err != nil {
			t.Fatal(err)
		}
		back, err := solution.Decode(data)
		s, _ = back.(*mesh.Solution)
		return s, data, err
	}
	back, first, err := open(s)
	if err != nil {
		t.Fatal(err)
	}
	_, want, _ := draw(s, 50, 1.1)
	_, got, _ := draw(back, 50, 1.1)
	if _, second, _ := open(back); !slices.Equal(got, want) || !bytes.Equal(first, second) {
		t.Error("the solution changed on its way through a file")
	}
	back.Windows[1].Density.Breaks[0] = []float64{0, 1}
	if _, _, err := open(back); err == nil {
		t.Error("a table of the wrong shape was read")
	}
}
