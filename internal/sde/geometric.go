package sde

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
)

// geometric is the equation of NewGOU. It keeps no scratch space, so it is its own evaluator.
type geometric struct{ c, sigma []float64 }

func (g *geometric) Dims() (d, m int)        { return len(g.c), len(g.c) }
func (g *geometric) NewEvaluator() Evaluator { return g }

// logDiffusion returns D/x² for coordinate i.
func (g *geometric) logDiffusion(i int, decay float64) float64 {
	return decay * g.sigma[i] * g.sigma[i] / 2
}

func (g *geometric) Drift(f, x Batch, t float64) {
	decay := math.Exp(-t)
	for i, c := range g.c {
		row, k := f.Coord(i), g.logDiffusion(i, decay)
		for p, v := range x.Coord(i) {
			row[p] = (decay*(c-math.Log(v)) + k) * v
		}
	}
}

func (g *geometric) Noise(dx, x, w Batch, t float64) {
	logGeometric{g}.Noise(dx, x, w, t)
	kernel.Mul(dx.Data, dx.Data, x.Data)
}

func (g *geometric) Velocity(v, x, s Batch, t float64) {
	g.Drift(v, x, t)
	decay := math.Exp(-t)
	for i := range g.c {
		row, score, k := v.Coord(i), s.Coord(i), g.logDiffusion(i, decay)
		for p, at := range x.Coord(i) {
			row[p] -= k * at * (2 + at*score[p])
		}
	}
}

func (g *geometric) Diffuse(out, x, s Batch, t float64) {
	g.DiffusionDiagonal(out, x, t)
	kernel.Mul(out.Data, out.Data, s.Data)
}

func (g *geometric) DiffusionDiagonal(out, x Batch, t float64) {
	logGeometric{g}.Diffuse(out, x, x, t)
	kernel.Mul(out.Data, out.Data, x.Data)
}

func (g *geometric) InverseNorm(out []float64, x, r Batch, t float64) {
	clear(out[:x.N])
	for i := range g.c {
		at, k := x.Coord(i), g.logDiffusion(i, math.Exp(-t))
		for p, v := range r.Coord(i) {
			out[p] += v * v / (k * at[p] * at[p])
		}
	}
}

// logGeometric evaluates the equation of z = log X, which is linear and so needs no exponential of
// the state: dz = exp(−t)(c − z)dt + exp(−t/2)σ dW.
type logGeometric struct{ g *geometric }

func (l logGeometric) Drift(f, z Batch, t float64) {
	decay := math.Exp(-t)
	for i, c := range l.g.c {
		row := f.Coord(i)
		for p, v := range z.Coord(i) {
			row[p] = decay * (c - v)
		}
	}
}

func (l logGeometric) Noise(dz, _, w Batch, t float64) {
	decay := math.Exp(-t / 2)
	for i, sigma := range l.g.sigma {
		kernel.Scale(dz.Coord(i), decay*sigma, w.Coord(i))
	}
}

func (l logGeometric) Velocity(v, z, s Batch, t float64) {
	l.Drift(v, z, t)
	decay := math.Exp(-t)
	for i := range l.g.c {
		kernel.AddScaled(v.Coord(i), v.Coord(i), -l.g.logDiffusion(i, decay), s.Coord(i))
	}
}

func (l logGeometric) Diffuse(out, _, s Batch, t float64) {
	decay := math.Exp(-t)
	for i := range l.g.c {
		kernel.Scale(out.Coord(i), l.g.logDiffusion(i, decay), s.Coord(i))
	}
}

func (l logGeometric) DiffusionDiagonal(out, _ Batch, t float64) {
	for i := range l.g.c {
		num.Fill(out.Coord(i), l.g.logDiffusion(i, math.Exp(-t)))
	}
}

func (l logGeometric) InverseNorm(out []float64, _, r Batch, t float64) {
	clear(out[:r.N])
	for i := range l.g.c {
		k := l.g.logDiffusion(i, math.Exp(-t))
		for p, v := range r.Coord(i) {
			out[p] += v * v / k
		}
	}
}
