package apfrm_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm"
	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/sde"
)

func model(t *testing.T, problem string) *apfrm.Model {
	t.Helper()
	m, err := apfrm.NewModel(apfrm.YAML("problem: {"+problem+"}"), apfrm.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func logDensityAt(t *testing.T, s *apfrm.Solution, time float64, point ...float64) float64 {
	t.Helper()
	logp, err := s.LogDensity(t.Context(), [][]float64{point}, time)
	if err != nil {
		t.Fatal(err)
	}
	return logp[0]
}

// The params wander far, so the kept mesh is outgrown several times.
func TestAModelFollowsItsParams(t *testing.T) {
	m := model(t, "state: [x], params: {k: 1, s: 1, x0: 0, spread: s/2}, drift: -k*x, noise: s, initial: {normal: {mean: x0, std: spread}}, horizon: 1")
	rng := rand.New(rand.NewPCG(1, 2))
	for range 40 {
		k, noise, x0, time := 0.2+3*rng.Float64(), 0.2+2*rng.Float64(), 6*rng.Float64()-3, rng.Float64()
		s, err := m.Solve(t.Context(), apfrm.Params{"k": k, "s": noise, "x0": x0})
		if err != nil {
			t.Fatal(err)
		}
		decay := math.Exp(-k * time)
		law := distuv.Normal{Mu: x0 * decay, Sigma: noise * math.Sqrt(decay*decay/4+(1-decay*decay)/(2*k))}
		x := law.Mu + law.Sigma*(6*rng.Float64()-3)
		if got := logDensityAt(t, s, time, x); math.Abs(got-law.LogProb(x)) > 1e-4 || s.Verdict() != nil || s.Folder() != "" {
			t.Errorf("k = %.2f, s = %.2f, x0 = %.2f: log p(%.2f, %.2f) = %g, want %g", k, noise, x0, x, time, got, law.LogProb(x))
		}
	}
}

// Each is solved at other params first, and then compared with a solve that reads the text anew and moves its meshes.
func TestAKeptMeshAgreesWithAWholeRun(t *testing.T) {
	for name, c := range map[string]struct {
		problem string
		point   []float64
	}{
		"walls that move": {"state: [x], drift: a - x/3, noise: 1, support: {low: -1.3*exp(-a*t/2), high: a*exp(-t/3), absorbing: [low, high]}, " +
			"initial: {point: a/10}", []float64{0.1}},
		"an edge that is reached": {"state: [x], drift: a/4 - x, noise: sqrt(x), support: positive, initial: {point: 0.4}", []float64{0.02}},
		"a kink":                  {"state: [x], drift: -a*sign(x - a/5) + sin(3*t), noise: 0.8, initial: {uniform: {low: -a, high: 1}}", []float64{0.5}},
		"an angle": {"state: [q, v], drift: [v, 0.3 - a*sin(q) - v/2], noise: [0, a], support: [{low: -pi, high: pi, periodic: true}, real], " +
			"initial: {normal: {mean: [2.5, a], std: 0.4}}", []float64{-2.8, 1}},
		"a full noise": {"state: [u, w], drift: [u*(a - w), w*(u - 1)], noise: [[u/4, 0], [a*w/10, w/5]], " +
			"initial: {lognormal: {mean: 0, std: 0.2}}", []float64{1.1, 1.05}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text := c.problem + ", horizon: 1, params: {a: %g}"
			m := model(t, fmt.Sprintf(text, 1.0))
			var s *apfrm.Solution
			var err error
			for _, a := range []float64{1.1, 1.25, 1.2} {
				if s, err = m.Solve(t.Context(), apfrm.Params{"a": a}); err != nil {
					t.Fatal(err)
				}
			}
			e, err := experiments.Parse("problem: {"+fmt.Sprintf(text, 1.2)+"}", nil)
			if err != nil {
				t.Fatal(err)
			}
			whole, err := mesh.Solve(t.Context(), e.Problem, mesh.Options{})
			if err != nil {
				t.Fatal(err)
			}
			var want [1]float64
			whole.LogDensity(want[:], sde.Batch{Dim: len(c.point), N: 1, Data: c.point}, []float64{0.7})
			if got := logDensityAt(t, s, 0.7, c.point...); math.Abs(got-want[0]) > 1e-3 {
				t.Errorf("log p = %g, want %g", got, want[0])
			}
			if _, err := s.Check(t.Context(), nil); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestParamsThatCannotBeVariablesAreReadAnew(t *testing.T) {
	m := model(t, "dim: 3, params: {i: 0, rates: [1, 1, 1]}, drift: -rates*x, noise: 1, initial: {normal: {mean: 'rates[i]', std: 1}}, horizon: 1")
	s, err := m.Solve(t.Context(), apfrm.Params{"i": 2, "rates": []float64{1, 2, 0.5}})
	if err != nil {
		t.Fatal(err)
	}
	means, err := s.Expect(t.Context(), apfrm.Query{Times: []float64{1}}, "x1")
	if want := 0.5 * math.Exp(-2); err != nil || math.Abs(means.Estimates[0].Value-want) > 1e-5 {
		t.Errorf("got %v and %v, want %g", means, err, want)
	}
}

func TestDerivativesByTheStartAndTheDrift(t *testing.T) {
	m := model(t, "state: [x], params: {v: 0.5, x0: 1}, drift: v, noise: 1, initial: {normal: {mean: x0, std: 1}}, horizon: 2")
	for name, want := range map[string]float64{"x0": 0.75, "v": 0.75} { // at t = 1 the law is normal, with mean x0 + v and variance 2
		solutions, values, err := m.Neighbours(t.Context(), nil, name)
		if err != nil {
			t.Fatal(err)
		}
		if got := (logDensityAt(t, solutions[1], 1, 3) - logDensityAt(t, solutions[0], 1, 3)) / (values[1] - values[0]); math.Abs(got-want) > 1e-5 {
			t.Errorf("by %s: got %g, want %g", name, got, want)
		}
	}
}
