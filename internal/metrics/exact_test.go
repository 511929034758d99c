package metrics

import (
	"math"
	"runtime"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/sde"
)

func TestErrorsOfAShiftedNormal(t *testing.T) {
	f, model := shiftedOU(drifting(0.1))
	p := distuv.Normal{Mu: 3 / math.E, Sigma: math.Sqrt(1 - 0.96*math.Exp(-2))}
	q := distuv.Normal{Mu: p.Mu + 0.1, Sigma: p.Sigma}
	kl := distuv.KullbackLeibler{}.DistNormal(p, q)
	norm := func(f func(float64) float64) float64 {
		return math.Sqrt(quad.Fixed(func(x float64) float64 { return f(x) * f(x) }, -5, 5, 8, nil, 0))
	}
	l2 := norm(func(x float64) float64 { return p.LogProb(x) - q.LogProb(x) }) / norm(p.LogProb)
	// Over many seeds, each error in units of its standard error must be standard normal.
	scores := map[string]*tally{"kl": {}, "entropy": {}, "rel_kl": {}, "rel_kl_paper": {}, "rel_l2": {}}
	for seed := range sde.Seed(100) {
		e := must(ExactErrors(t.Context(), Native{model}, f.Exact, 1, 2000, seed, func(float64) {}))
		scores["kl"].add((e.KL.Value - kl) / e.KL.Stderr)
		scores["entropy"].add((e.Entropy.Value - p.Entropy()) / e.Entropy.Stderr)
		scores["rel_kl"].add((e.RelKL.Value - kl/p.Entropy()) / e.RelKL.Stderr)
		scores["rel_kl_paper"].add((e.RelKLPaper.Value - kl/p.Entropy()) / e.RelKLPaper.Stderr)
		scores["rel_l2"].add((e.RelL2.Value - l2) / e.RelL2.Stderr)
	}
	for name, s := range scores {
		near(t, name+": mean score", s.mean, 0, 0.35)
		near(t, name+": spread of scores", s.std(), 1, 0.25)
	}
}

func TestQuickErrorsDoNotDependOnThreads(t *testing.T) {
	f, model := shiftedOU(drifting(0.1))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := QuickErrors(model, f.Exact, []float64{1, 2}, 20000, 1)
	runtime.GOMAXPROCS(3)
	if three := QuickErrors(model, f.Exact, []float64{1, 2}, 20000, 1); one != three {
		t.Errorf("one thread gives %v and three give %v", one, three)
	}
	near(t, "mean KL", one.KL.Value, (0.005/(1-0.96*math.Exp(-2))+0.02/(1-0.96*math.Exp(-4)))/2, 4*one.KL.Stderr)
}
