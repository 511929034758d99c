package estimate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// mostSearches is the number of an event's alternatives above which each gets a proposal at its design
// point. That takes a hundredth of the evaluations of a search, and suits a boundary that is nearly flat.
const mostSearches = 8

// designed is a proposal around a design point: the likeliest point, locally, where a margin is zero.
type designed struct {
	proposal
	point   []float64
	logSize float64 // the logarithm of the probability beyond a flat boundary there
}

// designPoint seeks one from a starting point, which it moves, by the iteration of Hasofer and Lind.
// It returns nil if that does not settle.
func (s *sampler) designPoint(margin Evaluator, point []float64) *designed {
	const steps, difference, longestStep, settled = 40, 0.01, 2, 0.02
	dim := len(s.charts)
	direction := make([]float64, dim)
	for range steps {
		w := sde.NewBatch(dim, dim+1)
		for i, v := range point {
			floats.AddConst(v, w.Coord(i))
			w.Coord(i)[i] += difference
		}
		x, _ := s.place(w)
		values := margin.at(x)
		for i := range direction {
			direction[i] = (values[i] - values[dim]) / difference
		}
		slope := floats.Norm(direction, 2)
		if !(slope > 0 && num.Finite(slope)) || s.ctx.Err() != nil {
			break
		}
		floats.Scale(1/slope, direction)
		distance := floats.Dot(direction, point) - values[dim]/slope
		step := floats.SubTo(make([]float64, dim), floats.ScaleTo(make([]float64, dim), distance, direction), point)
		length := floats.Norm(step, 2)
		if length < settled {
			// Beyond a flat boundary at distance β, the law falls off over a length of about 1/β.
			fall := 1 / max(distance, 1)
			along := func(mean, deviation float64) proposal {
				return newNormal([]float64{mean}, mat.NewSymDense(1, []float64{deviation * deviation}))
			}
			within := mixture{[]proposal{along(max(distance, 0)+fall, fall), along(max(distance, 0), 1)}, []float64{1 - looseShare, looseShare}}
			return &designed{spiked{direction, within, 1}, point, math.Log(max(math.Erfc(distance/math.Sqrt2)/2, 1e-300))}
		}
		floats.AddScaled(point, min(longestStep/length, 1), step)
	}
	return nil
}

// singleJumps returns the design points that lie towards one extreme coordinate, and not much further
// out than an event of the given log-probability would. A sum of heavy tails has one for each term,
// and a search would settle on a few of them.
func (s *sampler) singleJumps(margin Evaluator, logSize float64) (found []*designed) {
	const distinct = 0.5
	dim := len(s.charts)
	radius, rays := math.Sqrt(2*max(math.Log(float64(dim))-logSize, 1))+1, sde.NewBatch(dim, 2*dim)
	for i := range dim {
		ray := make([]float64, dim)
		if ray[i] = 1; s.normal != nil {
			copy(ray, s.normal.factor[i*dim:])
		}
		floats.Scale(radius/floats.Norm(ray, 2), ray)
		for j, v := range ray {
			rays.Coord(j)[2*i], rays.Coord(j)[2*i+1] = v, -v
		}
	}
	x, _ := s.place(rays)
	repeats := 0 // of design points already found; many show that every ray leads to those
	for p, m := range margin.at(x) {
		if !(m > 0) || repeats > 4+len(found) {
			continue
		}
		d := s.designPoint(margin, rays.Point(p))
		if d == nil || slices.ContainsFunc(found, func(other *designed) bool { return floats.Distance(d.point, other.point, 2) < distinct }) {
			repeats++
		} else {
			found = append(found, d)
		}
	}
	return found
}
