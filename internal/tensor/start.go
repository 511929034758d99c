package tensor

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// state is the law at the start of a window.
type state struct {
	marginals []marginal
	// on returns its unknowns in some spaces, in any unit. The first core has one entry, in place of the time.
	on func(spaces []*space) (Train, error)
}

// startState returns the state of a law, and the number of nodes that each of its marginals needs.
func startState(law *sde.Law, coordinates sde.Space, powers [][2]float64, tolerance float64) (s state, sizes []float64, err error) {
	for i := range law.Dim() {
		own := law.Marginal([]int{i})
		ends := [2]float64{math.Inf(1), math.Inf(-1)}
		for _, c := range own.Components {
			free, err := (&sde.Law{Components: []sde.Component{c}}).Prepare()
			if err != nil {
				return s, nil, err
			}
			x := sde.NewBatch(1, 512)
			free.Sample(x, sde.Seed(0).Rand())
			low, high := slices.Min(x.Data), slices.Max(x.Data)
			if c.Beta != nil && c.Beta.A*c.Beta.B == 1 {
				low, high = low+(high-low)/5, high-(high-low)/5 // it has no tails
			}
			ends = [2]float64{min(ends[0], low-(high-low)*0.6), max(ends[1], high+(high-low)*0.6)}
		}
		m := marginal{grid: newGrid(cover(coordinates.At(i), powers[i], ends).sized(mostNodes))}
		if m.values, err = densityOn(m.grid, own, coordinates.At(i)); err != nil {
			return s, nil, err
		}
		fine := newSpace(m.grid, m.weight(m.grid, 0.5))
		s.marginals = append(s.marginals, m)
		sizes = append(sizes, m.needed(fine.spectrum(vectorCore(m.values).mapped(fine.fromNodes)), tolerance/10))
	}
	s.on = func(spaces []*space) (Train, error) {
		var terms []Train
		for _, c := range law.Components {
			term, err := componentOn(c, coordinates, spaces, tolerance)
			if err != nil {
				return nil, err
			}
			terms = append(terms, append(Train{vectorCore([]float64{c.Weight})}, term...))
		}
		return sum(terms, tolerance/10), nil
	}
	return s, sizes, nil
}

// densityOn returns the density of ξ under a law of one coordinate, relative to the axis's weight.
func densityOn(g *grid, law *sde.Law, c sde.Coordinate) ([]float64, error) {
	density, err := law.PrepareOn(sde.Space{c})
	if err != nil {
		return nil, err
	}
	return relativeDensity(density, []*grid{g}, sde.Batch{Dim: 1, N: g.Size, Data: g.startPoints()}), nil
}

// relativeDensity returns the density of ξ at the points x, relative to the weights of the grids.
func relativeDensity(density *sde.Density, grids []*grid, x sde.Batch) []float64 {
	values := make([]float64, x.N)
	density.LogDensity(values, x)
	for p, v := range values {
		for i, g := range grids {
			logWeight, _ := g.logWeight(x.Coord(i)[p])
			v += math.Log(2*g.Radius()) - logWeight
		}
		values[p] = math.Exp(v)
	}
	return values
}

// componentOn returns the unknowns of one component of a start.
func componentOn(c sde.Component, coordinates sde.Space, spaces []*space, tolerance float64) (u Train, err error) {
	for i, factor := range c.Factors() {
		values, err := densityOn(spaces[i].grid, factor, coordinates.At(i))
		if err != nil {
			return nil, err
		}
		u = append(u, vectorCore(values).mapped(spaces[i].fromNodes))
	}
	if u != nil {
		return u, nil
	}
	density, err := (&sde.Law{Components: []sde.Component{c}}).PrepareOn(coordinates)
	if err != nil {
		return nil, err
	}
	var grids []*grid
	s, rng := sampler{}, sde.Seed(0).Rand()
	for _, own := range spaces {
		grids, s.sizes = append(grids, own.grid), append(s.sizes, own.Size)
	}
	s.values = func(index [][]int) matrix {
		return rowOf(relativeDensity(density, grids, pointsAt(grids, index, (*grid).startPoints)))
	}
	s.pick = func(n int) (index [][]int) { // the nodes nearest to draws of a law that is half as wide again
		x := sde.NewBatch(len(grids), n)
		density.Sample(x, rng)
		for i, g := range grids {
			xi, nodes := x.Coord(i), make([]int, n)
			for p, v := range xi {
				xi[p] = g.toXi(v)
			}
			mean := stat.Mean(xi, nil)
			for p, v := range xi {
				nodes[p] = floats.NearestIdx(g.xi, mean+1.5*(v-mean))
			}
			index = append(index, nodes)
		}
		return index
	}
	trains, failed := s.cross(tolerance)
	if failed >= 0 || trains[0] == nil {
		return nil, fmt.Errorf("%w: the coordinates of its start are too strongly correlated", ErrUnresolved)
	}
	for i, core := range trains[0] {
		u = append(u, core.mapped(spaces[i].fromNodes))
	}
	return u, nil
}

// broadStart returns a law from which to seek the stationary one. It leans to the side of the given sign, so
// that two solutions disagree if they keep the weights that they gave to wells at the start.
func broadStart(p *sde.Problem, sign float64) *sde.Law {
	typical, factors := p.TypicalStates(256), make([]*sde.Law, p.Dim())
	for i := range factors {
		mean, std := stat.MeanStdDev(typical.Coord(i), nil)
		low, high := p.Space.At(i).Bounds(0)
		switch {
		case p.Space.At(i).Kind == sde.Periodic:
			mean, std = (low+high)/2+sign*(high-low)/4, (high-low)/2.5
		case num.Finite(high - low):
			mean, std = (low+high)/2+sign*(high-low)/4, high-low
		case p.Space.At(i).Kind == sde.Positive:
			factors[i] = &sde.Law{Components: []sde.Component{{Weight: 1, Gamma: &sde.Gamma{Shape: []float64{4 + sign}, Scale: []float64{mean / 4}}}}}
			continue
		default:
			mean, std = min(max(mean+sign*std/2, low), high), 1.5*std
		}
		factors[i] = sde.NormalLaw([]float64{mean}, []float64{std * std}, nil)
	}
	return &sde.Law{Components: []sde.Component{sde.Independent(factors)}}
}

// pace returns the rate at which the equation changes a law of the given spreads at the points x.
func pace(p *sde.Problem, x sde.Batch, spreads []float64, t float64) float64 {
	eval, drift, diffusion, total := p.Equation.NewEvaluator(), x.Clone(), x.Clone(), 0.0
	eval.Drift(drift, x, t)
	eval.DiffusionDiagonal(diffusion, x, t)
	for i, spread := range spreads {
		rate := norm(drift.Coord(i))/math.Sqrt(float64(x.N))/spread + stat.Mean(diffusion.Coord(i), nil)/(spread*spread)
		total = math.Hypot(total, rate)
	}
	return total
}
