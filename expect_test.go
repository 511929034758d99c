package apfrm_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm"
)

// solved returns the solution of a problem that is written in YAML's flow style, and fails the test unless it passes.
func solved(t *testing.T, problem string, settings ...string) *apfrm.Solution {
	t.Helper()
	s, err := apfrm.Solve(t.Context(), apfrm.YAML("problem: {"+problem+"}"), apfrm.Options{Folder: t.TempDir(), Set: settings})
	if err != nil {
		t.Fatalf("%s: %v", problem, err)
	}
	return s
}

// closedForms maps formulas to their means. An infinite one does not exist.
type closedForms map[string]float64

// bell is one part of a mixture of normal laws.
type bell struct{ weight, mean, std float64 }

// ofNormals draws formulas of u, whose law is a mixture of normal ones.
func ofNormals(rng *rand.Rand, u string, rounds int, parts ...bell) closedForms {
	forms := closedForms{}
	add := func(formula string, mean func(m, s float64) float64, args ...any) {
		formula = strings.ReplaceAll(fmt.Sprintf(formula, args...), "U", "("+u+")")
		for _, b := range parts {
			forms[formula] += b.weight * mean(b.mean, b.std)
		}
	}
	for range rounds {
		b := parts[rng.IntN(len(parts))]
		near, far := b.mean+b.std*rng.NormFloat64(), b.mean+b.std*(3+3*rng.Float64())
		rate, width, large := (1+3*rng.Float64())/b.std/float64(len(parts)*len(parts)), b.std*math.Pow(10, -1-3*rng.Float64()), math.Pow(10, 3+5*rng.Float64())
		over := func(a, m, s float64) float64 { return tail((a - m) / s) }
		bump := func(m, s float64) float64 {
			return distuv.Normal{Mu: m, Sigma: math.Hypot(s, width)}.Prob(near) * math.Sqrt(2*math.Pi)
		}
		add("U > %v", func(m, s float64) float64 { return over(far, m, s) }, far)
		add("U + %v*(U > %v)", func(m, s float64) float64 { return m + large*over(far, m, s) }, large, far)
		add("(U > %v)*(1 + %v*(U > %v))", func(m, s float64) float64 { return over(near, m, s) + large*over(max(near, far), m, s) }, near, large, far)
		add("max(U - %v, 0)", func(m, s float64) float64 { return s*distuv.UnitNormal.Prob((far-m)/s) + (m-far)*over(far, m, s) }, far)
		add("cos(%v*U)", func(m, s float64) float64 { return math.Cos(rate*m) * math.Exp(-rate*rate*s*s/2) }, rate)
		add("exp(%v*U)", func(m, s float64) float64 { return math.Exp(rate*m + rate*rate*s*s/2) }, rate)
		add("U + exp(-(U - %v)^2/2/%[2]v^2)/%[2]v", func(m, s float64) float64 { return m + bump(m, s) }, near, width)
		add("U^2 + (abs(U - %v) < %[2]v)/%[2]v", func(m, s float64) float64 {
			return m*m + s*s + (over(near-width, m, s)-over(near+width, m, s))/width
		}, near, width)
		add("1/abs(U - %v)", func(_, _ float64) float64 { return math.Inf(1) }, near)
	}
	return forms
}

func ofStudent(rng *rand.Rand, nu float64) closedForms {
	law, forms := distuv.StudentsT{Sigma: 1, Nu: nu}, closedForms{}
	for range 8 {
		a, p := math.Pow(10, 4*rng.Float64()-1), 1.5*nu*rng.Float64()
		forms[fmt.Sprintf("x > %v", a)] = law.CDF(-a)
		if forms[fmt.Sprintf("abs(x)^%v", p)] = math.Inf(1); p < nu {
			forms[fmt.Sprintf("abs(x)^%v", p)] = math.Pow(nu, p/2) * math.Gamma((p+1)/2) * math.Gamma((nu-p)/2) / math.SqrtPi / math.Gamma(nu/2)
		}
	}
	return forms
}

func ofGamma(rng *rand.Rand, shape float64) closedForms {
	law, forms := distuv.Gamma{Alpha: shape, Beta: 1}, closedForms{}
	for range 8 {
		a, p, rate := math.Pow(10, 9*rng.Float64()-8), 4*rng.Float64()-1.2*shape, 1.2*rng.Float64()
		forms[fmt.Sprintf("x < %v", a)] = law.CDF(a)
		if forms[fmt.Sprintf("x^(%v)", p)] = math.Inf(1); p > -shape {
			forms[fmt.Sprintf("x^(%v)", p)] = math.Gamma(shape+p) / math.Gamma(shape)
		}
		if forms[fmt.Sprintf("exp(%v*x)", rate)] = math.Inf(1); rate < 1 {
			forms[fmt.Sprintf("exp(%v*x)", rate)] = math.Pow(1-rate, -shape)
		}
	}
	return forms
}

// The truth is within four standard errors, or else the answer has a warning or is refused. Most must need neither.
func TestAStandardErrorMeansWhatItSays(t *testing.T) {
	const (
		relaxing = "drift: -x, diffusion: 1, horizon: 1, initial: {normal: {mean: 1, std: 1}}, dim: "
		mixed    = "drift: 0, diffusion: 0.5, horizon: 1, initial: {mixture: [{weight: 0.9999, normal: {mean: 0, std: 1}}, " +
			"{weight: 0.0001, normal: {mean: 30, std: 0.2}}]}, dim: "
	)
	rng, drawn, onMesh := rand.New(rand.NewPCG(1, 2)), math.Exp(-1), "train.method=mesh"
	mixture := []bell{{0.9999, 0, math.Sqrt2}, {0.0001, 30, math.Sqrt(1.04)}}
	pairs, doubted := 0, 0
	for _, c := range []struct {
		problem, setting string
		forms            closedForms
	}{
		{relaxing + "1", "", ofNormals(rng, "x0", 5, bell{1, drawn, 1})},
		{relaxing + "1", onMesh, ofNormals(rng, "x0", 5, bell{1, drawn, 1})},
		{relaxing + "2", onMesh, ofNormals(rng, "0.6*x0 - 0.8*x1", 2, bell{1, -0.2 * drawn, 1})},
		{relaxing + "4", "", ofNormals(rng, "sum(x)/2", 3, bell{1, 2 * drawn, 1})},
		{mixed + "1", "", ofNormals(rng, "x0", 4, mixture...)},
		{mixed + "1", onMesh, ofNormals(rng, "x0", 4, mixture...)},
		{mixed + "3", "", ofNormals(rng, "x2", 2, mixture...)},
		{"state: [x], drift: -x, diffusion: (1.5 + x^2)/0.5, horizon: stationary", "", ofStudent(rng, 1.5)},
		{"state: [x], drift: -5*x/(4 + x^2), diffusion: 1, horizon: stationary", "", ofStudent(rng, 4)},
		{"state: [x], support: positive, drift: 0.3 - x, diffusion: x, horizon: stationary", "", ofGamma(rng, 0.3)},
		{"state: [x], support: positive, drift: 4 - x, diffusion: x, horizon: stationary", "", ofGamma(rng, 4)},
	} {
		s := solved(t, c.problem, slices.DeleteFunc([]string{c.setting}, func(s string) bool { return s == "" })...)
		for formula, truth := range c.forms {
			answer, err := s.Expect(t.Context(), apfrm.Query{Times: []float64{1}, Draws: 20_000}, formula)
			if exists := !math.IsInf(truth, 0); err != nil || answer.Estimates[0].Doubt != "" {
				if pairs++; exists {
					doubted++
				}
				continue
			}
			e := answer.Estimates[0]
			if pairs++; !(math.Abs(e.Value-truth) <= 4*e.Stderr) {
				t.Errorf("%s %s: %s is %.9g, and we give %.9g ± %.2g", c.problem, c.setting, formula, truth, e.Value, e.Stderr)
			}
		}
	}
	t.Logf("%d pairs, of which %d have a mean and a warning", pairs, doubted)
	if pairs < 300 || doubted > pairs/4 {
		t.Errorf("%d of %d means that exist are doubted", doubted, pairs)
	}
}

func TestAPoleThatHasAnIntegralIsNotDoubted(t *testing.T) {
	s := solved(t, "dim: 2, drift: -x, diffusion: 1, horizon: 1, initial: {normal: {mean: 0, std: 1}}")
	for formula, truth := range (closedForms{
		"1/sqrt(sum(x^2))": math.Sqrt(math.Pi / 2), "1/sqrt(abs(x0))": math.Gamma(0.25) / math.SqrtPi / math.Pow(2, 0.25),
		"log(abs(x1))": -0.6351814227, "1/abs(x0)": math.Inf(1), "1/(x0 - x1 - 7)^2": math.Inf(1), "exp(x0^2/2)": math.Inf(1),
	}) {
		answer, err := s.Expect(t.Context(), apfrm.Query{Times: []float64{1}}, formula)
		if math.IsInf(truth, 1) {
			if err == nil && !strings.Contains(answer.Estimates[0].Doubt, "may not exist") {
				t.Errorf("%s has no mean, and we give %+v", formula, answer.Estimates[0])
			}
		} else if e := must(answer, err).Estimates[0]; e.Doubt != "" || math.Abs(e.Value-truth) > min(4*e.Stderr, 1e-3) {
			t.Errorf("%s is %g, and we give %+v", formula, truth, e)
		}
	}
}

func TestAMarginalCoversASmallFarPart(t *testing.T) {
	for _, method := range []string{"auto", "mesh"} {
		s := solved(t, "dim: 2, drift: 0, diffusion: 0.5, horizon: 1, initial: {mixture: [{weight: 0.9999, normal: {mean: 0, std: 1}}, "+
			"{weight: 0.0001, normal: {mean: [30, -20], std: 1}}]}", "train.method="+method, "evaluate.times=1")
		m := must(s.Marginal(t.Context(), apfrm.Query{Times: []float64{1}}, apfrm.Axis{Name: "x0"}))
		points, far := m.Axes[0].Points, 0.0
		for k, x := range points {
			if x > 15 {
				far += m.Density[0][k] * (points[1] - points[0])
			}
		}
		if math.Abs(far/1e-4-1) > 0.01 {
			t.Errorf("%s: the far part has a mass of %g on points up to %g", method, far, points[len(points)-1])
		}
	}
}
