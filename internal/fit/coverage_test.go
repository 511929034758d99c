package fit_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/apfrm/apfrm/internal/fit"
)

var thorough = flag.Bool("thorough", false, "run the slow cases, and check the intervals on 200 data sets of each kind")

// study is a problem with a way to make its data. That draws from exact laws, and shares nothing with the product.
type study struct {
	name, text string
	truth      map[string]float64
	draw       func(rng *rand.Rand, d table)
}

const decisions = `
problem: {state: [x], params: {k: 2, B: 1, t0: 0.15, coh: 1}, drift: k*coh, noise: 1, horizon: 1,
  support: {low: -B, high: B, absorbing: [low, high]}, initial: {point: 0}}
fit:
  free: {k: [0, 10], B: [0.3, 3], t0: [0, 0.5]}
  ` + choices

func drawDecisions(rng *rand.Rand, d table) {
	const deadline = 1.5
	for i := range 300 {
		coh := 0.1 + 0.4*float64(i%2)
		t, high := decide(rng, 0.8, 3*coh)
		if t += 0.3; t > deadline {
			t, high = deadline, math.NaN()
		}
		d.add([]string{"rt", "choice", "coh"}, t, high, coh)
	}
}

const hiddenOU = `
problem: {state: [x], params: {k: 0.5, sigma: 1, s: 0.4}, drift: -k*x, noise: sigma, initial: {normal: {mean: 0, std: 0.5}}, horizon: 1}
fit: {free: {k: [0.02, 10], sigma: [0.1, 5], s: [0.02, 3]}, series: {}, observe: {y: {normal: {mean: MEAN, std: s}}}}`

func drawViews(mean func(x float64) float64) func(*rand.Rand, table) {
	return func(rng *rand.Rand, d table) {
		x := 0.5 * rng.NormFloat64()
		for i := range 250 {
			x = stepOU(rng, x, 0.8, 0.7, 0.25)
			d.add([]string{"t", "y"}, 0.25*float64(1+i), mean(x)+0.3*rng.NormFloat64())
		}
	}
}

var studies = []study{
	{"exits", decisions, map[string]float64{"k": 3, "B": 0.8, "t0": 0.3}, drawDecisions},
	{"series", "problem:" + bent + `
  params: {k: 0.5, sigma: 0.7}
  initial: {point: 0}
fit: {free: {k: [0.02, 10], sigma: [0.1, 5]}, series: {}}`, map[string]float64{"k": 0.8, "sigma": 0.5}, func(rng *rand.Rand, d table) {
		t, z := 0.0, 0.0
		for range 200 {
			d.add([]string{"t", "x"}, t, math.Sinh(z))
			gap := 0.5 + 0.45*rng.Float64()
			t, z = t+gap, stepOU(rng, z, 0.8, 0.5, gap)
		}
	}},
	{"noisy views", strings.Replace(hiddenOU, "MEAN", "x + 0.2*x^2", 1), map[string]float64{"k": 0.8, "sigma": 0.7, "s": 0.3},
		drawViews(func(x float64) float64 { return x + 0.2*x*x })},
	{"linear noisy views", strings.Replace(hiddenOU, "MEAN", "x", 1), map[string]float64{"k": 0.8, "sigma": 0.7, "s": 0.3},
		drawViews(func(x float64) float64 { return x })},
	{"snapshots", "problem:" + bent + `
  params: {k: 0.5, sigma: 0.7, x0: 1}
  initial: {point: x0}
fit: {free: {k: [0.02, 10], sigma: [0.1, 5], x0: [-5, 5]}, snapshots: {}}`, map[string]float64{"k": 0.8, "sigma": 0.5, "x0": math.Sinh(1)},
		func(rng *rand.Rand, d table) {
			for i := range 150 {
				t := []float64{0.4, 1, 2.5}[i%3]
				d.add([]string{"t", "x"}, t, math.Sinh(stepOU(rng, 1, 0.8, 0.5, t)))
			}
		}},
}

// A quick run has too few intervals to count, so it asks that the errors be of the size that the standard errors say.
func TestIntervalsHoldTheTruth(t *testing.T) {
	sets, squares, count := 3, 0.0, 0.0
	if *thorough {
		sets = 200
	}
	for _, s := range studies {
		held, misfits := map[string]int{}, 0
		for seed := range sets {
			data := table{}
			s.draw(seeded(seed), data)
			f := fitted(t, s.text, data, fit.Options{Starts: 1})
			for _, e := range f.Estimates {
				if truth := s.truth[e.Name]; float64(e.Low) <= truth && truth <= float64(e.High) {
					held[e.Name]++
				}
				if e.Caveat == "" {
					squares, count = squares+math.Pow((e.Value-s.truth[e.Name])/float64(e.Stderr), 2), count+1
				}
			}
			if warns(f, "does not fit") {
				misfits++
				t.Logf("%s, data set %d: %s", s.name, seed, f.Warnings)
			}
		}
		t.Logf("%s: of %d intervals, these hold the truth: %v; %d fits were called misfits", s.name, sets, held, misfits)
		for name := range s.truth {
			if share := float64(held[name]) / float64(sets); *thorough && (share < 0.9 || share > 0.99) {
				t.Errorf("%s: %.1f%% of the intervals of %s hold the truth", s.name, 100*share, name)
			}
		}
		if misfits > max(sets/100, 1) {
			t.Errorf("%s: %d right models of %d were called wrong", s.name, misfits, sets)
		}
	}
	if size := math.Sqrt(squares / count); !(size > 0.7 && size < 1.35) {
		t.Errorf("the errors are %.2f times the standard errors", size)
	}
}
