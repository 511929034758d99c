package estimate

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/sde"
)

// latent gives a law as the image of points w that are standard normal, or nearly. A proposal made
// of normal laws then fits an event, however many modes the law itself has.
type latent func(w sde.Batch) (x sde.Batch, logDensityOfW []float64)

// latent returns the law's own standard form if it is normal, and otherwise its start's, carried by the
// flow. A stationary law has no start, and its draws need not be a smooth function of anything.
func (l *Law) latent() latent {
	const copulaDraws = 16 * pilotDraws
	if l.normal != nil {
		return func(w sde.Batch) (sde.Batch, []float64) { return l.charts.leave(l.normal.place(w)), logStandard(w) }
	}
	if l.solution.Domain().Stationary || meshed(l.solution) {
		return l.byCopula(finitePoints(l.draw(copulaDraws/4, l.seed.For("copula"))))
	}
	law := l.solution.Start()
	start := density{ctx: l.ctx, charts: chartsOf(l.solution.Domain(), 0), mass: 1, log: law.LogDensity}
	draws := sde.NewBatch(law.Dim(), pilotDraws)
	l.seed.For("start").Draw(draws, law.Sample)
	start.pilot = start.charts.enter(draws)
	if n := findNormal(start, law.Score); n != nil && law.IsNormal() {
		return func(w sde.Batch) (sde.Batch, []float64) {
			return l.transport(start.charts.leave(n.place(w))), logStandard(w)
		}
	}
	draws.Resize(law.Dim(), copulaDraws)
	l.seed.For("start").Draw(draws, law.Sample)
	place := start.byCopula(draws)
	return func(w sde.Batch) (sde.Batch, []float64) {
		x0, logp := place(w)
		return l.transport(x0), logp
	}
}

// byCopula lets a Gaussian copula fitted to draws stand in for a law, whose true density weighs the points.
func (d density) byCopula(draws sde.Batch) latent {
	quantiles, copula := fitCopula(d.charts.enter(draws))
	return func(w sde.Batch) (sde.Batch, []float64) {
		z, logJacobian := copula.place(w), slices.Repeat([]float64{copula.logDet - math.Log(d.mass)}, w.N)
		for i, q := range quantiles {
			q.apply(z.Coord(i), logJacobian)
		}
		logp, x := d.inChart(z)
		floats.Add(logp, logJacobian)
		return x, logp
	}
}

// quantileMap holds a coordinate's quantiles at the normal scores −3, −2.5, …, 3. It is linear
// between and beyond them.
type quantileMap [13]float64

const quantileStep = 0.5

func (quantileMap) score(k int) float64 { return quantileStep*float64(k) - 3 }

// apply replaces normal scores by values, and adds the logarithm of the slope to logJacobian.
func (q quantileMap) apply(z, logJacobian []float64) {
	for p, v := range z {
		k := int(min(max((v-q.score(0))/quantileStep, 0), float64(len(q)-2)))
		slope := (q[k+1] - q[k]) / quantileStep
		z[p] = q[k] + slope*(v-q.score(k))
		logJacobian[p] += math.Log(slope)
	}
}

// fitCopula returns the quantiles of each coordinate of z, and the law of its normal scores, which
// replace it.
func fitCopula(z sde.Batch) ([]quantileMap, *normal) {
	quantiles := make([]quantileMap, z.Dim)
	for i := range quantiles {
		q, row := &quantiles[i], z.Coord(i)
		sorted := slices.Sorted(slices.Values(row))
		for k := range q {
			q[k] = sorted[int(distuv.UnitNormal.CDF(q.score(k))*float64(z.N))]
		}
		for p, v := range row {
			k := min(max(sort.SearchFloat64s(q[:], v)-1, 0), len(q)-2)
			row[p] = q.score(k) + quantileStep*(v-q[k])/(q[k+1]-q[k])
		}
	}
	_, cov := moments(z, slices.Repeat([]float64{1 / float64(z.N)}, z.N))
	identity, correlated := mat.NewSymDense(z.Dim, nil), false
	for i := range z.Dim {
		identity.SetSym(i, i, 1)
		for j := range i {
			correlated = correlated || math.Abs(cov.At(i, j)) > 6/math.Sqrt(float64(z.N))
		}
	}
	if n := newNormal(make([]float64, z.Dim), cov); correlated && n != nil {
		return quantiles, n
	}
	return quantiles, newNormal(make([]float64, z.Dim), identity)
}
