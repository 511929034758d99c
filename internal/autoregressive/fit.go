package autoregressive

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train/optim"
)

// A step takes batch examples, a pass at a time.
const batch, passSize = 512, 256

// fitter trains the network of one coordinate, window after window.
type fitter struct {
	*pass
	coordinate      int
	optimiser       *optim.SOAP
	mixture         *mixture
	gradient, spare []float32
	y               []float64
}

func newFitter(coordinate int, sizes []int, rng *rand.Rand) *fitter {
	const beta1, beta2, refreshEvery = 0.9, 0.99, 40
	net := newNetwork(sizes, standardOutput(), rng)
	f := &fitter{pass: newPass(net, passSize), coordinate: coordinate, mixture: newMixture(passSize), y: make([]float64, passSize)}
	f.optimiser = optim.NewSOAP(f.blocks, beta1, beta2, refreshEvery)
	f.gradient, f.spare = make([]float32, len(net.weights)), make([]float32, len(net.weights))
	return f
}

// fit makes some steps on the examples, at a rate that falls to zero. It returns a copy of the network.
func (f *fitter) fit(ctx context.Context, e *examples, steps int) *network {
	const rate, warmUp = 0.012, 20 // at the start, and the steps that lead up to it
	next := 0
	for step := 0; step < steps && ctx.Err() == nil; step++ {
		clear(f.gradient)
		for range batch / passSize {
			if next+passSize > e.count {
				next = 0
			}
			f.addGradient(e, next)
			next += passSize
		}
		kernel.Scale(f.gradient, -1/float32(batch), f.gradient)
		f.optimiser.Direction(f.gradient, f.spare, rate*min(float64(step+1)/warmUp, 1)*(1-float64(step)/float64(steps)))
		kernel.AddScaled(f.weights, f.weights, -1, f.gradient)
	}
	return &network{f.Sizes, slices.Clone(f.weights)}
}

// addGradient adds that of the log-likelihood of a pass of examples.
func (f *fitter) addGradient(e *examples, first int) {
	const strongest = 50 // pull of one example on an output: a rare far one would undo many steps
	f.setClock(e.clock[first:][:passSize])
	for j := range f.coordinate {
		copy(f.input(clockInputs+j), e.standard[j][first:])
	}
	output, adjoint := f.forward()
	f.mixture.set(output)
	kernel.Widen(f.y, e.residuals[f.coordinate][first:])
	f.mixture.logDensity(f.y)
	f.mixture.differentiate(adjoint)
	for k, v := range adjoint[components*passSize:] {
		if v*v > strongest*strongest {
			adjoint[components*passSize+k] = float32(math.Copysign(strongest, float64(v)))
		}
	}
	f.backward(f.gradient)
}

// reopen readies the network for the next window, throughout which it then gives the law that it gave at the end of the
// last. There every polynomial of the clock is 1.
func (f *fitter) reopen() {
	layer := f.blocks[0]
	for row := range slices.Chunk(f.weights[:layer.Rows*layer.Cols], layer.Cols) {
		for k := range clockInputs {
			row[layer.Cols-1], row[k] = row[layer.Cols-1]+row[k], 0
		}
	}
}
