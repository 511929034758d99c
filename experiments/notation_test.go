package experiments

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/sde"
)

func TestOrdinaryYAMLIsTheSameExperiment(t *testing.T) {
	want := mustLoad(t, oscillator)
	bare := strings.TrimPrefix(oscillator, "# An oscillator.\n")
	for _, text := range []string{
		"%YAML 1.2\n---\n" + oscillator + "...\n",
		"# An oscillator.\n%YAML 1.2\n---\n" + bare,
		"description: >\n  An\n  oscillator.\ntitle: Mine\nx-tool: {a: 1}\n" + bare,
		strings.Replace(bare, "problem:\n", "problem:\n  description: An oscillator.\n", 1),
		"# An oscillator.\nbase: &b {horizon: 9, state: [x, v]}\nmore: {inner: &m {state: [p, q]}}\n" +
			strings.Replace(bare, "state: [x, v]", "<<: [*b, *m]", 1),
		strings.Replace(oscillator, "{gamma: 0.4}", "{<<: {gamma: 9}, gamma: 0.4}", 1),
	} {
		if got := mustLoad(t, text); !bytes.Equal(got.YAML(), want.YAML()) || got.Warnings != nil {
			t.Errorf("%s\nloads as\n%s%v", text, got.YAML(), got.Warnings)
		}
	}
	for text, cause := range map[string]string{
		"trian: &t {steps: 5}\n": `did you mean "train"?`, "train: {<<: 3}\n": "<< merges keys", "train: &t {<<: *t}\n": "limit",
	} {
		_, err := loadText(text + oscillator)
		expectError(t, err, "my.yaml:1", cause)
	}
}

func TestWarnings(t *testing.T) {
	const vector = "problem: {dim: 2, params: {L: [[1, 2], [3, 4]]}, drift: -x, noise: L, initial: {normal: {mean: 0, std: 1}}, horizon: 1}"
	for _, c := range [][3]string{ // the file, the overrides, the warning
		{oscillator, "problem.drift=-x", "--set: problem.drift: -x is one formula of the state, so it is the drift of each of x, v"},
		{oscillator, "problem.noise=1 + v^2", "the noise of each of x, v"},
		{oscillator, "problem.noise=1 + t", ""},
		{vector, "problem.drift=-x0", "the drift of each of x0, x1"},
		{vector, "problem.drift=-mean(x)", ""},
		{vector, "problem.noise=0.5*x*L", "scales each column"},
		{vector, "problem.noise=x[:, None]*L", ""},
		{vector, "problem.drift=-E*x", "Euler's number"},
		{vector, "problem.noise=1;problem.params.L=2", "problem.params.L: no formula"},
		{vector, "problem.noise=1;problem.define={k: 2*L};problem.params.L=2;evaluate.observables.m=k*x0", ""},
		{vector, "problem.params={µ: 1, μ: 2};problem.noise=µ + μ", "look alike"},
	} {
		got := mustLoad(t, c[0], strings.Split(c[1], ";")...).Warnings
		if len(got) != min(len(c[2]), 1) || !strings.Contains(strings.Join(got, ""), c[2]) {
			t.Errorf("%s: got %q, want %q", c[1], got, c[2])
		}
	}
	varied := []string{"problem.params.k=2"}
	x := mustLoad(t, strings.NewReplacer("0.4}", "0.4, k: 1}", "{E:", "{idle: 2*k, E:").Replace(oscillator), varied...)
	expectError(t, x.CheckVaried(varied), "--vary: problem.params.k", "changes nothing")
	if err := x.CheckVaried([]string{"seed=1"}); err != nil {
		t.Error(err)
	}
	micro := mustLoad(t, strings.ReplaceAll(oscillator, "gamma", "μ"), "problem.params.µ=7")
	if !bytes.Contains(micro.ProblemJSON(), []byte(`{"μ":7}`)) {
		t.Errorf("the override made %s", micro.ProblemJSON())
	}
}

func TestEquationsAreWrittenOut(t *testing.T) {
	for sets, want := range map[string][2]string{
		"seed=0": {"dv = (-x - gamma*v) dt + sqrt(2*gamma) dW2\n", "dx=vdt dv=(−x−γv)dt+2γdW2 E=v22+x22 γ=0.4"},
		"problem.support=[{low: -pi, high: pi, periodic: true}, {low: -9, high: 9 + t, absorbing: [high]}];problem.drift=0": {
			"", "dW2 −π≤x≤π,periodic −9≤v≤9+t,reflecting below, absorbing above E=v22+x22 γ=0.4 X(0)∼normal,mean=(0,2),cov=0.5"},
		"problem.drift=-x": {"dv = (-x) dt", "dx=(−x)dt dv=(−x)dt"},
		"problem.noise=[[1, 0], [x, 2]];problem.calculus=stratonovich": {"dt + x∘dW1 + 2∘dW2", "dt+x∘dW1+2∘dW2"},
		"problem.noise=null;problem.diffusion=[0, 1 + x^2]":            {"dx = v dt\n", "2(1+x2)dW2"},
		"problem.noise=null;problem.diffusion=eye(2)":                  {"dx = v dt + G[0] dW\n", "D=GGT2=eye(2)"},
	} {
		x := mustLoad(t, oscillator, strings.Split(sets, ";")...)
		if !strings.Contains(x.Summary(), want[0]) || !strings.Contains(mathText(t, x), want[1]) {
			t.Errorf("%s:\n%s\n%s\nwant %q", sets, x.Summary(), mathText(t, x), want)
		}
	}
	for _, name := range Names() {
		x, err := Load(name, nil)
		if err != nil {
			t.Fatal(err)
		}
		if text := mathText(t, x); strings.Contains(text, "dW") == formulaHasNoNoise(x) || x.Warnings != nil {
			t.Errorf("%s is set as %.200s, with the warnings %q", name, text, x.Warnings)
		}
	}
}

// mathText checks that the equation is well formed, and returns its text.
func mathText(t *testing.T, x *Experiment) string {
	if err := xml.Unmarshal([]byte("<p>"+x.MathML()+"</p>"), new(struct{})); err != nil {
		t.Error(err)
	}
	return strings.ReplaceAll(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(x.MathML(), ""), "\n", " ")
}

func TestQuantities(t *testing.T) {
	x, points := mustLoad(t, oscillator), sde.Batch{Dim: 2, N: 2, Data: []float64{3, 1, -1, 1}}
	for text, want := range map[string][]float64{"E + gamma*t": {5.8, 1.8}, "x > 2 and v < 0": {1, 0, 1, -1}, "t": {2, 2}} {
		q, err := x.Quantity(text)
		if err != nil {
			t.Fatal(err)
		}
		got := make([]float64, 2, 4)
		if q.NewEvaluator()(got, points, 2); q.IsCondition() {
			got = got[:4]
			q.NewMargin()(got[2:], points, 2)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
	for text, cause := range map[string]string{"y > 0": "names are x, v, gamma, E and t", "[x, v]": "not a scalar", "[x, v] > 0": "any(…)"} {
		_, err := x.Quantity(text)
		expectError(t, err, fmt.Sprintf("formula %q", text), cause)
	}
}

func TestParticlesAsArraysOfThreeAxes(t *testing.T) {
	x := mustLoad(t, `
problem:
  dim: 32
  define:
    X: reshape(x, 16, 2) - 2*[cos(t), sin(t)]
    R: X[:, None] - X[None, :]
    push: 2.5*exp(-2*sum(R^2, axis=2, keepdims=True))
  drift: ravel(sum(R*push, axis=1) - 0.16*sum(X^2, axis=1)[:, None]*X)
  diffusion: 0.25
  initial: {normal: {mean: 0, std: 0.5}}
  horizon: 2
`)
	checkReloads(t, x)
	at, f, rng := sde.NewBatch(32, 1), sde.NewBatch(32, 1), rand.New(rand.NewPCG(1, 1))
	for i := range at.Data {
		at.Data[i] = rng.NormFloat64()
	}
	x.Problem.Equation.NewEvaluator().Drift(f, at, 0.3)
	for i := 0; i < 32; i += 2 {
		a, b := at.Data[i]-2*math.Cos(0.3), at.Data[i+1]-2*math.Sin(0.3)
		fa, fb := -0.16*(a*a+b*b)*a, -0.16*(a*a+b*b)*b
		for j := 0; j < 32; j += 2 {
			da, db := at.Data[i]-at.Data[j], at.Data[i+1]-at.Data[j+1]
			push := 2.5 * math.Exp(-2*(da*da+db*db))
			fa, fb = fa+da*push, fb+db*push
		}
		if math.Abs(f.Data[i]-fa)+math.Abs(f.Data[i+1]-fb) > 1e-12 {
			t.Errorf("particle %d: got %v, want %v, %v", i/2, f.Data[i:i+2], fa, fb)
		}
	}
}

func formulaHasNoNoise(x *Experiment) bool {
	return formula.HasFormulas(x.Problem) && formula.Noiseless(x.Problem)
}
