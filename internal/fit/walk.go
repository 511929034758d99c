package fit

import (
	"math"

	"github.com/apfrm/apfrm/internal/fit/jet"
	"github.com/apfrm/apfrm/internal/kernel"
)

// walk takes a law along a clock.
type walk interface {
	// try returns the law after a step between two nodes. It is valid until the next.
	try(from, to float64) ([]float64, error)
	// accept makes that law the present one.
	accept()
	// values returns a row for the start and for each step that was accepted: the survival, and then the rates of exit.
	values() jet.Jet
}

func (s *passage) newWalk(e *evaluation, arena *jet.Arena, frames jet.Stencil[*frame], edges map[*Model][]float64,
	start jet.Jet) (walk, error) {
	width, own := 1+len(s.walls), edges[frames.At.Model]
	if !frames.At.suitsExponential() {
		w := &steppedWalk{implicit: newImplicit(e, frames, false), edges: edges, weights: weightsOf(frames), now: start}
		w.rows = []jet.Jet{start.Zeros(width)}
		return w, nil
	}
	x, err := newExponential(arena, frames, timeOf(s.clock.planned[1], own), false)
	if err != nil {
		return nil, err
	}
	w := &constantWalk{exponential: x, frames: frames, edges: own, width: width, count: 1, law: make([]float64, len(x.of))}
	start = start.Select(x.stored)
	w.laws = arena.Zeros(x.n*(len(s.clock.nodes)+1), start, x.matrix)
	w.laws.Put(0, start)
	return w, nil
}

// steppedWalk takes implicit steps, and reads the exits while the frames hold each step's end.
type steppedWalk struct {
	*implicit
	edges              map[*Model][]float64
	weights, now, next jet.Jet
	rows               []jet.Jet
}

func (w *steppedWalk) try(from, to float64) (_ []float64, err error) {
	w.next, err = w.step(w.now, func(m *Model) (float64, float64) { return timeOf(from, w.edges[m]), timeOf(to, w.edges[m]) })
	if err != nil {
		return nil, err
	}
	return w.next[0], nil
}

func (w *steppedWalk) accept() {
	row := w.next.Zeros(w.rows[0].Len())
	row.Put(0, jet.Dot(w.next, w.weights))
	row.Put(1, w.frames.Apply(w.next, (*frame).losses))
	w.now, w.rows = w.next, append(w.rows, row)
}

func (w *steppedWalk) values() jet.Jet {
	width := w.rows[0].Len()
	values := w.now.Zeros(len(w.rows) * width)
	for j, row := range w.rows {
		values.Put(j*width, row)
	}
	return values
}

// constantWalk keeps every law as a row of one matrix, and reads all their exits by one product. It is where a fit of
// decisions spends its time, so a step allocates next to nothing.
type constantWalk struct {
	*exponential
	frames       jet.Stencil[*frame]
	edges        []float64
	laws         jet.Jet
	width, count int
	law          []float64 // the last that was tried, on the frame
}

func (w *constantWalk) try(from, to float64) ([]float64, error) {
	if w.laws.Len() < (w.count+1)*w.n {
		longer := w.arena.Zeros(2*w.laws.Len(), w.laws)
		longer.Put(0, w.laws)
		w.laws = longer
	}
	now, next := w.laws.Slice((w.count-1)*w.n, w.count*w.n), w.laws.Slice(w.count*w.n, (w.count+1)*w.n)
	span := timeOf(to, w.edges) - timeOf(from, w.edges)
	if power := math.Round(math.Log2(span / w.unit)); power >= 0 && math.Abs(span/math.Ldexp(w.unit, int(power))-1) < spanRounding {
		next.Put(0, now)
		next.AddProduct(1, now, w.square(int(power)), w.n)
	} else {
		next.Put(0, w.carry(now, span))
	}
	for j, node := range w.of {
		w.law[j] = next[0][node]
	}
	return w.law, nil
}

func (w *constantWalk) accept() { w.count++ }

func (w *constantWalk) values() jet.Jet {
	readers := w.frames.Seed(func(f *frame) []float64 { // a row for each node
		matrix, unit, ax := make([]float64, w.n*w.width), make([]float64, f.Size()), f.Axes[0]
		for j, node := range w.of {
			if matrix[node*w.width] += f.weights[j]; j < ax.Order || j >= len(unit)-ax.Order { // the others lose nothing
				unit[j] = 1
				rates := matrix[node*w.width+1:][:w.width-1]
				kernel.AddScaled(rates, rates, 1, f.losses(unit))
				unit[j] = 0
			}
		}
		return matrix
	})
	return jet.Product(w.laws.Slice(0, w.count*w.n), readers, w.n)
}
