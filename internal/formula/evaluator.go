package formula

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// evaluator implements [sde.Evaluator].
type evaluator struct {
	eq                                                    *Equation
	drift, velocity, diffuse, diagonal, kick, scale, core *Machine

	factor     *cholesky
	factorTime float64 // of factor, if the core depends on the time alone
	work       sde.Batch
}

func (e *evaluator) Drift(f, x sde.Batch, t float64)             { e.drift.Run(f, x, t) }
func (e *evaluator) Velocity(v, x, s sde.Batch, t float64)       { e.velocity.run(v, x, s, t) }
func (e *evaluator) Diffuse(out, x, s sde.Batch, t float64)      { e.diffuse.run(out, x, s, t) }
func (e *evaluator) DiffusionDiagonal(d, x sde.Batch, t float64) { e.diagonal.Run(d, x, t) }

// Noise uses G = √2·L, where D = LLᵀ, if the user gave a full D.
func (e *evaluator) Noise(dx, x, w sde.Batch, t float64) {
	if e.kick != nil {
		e.kick.run(dx, x, w, t)
		return
	}
	d, n := x.Dim, x.N
	e.eachFactor(x, t, func(c *cholesky, from, count int) {
		if count == n {
			kernel.Gemm64(false, false, d, n, d, math.Sqrt2, c.l, d, w.Data, n, 0, dx.Data, n)
			return
		}
		for i := range d {
			sum := 0.0
			for k, l := range c.l[i*d : (i+1)*d] {
				sum += l * w.Data[k*n+from]
			}
			dx.Data[i*n+from] = math.Sqrt2 * sum
		}
	})
}

func (e *evaluator) InverseNorm(out []float64, x, r sde.Batch, t float64) {
	out = out[:x.N]
	if e.eq.sources < x.Dim {
		num.Fill(out, math.Inf(1))
		return
	}
	clear(out)
	y := &e.work
	y.Resize(x.Dim, x.N)
	if e.core == nil {
		e.diagonal.Run(*y, x, t)
		for i := range x.Dim {
			ri := r.Coord(i)
			for p, d := range y.Coord(i) {
				switch {
				case d > 0:
					out[p] += ri[p] * ri[p] / d
				case d == 0:
					out[p] += math.Inf(1)
				default:
					out[p] = math.NaN()
				}
			}
		}
		return
	}
	if e.scale == nil {
		copy(y.Data, r.Data)
	} else {
		e.scale.Run(*y, x, t)
		for i, g := range y.Data {
			if g == 0 {
				out[i%x.N], g = math.Inf(1), 1
			}
			y.Data[i] = r.Data[i] / g
		}
	}
	e.eachFactor(x, t, func(c *cholesky, from, count int) { c.addInverseNorm(out, *y, from, count) })
}

// eachFactor visits runs of points that share a core, with its factorisation.
func (e *evaluator) eachFactor(x sde.Batch, t float64, visit func(c *cholesky, from, count int)) {
	if x.N == 0 {
		return
	}
	if e.eq.fixed != nil {
		visit(e.eq.fixed(), 0, x.N)
		return
	}
	if e.factor == nil {
		e.factor, e.factorTime = newCholesky(x.Dim), math.NaN()
	}
	if len(e.eq.core.moved) == 0 {
		if t != e.factorTime {
			e.factor.factorise(e.core.uniform(t), 1)
			e.factorTime = t
		}
		visit(e.factor, 0, x.N)
		return
	}
	for from := 0; from < x.N; from += e.eq.core.block {
		cores := e.core.block(x, sde.Batch{}, t, from)
		for p := range cores.N {
			e.factor.factorise(cores.Data[p:], cores.N)
			visit(e.factor, from+p, 1)
		}
	}
}
