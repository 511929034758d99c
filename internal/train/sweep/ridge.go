package sweep

import "github.com/apfrm/apfrm/internal/flow"

// The optimiser moves each term c·tanh(z), z = ay + b, of φ by z → (1 + δ)z + ε and not by steps in
// a and b. A term then sharpens at a steady relative rate and shifts by a share of its own width,
// so it can grow from the scale of the whole law to that of a needle.

// eachTerm calls do with the places of a and b of every term, at every knot.
func eachTerm(c flow.Curve[float32], units int, do func(a, b int)) {
	for first := 0; first < len(c.Data); first += 3 * units {
		for a := first; a < first+units; a++ {
			do(a, a+units)
		}
	}
}

var kLocal = float32(knob("local", 1))

// update applies the optimiser to the gradient g, which it overwrites.
func (t *Trainer) update(g *weights, rate float64) {
	terms, slope := t.weights.Ridge.Data, g.Ridge.Data
	t.stretch = append(t.stretch[:0], terms...)
	if kLocal > 0 {
		eachTerm(g.Ridge, g.Units, func(a, b int) {
			slope[a] = terms[a]*slope[a] + terms[b]*slope[b]
			terms[a], terms[b] = 0, 0
		})
	}
	t.SOAP.Step(t.Weights, g.all, rate)
	if kLocal > 0 {
		eachTerm(g.Ridge, g.Units, func(a, b int) {
			factor := 1 + kLocal*terms[a]
			terms[a], terms[b] = factor*t.stretch[a], factor*t.stretch[b]+kLocal*terms[b]
		})
	}
	t.net.Refresh()
}
