package sde

import (
	"fmt"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// Rotation is the orthogonal change of coordinates x = Vw, after which a problem falls into independent blocks.
type Rotation struct {
	Axes  []float64 `json:"axes"`  // Vᵀ: each row is the direction of a coordinate of w
	Block []int     `json:"block"` // the number of each coordinate's block
}

// In returns the points or vectors x in the coordinates w.
func (r *Rotation) In(x Batch) Batch { return r.apply(new(Batch), x, false) }

// Out is the inverse of In.
func (r *Rotation) Out(w Batch) Batch { return r.apply(new(Batch), w, true) }

func (r *Rotation) apply(dst *Batch, src Batch, out bool) Batch {
	d := len(r.Block)
	dst.Resize(d, src.N)
	kernel.Gemm64(out, false, d, src.N, d, 1, r.Axes, d, src.Data, src.N, 0, dst.Data, src.N)
	return *dst
}

// Conjugate returns VᵀMV for a d×d matrix M.
func (r *Rotation) Conjugate(m []float64) []float64 {
	d, out := len(r.Block), make([]float64, len(m))
	kernel.Gemm64(false, true, d, d, d, 1, r.In(Batch{d, d, m}).Data, d, r.Axes, d, 0, out, d)
	return out
}

// Rotate returns the problem in the coordinates w. Its coordinates must be real, its start normal, and its
// noise independent of the state.
func (p *Problem) Rotate(r *Rotation) *Problem {
	d, start, turned := p.Dim(), p.Initial.Components[0].Normal, *p
	cov := r.Conjugate(start.Matrix())
	for at := range cov {
		if i, j := at/d, at%d; r.Block[i] != r.Block[j] {
			cov[at] = 0
		} else if i > j {
			cov[at] = cov[j*d+i]
		}
	}
	turned.Initial, turned.Equation = NormalLaw(r.In(Batch{d, 1, start.Mean}).Data, cov, nil), rotated{p.Equation, r}
	if turned.Names = make([]string, d); p.Point != nil {
		turned.Point = r.In(Batch{d, 1, p.Point}).Data
	}
	for i := range d {
		turned.Names[i] = fmt.Sprintf("axis%d", i+1)
	}
	return &turned
}

// Matrix returns the covariance as a d×d matrix.
func (n *Normal) Matrix() []float64 {
	d := len(n.Mean)
	if len(n.Cov) == d*d {
		return n.Cov
	}
	m := make([]float64, d*d)
	for i, variance := range n.Cov {
		m[i*d+i] = variance
	}
	return m
}

// rotated is an equation in the coordinates w.
type rotated struct {
	Equation
	*Rotation
}

func (r rotated) Couplings() [][]int {
	couplings := make([][]int, len(r.Block))
	for i := range couplings {
		couplings[i] = slices.DeleteFunc(num.UpTo(len(r.Block)), func(j int) bool { return j == i || r.Block[j] != r.Block[i] })
	}
	return couplings
}

// Forms tells all the coordinates apart, since no formula shows which are alike.
func (r rotated) Forms([]int) []uint64 {
	forms := make([]uint64, len(r.Block))
	for i := range forms {
		forms[i] = uint64(i)
	}
	return forms
}

func (r rotated) TimeGrid(horizon float64, states func() Batch) TimeGrid {
	scanner, ok := r.Equation.(Scanner)
	if !ok {
		return TimeGrid{Nodes: []float64{0, horizon}}
	}
	return scanner.TimeGrid(horizon, func() Batch { return r.Out(states()) })
}

// Features has none, since an equation whose paths meet one is not rotated.
func (rotated) Features(_, _ float64, _ int, _ Batch, _ []float64) []Feature { return nil }

func (r rotated) NewEvaluator() Evaluator {
	return &rotatedEvaluator{Rotation: r.Rotation, inner: r.Equation.NewEvaluator()}
}

type rotatedEvaluator struct {
	*Rotation
	inner           Evaluator
	x, operand, out Batch
}

// at calls do with the points x that w stands for, and sets dst to what it leaves in e.out.
func (e *rotatedEvaluator) at(dst, w Batch, do func(x Batch)) {
	e.out.Resize(w.Dim, w.N)
	do(e.apply(&e.x, w, true))
	e.apply(&dst, e.out, false)
}

func (e *rotatedEvaluator) Drift(f, w Batch, t float64) {
	e.at(f, w, func(x Batch) { e.inner.Drift(e.out, x, t) })
}

func (e *rotatedEvaluator) Noise(dw, w, noise Batch, t float64) {
	e.at(dw, w, func(x Batch) { e.inner.Noise(e.out, x, noise, t) })
}

func (e *rotatedEvaluator) Velocity(v, w, s Batch, t float64) {
	e.at(v, w, func(x Batch) { e.inner.Velocity(e.out, x, e.apply(&e.operand, s, true), t) })
}

func (e *rotatedEvaluator) Diffuse(out, w, s Batch, t float64) {
	e.at(out, w, func(x Batch) { e.inner.Diffuse(e.out, x, e.apply(&e.operand, s, true), t) })
}

// DiffusionDiagonal takes D at one point for all.
func (e *rotatedEvaluator) DiffusionDiagonal(out, w Batch, t float64) {
	d := w.Dim
	origins, units, diffusion := NewBatch(d, d), NewBatch(d, d), NewBatch(d, d)
	for i := range d {
		units.Coord(i)[i] = 1
	}
	e.Diffuse(diffusion, origins, units, t)
	for i := range d {
		num.Fill(out.Coord(i), diffusion.Coord(i)[i])
	}
}

func (e *rotatedEvaluator) InverseNorm(out []float64, w, r Batch, t float64) {
	e.inner.InverseNorm(out, e.apply(&e.x, w, true), e.apply(&e.operand, r, true), t)
}
