package sweep

import (
	"math"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/kernel"
)

// layRidge places the terms c·tanh(ay + b) of φ, with c = 0, in the first row of its curve. A few
// terms span the bulk of y evenly. Many crowd its middle, where any sharp feature lies.
func layRidge(row []float32, units int) {
	const reach, overlap = 2.3, 0.8
	n := float64(units)
	core := reach - 1.1*min(n/24, 1)
	for j := range units {
		u := (2*float64(j)+1)/n - 1
		place := core*u + (reach-core)*math.Pow(u, 5)
		slope := overlap * n / (2 * (core + 5*(reach-core)*math.Pow(u, 4)))
		for a := j; a < len(row); a += 3 * units {
			row[a], row[a+units] = float32(slope), float32(-slope*place)
		}
	}
}

// eachTerm calls do with the places of a and b of every term of φ, at every knot.
func eachTerm(c flow.Curve[float32], units int, do func(a, b int)) {
	for first := 0; first < len(c.Data); first += 3 * units {
		for a := first; a < first+units; a++ {
			do(a, a+units)
		}
	}
}

// update applies the optimiser to the gradient g, which it overwrites.
//
// It moves each term tanh(z) of φ by z → (1 + δ)z + ε and not by steps in a and b. A term then
// sharpens at a steady relative rate and shifts by a share of its own width, so it can go from the
// scale of the whole law to that of a needle.
func (t *window) update(g *weights, rate float64) {
	terms, slope := t.weights.Ridge.Data, g.Ridge.Data
	eachTerm(g.Ridge, g.Units, func(a, b int) {
		slope[a] = terms[a]*slope[a] + terms[b]*slope[b]
	})
	t.SOAP.Direction(g.all, t.spare, rate)
	eachTerm(g.Ridge, g.Units, func(a, b int) {
		stretch := 1 - slope[a]
		terms[a], terms[b] = stretch*terms[a], stretch*terms[b]-slope[b]
		slope[a], slope[b] = 0, 0
	})
	kernel.AddScaled(t.Weights, t.Weights, -1, g.all)
	t.net.Refresh()
}
