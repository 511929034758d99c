// Package estimate answers questions about a solution at one time: the mean of a function, the
// probability of an event however rare, and marginal densities. Each answer has its standard error.
// That of a mean includes as much of the solution's own as its Accuracy tells.
//
// It integrates the density where one or two coordinates are left to integrate over, uses the closed
// form of a normal law where the solution is one, and otherwise samples.
package estimate

import (
	"context"
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

const (
	// DefaultDraws gives a mean to 0.3% of the function's standard deviation.
	DefaultDraws = 100_000
	// pilotDraws show where the mass lies. More would cost every answer, and a solution lists its lighter modes.
	pilotDraws = 2048
	// chunk is the number of points evaluated at once, which bounds memory and the wait for an interrupt.
	chunk = 4096
)

// Law is a solution at one time. It serves one goroutine. Once its context is cancelled its methods
// soon return that error.
type Law struct {
	density
	solution solution.Solution
	t        float64
	normal   *normal // nil unless the law is normal in its chart
	draws    int
	seed     sde.Seed
}

// density is what quadrature needs of a law.
type density struct {
	ctx    context.Context
	charts charts
	pilot  sde.Batch // draws, in the chart
	mass   float64   // below one where walls absorb
	// log sets dst to the log-density at the points x, which are the user's.
	log func(dst []float64, x sde.Batch)

	Accuracy
	cores []core
	modes []sde.Mode // those that the pilot does not show, in the chart
}

// At returns the law of s at a time in its domain. A mean that needs draws takes the given number,
// and other answers take work in proportion.
func At(ctx context.Context, s solution.Solution, own Accuracy, t float64, draws int, seed sde.Seed) *Law {
	if own.Divergence > 0 {
		own.Divergence = max(own.Divergence, s.Domain().StandInCost(t))
	}
	l := &Law{solution: s, t: t, draws: draws, seed: seed}
	l.density = density{ctx: ctx, Accuracy: own, charts: chartsOf(s.Domain(), t), mass: 1, log: func(dst []float64, x sde.Batch) {
		s.LogDensity(dst, x, l.times(x.N))
	}}
	if absorbed, ok := s.(solution.Absorbed); ok {
		l.mass, _ = absorbed.Exits(t)
	}
	l.pilot = l.charts.enter(finitePoints(l.draw(pilotDraws, seed.For("pilot"))))
	l.cores, l.modes = coresOf(l.pilot), l.unseenModes()
	if mayBeNormal(s) {
		l.normal = findNormal(l.density, func(score, x sde.Batch) { s.Score(score, x, l.times(x.N)) })
	}
	return l
}

func (l *Law) times(n int) []float64 { return slices.Repeat([]float64{l.t}, n) }

// draw returns n draws, which are the survivors' where walls absorb.
func (l *Law) draw(n int, seed sde.Seed) sde.Batch {
	start := l.solution.Start()
	x0 := sde.NewBatch(start.Dim(), n)
	seed.Draw(x0, start.Sample)
	return l.transport(x0)
}

func (l *Law) transport(x0 sde.Batch) sde.Batch {
	x := sde.NewBatch(l.solution.Domain().Dim(), x0.N)
	l.solution.Transport(x, nil, x0, l.times(x0.N))
	return x
}

// inChart returns the log-density of z, and the user's points x. Where a model overflows, as it does
// very far from its mass, the density is zero.
func (d density) inChart(z sde.Batch) (logp []float64, x sde.Batch) {
	x, logp = d.charts.leave(z), make([]float64, z.N)
	d.logAt(logp, x)
	d.charts.addLogJacobian(logp, 1, x)
	return logp, x
}

func (d density) logAt(dst []float64, x sde.Batch) {
	inChunks(dst, x, func(dst []float64, x sde.Batch) {
		if d.ctx.Err() == nil {
			d.log(dst, x)
		}
	})
	for p, v := range dst {
		if math.IsNaN(v) || math.IsInf(v, 1) || d.ctx.Err() != nil {
			dst[p] = math.Inf(-1)
		}
	}
}

func inChunks(dst []float64, x sde.Batch, do func(dst []float64, x sde.Batch)) {
	var part sde.Batch
	for first := 0; first < x.N; first += chunk {
		part.Resize(x.Dim, min(chunk, x.N-first))
		part.CopyPoints(0, x, first, part.N)
		do(dst[first:first+part.N], part)
	}
}

func finitePoints(x sde.Batch) sde.Batch { return x.Select(sde.Space(nil).Inside(x, 0)) }

// coordinates returns a copy of the listed coordinates of x.
func coordinates(x sde.Batch, kept []int) sde.Batch {
	part := sde.NewBatch(len(kept), x.N)
	for k, i := range kept {
		copy(part.Coord(k), x.Coord(i))
	}
	return part
}
