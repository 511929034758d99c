package metrics

import (
	"math"
	"slices"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

// compareLaws makes the sample checks of a model whose law is q, when the truth is p.
func compareLaws(p, q *sde.Law, n int, seed sde.Seed) []Check {
	d, model := p.Dim(), must(q.Prepare())
	draw := func(law *sde.Density, seed sde.Seed) sample {
		s := sample{sde.NewBatch(d, n), make([]float64, n)}
		if seed.Draw(s.x, law.Sample); d <= strictDim && n == stratifiedPaths[d] && law == model {
			s.x = stratify(law, n, seed)
		}
		model.LogDensity(s.logp, s.x)
		return s
	}
	problem := &sde.Problem{Names: make([]string, d), Space: sde.PositiveWhere(p.Components[0].Normal.Log)}
	c := newComparison(problem, 0, 0, falseAlarm/(5*checkKinds))
	if d <= strictDim && n == stratifiedPaths[d] {
		c.spared = sparedNoise[d]
	}
	c.samples(draw(model, seed.For("model")), draw(must(p.Prepare()), seed.For("truth")))
	return c.checks
}

func normal(weight float64, mean []float64, cov ...float64) sde.Component {
	return sde.Component{Weight: weight, Normal: &sde.Normal{Mean: mean, Cov: cov}}
}

func mixture(parts ...sde.Component) *sde.Law { return &sde.Law{Components: parts} }

func at(x ...float64) []float64 { return x }

// divergence estimates KL(p‖q) for each dimension.
func divergence(p, q *sde.Law) float64 {
	n := 400000 / p.Dim()
	x, a, b := sde.NewBatch(p.Dim(), n), make([]float64, n), make([]float64, n)
	sde.Seed(0).Draw(x, must(p.Prepare()).Sample)
	must(p.Prepare()).LogDensity(a, x)
	must(q.Prepare()).LogDensity(b, x)
	sum := 0.0
	for k := range a { // where the laws are close, q/p − 1 takes away most of the noise
		sum += a[k] - b[k] + math.Expm1(min(b[k]-a[k], 1))
	}
	sde.Seed(1).Draw(x, must(q.Prepare()).Sample)
	must(p.Prepare()).LogDensity(a, x)
	must(q.Prepare()).LogDensity(b, x)
	for k := range a { // the mean of what the cap left out
		sum += max(1-math.Exp(1+a[k]-b[k]), 0)
	}
	return sum / float64(x.N*p.Dim())
}

// Each pair is just over 0.05 nats a dimension apart, in a way that some simpler test would miss.
func TestBadLawsNeverPass(t *testing.T) {
	standard, ones := mixture(normal(1, at(0), 1)), slices.Repeat(at(1), 30)
	for name, c := range map[string]struct{ p, q *sde.Law }{
		"shift":         {standard, mixture(normal(1, at(0.33), 1))},
		"too wide":      {standard, mixture(normal(1, at(0), 1.66))},
		"too narrow":    {standard, mixture(normal(1, at(0), 0.65))},
		"rare far mode": {mixture(normal(0.995, at(0), 1), normal(0.005, at(5.7), 0.1)), standard},
		"heavy tail":    {mixture(normal(0.99, at(0), 1), normal(0.01, at(0), 22)), standard},
		"false mode":    {standard, mixture(normal(0.945, at(0), 1), normal(0.055, at(8), 1))},
		"two peaks":     {mixture(normal(0.5, at(-0.82), 0.33), normal(0.5, at(0.82), 0.33)), standard},
		"needle weights": {
			mixture(normal(0.5, at(-3), 1e-4), normal(0.5, at(3), 1e-4)), mixture(normal(0.34, at(-3), 1e-4), normal(0.66, at(3), 1e-4))},
		"shifted needles": {
			mixture(normal(0.5, at(-3), 1e-4), normal(0.5, at(3), 1e-4)), mixture(normal(0.5, at(-3.0033), 1e-4), normal(0.5, at(3.0033), 1e-4))},
		"slanted needle": {mixture(normal(1, at(0, 0), 1, 0.999, 0.999, 1)), mixture(normal(1, at(0, 0), 1, 0.9978, 0.9978, 1))},
		"only jointly": {mixture(normal(0.5, at(0, 0), 1, 0.73, 0.73, 1), normal(0.5, at(0, 0), 1, -0.73, -0.73, 1)),
			mixture(normal(1, at(0, 0), 1, 1))},
		"thirty dimensions": {mixture(normal(1, ones, ones...)), mixture(normal(1, ones, slices.Repeat(at(0.65), 30)...))},
	} {
		if kl := divergence(c.p, c.q); kl < 0.05 || kl > 0.08 {
			t.Errorf("%s: the laws are %.3g nats a dimension apart, which is not the case to test", name, kl)
		}
		for seed := range sde.Seed(5) {
			if checks := compareLaws(c.p, c.q, FewestPaths, seed); len(failed(checks)) == 0 {
				t.Errorf("%s, seed %d: passed %v", name, seed, checks)
			}
		}
	}
}

func usualPaths(dim int) int {
	if dim <= strictDim {
		return strictPaths
	}
	return FewestPaths
}

// Each pair is just over 0.003 nats apart.
func TestSmallErrorsFailInOneAndTwoDimensions(t *testing.T) {
	standard, plane := mixture(normal(1, at(0), 1)), mixture(normal(1, at(0, 0), 1, 1))
	for name, c := range map[string]struct{ p, q *sde.Law }{
		"shift":          {standard, mixture(normal(1, at(0.08), 1))},
		"too wide":       {standard, mixture(normal(1, at(0), 1.125))},
		"rare far mode":  {mixture(normal(0.9995, at(0), 1), normal(0.0005, at(5.5), 0.1)), standard},
		"heavy tail":     {mixture(normal(0.998, at(0), 1), normal(0.002, at(0), 12)), standard},
		"false mode":     {standard, mixture(normal(0.9966, at(0), 1), normal(0.0034, at(6), 1))},
		"a bump":         {mixture(normal(0.986, at(0), 1), normal(0.014, at(0.5), 4e-4)), standard},
		"weights":        {mixture(normal(0.5, at(-3), 0.1), normal(0.5, at(3), 0.1)), mixture(normal(0.459, at(-3), 0.1), normal(0.541, at(3), 0.1))},
		"slanted shift":  {plane, mixture(normal(1, at(0.057, 0.057), 1, 1))},
		"correlation":    {plane, mixture(normal(1, at(0, 0), 1, 0.08, 0.08, 1))},
		"slanted needle": {mixture(normal(1, at(0, 0), 1, 0.999, 0.999, 1)), mixture(normal(1, at(0, 0), 1, 0.998875, 0.998875, 1))},
		"only jointly":   {mixture(normal(0.5, at(0, 0), 1, 0.295, 0.295, 1), normal(0.5, at(0, 0), 1, -0.295, -0.295, 1)), plane},
	} {
		if kl := divergence(c.p, c.q) * float64(c.p.Dim()); kl < 0.003 || kl > 0.0045 {
			t.Errorf("%s: the laws are %.3g nats apart, which is not the case to test", name, kl)
		}
		for seed := range sde.Seed(3) {
			for _, paths := range []int{strictPaths, stratifiedPaths[c.p.Dim()]} {
				if checks := compareLaws(c.p, c.q, paths, seed); len(failed(checks)) == 0 {
					t.Errorf("%s, %d paths, seed %d: passed %v", name, paths, seed, checks)
				}
			}
		}
	}
}

func TestGoodLawsPass(t *testing.T) {
	zeros, ones := make([]float64, 100), slices.Repeat(at(1), 100)
	lognormal := func(mean float64) *sde.Law { return sde.NormalLaw(at(mean), at(9), []bool{true}) }
	for name, c := range map[string]struct {
		p, q  *sde.Law
		seeds sde.Seed
	}{
		"shift":      {mixture(normal(1, at(0, 0), 1, 1)), mixture(normal(1, at(0.03, 0), 1, 1)), 4},
		"too narrow": {mixture(normal(1, at(0), 1)), mixture(normal(1, at(0), 0.96)), 4},
		"needles": {
			mixture(normal(0.5, at(-3), 1e-4), normal(0.5, at(3), 1e-4)), mixture(normal(0.485, at(-3), 1e-4), normal(0.515, at(3), 1e-4)), 4},
		"very heavy tail":    {lognormal(0), lognormal(0.09), 4},
		"three dimensions":   {mixture(normal(1, at(0, 0, 0), 1, 1, 1)), mixture(normal(1, at(0.07, 0, 0), 1, 0.93, 1)), 20},
		"hundred dimensions": {mixture(normal(1, zeros, ones...)), mixture(normal(1, slices.Repeat(at(0.03), 100), ones...)), 2},
	} {
		for seed := range c.seeds {
			if bad := failed(compareLaws(c.p, c.q, usualPaths(c.p.Dim()), seed)); len(bad) > 0 {
				t.Errorf("%s, seed %d: failed %v", name, seed, bad)
			}
		}
	}
}

// With no tolerance, samples of one law must exceed a limit as often as its chance says.
func TestLimitsMatchTheNoise(t *testing.T) {
	const trials, chance = 300, 0.1
	law := must(mixture(normal(0.7, at(0, 0), 1, 1), normal(0.3, at(1, 2), 4, 1, 1, 1)).Prepare())
	alarms, rng := map[string]float64{}, sde.Seed(1).Rand()
	for range trials {
		a, b := sde.NewBatch(2, 1024), sde.NewBatch(2, 1024)
		law.Sample(a, rng)
		law.Sample(b, rng)
		for name, test := range map[string]func(a, b sde.Batch, tolerance float64, by noise) gap{
			"mean": meanGap, "covariance": covarianceGap, "marginal": marginalGap, "joint": jointGap,
		} {
			g := test(a, b, 0, noise{chance: chance})
			alarms[name] += max(math.Copysign(1, g.value-g.limit), 0) / trials
		}
	}
	for name, share := range alarms {
		near(t, name+": share of false alarms", share, chance, 0.06)
	}
}
