package field

import (
	"math"
	"math/rand/v2"
)

// newNetwork returns hidden units that cover the unit ball or, if the design is plain, the start.
func newNetwork(design Design, rng *rand.Rand) Term {
	d, w, k := design.Dim, design.Width, design.Knots+3
	net := &Network{Dim: d, Width: w, Activation: design.Activation,
		W1: make([]float32, d*w), W2: make([]float32, w*w), W3: make([]float32, w*d)}
	spread := 1.0
	if design.Plain && d > 3 {
		spread = 0.3 // with no linear term, the network itself must start nearly linear
	}
	randomise(net.W1, spread/math.Sqrt(float64(d)), rng)
	randomise(net.W2, 1/math.Sqrt(float64(w)), rng)
	if design.Plain {
		net.B1, net.B2, net.B3 = newCurve(2, w), newCurve(1, w), newCurve(1, d)
		randomise(net.B1.Data, 1, rng)
		randomise(net.B2.Data, 0.3, rng)
		if d > 3 && w >= 2*d { // a coordinate's own value is what its velocity most often bends with
			untied := make([]float64, d*d)
			for i := range d {
				untied[i*d+i] = 1
			}
			net.localise(untied, rng)
		}
		for i := range net.W1 {
			net.W1[i] /= float32(design.Spread[i/w])
			net.B1.Data[i%w] -= float32(design.Mean[i/w]) * net.W1[i]
		}
		return net
	}
	if design.Pair {
		towardsGap(net.W1[:len(net.W1)/2], net.W1[len(net.W1)/2:])
	} else if design.Ties != nil && d > 1 {
		net.localise(design.Ties, rng)
	}
	net.B1, net.B2, net.B3, net.Gain = newCurve(k, w), newCurve(k, w), newCurve(k, d), newCurve(k, w)
	net.startBiases(rng)
	return net
}

// startBiases makes the hidden layers' biases random constants, and the gain one.
func (net *Network) startBiases(rng *rand.Rand) {
	randomise(net.B1.Row(0), 1, rng)
	randomise(net.B2.Row(0), 0.3, rng)
	repeatFirstRow(net.B1)
	repeatFirstRow(net.B2)
	for j := range net.Gain.Data {
		net.Gain.Data[j] = 1
	}
}

// towardsGap turns the rows of a first layer that two particles meet towards the gap between them, on which
// their interaction depends most sharply.
func towardsGap(first, second []float32) {
	const gap, centre = 2, 0.5
	for i := range first {
		first[i], second[i] = centre*second[i]+gap*first[i], centre*second[i]-gap*first[i]
	}
}

// localise gives hidden unit j to coordinate j mod d, and joins it mostly to that coordinate and to
// those tied to it. In high dimension the network does not find these directions by itself.
func (net *Network) localise(ties []float64, rng *rand.Rand) {
	const untied = 0.05 // the weight of all other inputs: more finds what the ties miss, and blurs what they show
	d, w := net.Dim, net.Width
	fill := func(layer []float32, j int, spread float64) {
		near, inputs, total := ties[j%d*d:][:d], len(layer)/w, 0.0
		for i := range inputs {
			total += near[i%d] * near[i%d]
		}
		for i := range inputs {
			layer[i*w+j] = float32(spread * rng.NormFloat64() * (near[i%d]/math.Sqrt(total) + untied/math.Sqrt(float64(inputs))))
		}
	}
	for j := range w {
		fill(net.W1, j, 0.5)
		net.W1[j%d*w+j] = 1
		fill(net.W2, j, 1)
	}
}
