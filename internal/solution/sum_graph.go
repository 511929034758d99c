package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
)

// sumGraphs builds the models of a flow.Sum. Every part is evaluated at every point.
type sumGraphs struct {
	compositeGraphs
	stripes [][]float64
}

// Graphs implements Solution.
func (s *Sum) Graphs() Graphs { return sumGraphs{newCompositeGraphs(s), s.stripes} }

// shares returns the log-density, and each part's share of the density, all [N].
func (s sumGraphs) shares(g *onnx.Graph, x, t onnx.Value) (logp onnx.Value, shares []onnx.Value) {
	top, total, lost := g.Scalar(-math.MaxFloat32), g.Scalar(0), g.Bools([]bool{true})
	for k, part := range s.Parts() {
		term := g.Add(g.Inline(s.own[k].LogDensityModel(), x, t)[0], g.Scalar(math.Log(part.Weight)))
		void := g.Op("IsNaN", term)
		term, lost = g.Op("Where", void, g.Scalar(math.Inf(-1)), term), g.Op("And", lost, void)
		shares, top = append(shares, term), g.Op("Max", top, term)
	}
	for k, term := range shares {
		shares[k] = g.Op("Exp", g.Sub(term, top))
		total = g.Add(total, shares[k])
	}
	for k := range shares {
		shares[k] = g.Div(shares[k], total)
	}
	return g.Op("Where", lost, g.Scalar(math.NaN()), g.Add(top, g.Op("Log", total))), shares
}

func (s sumGraphs) LogDensityModel() *onnx.Model {
	m := NewLogDensityModel(onnx.Float)
	x, t := s.inputs(m, "x", PointsDoc)
	logp, _ := s.shares(&m.Graph, x, t)
	return faultless(m, s.Domain().Dim()).LogDensityOutput(m, logp)
}

// addShareNodes returns sum + share·v, but sum where the share is zero, whatever v is.
func addShareNodes(g *onnx.Graph, sum, v, share onnx.Value) onnx.Value {
	return g.Add(sum, g.Op("Where", g.Op("Equal", share, g.Scalar(0)), g.Scalar(0), g.Mul(share, v)))
}

func (s sumGraphs) VelocityModel() *onnx.Model {
	m := NewVelocityModel(onnx.Float)
	g := &m.Graph
	x, t := s.inputs(m, "x", PointsDoc)
	_, shares := s.shares(g, x, t)
	u, div, own := g.Scalar(0), g.Scalar(0), make([][]onnx.Value, len(shares))
	for k, share := range shares {
		own[k] = g.Inline(s.own[k].VelocityModel(), x, t)
		u = addShareNodes(g, u, g.Transpose(own[k][0]), share)
	}
	for k, share := range shares {
		slope := g.Inline(s.own[k].LogDensityModel().Differentiate(), x, t, g.Sub(own[k][0], g.Transpose(u)))[1]
		div = addShareNodes(g, div, g.Add(own[k][1], slope), share)
	}
	return faultless(m, s.Domain().Dim()).VelocityOutputs(m, u, div)
}

func (s sumGraphs) TransportModel() *onnx.Model {
	m := NewTransportModel(onnx.Float)
	g, zero := &m.Graph, m.Scalar(0)
	x0, t := s.inputs(m, "x0", StartsDoc)
	_, shares := s.shares(g, x0, g.Op("Expand", zero, g.Op("Shape", t)))
	fraction := func(v onnx.Value) onnx.Value { return g.Sub(v, g.Op("Floor", v)) }
	moved := make([]onnx.Value, len(shares))
	x, scales, most := g.Scalar(math.NaN()), zero, zero
	for k, share := range shares { // x starts as the likeliest part's, which rounding may leave
		moved[k] = g.Transpose(g.Inline(s.own[k].TransportModel(), x0, t)[0])
		likelier := g.Op("Greater", share, most)
		x, scales = g.Op("Where", likelier, moved[k], x), g.Op("Where", likelier, g.Column(s.stripes[k]), scales)
		most = g.Op("Where", likelier, share, most)
	}
	first := g.Op("Gather", g.Transpose(x0), g.Reshape(onnx.Counting(g, len(s.stripes[0])), -1))
	dice := fraction(g.Sum(fraction(g.Mul(first, scales)), 0))
	for k, share := range shares {
		x = g.Op("Where", g.Op("And", g.Op("GreaterOrEqual", dice, zero), g.Op("Less", dice, share)), moved[k], x)
		dice = g.Sub(dice, share)
	}
	return faultless(m, s.Domain().Dim()).TransportOutput(m, x)
}
