package sde

import (
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/num"
)

// betaTerm is a law of one coordinate, under which u = (x − low)/(high − low) has the density
// uᵃ⁻¹(1 − u)ᵇ⁻¹/B(a, b).
type betaTerm struct {
	a, b, low, high float64
	halfOpen        bool // high is left out, lest it count twice on a circle
}

func newBetaTerm(law *Beta, c Coordinate) (term, error) {
	t := &betaTerm{law.A, law.B, law.Low, law.High, c.Kind == Periodic}
	if !num.AllFinite([]float64{t.a, t.b, t.high - t.low}) || t.a <= 0 || t.b <= 0 || t.low >= t.high {
		return nil, fmt.Errorf("a beta law has a = %g and b = %g, from %g to %g; both must be positive, and low under high", t.a, t.b, t.low, t.high)
	}
	return t, nil
}

func (t *betaTerm) massBelow(_ int, x float64) float64 {
	return mathext.RegIncBeta(t.a, t.b, min(max((x-t.low)/(t.high-t.low), 0), 1))
}

func (t *betaTerm) sample(x Batch, rng *rand.Rand, _ *workspace) {
	law := distuv.Beta{Alpha: t.a, Beta: t.b, Src: rng}
	first, last := math.Nextafter(t.low+1e-300, t.high), math.Nextafter(t.high-1e-300, t.low)
	for p := range x.Data {
		x.Data[p] = min(max(t.low+(t.high-t.low)*law.Rand(), first), last)
	}
}

func (t *betaTerm) evaluate(logp []float64, score, x Batch, _ *workspace) {
	width := t.high - t.low
	logNorm := -mathext.Lbeta(t.a, t.b) - math.Log(width)
	for p, v := range x.Data {
		value, slope := logNorm, 0.0
		if t.a != 1 {
			value, slope = value+(t.a-1)*math.Log((v-t.low)/width), slope+(t.a-1)/(v-t.low)
		}
		if t.b != 1 {
			value, slope = value+(t.b-1)*math.Log((t.high-v)/width), slope-(t.b-1)/(t.high-v)
		}
		if v < t.low || v > t.high || t.halfOpen && v == t.high {
			value = math.Inf(-1)
		}
		if logp[p] = value; score.N > 0 {
			score.Data[p] = slope
		}
	}
}
