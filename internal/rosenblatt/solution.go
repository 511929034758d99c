// Package rosenblatt makes a solution of a law that is given coordinate by coordinate, each conditional on those
// before it. Its draws keep the quantiles that they had at the start (Rosenblatt, 1952), so they have the right law
// at each time and do not follow the velocity. That comes from the equation's formulas and the law's score.
package rosenblatt

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
	"github.com/apfrm/apfrm/internal/solver"
)

// Law is a density of z, the chart of a space, in windows of time. Its methods serve one window, and points that are
// in the domain. They run on the calling goroutine, and are safe for concurrent use.
type Law interface {
	// Closes returns the times at which the windows end.
	Closes() []float64
	// LogDensity returns log p at the points.
	LogDensity(window int, z sde.Batch, t []float64) []float64
	// Gradient returns that of log p, with a last row for the time.
	Gradient(window int, z sde.Batch, t []float64) sde.Batch
	// Invert returns the points that have the given quantiles.
	Invert(window int, shares sde.Batch, t []float64) sde.Batch

	// The same in a graph, where a batch has a row for each coordinate, and points of any window.
	LogDensityNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value
	GradientNodes(g *onnx.Graph, z, t onnx.Value) onnx.Value
	InvertNodes(g *onnx.Graph, shares, t onnx.Value) onnx.Value
	// Footprint is that of solution.Graphs.
	Footprint() (widest, mixed int)
}

// Ranker is a Law that holds its start closely enough to give the quantiles of any. Other laws need a start that is
// Normal or HasMargins.
type Ranker interface {
	// Quantiles returns the share of each coordinate's law, given the earlier ones, that lies below z at time zero.
	Quantiles(z sde.Batch) sde.Batch
	QuantileNodes(g *onnx.Graph, z, zero onnx.Value) onnx.Value
}

// Solution has the methods of a solution.Solution that need only a Law. Whoever embeds it adds the rest.
type Solution struct {
	Repetition
	law     Law
	domain  sde.Domain
	initial *sde.Law
	start   *sde.Density
	// margins has the law of each coordinate at the start, if they are independent and not all normal.
	margins []margin
	// whitening turns a start that is Normal, less its mean, into a standard normal one.
	whitening []float64
	// velocity is the probability flow, as a formula of the point and then the score.
	velocity formula.Portable
}

// Accepts says why a problem's solution cannot be of this kind, or returns nil.
func Accepts(p *sde.Problem, who string) error {
	if err := p.Admit(who, sde.Drift, sde.Diffusion); err != nil {
		return err
	}
	for _, edge := range p.Space.Edges() {
		if edge.Moves {
			return solver.Blame(fmt.Errorf("the wall %s moves, which %s cannot follow", edge.Name(p.Names), who))
		}
	}
	if !formula.HasFormulas(p) {
		return solver.Blame(fmt.Errorf("%s needs an equation that is written as formulas; use train.method=auto", who))
	}
	return nil
}

// New returns the solution that a law is of a problem.
func New(p *sde.Problem, law Law) (s *Solution, err error) {
	s = &Solution{law: law, domain: p.Domain(), initial: p.Initial}
	d, entries := p.Dim(), num.UpTo(2*p.Dim())
	s.velocity, err = formula.NewPortable(2*d, func(a formula.Algebra) *formula.Expr {
		return a.ProbabilityFlow(p, a.Select(a.State, entries[:d]), a.Select(a.State, entries[d:]))
	})
	if err != nil {
		return nil, err
	}
	return s, s.prepare()
}

func (s *Solution) prepare() (err error) {
	d, space := s.domain.Dim(), s.startSpace()
	if s.domain.Stationary {
		s.initial = sde.NormalLaw(make([]float64, d), slices.Repeat([]float64{1}, d), nil)
	}
	s.start, err = s.initial.PrepareOn(space)
	switch _, ranks := s.law.(Ranker); {
	case err != nil:
	case Normal(s.initial, space):
		s.whitening, _, _ = num.Whitening(s.initial.Components[0].Normal.Matrix(), d)
	case HasMargins(s.initial, space):
		s.margins = marginsOf(s.start, space)
	case !ranks:
		err = solution.ErrInconsistent
	}
	return err
}

// Domain implements solution.Solution.
func (s *Solution) Domain() sde.Domain { return s.domain }

// Start implements solution.Solution. That of a stationary law is standard normal.
func (s *Solution) Start() *sde.Density { return s.start }

// run is some points that are in the domain, and in one window.
type run struct {
	window int
	points []int
	x      sde.Batch
	t      []float64
}

// eachRun calls do, on all cores, for runs of the points that are in a space. fault is as for solution.Screen.
func (s *Solution) eachRun(x sde.Batch, t []float64, space sde.Space, do func(r run), fault func(p int, v float64)) {
	const longest = 128
	closes := s.law.Closes()
	members := make([][]int, len(closes))
	for _, p := range solution.Screen(s.domain, space, x, t, fault) {
		k := sort.Search(len(closes)-1, func(k int) bool { return closes[k] > s.fold(t[p]) })
		members[k] = append(members[k], p)
	}
	var runs []run
	for k, all := range members {
		for points := range slices.Chunk(all, longest) {
			runs = append(runs, run{window: k, points: points})
		}
	}
	kernel.Parallel(len(runs), func(k int) {
		r := runs[k]
		r.x, r.t = x.Select(r.points), make([]float64, len(r.points))
		for j := 0; j < len(r.t) && !s.domain.Stationary; j++ {
			r.t[j] = s.fold(t[r.points[j]])
		}
		do(r)
	})
}

func (s *Solution) inChart(x sde.Batch) sde.Batch {
	z := x.Clone()
	s.domain.Space.ToChart(z)
	return z
}

// LogDensity implements solution.Solution.
func (s *Solution) LogDensity(dst []float64, x sde.Batch, t []float64) {
	s.eachRun(x, t, s.domain.Space, func(r run) {
		z := s.inChart(r.x)
		logp := s.law.LogDensity(r.window, z, r.t)
		s.domain.Space.AddLogJacobian(logp, -1, z)
		for j, p := range r.points {
			dst[p] = logp[j]
		}
	}, func(p int, v float64) { dst[p] = v })
}

// slopes returns the score and ∂ₜlog p.
func (s *Solution) slopes(r run) (score sde.Batch, change []float64) {
	gradient := s.law.Gradient(r.window, s.inChart(r.x), r.t)
	score = sde.Batch{Dim: r.x.Dim, N: r.x.N, Data: gradient.Data[:len(r.x.Data)]}
	s.domain.Space.ScoreFromChart(score, r.x)
	change = gradient.Coord(r.x.Dim)
	for j, t := range r.t {
		if s.holds() && t >= s.Settled {
			change[j] = 0
		}
	}
	return score, change
}

// Score implements solution.Solution.
func (s *Solution) Score(score, x sde.Batch, t []float64) {
	s.eachRun(x, t, s.domain.Space, func(r run) {
		own, _ := s.slopes(r)
		sde.Scatter(score, own, r.points)
	}, func(p int, _ float64) { sde.VoidPoint(score, p) })
}

// Velocity implements solution.Solution. The divergence is the one that the change of the density implies,
// −∂ₜlog p̂ − u·∇log p̂, which needs no second derivative.
func (s *Solution) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	s.eachRun(x, t, s.domain.Space, func(r run) {
		score, change := s.slopes(r)
		both := sde.Batch{Dim: 2 * x.Dim, N: r.x.N, Data: slices.Concat(r.x.Data, score.Data)}
		own := sde.NewBatch(x.Dim, r.x.N)
		s.velocity.NewMachine().RunAt(own, both, r.t)
		for i := range x.Dim {
			for j, v := range own.Coord(i) {
				change[j] += v * score.Coord(i)[j]
			}
		}
		sde.Scatter(u, own, r.points)
		for j, p := range r.points {
			div[p] = -change[j]
		}
	}, func(p int, _ float64) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	})
}

// startSpace returns where the points that Transport takes must be.
func (s *Solution) startSpace() sde.Space {
	if s.domain.Stationary {
		return nil
	}
	return s.domain.Space
}

// Transport implements solution.Solution.
func (s *Solution) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	s.eachRun(x0, t, s.startSpace(), func(r run) {
		z := s.law.Invert(r.window, s.quantiles(r.x), r.t)
		s.domain.Space.FromChart(z)
		sde.Scatter(x, z, r.points)
	}, func(p int, _ float64) { sde.VoidPoint(x, p) })
	if s.domain.Space.Wrap(x); logp != nil {
		s.LogDensity(logp, x, t)
	}
}

func (s *Solution) quantiles(x0 sde.Batch) sde.Batch {
	shares := x0.Clone()
	if s.margins != nil {
		for k, v := range x0.Data {
			shares.Data[k] = s.margins[k/x0.N].share(v)
		}
		return shares
	}
	z := x0.Clone()
	if s.startSpace().ToChart(z); s.whitening == nil {
		return s.law.(Ranker).Quantiles(z)
	}
	for i, mean := range s.initial.Components[0].Normal.Mean {
		floats.AddConst(-mean, z.Coord(i))
	}
	kernel.Gemm64(false, false, z.Dim, z.N, z.Dim, 1, s.whitening, z.Dim, z.Data, z.N, 0, shares.Data, z.N)
	for k, v := range shares.Data {
		shares.Data[k] = distuv.UnitNormal.CDF(v)
	}
	return shares
}
