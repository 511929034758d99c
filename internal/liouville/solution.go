// Package liouville solves a problem that has no noise. The drift then carries the law, and along each trajectory
//
//	d log p/dt = −∇·f,    ds/dt = −∇(s·f + ∇·f)
//
// for the score s. Nothing is trained: the solution is the formulas, with a grid of times for classical Runge-Kutta
// steps in float64. A density is one solve back to the start, and a draw one solve forward.
package liouville

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Solution is the law that a drift carries.
type Solution struct {
	domain      sde.Domain
	initial     *sde.Law
	start       *sde.Density
	flow        *Flow
	discrepancy float64
}

// Domain implements solution.Solution.
func (s *Solution) Domain() sde.Domain { return s.domain }

// Start implements solution.Solution.
func (s *Solution) Start() *sde.Density { return s.start }

// Discrepancy returns the divergence from the same flow with steps twice as long.
func (s *Solution) Discrepancy() float64 { return s.discrepancy }

// Facts implements solution.Solution.
func (s *Solution) Facts() solution.Facts {
	return solution.Facts{Method: solution.Drift, Windows: 1, TimeSteps: s.flow.Steps(), Work: s.flow.Work(), FasterNatively: true}
}

// Describe implements solution.Solution.
func (s *Solution) Describe() [][2]string {
	return [][2]string{
		{"Flow", fmt.Sprintf("the drift itself, in %d steps, since there is no noise", s.flow.Steps())},
		{"Difference from steps twice as long", fmt.Sprintf("%.1e nats", s.discrepancy)},
	}
}

// eachRun calls do, on all cores, for runs of the points that are in the domain and share a time. fault is as for
// solution.Screen.
func (s *Solution) eachRun(x sde.Batch, t []float64, do func(points []int, x sde.Batch, t float64), fault func(p int, v float64)) {
	const longest = 256
	valid := solution.Screen(s.domain, s.domain.Space, x, t, fault)
	slices.SortStableFunc(valid, func(p, q int) int { return cmp.Compare(t[p], t[q]) })
	var runs [][]int
	for len(valid) > 0 {
		n := sort.Search(min(len(valid), longest), func(k int) bool { return t[valid[k]] > t[valid[0]] })
		runs, valid = append(runs, valid[:n]), valid[n:]
	}
	kernel.Parallel(len(runs), func(k int) { do(runs[k], x.Select(runs[k]), t[runs[k][0]]) })
}

// LogDensity implements solution.Solution. A point whose past runs off to infinity has no density.
func (s *Solution) LogDensity(dst []float64, x sde.Batch, t []float64) {
	s.eachRun(x, t, func(points []int, x sde.Batch, t float64) {
		x0, change := s.flow.Carry(x, t, Backward)
		logp := make([]float64, x.N)
		s.start.LogDensity(logp, x0)
		for j, p := range points {
			if dst[p] = logp[j] - change[j]; math.IsNaN(dst[p]) || math.IsInf(dst[p], 1) {
				dst[p] = math.Inf(-1)
			}
		}
	}, func(p int, v float64) { dst[p] = v })
}

// Score implements solution.Solution.
func (s *Solution) Score(score, x sde.Batch, t []float64) {
	s.eachRun(x, t, func(points []int, x sde.Batch, t float64) {
		x0, _ := s.flow.Carry(x, t, Backward)
		first := x0.Clone()
		s.start.Score(first, x0)
		sde.Scatter(score, s.flow.Score(x0, first, t), points)
	}, func(p int, _ float64) { sde.VoidPoint(score, p) })
}

// Velocity implements solution.Solution.
func (s *Solution) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	s.eachRun(x, t, func(points []int, x sde.Batch, t float64) {
		rate := sde.NewBatch(x.Dim+1, x.N)
		newTracer(s.flow).densityRate(rate, x, t)
		sde.Scatter(u, rows(rate, 0, x.Dim), points)
		for j, p := range points {
			div[p] = -rate.Coord(x.Dim)[j]
		}
	}, func(p int, _ float64) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	})
}

// Transport implements solution.Solution.
func (s *Solution) Transport(x sde.Batch, logp []float64, x0 sde.Batch, t []float64) {
	s.eachRun(x0, t, func(points []int, x0 sde.Batch, t float64) {
		moved, change := s.flow.Carry(x0, t, Forward)
		if sde.Scatter(x, moved, points); logp == nil {
			return
		}
		first := make([]float64, x0.N)
		s.start.LogDensity(first, x0)
		for j, p := range points {
			logp[p] = first[j] + change[j]
		}
	}, func(p int, _ float64) {
		if sde.VoidPoint(x, p); logp != nil {
			logp[p] = math.NaN()
		}
	})
}
