package paper

import (
	"math"
	"testing"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train"
)

func TestTheRateDecaysOverTheStablePhase(t *testing.T) {
	p := plan{Epochs: 100, Rate: 2, Schedule: train.Schedule{WarmUp: 30, RampUp: 30}, Reading: tuned}
	for epoch, want := range map[int]float64{1: 2, 61: 2, 81: 1, 101: 0} {
		if got := p.rate(epoch); math.Abs(got-want) > 1e-12 {
			t.Errorf("epoch %d has rate %g, want %g", epoch, got, want)
		}
	}
	if p.Reading = literal; p.rate(100) != 2 {
		t.Error("the literal reading's rate decays")
	}
}

func TestEveryBlockHasItsShareOfAdaptivePoints(t *testing.T) {
	p, sum := plan{Batch: 1000, Reading: tuned}, 0
	for block := range 16 {
		got, size := p.adaptiveIn(block, 800), min(blockPoints, 1000-block*blockPoints)
		if sum += got; math.Abs(float64(got)-0.8*float64(size)) >= 1 {
			t.Errorf("block %d has %d adaptive points of %d", block, got, size)
		}
	}
	if sum != 800 {
		t.Errorf("%d adaptive points, want 800", sum)
	}
}

// The weighted residuals must be half the gradient of Huber's loss on the relative ones.
func TestReweighGivesTheGradientOfHubersLoss(t *testing.T) {
	x := sde.Batch{Dim: 2, N: 3, Data: []float64{0.1, 2, 9, -1, 0, 1}}
	values := []float64{5, 1, -0.5, 3, -1, 0.2}
	r := residual{
		reading: tuned, start: &start{positive: []bool{true, false}, mean: []float64{2, 0}},
		r: sde.Batch{Dim: 2, N: 3, Data: append([]float64{}, values...)},
	}
	r.reweigh(x, 3)
	length := func(p int) float64 { return math.Hypot(values[p]*4/(x.Data[p]+2), values[3+p]) }
	knee := 2 * length(1)
	loss := func(p int) float64 {
		if length(p) > knee {
			return knee * (2*length(p) - knee)
		}
		return length(p) * length(p)
	}
	for i, got := range r.r.Data {
		const h = 1e-6
		before := loss(i % 3)
		values[i] += h
		want := (loss(i%3) - before) / (2 * h)
		if values[i] -= h; math.Abs(got-want) > 1e-4 {
			t.Errorf("element %d is %g, want %g", i, got, want)
		}
	}
}
