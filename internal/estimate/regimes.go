package estimate

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// section is a solution with its regimes held, as one of the other coordinates. Its draws are those of every regime, and serve
// only to show where the mass lies.
type section struct {
	solution.Solution
	continuous []int
	state      []float64
}

func (s section) Domain() sde.Domain {
	whole := s.Solution.Domain()
	d := sde.Domain{Earliest: whole.Earliest, Horizon: whole.Horizon, Stationary: whole.Stationary}
	for _, i := range s.continuous {
		d.Names, d.Space = append(d.Names, whole.Names[i]), append(d.Space, whole.Space.At(i))
	}
	return d
}

func (s section) LogDensity(dst []float64, x sde.Batch, t []float64) {
	whole := sde.Batch{Dim: len(s.state), N: 1, Data: s.state}.Select(make([]int, x.N))
	for k, i := range s.continuous {
		copy(whole.Coord(i), x.Coord(k))
	}
	s.Solution.LogDensity(dst, whole, t)
}

func (s section) Transport(x sde.Batch, _ []float64, x0 sde.Batch, t []float64) {
	whole := sde.NewBatch(len(s.state), x.N)
	s.Solution.Transport(whole, nil, x0, t)
	copy(x.Data, coordinates(whole, s.continuous).Data)
}

// sections returns the law in each combination of regimes that has mass, or nil if there are no regimes. Quadrature gives their masses.
func (l *Law) sections() (laws []*Law) {
	domain := l.solution.Domain()
	if domain.Regimes == nil {
		return nil
	}
	continuous := slices.DeleteFunc(num.UpTo(domain.Dim()), func(i int) bool { return domain.Regimes[i] != nil })
	axes := slices.Clone(domain.Regimes)
	for _, i := range continuous {
		axes[i] = []float64{0}
	}
	states := Product(axes)
	for p := range states.N {
		law := l.of(section{l.solution, continuous, states.Point(p)})
		if len(continuous) <= 2 {
			one := Function{Value: func(out []float64, _ sde.Batch) { num.Fill(out, 1) }}
			law.mass = law.integrate(integrand{Function: one}, tolerances[len(continuous)])[mass]
		}
		if law.mass > 0 {
			laws = append(laws, law)
		}
	}
	return laws
}

// meansOfSections returns nil unless quadrature can take every section.
func meansOfSections(laws []*Law, functions []Function) ([]Mean, error) {
	if len(laws) == 0 || len(laws[0].charts) > 2 {
		return nil, nil
	}
	weights := make([]float64, len(laws))
	for k, law := range laws {
		weights[k] = law.mass
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return meansOfSum(laws, weights, func(law *Law) (own []Function) {
		s := law.solution.(section)
		for _, f := range functions {
			f.Reads = slices.DeleteFunc(slices.Clone(f.Reads), func(i int) bool { return !slices.Contains(s.continuous, i) })
			f.Summands = nil
			own = append(own, f.restricted(s.continuous, s.state))
		}
		return own
	})
}

// marginalOfSections gives a regime its probability in place of a density.
func (l *Law) marginalOfSections(laws []*Law, kept []int, axes [][]float64) (total Marginal, _ error) {
	grid := Product(axes)
	total = Marginal{Density: make([]float64, grid.N), Stderr: make([]float64, grid.N)}
	for _, law := range laws {
		s := law.solution.(section)
		var own []int
		var ownAxes [][]float64
		for k, i := range kept {
			if slices.Contains(s.continuous, i) {
				own, ownAxes = append(own, slices.Index(s.continuous, i)), append(ownAxes, axes[k])
			}
		}
		m, err := Marginal{Density: []float64{law.mass}, Stderr: []float64{0}}, error(nil)
		if len(s.continuous) > 2 {
			err = errWideRegimes
		} else if own != nil {
			m, err = law.Marginal(own, ownAxes)
		}
		if err != nil {
			return total, err
		}
		next := 0
		for p := range grid.N {
			if !slices.ContainsFunc(num.UpTo(len(kept)), func(k int) bool {
				return !slices.Contains(s.continuous, kept[k]) && grid.Coord(k)[p] != s.state[kept[k]]
			}) {
				total.Density[p], total.Stderr[p] = total.Density[p]+m.Density[next], total.Stderr[p]+m.Stderr[next]
				next = (next + 1) % len(m.Density)
			}
		}
	}
	return total, nil
}

var errWideRegimes = errors.New("a marginal cannot be taken of regimes with three other coordinates; count draws of the solution instead")
