package sweep

import (
	"math"
	"math/rand/v2"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// weights is a field whose tensors lie end to end in one vector.
type weights struct {
	flow.Field
	all []float32
}

// newWeights returns zero weights with the dimensions and curve shapes of the given field.
//
// Each layer's bias follows its matrix, so that together they are one block for the optimiser: the
// map from the layer's inputs and the splines in time to its outputs.
func newWeights(shape flow.Field) *weights {
	w := &weights{Field: shape}
	d, h := shape.Dim, shape.Width
	size := func(c flow.Curve[float32]) int { return c.K * c.Size }
	parts := []struct {
		data *[]float32
		size int
	}{
		{&w.W1, d * h}, {&w.B1.Data, size(w.B1)},
		{&w.W2, h * h}, {&w.B2.Data, size(w.B2)},
		{&w.W3, h * d}, {&w.B3.Data, size(w.B3)}, {&w.Linear.Data, size(w.Linear)},
		{&w.Gain.Data, size(w.Gain)}, {&w.Ridge.Data, size(w.Ridge)},
	}
	total := 0
	for _, part := range parts {
		total += part.size
	}
	w.all = make([]float32, total)
	rest := w.all
	for _, part := range parts {
		*part.data, rest = rest[:part.size:part.size], rest[part.size:]
	}
	return w
}

// blocks returns the matrices that the optimiser treats as wholes.
func (w *weights) blocks() []optim.Block {
	const maxJoined = 160 // rows of A that may share a block with the last layer
	var blocks []optim.Block
	offset := 0
	add := func(rows, cols int) {
		if rows > 0 {
			blocks = append(blocks, optim.Block{Offset: offset, Rows: rows, Cols: cols, Stride: cols})
			offset += rows * cols
		}
	}
	d, h := w.Dim, w.Width
	add(d+w.B1.K, h)
	add(h+w.B2.K, h)
	switch rows := w.Linear.K * d; {
	case w.Linear.K == 1:
		add(h+w.B3.K, d)
		add(d, d)
	case rows <= maxJoined:
		add(h+w.B3.K+rows, d)
	default:
		add(h+w.B3.K, d)
		add(w.Linear.K, d*d)
	}
	add(w.Gain.K, h)
	for i := 0; i < w.Ridge.Size; i += 3 * w.Units {
		blocks = append(blocks, optim.Block{Offset: offset + i, Rows: w.Ridge.K, Cols: 3 * w.Units, Stride: w.Ridge.Size})
	}
	return blocks
}

func shapeOf(k, size int) flow.Curve[float32] { return flow.Curve[float32]{K: k, Size: size} }

func randomise(dst []float32, spread float64, rng *rand.Rand) {
	for i := range dst {
		dst[i] = float32(spread * rng.NormFloat64())
	}
}

// holdStill makes a curve the constant that its first row gives.
func holdStill(c flow.Curve[float32]) {
	for k := 1; k < c.K; k++ {
		copy(c.Row(k), c.Row(0))
	}
}

// framedWeights returns the starting point of the framed field: zero velocity, with hidden units
// that cover the unit ball. The ties are those of a pilot.Survey.
func framedWeights(base flow.Field, o Options, ties []float64, rng *rand.Rand) *weights {
	d, h, k := base.Dim, base.Width, o.Knots+3
	base.Units = o.Units
	base.B1, base.B2, base.B3 = shapeOf(k, h), shapeOf(k, h), shapeOf(k, d)
	base.Gain, base.Linear, base.Ridge = shapeOf(k, h), shapeOf(o.linearRows, d*d), shapeOf(k, 3*d*o.Units)
	w := newWeights(base)
	randomise(w.W1, 1/math.Sqrt(float64(d)), rng)
	randomise(w.W2, 1/math.Sqrt(float64(h)), rng)
	if ties != nil && d > 1 {
		w.localise(ties, rng)
	}
	randomise(w.B1.Row(0), 1, rng)
	randomise(w.B2.Row(0), 0.3, rng)
	for j := range h {
		w.Gain.Data[j] = 1
	}
	layRidge(w.Ridge.Row(0), o.Units)
	for _, c := range w.Curves() {
		holdStill(*c)
	}
	return w
}

// localise gives hidden unit j to coordinate j mod d, and joins it mostly to that coordinate and to
// those tied to it. In high dimension the network does not find these directions by itself.
func (w *weights) localise(ties []float64, rng *rand.Rand) {
	d, h := w.Dim, w.Width
	fill := func(layer []float32, j int, spread float64) {
		near, inputs, total := ties[j%d*d:][:d], len(layer)/h, 0.0
		for i := range inputs {
			total += near[i%d] * near[i%d]
		}
		for i := range inputs {
			layer[i*h+j] = float32(spread * rng.NormFloat64() * (near[i%d]/math.Sqrt(total) + 0.05/math.Sqrt(float64(inputs))))
		}
	}
	for j := range h {
		fill(w.W1, j, 0.5)
		w.W1[j%d*h+j] = 1
		fill(w.W2, j, 1)
	}
}

// plainWeights returns the starting point of the paper's network: zero velocity, with the first
// layer scaled to the mean and spread that the inputs have.
func plainWeights(base flow.Field, mean, spread []float64, rng *rand.Rand) *weights {
	d, h := base.Dim, base.Width
	base.B1, base.B2, base.B3 = shapeOf(2, h), shapeOf(1, h), shapeOf(1, d)
	w := newWeights(base)
	gain := 1.0
	if d > 3 {
		gain = 0.3 // start nearly linear
	}
	randomise(w.W1, gain/math.Sqrt(float64(d)), rng)
	randomise(w.W2, 1/math.Sqrt(float64(h)), rng)
	randomise(w.B1.Data, 1, rng)
	randomise(w.B2.Data, 0.3, rng)
	for i := range d {
		for j := range h {
			w.W1[i*h+j] /= float32(spread[i])
			w.B1.Data[j] -= float32(mean[i]) * w.W1[i*h+j]
		}
	}
	return w
}
