package tabulated

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// ranks turns a draw x of the start into independent uniform numbers: the distribution function of each entry of W(x − mean).
type ranks struct {
	start           *sde.Density
	mean, whitening []float64
	shares          []bspline.Table
}

// Rankable reports whether a law can take its draws from a start: whether that is one normal law that no wall cuts, or has
// independent coordinates.
func Rankable(p *sde.Problem) bool {
	start, err := p.Start()
	switch {
	case err != nil || p.Stationary:
		return false
	case len(p.Initial.Components) > 1:
		return p.Dim() == 1 && start.Lost() < negligibleLoss
	}
	normal := p.Initial.Components[0].Normal
	return !correlated(p.Initial) || normal.Log == nil && start.Lost() < negligibleLoss && !p.Space.Has(sde.Periodic)
}

const negligibleLoss = 1e-6

func correlated(law *sde.Law) bool {
	normal := law.Components[0].Normal
	return normal != nil && len(normal.Cov) > len(normal.Mean)
}

func newRanks(l *Layout, initial *sde.Law) (r *ranks, err error) {
	d, space := l.domain.Dim(), l.domain.Space
	standard := sde.NormalLaw(make([]float64, d), slices.Repeat([]float64{1}, d), nil)
	if initial == nil {
		initial, space = standard, nil
	}
	r = &ranks{mean: make([]float64, d), whitening: standard.Components[0].Normal.Matrix()}
	if r.start, err = initial.PrepareOn(space); err != nil {
		return nil, err
	}
	ranked := r.start
	if normal := initial.Components[0].Normal; correlated(initial) {
		r.mean, space = normal.Mean, nil
		r.whitening, _, _ = num.Whitening(normal.Matrix(), d)
		ranked, err = standard.Prepare()
	}
	for i := 0; i < d && err == nil; i++ {
		r.shares = append(r.shares, distribution(ranked, i, space.At(i)))
	}
	return r, err
}

// distribution tabulates that of a coordinate, at shares that are evenly spaced in the normal scale.
func distribution(law *sde.Density, i int, c sde.Coordinate) bspline.Table {
	const knots, reach, turns = 1025, 6.5, 32 // reach is in standard deviations; a start wraps so often at most
	low, high := c.Bounds(0)
	low, high = max(low, -math.MaxFloat32), min(high, math.MaxFloat32)
	above := func(x float64) (mass float64) { // low
		if c.Kind != sde.Periodic {
			return law.MassBelow(i, x) - law.MassBelow(i, low)
		}
		for k := -turns; k <= turns; k++ {
			mass += law.MassBelow(i, x+float64(k)*(high-low)) - law.MassBelow(i, low+float64(k)*(high-low))
		}
		return mass
	}
	var places, shares []float64
	total := above(high)
	for k, level := range floats.Span(make([]float64, knots), -reach, reach) {
		x := low + (high-low)*float64(k)/(knots-1)
		if c.Kind != sde.Periodic {
			x = num.Bisect(func(x float64) bool { return x >= high || x > low && above(x) >= total*distuv.UnitNormal.CDF(level) })
		}
		if k == 0 || x > places[len(places)-1] {
			places, shares = append(places, x), append(shares, above(x)/total)
		}
	}
	return bspline.Table{Axes: []*bspline.Axis{bspline.New(bspline.Spec{Kind: bspline.Samples, Knots: places, Order: 2})}, Data: shares}
}

// of returns the uniform numbers of a draw, by coordinate.
func (r *ranks) of(x []float64) []float64 {
	shares := make([]float64, len(x))
	floats.Sub(x, r.mean)
	for i := range shares {
		shares[i] = r.shares[i].Curve(num.Dot(x, r.whitening[i*len(x):]))
	}
	return shares
}

// nodes is of in a graph.
func (r *ranks) nodes(g *onnx.Graph, x onnx.Value) (shares []onnx.Value) {
	d := len(r.mean)
	white := g.MatMul(g.Floats(r.whitening, d, d), g.Sub(x, g.Column(r.mean)))
	for i, table := range r.shares {
		shares = append(shares, curveNodes(g, table, onnx.TakeRows(g, white, i, 1, 1)))
	}
	return shares
}
