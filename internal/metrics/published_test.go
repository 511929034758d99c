package metrics

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/experiments"
	"github.com/apfrm/apfrm/internal/sde"
)

// The paper's rel_kl is the mean over its five times of KL/H, where H is the exact law's entropy. A model that passes has at most
// the verdict's KL at each time, so its rel_kl is at most the mean of that over H, however its error is shaped.
func TestNoModelWithGMM2sPublishedErrorPasses(t *testing.T) {
	e := must(experiments.Load("gmm2", nil))
	const cells, reach = 200, 10.0
	x, logp, width := sde.NewBatch(2, cells*cells), make([]float64, cells*cells), 2*reach/cells
	for p := range x.N {
		x.Coord(0)[p], x.Coord(1)[p] = float64(p/cells)*width-reach, float64(p%cells)*width-reach
	}
	most := 0.0
	for _, time := range e.Evaluate.Times {
		must(e.Exact.At(time).Prepare()).LogDensity(logp, x)
		mass, entropy := 0.0, 0.0
		for _, v := range logp {
			share := math.Exp(v) * width * width
			mass, entropy = mass+share, entropy-share*v
		}
		near(t, "mass", mass, 1, 1e-6)
		most += tolerancesIn(2).exact / entropy / float64(len(e.Evaluate.Times))
		t.Logf("at t = %g the entropy is %.3f", time, entropy)
	}
	if t.Logf("a pass allows a rel_kl of %.3g", most); !(e.Published.RelKL > 2.5*most) {
		t.Errorf("the published %g is not far beyond that", e.Published.RelKL)
	}
}
