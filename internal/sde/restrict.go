package sde

import (
	"slices"

	"github.com/apfrm/apfrm/internal/num"
)

// Restrict returns the problem that one of the Blocks is by itself.
func (p *Problem) Restrict(block []int) *Problem {
	part := *p
	part.Names, part.Equation = pick(p.Names, block), &restricted{p.Equation, block, p.TypicalStates(1).Data}
	if p.Space != nil {
		part.Space = pick(p.Space, block)
	}
	if p.Initial != nil {
		part.Initial = p.Initial.Marginal(block)
	}
	return &part
}

// Unrestricted returns the problem that p is a block of, with the block's coordinates and a value of every
// coordinate. Its space has p's coordinates, and plain ones elsewhere. If p is whole, it is its own block.
func (p *Problem) Unrestricted() (whole *Problem, block []int, rest []float64) {
	r, ok := p.Equation.(*restricted)
	if !ok {
		return p, num.UpTo(p.Dim()), p.TypicalStates(1).Data
	}
	whole = &Problem{Names: make([]string, len(r.rest)), Space: make(Space, len(r.rest)), Equation: r.whole, Further: p.Further, Stationary: p.Stationary}
	for k, i := range r.block {
		whole.Space[i] = p.Space.At(k)
	}
	return whole, r.block, r.rest
}

// restricted is the equation of a block. The whole equation is evaluated, with the other coordinates at rest.
type restricted struct {
	whole Equation
	block []int
	rest  []float64
}

func (r *restricted) Dims() (d, m int) {
	_, m = r.whole.Dims()
	return len(r.block), m
}

func (r *restricted) NewEvaluator() Evaluator {
	return &restrictedEvaluator{restricted: r, inner: r.whole.NewEvaluator()}
}

// embed sets full to n points of x from the given one. The other coordinates are as in others, or zero.
func (r *restricted) embed(full *Batch, x Batch, from, n int, others []float64) Batch {
	full.Resize(len(r.rest), n)
	clear(full.Data)
	for i, v := range others {
		num.Fill(full.Coord(i), v)
	}
	for k, i := range r.block {
		copy(full.Coord(i), x.Coord(k)[from:])
	}
	return *full
}

func (r *restricted) TimeGrid(horizon float64, states func() Batch) TimeGrid {
	scanner, ok := r.whole.(Scanner)
	if !ok {
		return TimeGrid{Nodes: []float64{0, horizon}}
	}
	return scanner.TimeGrid(horizon, func() Batch {
		x := states()
		return r.embed(new(Batch), x, 0, x.N, r.rest)
	})
}

func (r *restricted) Features(low, high float64, i int, states Batch, times []float64) []Feature {
	scanner, ok := r.whole.(Scanner)
	if !ok {
		return nil
	}
	return scanner.Features(low, high, r.block[i], r.embed(new(Batch), states, 0, states.N, r.rest), times)
}

func (r *restricted) Couplings() [][]int {
	couplings := pick((&Problem{Names: make([]string, len(r.rest)), Equation: r.whole}).Couplings(), r.block)
	for _, others := range couplings {
		for k, j := range others {
			others[k] = slices.Index(r.block, j)
		}
	}
	return couplings
}

func (r *restricted) Forms(labels []int) []uint64 {
	all := make([]int, len(r.rest))
	for k, i := range r.block {
		all[i] = labels[k]
	}
	return pick(r.whole.(Structured).Forms(all), r.block) // no other equation has blocks
}

type restrictedEvaluator struct {
	*restricted
	inner           Evaluator
	x, operand, out Batch
}

// each calls do on a few points at a time, which bounds the memory that the whole state takes.
func (e *restrictedEvaluator) each(out, x Batch, do func(full Batch, from int)) {
	const most = 256
	for from := 0; from < x.N; from += most {
		n := min(most, x.N-from)
		e.out.Resize(len(e.rest), n)
		do(e.embed(&e.x, x, from, n, e.rest), from)
		for k, i := range e.block[:out.Dim] {
			copy(out.Coord(k)[from:], e.out.Coord(i))
		}
	}
}

func (e *restrictedEvaluator) Drift(f, x Batch, t float64) {
	e.each(f, x, func(x Batch, _ int) { e.inner.Drift(e.out, x, t) })
}

func (e *restrictedEvaluator) Noise(dx, x, w Batch, t float64) {
	e.each(dx, x, func(x Batch, from int) {
		e.operand.Resize(w.Dim, x.N)
		e.operand.CopyPoints(0, w, from, x.N)
		e.inner.Noise(e.out, x, e.operand, t)
	})
}

func (e *restrictedEvaluator) Velocity(v, x, s Batch, t float64) {
	e.each(v, x, func(x Batch, from int) { e.inner.Velocity(e.out, x, e.embed(&e.operand, s, from, x.N, nil), t) })
}

func (e *restrictedEvaluator) Diffuse(out, x, s Batch, t float64) {
	e.each(out, x, func(x Batch, from int) { e.inner.Diffuse(e.out, x, e.embed(&e.operand, s, from, x.N, nil), t) })
}

func (e *restrictedEvaluator) DiffusionDiagonal(out, x Batch, t float64) {
	e.each(out, x, func(x Batch, _ int) { e.inner.DiffusionDiagonal(e.out, x, t) })
}

// InverseNorm is also infinite where another block's D is singular.
func (e *restrictedEvaluator) InverseNorm(out []float64, x, r Batch, t float64) {
	e.each(Batch{}, x, func(x Batch, from int) {
		e.inner.InverseNorm(out[from:from+x.N], x, e.embed(&e.operand, r, from, x.N, nil), t)
	})
}
