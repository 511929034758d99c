package metrics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
)

const (
	// layerTolerance is the divergence, in nats, that the layer beside a wall, or beside all walls, may hold.
	layerTolerance = 0.002
	// wallTolerance is the error of the condition at a wall, as a share of the size of its terms.
	wallTolerance = 0.05
	// The condition is tested opposite the wallPoints draws that are nearest to the wall, if those are
	// within wallReach of the coordinate's standard deviations.
	wallPoints, wallReach = 8, 0.5
)

// checkBesideWalls looks for errors that lie beside a wall. In many dimensions they are too small a share
// of the mass, and of the equation, for the other checks.
func (e *evaluator) checkBesideWalls(c *comparison, draws, simulated sde.Batch) {
	walls := slices.DeleteFunc(e.Problem.Space.Edges(), func(w sde.Edge) bool { return e.Problem.Space[w.Coordinate].Kind != sde.Walled })
	if len(walls) == 0 || draws.Dim <= strictDim || len(e.Problem.Space.Inside(draws, c.t)) < draws.N {
		return
	}
	name := func(g gap) string {
		if g.i == len(walls) {
			return "the walls"
		}
		return walls[g.i].Name(e.Problem.Names)
	}
	if c.decides() {
		layer := c.layerGap(walls, draws, simulated)
		c.add(checkLayer, name(layer), layer)
	}
	var worst gap
	for k, wall := range walls {
		worst = worse(worst, gap{e.wallResidual(wall, draws, c.t), wallTolerance, k, k})
	}
	c.add(checkCondition, name(worst), worst)
}

func distances(wall sde.Edge, x sde.Batch, t float64) []float64 {
	at, _ := wall.At(t)
	y := slices.Clone(x.Coord(wall.Coordinate))
	floats.AddConst(-at, y)
	floats.Scale(wall.Inward(), y)
	return y
}

// layerGap compares the counts of draws and of simulated points in layers that hold a 512th to an 8th of
// both together: at each wall, and summed over the walls, which shows an error that they share.
func (c *comparison) layerGap(walls []sde.Edge, draws, simulated sde.Batch) (worst gap) {
	shares, n := []int{512, 128, 32, 8}, min(draws.N, simulated.N)
	z := c.noise.z(len(shares) * (len(walls) + 1))
	judge := func(counts [2][]float64, k int) {
		a, b := tallyOf(counts[0]), tallyOf(counts[1])
		if both := a.mean + b.mean; both > 0 {
			limit := math.Sqrt(c.widened(layerTolerance)) + z*math.Hypot(a.stderr(), b.stderr())/math.Sqrt(both)
			worst = worse(worst, gap{(a.mean - b.mean) * (a.mean - b.mean) / both, limit * limit, k, k})
		}
	}
	totals := make([][2][]float64, len(shares))
	for s := range totals {
		totals[s] = [2][]float64{make([]float64, n), make([]float64, n)}
	}
	for k, wall := range walls {
		y := [2][]float64{distances(wall, draws, c.t)[:n], distances(wall, simulated, c.t)[:n]}
		sorted := slices.Concat(y[0], y[1])
		slices.Sort(sorted)
		for s, share := range shares {
			counts := [2][]float64{make([]float64, n), make([]float64, n)}
			for side := range y {
				for p, v := range y[side] {
					if v < sorted[2*n/share] {
						counts[side][p] = 1
					}
				}
				floats.Add(totals[s][side], counts[side])
			}
			judge(counts, k)
		}
	}
	for _, total := range totals {
		judge(total, len(walls))
	}
	return worst
}

// wallResidual tests the density at a wall from differences of log p̂ across it, with no sampling noise.
// Where the wall absorbs, p̂ must fall to zero. Where it reflects, the velocity that the equation makes of
// p̂ must be the wall's own. A little further in, that velocity must be the model's.
func (e *evaluator) wallResidual(wall sde.Edge, draws sde.Batch, t float64) (worst float64) {
	i, y, order := wall.Coordinate, distances(wall, draws, t), make([]int, draws.N)
	floats.Argsort(y, order)
	spread := stat.StdDev(y, nil)
	const overFloor = 1000 // times the mass to which a mesh is right: with less beside a wall, the slope there is rounding
	if y[min(max(wallPoints, int(overFloor*e.Model.Facts().Floor*float64(len(y)))), len(y)/4)] > wallReach*spread {
		return 0
	}
	x, eval, times := draws.Select(order[:wallPoints]), e.Problem.Equation.NewEvaluator(), repeat(t, wallPoints)
	at, speed := wall.At(t)
	logAt := func(depth float64) []float64 {
		logp := make([]float64, x.N)
		copy(x.Coord(i), repeat(at+wall.Inward()*depth*spread, x.N))
		e.Model.LogDensity(logp, x, times)
		return logp
	}
	own, want, score, diffusion := x.Clone(), x.Clone(), x.Clone(), x.Clone()
	onWall, inside := logAt(1e-9), logAt(0.2)
	eval.DiffusionDiagonal(diffusion, x, t)
	further := floats.Sum(diffusion.Coord(i))
	logAt(1e-9)
	if eval.DiffusionDiagonal(diffusion, x, t); !(floats.Sum(diffusion.Coord(i)) > 0.01*further) {
		return 0 // with no noise at the wall the equation sets no condition there
	}
	for k, depth := range []float64{1e-5, 0.003, 0.01, 0.03, 0.1} {
		const step = 0.01 // of the depth
		ahead, behind := logAt(depth*(1+step)), logAt(depth*(1-step))
		logAt(depth)
		e.Model.Score(score, x, times)
		e.Model.Velocity(own, make([]float64, x.N), x, times)
		for p := range x.N {
			score.Coord(i)[p] = wall.Inward() * (ahead[p] - behind[p]) / (2 * step * depth * spread)
		}
		eval.Velocity(want, x, score, t)
		residuals := make([]float64, x.N)
		for p, u := range want.Coord(i) {
			size := diffusion.Coord(i)[p] * (1/spread + math.Abs(score.Coord(i)[p]))
			switch {
			case k > 0:
				residuals[p] = math.Abs(u-own.Coord(i)[p]) / (size + math.Abs(u))
			case wall.Absorbing:
				residuals[p] = math.Exp(onWall[p] - inside[p])
			default:
				residuals[p] = math.Abs(u-speed) / size
			}
			if !(residuals[p] < 1) {
				residuals[p] = 1
			}
		}
		slices.Sort(residuals)
		worst = max(worst, residuals[x.N/2])
	}
	return worst
}
