package anneal

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// tilted is x²e⁻ˣ on x > 0, times exp(−(y − x)²/2): its mass is 2√(2π), and both means are 3.
type tilted struct{}

func (tilted) LogDensity(dst []float64, x sde.Batch) {
	for p, v := range x.Coord(0) {
		gap := x.Coord(1)[p] - v
		dst[p] = 2*math.Log(v) - v - gap*gap/2
	}
}

func (tilted) Score(s, x sde.Batch) {
	for p, v := range x.Coord(0) {
		gap := x.Coord(1)[p] - v
		s.Coord(0)[p], s.Coord(1)[p] = 2/v-1+gap, -gap
	}
}

func TestAnnealingFindsTheMassAndTheMeansFromAPoorFrame(t *testing.T) {
	frame := &Frame{Space: sde.PositiveWhere([]bool{true, false}), Mean: []float64{0, 0}, Root: []float64{1, 0, 0, 2}}
	s, err := Run(t.Context(), func() Density { return tilted{} }, frame, 16, 0.1, 1)
	if err != nil {
		t.Fatal(err)
	}
	if got, stderr := s.LogMass(); math.Abs(got-math.Log(2*math.Sqrt(2*math.Pi))) > 4*stderr || stderr > 0.03 {
		t.Errorf("the log-mass is %g ± %g", got, stderr)
	}
	weights := make([]float64, s.X.N)
	kernel.Exp64(weights, s.LogWeight)
	for i := range 2 {
		if mean := stat.Mean(s.X.Coord(i), weights); math.Abs(mean-3) > 0.15 {
			t.Errorf("coordinate %d has the mean %g", i, mean)
		}
	}
}

func TestResamplingKeepsEachWeightToWithinOne(t *testing.T) {
	weights := []float64{0.05, 0.6, 0, 0.35}
	logs := make([]float64, len(weights))
	kernel.Log64(logs, weights)
	for seed := range sde.Seed(20) {
		counts := make([]float64, len(weights))
		for _, k := range Resample(logs, 50, seed.Rand()) {
			counts[k]++
		}
		for k, w := range weights {
			if math.Abs(counts[k]-50*w) >= 1 {
				t.Errorf("seed %d: counts %v", seed, counts)
			}
		}
	}
}
