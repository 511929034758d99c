package generator

import (
	"fmt"
	"math"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/region"
	"github.com/apfrm/apfrm/internal/sde"
)

// Forbidden is the fate of a point that is neither alive nor in an exit. Otherwise a fate is zero, or an exit counted from one.
const Forbidden = -1

// Fates says what becomes of paths that jump to the points y at time t. It wraps their angles and rounds their regimes.
func (g *Generator) Fates(y sde.Batch, t float64) []int {
	const rounding = 1e-9
	g.Space.Wrap(y)
	fates := g.Region.Labels(y)
	for p, label := range fates {
		if label > region.Alive {
			fates[p] += len(g.Walls)
		}
	}
	for _, i := range g.Discrete {
		for p, v := range y.Coord(i) {
			if y.Coord(i)[p] = Nearest(g.Regimes[i], v); !(math.Abs(y.Coord(i)[p]-v) <= rounding*max(1, math.Abs(v))) {
				y.Coord(i)[p], fates[p] = v, Forbidden
			}
		}
	}
	for _, i := range g.Continuous {
		low, high := g.Space.At(i).Bounds(t)
		for p, v := range y.Coord(i) {
			if !(v >= low && v <= high && num.Finite(v)) {
				fates[p] = Forbidden
			}
		}
	}
	for k, wall := range g.Walls {
		at, _ := wall.At(t)
		for p, v := range y.Coord(wall.Coordinate) {
			if wall.Inward()*(v-at) <= 0 {
				fates[p] = k + 1
			}
		}
	}
	return fates
}

// Astray returns the error of a jump from x that lands at a point y where it may not.
func (g *Generator) Astray(j *Jump, x, y []float64, t float64) error {
	cause := fmt.Sprintf("%s leads to %.6g, which is outside the support or not among a regime's values; "+
		"keep it inside with min, max or abs, or make its rate zero there", j.Place, y)
	if j.Rate == nil {
		cause = fmt.Sprintf("%s brings paths back to %.6g, where they cannot live; bring them back inside the support, and outside every exit", j.Place, y)
	}
	return &sde.PathError{Time: t, Names: g.Names, State: x[:g.Dim()], Cause: cause}
}

// Rates returns a rate at the points x, or an error if it is negative or not finite at one.
func (g *Generator) Rates(rate *Formula, place string, x sde.Batch, t float64) ([]float64, error) {
	rates := rate.At(x, t).Data
	for p, v := range rates {
		if !(v >= 0) || math.IsInf(v, 1) {
			cause := fmt.Sprintf("the rate of %s is %.6g; a rate must be finite and not negative, so bound it as in max(…, 0)", place, v)
			return nil, &sde.PathError{Time: t, Names: g.Names, State: x.Point(p)[:g.Dim()], Cause: cause}
		}
	}
	return rates, nil
}
