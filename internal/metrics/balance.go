package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// balanceTolerance is the net current through a surface, as a share of what diffusion carries across it. A variance that is
// wrong by a share gives that share.
const balanceTolerance = 0.02

// checkBalance requires of a stationary law that no net current cross the levels of a coordinate, or of the density. A fast
// motion hides an error in a slow one from the equation at a point, and from short runs. It runs along the levels of the
// density, or does not move a slow coordinate, so it drops out here.
func (r *longRun) checkBalance() {
	x, eval := r.evenDraws(), r.Problem.Equation.NewEvaluator()
	logp, score, u, diffused := make([]float64, x.N), x.Clone(), x.Clone(), x.Clone()
	r.Model.LogDensity(logp, x, repeat(0, x.N))
	r.Model.Score(score, x, repeat(0, x.N))
	eval.Velocity(u, x, score, 0)
	eval.Diffuse(diffused, x, score, 0)
	worst, subject := r.balance(logp, along(u, score), along(diffused, score)), "the density"
	for i, name := range r.Problem.Names {
		if r.Problem.Space.At(i).Kind == sde.Periodic { // a current may go round it
			continue
		}
		if own := r.balance(x.Coord(i), u.Coord(i), diffused.Coord(i)); worse(worst, own) != worst {
			worst, subject = own, name
		}
	}
	if worst.limit > 0 {
		r.add(checkBalance, subject, worst)
	}
}

// along returns the product of two vectors at each point.
func along(a, b sde.Batch) []float64 {
	sums := make([]float64, a.N)
	for k, v := range a.Data {
		sums[k%a.N] += v * b.Data[k]
	}
	return sums
}

// balance returns the worst net current across a band of levels, over the diffusive one, with room for the noise of the draws.
func (r *longRun) balance(levels, current, diffusive []float64) (worst gap) {
	const bands = 6
	order := make([]int, len(levels))
	floats.Argsort(slices.Clone(levels), order)
	for band := range slices.Chunk(order, (len(order)+bands-1)/bands) {
		var net, size tally
		for _, p := range band {
			if num.Finite(current[p] + diffusive[p]) {
				net.add(current[p])
				size.add(math.Abs(diffusive[p]))
			}
		}
		if size.mean > 0 {
			allowance := r.noise.z(bands*(r.Problem.Dim()+1)) * net.stderr()
			worst = worse(worst, gap{value: math.Abs(net.mean) / size.mean, limit: balanceTolerance + allowance/size.mean})
		}
	}
	return worst
}
