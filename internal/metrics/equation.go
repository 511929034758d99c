package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// The equation is tested at equationPoints draws at a time, by differences over equationStep
	// times the law's spread, or the distance from a wall, or the time.
	equationPoints, equationStep = 64, 1e-4
	// Where the draws would hold more than equationNumbers there are fewer, since each costs the square of the dimension.
	equationNumbers = 2048
	// equationTolerance is the mean residual, as a share of the size of the equation's terms. The
	// worst eighth of the points is left out.
	equationTolerance = 0.05
	// refinementTolerance is the divergence between a solution's last two refinements, in nats. Above four
	// dimensions it grows with their number.
	refinementTolerance = 0.001
)

// The parts of the equation, which name the subject of its check.
var equationParts = [...]string{"the score", "the velocity", "the divergence", "the change of the density"}

// checkEquation tests a solution that has no trajectories of its own against the Fokker-Planck
// equation, at a few times since the time before. From differences of its LogDensity and Velocity
// alone it requires that
//
//	score = ∇log p̂,   u = f − ∇·D − D∇log p̂,   divergence = ∇·u,   ∂ₜlog p̂ + ∇·u + u·∇log p̂ = 0.
func (e *evaluator) checkEquation(c *comparison, before float64) {
	var worst gap
	before = max(before, e.Problem.Earliest)
	for k, share := range []float64{0.113, 0.387, 0.619, 0.941} {
		t := before + share*(c.t-before)
		for part, residual := range e.equationResiduals(t, equationStep*(c.t-before)*share, e.Seed.For("equation").At(uint64(k))) {
			worst = worse(worst, gap{residual, equationTolerance, part, part})
		}
	}
	c.add(checkEquation, equationParts[worst.i], worst)
}

// local is a solution's answers at some points.
type local struct {
	logp, div []float64
	u         sde.Batch
}

func (e *evaluator) localAt(x sde.Batch, t float64) local {
	l := local{make([]float64, x.N), make([]float64, x.N), sde.NewBatch(x.Dim, x.N)}
	e.Model.LogDensity(l.logp, x, repeat(t, x.N))
	e.Model.Velocity(l.u, l.div, x, repeat(t, x.N))
	return l
}

// equationResiduals returns the relative residual of each part at time t. With dt zero the law is
// taken to stand still.
func (e *evaluator) equationResiduals(t, dt float64, seed sde.Seed) (residuals [len(equationParts)]float64) {
	d := e.Problem.Dim()
	n := min(max(equationNumbers/d, equationPoints/4), equationPoints)
	x0, x, score, slope := sde.NewBatch(e.start.Dim(), n), sde.NewBatch(d, n), sde.NewBatch(d, n), sde.NewBatch(d, n)
	e.start.Sample(x0, seed.Rand())
	e.Model.Transport(x, nil, x0, repeat(t, n))
	e.Model.Score(score, x, repeat(t, n))
	here, spreads := e.localAt(x, t), make([]float64, d)
	div, stretch := make([]float64, n), make([]float64, n) // Σ∂ᵢuᵢ and Σ|∂ᵢuᵢ|
	for i := range d {
		low, high := e.Problem.Space.At(i).Bounds(t)
		ahead, behind := x.Clone(), x.Clone()
		spreads[i] = stat.StdDev(x.Coord(i), nil)
		for p, v := range x.Coord(i) {
			h := equationStep * min(spreads[i], 100*(v-low), 100*(high-v), 100/math.Abs(score.Coord(i)[p]))
			ahead.Coord(i)[p], behind.Coord(i)[p] = v+h, v-h
		}
		a, b := e.localAt(ahead, t), e.localAt(behind, t)
		for p := range n {
			width := ahead.Coord(i)[p] - behind.Coord(i)[p]
			slope.Coord(i)[p] = (a.logp[p] - b.logp[p]) / width
			change := (a.u.Coord(i)[p] - b.u.Coord(i)[p]) / width
			div[p], stretch[p] = div[p]+change, stretch[p]+math.Abs(change)
		}
	}
	eval, u, diffused, diffusion := e.Problem.Equation.NewEvaluator(), sde.NewBatch(d, n), sde.NewBatch(d, n), sde.NewBatch(d, n)
	eval.Velocity(u, x, slope, t)
	eval.Diffuse(diffused, x, slope, t)
	eval.DiffusionDiagonal(diffusion, x, t)
	later, earlier := e.localAt(x, t+dt), e.localAt(x, t-dt)
	var parts [len(equationParts)][]float64
	for p := range n {
		// Each term is measured against its own size, plus the pace at which diffusion crosses the law.
		var scoreGap, scoreSize, velocityGap, velocitySize, carried, carriedSize, pace, change float64
		for i, spread := range spreads {
			at := i*n + p
			scoreGap, scoreSize = scoreGap+spread*math.Abs(score.Data[at]-slope.Data[at]), scoreSize+1+spread*math.Abs(slope.Data[at])
			velocityGap += math.Abs(here.u.Data[at]-u.Data[at]) / spread
			velocitySize += (math.Abs(u.Data[at]) + math.Abs(diffused.Data[at])) / spread
			carried, carriedSize = carried+u.Data[at]*slope.Data[at], carriedSize+math.Abs(u.Data[at]*slope.Data[at])
			pace += diffusion.Data[at] * (1/(spread*spread) + slope.Data[at]*slope.Data[at])
		}
		if dt > 0 {
			change = (later.logp[p] - earlier.logp[p]) / (2 * dt)
		}
		const rounding = 1e-3 // of the speed: a flow with no noise may have no divergence to measure against
		for part, r := range [...]float64{
			scoreGap / scoreSize, velocityGap / (velocitySize + pace), math.Abs(here.div[p]-div[p]) / (stretch[p] + pace + rounding*velocitySize),
			math.Abs(change+div[p]+carried) / (math.Abs(change) + stretch[p] + carriedSize + pace),
		} {
			if !(r < 1) {
				r = 1
			}
			parts[part] = append(parts[part], r)
		}
	}
	for part, all := range parts { // a wall may pass a few points, or be within rounding of them
		slices.Sort(all)
		residuals[part] = stat.Mean(all[:n-n/8], nil)
	}
	return residuals
}
