package paper

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// residual computes the loss on one block of collocation points, and its gradient. It serves one
// goroutine.
type residual struct {
	*integrator
	start    *start
	equation sde.Evaluator
	frozen   bool
	reading  reading

	x            sde.Batch // the collocation points
	origin, s, r sde.Batch // their x₀, score and residual
	work, spare  sde.Batch

	state, u []float32
}

func newResidual(s *integrator, start *start, equation sde.Equation, frozen bool) *residual {
	batch := func() sde.Batch { return sde.NewBatch(s.net.dim, s.points) }
	return &residual{
		integrator: s, start: start.clone(s.points), equation: equation.NewEvaluator(), frozen: frozen,
		x: batch(), origin: batch(), s: batch(), r: batch(), work: batch(), spare: batch(),
		state: make([]float32, s.net.dim*s.points), u: make([]float32, s.net.dim*s.points),
	}
}

// loss returns weight·Σ|R|² over the first count points of x, where R = u − (f − ∇·D − D·s), and adds
// its gradient to the integrator's, with the reading's weights. They and the points are constants in that gradient.
func (r *residual) loss(t float64, steps, count int, weight float64) float64 {
	kernel.Narrow(r.state, r.x.Data)
	r.backward(r.state, r.u, t, steps)
	kernel.Widen(r.origin.Data, r.state)
	r.start.score(r.s, r.origin)
	kernel.Narrow(r.state, r.s.Data)
	r.score(r.state)
	kernel.Widen(r.s.Data, r.state)

	inside := r.spare
	r.start.floor(inside, r.x)
	r.equation.Velocity(r.r, inside, r.s, t)
	sum := 0.0
	for i, v := range r.r.Data {
		difference := float64(r.u[i]) - v
		if i%r.points >= count {
			difference = 0
		}
		sum += difference * difference
		r.r.Data[i] = 2 * weight * difference
	}
	r.reweigh(inside, min(count, r.points))
	direct := r.u
	kernel.Narrow(direct, r.r.Data)
	if r.frozen {
		r.frozenGradient(direct)
		return weight * sum
	}

	r.equation.Diffuse(r.work, inside, r.r, t)
	kernel.Narrow(r.state, r.work.Data)
	r.tangent(r.state)
	kernel.Widen(r.work.Data, r.state)
	r.start.curvature(r.spare, r.origin, r.work)
	kernel.Narrow(r.state, r.spare.Data)
	r.gradient(r.state, direct)
	return weight * sum
}

// reweigh applies the reading's weights to r.r, which is a multiple of the residuals at the first count points of x.
func (r *residual) reweigh(x sde.Batch, count int) {
	if r.reading.Knee == 0 && r.reading.Relative == 0 {
		return
	}
	squares := make([]float64, count)
	for i, mean := range r.start.mean {
		row, relative := r.r.Coord(i), r.start.positive[i] && r.reading.Relative > 0
		for p := range squares {
			factor := 1.0
			if relative {
				factor = (1 + r.reading.Relative) / (x.Coord(i)[p]/mean + r.reading.Relative)
			}
			scaled := factor * row[p]
			squares[p], row[p] = squares[p]+scaled*scaled, factor*scaled
		}
	}
	knee := r.reading.Knee * slices.Sorted(slices.Values(squares))[count/2]
	for p, square := range squares {
		if knee > 0 && square > knee {
			for i := range x.Dim {
				r.r.Coord(i)[p] *= math.Sqrt(knee / square)
			}
		}
	}
}
