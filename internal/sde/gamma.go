package sde

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/num"
)

// gammaTerm has the density Π xᵏ⁻¹ exp(−x/θ) / (Γ(k) θᵏ), with shape k and scale θ.
type gammaTerm struct {
	shape, scale []float64
	logNorm      float64
}

func newGammaTerm(g *Gamma, d int) (term, error) {
	if len(g.Shape) != d || len(g.Scale) != d {
		return nil, fmt.Errorf("a gamma law in %d dimensions has %d shapes and %d scales", d, len(g.Shape), len(g.Scale))
	}
	t := &gammaTerm{shape: g.Shape, scale: g.Scale}
	for i, k := range g.Shape {
		if theta := g.Scale[i]; !num.Finite(k) || !num.Finite(theta) || k <= 0 || theta <= 0 {
			return nil, fmt.Errorf("coordinate %d has shape %g and scale %g; both must be positive", i, k, theta)
		}
		logGamma, _ := math.Lgamma(k)
		t.logNorm -= logGamma + k*math.Log(g.Scale[i])
	}
	return t, nil
}

func (t *gammaTerm) massBelow(i int, x float64) float64 {
	if math.IsInf(x, 1) {
		return 1
	}
	return mathext.GammaIncReg(t.shape[i], max(x, 0)/t.scale[i])
}

func (t *gammaTerm) sample(x Batch, rng *rand.Rand, _ *workspace) {
	for i, k := range t.shape {
		law := distuv.Gamma{Alpha: k, Beta: 1 / t.scale[i], Src: rng}
		for p, row := 0, x.Coord(i); p < x.N; p++ {
			row[p] = max(law.Rand(), 1e-300) // draws of a small shape underflow
		}
	}
}

func (t *gammaTerm) evaluate(logp []float64, score, x Batch, _ *workspace) {
	for p := range logp {
		logp[p] = t.logNorm
	}
	for i, k := range t.shape {
		for p, v := range x.Coord(i) {
			if v <= 0 {
				logp[p] = math.Inf(-1)
			} else {
				logp[p] += (k-1)*math.Log(v) - v/t.scale[i]
			}
			if score.N > 0 {
				score.Data[i*x.N+p] = (k-1)/v - 1/t.scale[i]
			}
		}
	}
}
