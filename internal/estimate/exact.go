package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Exact reports whether s is a closed form, neither trained nor meshed, whose tails are as right as the rest. A frame
// needs the formulas to prove the equation linear. A potential needs a single well, since draws would not find a light
// one. Either must then obey the equation far beyond its draws.
func Exact(s solution.Solution, p *sde.Problem) bool {
	const times, draws, tolerance = 8, 128, 2e-3
	if slices.ContainsFunc(solution.Leaves(s), meshed) || s.Facts().Parameters > 0 || slices.ContainsFunc(solution.Leaves(s), hasWells) {
		return false
	}
	if !p.Stationary && !p.Linearity().Gaussian() {
		return false
	}
	domain, evaluator := s.Domain(), p.Equation.NewEvaluator()
	for k := range times {
		t := domain.Earliest + (domain.Horizon-domain.Earliest)*(float64(k)+0.618)/times
		l := &Law{density: density{charts: chartsOf(domain, t)}, solution: s, t: t}
		z := l.charts.enter(l.draw(draws, sde.Seed(k)))
		for i := range z.Dim {
			mean := stat.Mean(z.Coord(i), nil)
			for p, v := range z.Coord(i) {
				z.Coord(i)[p] = mean + (v-mean)*float64(2+p%8)
			}
		}
		x := l.charts.leave(z)
		score, got, want, diffusive := x.Clone(), x.Clone(), x.Clone(), x.Clone()
		s.Score(score, x, l.times(draws))
		s.Velocity(got, make([]float64, draws), x, l.times(draws))
		evaluator.Velocity(want, x, score, t)
		evaluator.Diffuse(diffusive, x, score, t)
		for i, c := range l.charts {
			var gaps, sizes []float64
			for p, v := range x.Coord(i) {
				slope := math.Exp(-c.logJacobian(v))
				gaps = append(gaps, slope*math.Abs(got.Coord(i)[p]-want.Coord(i)[p]))
				sizes = append(sizes, slope*(math.Abs(want.Coord(i)[p])+math.Abs(diffusive.Coord(i)[p])))
			}
			if !(slices.Max(gaps) <= tolerance*floats.Sum(sizes)/draws) {
				return false
			}
		}
	}
	return true
}

func meshed(s solution.Solution) bool {
	_, ok := s.(solution.Refined)
	return ok
}

func hasWells(s solution.Solution) bool {
	facts := s.Facts()
	return facts.Method == solution.Energy && facts.Wells != 1
}
