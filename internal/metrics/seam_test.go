package metrics

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
)

func TestASeamIsFoundAndATrueLawPasses(t *testing.T) {
	normal := func(x, y float64) float64 { return -(x*x + y*y) / 2 }
	for name, c := range map[string]struct {
		logp   func(x, y float64) float64
		folded bool // the law lies on x > 0
		fails  bool
	}{
		"the true law":            {logp: normal},
		"a law 2% too narrow":     {logp: func(x, y float64) float64 { return 1.04 * normal(x, y) }},
		"a true law with an edge": {logp: func(x, y float64) float64 { return normal(x, y) + math.Log(max(math.Copysign(1, x), 0)) }, folded: true},
		// It holds 0.8% of the mass, and the divergence is 0.009.
		"a seam": {logp: func(x, y float64) float64 { return normal(x, y) - max(math.Copysign(2, 0.02-math.Abs(x+y-1.1)), 0) }, fails: true},
	} {
		rng, x := rand.New(rand.NewPCG(1, 2)), sde.NewBatch(2, 1<<15)
		for k := range x.Data {
			if x.Data[k] = rng.NormFloat64(); c.folded && k < x.N {
				x.Data[k] = math.Abs(x.Data[k])
			}
		}
		logDensity := func(x sde.Batch) ([]float64, error) {
			logp := make([]float64, x.N)
			for p := range logp {
				logp[p] = c.logp(x.Coord(0)[p], x.Coord(1)[p])
			}
			return logp, nil
		}
		g := must(seamGap(sample{x, must(logDensity(x))}, logDensity, noise{chance: 1e-4}, rng))
		if passed := g.value <= g.limit; passed == c.fails {
			t.Errorf("%s: %.2g against a limit of %.2g", name, g.value, g.limit)
		}
	}
}
