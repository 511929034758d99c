package rosenblatt

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// margin is the distribution function of one coordinate, as straight lines between its values at some knots.
type margin struct{ knots, shares []float64 }

// Normal reports whether a start is one normal law in the chart of a space that has no walls or angles.
func Normal(start *sde.Law, space sde.Space) bool {
	normal, d := start.Components[0].Normal, start.Dim()
	return len(start.Components) == 1 && normal != nil && !space.Has(sde.Walled, sde.Periodic) &&
		slices.Equal(onnx.NewMask(normal.Log, d), onnx.NewMask(space.Logarithms(d), d))
}

// HasMargins reports whether the quantiles of a start come from its own coordinates, and not from a Ranker.
// They do if the coordinates are independent and not all normal, since a solver may blur such a start.
func HasMargins(start *sde.Law, space sde.Space) bool {
	if len(start.Components) != 1 || start.Components[0].Normal != nil {
		return false
	}
	for i, factor := range start.Components[0].Factors() {
		wrapped := func(c sde.Component) bool { return c.Beta == nil }
		if space.At(i).Kind == sde.Periodic && slices.ContainsFunc(factor.Components, wrapped) {
			return false
		}
	}
	return true
}

// marginsOf tabulates each coordinate of a start at shares that are evenly spaced in the normal scale.
func marginsOf(start *sde.Density, space sde.Space) []margin {
	const knots, reach = 513, 6.5 // standard deviations
	margins := make([]margin, start.Dim())
	for i := range margins {
		m, below, above := &margins[i], 0.0, 1.0
		if low, high := space.At(i).Bounds(0); space.At(i).Kind == sde.Walled {
			below, above = start.MassBelow(i, max(low, -math.MaxFloat64)), start.MassBelow(i, min(high, math.MaxFloat64))
		}
		for _, level := range floats.Span(make([]float64, knots), -reach, reach) {
			share := distuv.UnitNormal.CDF(level)
			x := num.Bisect(func(x float64) bool { return start.MassBelow(i, x) >= below+share*(above-below) })
			if len(m.knots) == 0 || x > m.knots[len(m.knots)-1] {
				m.knots, m.shares = append(m.knots, x), append(m.shares, share)
			}
		}
	}
	return margins
}

func (m margin) share(x float64) float64 {
	k := min(max(sort.SearchFloat64s(m.knots, x)-1, 0), len(m.knots)-2)
	part := num.Clamp((x-m.knots[k])/(m.knots[k+1]-m.knots[k]), 0, 1)
	return m.shares[k] + part*(m.shares[k+1]-m.shares[k])
}

func (m margin) shareNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	last := len(m.knots) - 2
	k := onnx.LastWhere(g, g.Ints([]int{last}), last, func(k onnx.Value) onnx.Value { return g.Op("Less", onnx.Pick(g, m.knots, k), x) })
	knot, share := onnx.Pick(g, m.knots, k), onnx.Pick(g, m.shares, k)
	part := onnx.Clip(g, g.Div(g.Sub(x, knot), g.Sub(onnx.Pick(g, m.knots[1:], k), knot)), 0, 1)
	return g.Add(share, g.Mul(part, g.Sub(onnx.Pick(g, m.shares[1:], k), share)))
}
