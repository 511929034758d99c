package sde

import (
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
)

// InLogs returns the equation of z, where z[i] = log x[i] if log[i] and x[i] otherwise. It returns
// eq itself if no coordinate is marked.
//
// No derivative is needed. By Itô's formula the drift of log x is f/x − D/x² and its noise is G/x,
// and the probability flow transforms as a vector, v/x, at the score (s − 1)/x.
func InLogs(eq Equation, log []bool) Equation {
	if !slices.Contains(log, true) {
		return eq
	}
	if g, ok := eq.(*geometric); ok && !slices.Contains(log, false) {
		return &logEquation{eq, log, func() Evaluator { return logGeometric{g} }}
	}
	return &logEquation{eq, log, func() Evaluator { return &logEvaluator{inner: eq.NewEvaluator(), log: log} }}
}

type logEquation struct {
	Equation
	log       []bool
	evaluator func() Evaluator
}

func (e *logEquation) NewEvaluator() Evaluator { return e.evaluator() }

type logEvaluator struct {
	inner   Evaluator
	log     []bool
	x, work Batch
}

// ToLogs replaces the marked coordinates of b by their logarithms.
func (b Batch) ToLogs(marked []bool) { b.apply(marked, kernel.Log64) }

// FromLogs undoes ToLogs.
func (b Batch) FromLogs(marked []bool) { b.apply(marked, kernel.Exp64) }

// ScoreToLogs turns b, the score of x at the points x, into the score of the marked logarithms.
func (b Batch) ScoreToLogs(marked []bool, x Batch) {
	for i, on := range marked {
		if row := b.Coord(i); on {
			for p, v := range x.Coord(i) {
				row[p] = row[p]*v + 1
			}
		}
	}
}

// ScoreFromLogs undoes ScoreToLogs.
func (b Batch) ScoreFromLogs(marked []bool, x Batch) {
	for i, on := range marked {
		if row := b.Coord(i); on {
			for p, v := range x.Coord(i) {
				row[p] = (row[p] - 1) / v
			}
		}
	}
}

func (b Batch) apply(marked []bool, f func(dst, x []float64)) {
	for i, on := range marked {
		if on {
			f(b.Coord(i), b.Coord(i))
		}
	}
}

// at sets e.x to the points z in the original coordinates, and gives e.work their shape.
func (e *logEvaluator) at(z Batch) {
	e.x.Resize(z.Dim, z.N)
	e.work.Resize(z.Dim, z.N)
	copy(e.x.Data, z.Data)
	e.x.FromLogs(e.log)
}

// divide subtracts shift from the marked coordinates of v and divides them by those of e.x.
func (e *logEvaluator) divide(v Batch, shift float64) {
	for i, on := range e.log {
		if on {
			row := v.Coord(i)
			for p, x := range e.x.Coord(i) {
				row[p] = (row[p] - shift) / x
			}
		}
	}
}

func (e *logEvaluator) Drift(f, z Batch, t float64) {
	e.at(z)
	e.inner.Drift(f, e.x, t)
	e.inner.DiffusionDiagonal(e.work, e.x, t)
	e.divide(e.work, 0)
	for i, on := range e.log {
		if on {
			kernel.AddScaled(f.Coord(i), f.Coord(i), -1, e.work.Coord(i))
		}
	}
	e.divide(f, 0)
}

func (e *logEvaluator) Noise(dz, z, w Batch, t float64) {
	e.at(z)
	e.inner.Noise(dz, e.x, w, t)
	e.divide(dz, 0)
}

func (e *logEvaluator) Velocity(v, z, s Batch, t float64) {
	e.at(z)
	copy(e.work.Data, s.Data)
	e.divide(e.work, 1)
	e.inner.Velocity(v, e.x, e.work, t)
	e.divide(v, 0)
}

func (e *logEvaluator) Diffuse(out, z, s Batch, t float64) {
	e.at(z)
	copy(e.work.Data, s.Data)
	e.divide(e.work, 0)
	e.inner.Diffuse(out, e.x, e.work, t)
	e.divide(out, 0)
}

func (e *logEvaluator) DiffusionDiagonal(out, z Batch, t float64) {
	e.at(z)
	e.inner.DiffusionDiagonal(out, e.x, t)
	e.divide(out, 0)
	e.divide(out, 0)
}

func (e *logEvaluator) InverseNorm(out []float64, z, r Batch, t float64) {
	e.at(z)
	copy(e.work.Data, r.Data)
	for i, on := range e.log {
		if on {
			kernel.Mul(e.work.Coord(i), r.Coord(i), e.x.Coord(i))
		}
	}
	e.inner.InverseNorm(out, e.x, e.work, t)
}
