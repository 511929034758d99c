package experiments

import (
	"math/rand/v2"
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// probe tries the coefficients where the paths start, while a fault can still be given a line.
// Faults further along a path are found by the simulation that precedes training.
type probe struct {
	problem      *sde.Problem
	terms        formula.Terms
	drift, noise *entry
}

const undefined = "look for a division by zero, or a root or logarithm of a negative number, " +
	"and set `support: positive` with a positive start if the state cannot be negative"

// draws probes at draws from the initial law, fewer if each needs a large matrix of its own.
func (p probe) draws(start *sde.Density) {
	n := 256
	if noise := p.terms.Noise; noise.OnState() {
		n = min(max(1<<16/noise.Shape().Size(), 2), n)
	}
	x := sde.NewBatch(start.Dim(), n)
	start.Sample(x, rand.New(rand.NewPCG(0, 0)))
	p.coefficients(x)
	p.derivative(x)
}

func (p probe) coefficients(x sde.Batch) {
	p.requireFinite(p.drift, p.terms.Drift, x, 0, "the drift is NaN or infinite; "+undefined)
	times, points := []float64{0}, x
	if !p.terms.Noise.OnState() {
		points = sde.Batch{Dim: x.Dim, N: 1, Data: x.Point(0)}
		if p.terms.Noise.OnTime() {
			times = append(times, p.problem.Horizon/2, p.problem.Horizon)
		}
	}
	for _, t := range times {
		values := p.requireFinite(p.noise, p.terms.Noise, points, t, "the "+p.noise.name+" is NaN or infinite; "+undefined)
		if p.terms.Diffusion {
			p.requireSemidefinite(values, points, t)
		}
	}
}

func (p probe) derivative(x sde.Batch) {
	v := sde.NewBatch(x.Dim, x.N)
	p.problem.Equation.NewEvaluator().Velocity(v, x, sde.NewBatch(x.Dim, x.N), 0)
	if i := firstNotFinite(v.Data); i >= 0 {
		p.fail(p.noise, x, i%x.N, 0, "the derivative of the "+p.noise.name+" is NaN or infinite; start away from where it vanishes, or smooth it there")
	}
}

func firstNotFinite(values []float64) int {
	return slices.IndexFunc(values, func(v float64) bool { return !num.Finite(v) })
}

func (p probe) requireFinite(e *entry, value *formula.Expr, x sde.Batch, t float64, cause string) sde.Batch {
	out := sde.NewBatch(value.Shape().Size(), x.N)
	formula.Compile(value).NewMachine().Run(out, x, t)
	if i := firstNotFinite(out.Data); i >= 0 {
		if e.kind == list {
			e = e.items[i/x.N*len(e.items)/out.Dim]
		}
		p.fail(e, x, i%x.N, t, cause)
	}
	return out
}

func (p probe) requireSemidefinite(values, x sde.Batch, t float64) {
	for k := range x.N {
		d := values.Point(k)
		if !p.terms.Noise.Shape().IsMatrix() {
			if slices.Min(d) < 0 {
				p.fail(p.noise, x, k, t, "D is negative; it is half the square of the noise, so check its sign and the support")
			}
		} else if ok, _ := formula.Definiteness(d, x.Dim); !ok {
			p.fail(p.noise, x, k, t, "D is not symmetric and positive semidefinite; it must be GGᵀ/2, so check its entries, or give G under noise")
		}
	}
}

func (p probe) fail(e *entry, x sde.Batch, point int, t float64, cause string) {
	e.check(&sde.PathError{Time: t, Names: p.problem.Names, State: x.Point(point), Cause: cause})
}
