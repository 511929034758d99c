package export

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// origin builds the log-density of y at time zero, where z = mean + Ly.
type origin struct {
	g       *onnx.Graph
	y       onnx.Value
	dz      onnx.Value // Ly
	mean    []float64
	scale   linear // L
	inverse linear // near L⁻¹
	log     mask
	floored mask // positive, but not solved in the logarithm
}

// origin returns the log-density of the points y at time zero, [1, N].
func (p parts) origin(g *onnx.Graph, y onnx.Value) onnx.Value {
	d, start := p.Dim(), p.windows[0].frame.start(g)
	o := origin{
		g: g, y: y, mean: start.mean.data, log: start.log,
		scale:   linear(start.axes).times(start.scale.data, d),
		inverse: linear(start.inverse.data).times(start.coAxes, d),
		floored: mask(p.Space.Logarithms(d)).without(start.log),
	}
	o.dz = start.turn(o.scale, y)

	total := 0.0
	for _, c := range p.Initial.Components {
		total += c.Weight
	}
	var terms []onnx.Value
	for _, c := range p.Initial.Components {
		if c.Weight == 0 {
			continue
		}
		var term onnx.Value
		var constant float64
		if c.Normal != nil {
			term, constant = o.normal(c.Normal, start)
		} else {
			term, constant = o.gamma(c.Gamma)
		}
		terms = append(terms, g.Add(term, g.Scalar(constant+math.Log(c.Weight/total)+start.logDet.data[0])))
	}
	if len(terms) == 1 {
		return terms[0]
	}
	top := g.Op("Max", append(slices.Clone(terms), g.Scalar(-math.MaxFloat32))...)
	shares := g.Op("Exp", g.Sub(g.Concat(terms...), top))
	return g.Add(top, g.Op("Log", g.SumRows(shares)))
}

// normal returns the log-density of z under n, as a row and a constant to add to it.
func (o origin) normal(n *sde.Normal, start pose) (onnx.Value, float64) {
	g, d := o.g, len(n.Mean)
	log := newMask(n.Log, d)
	whiten, logDet := whitening(n.Cov, d)
	constant := -logDet - float64(d)/2*math.Log(2*math.Pi)
	exponent := func(w onnx.Value) onnx.Value { return g.Mul(g.SumRows(g.Mul(w, w)), g.Scalar(-0.5)) }
	if !slices.Equal(log, o.log) || o.floored.any() {
		deviation, jacobian, offset := o.deviation(log, n.Mean)
		return g.Add(exponent(start.turn(whiten, deviation)), jacobian), constant + offset
	}
	// The whitened point is affine in y. Measure y from a float32 point near the mean.
	gap := floats.SubTo(make([]float64, d), n.Mean, o.mean)
	centre := o.inverse.apply(gap)
	for i, c := range centre {
		centre[i] = round(c)
	}
	rest := whiten.apply(floats.SubTo(gap, o.scale.apply(centre), gap))
	w := start.turn(whiten.times(o.scale, d), g.Sub(o.y, g.Column(centre)))
	return exponent(g.Add(w, g.Column(rest))), constant
}

// gamma is normal for a product of gamma laws. With a = log(x/kθ), the log-density of log x is
// −k(eᵃ − 1 − a) + k log k − k − log Γ(k), whose variable part has no large terms to cancel.
func (o origin) gamma(law *sde.Gamma) (onnx.Value, float64) {
	g, d := o.g, len(law.Shape)
	centre, constant := make([]float64, d), 0.0
	for i, k := range law.Shape {
		logGamma, _ := math.Lgamma(k)
		centre[i] = math.Log(k * law.Scale[i])
		constant += k*math.Log(k) - k - logGamma
	}
	a, jacobian, offset := o.deviation(slices.Repeat(mask{true}, d), centre)
	return g.Sub(jacobian, g.MatMul(g.Floats(law.Shape, 1, d), excess(g, a))), constant + offset
}

// deviation returns v − centre, where v is log x in the marked coordinates and x in the others, and
// log|det ∂v/∂z| as a row and a constant. The row is −Inf where v does not exist.
func (o origin) deviation(log mask, centre []float64) (deviation, jacobian onnx.Value, constant float64) {
	g, d := o.g, len(centre)
	raised, lowered := o.log.without(log), log.without(o.log) // v = exp z, and v = log z
	gap, least := make([]float64, d), o.floored.choose(flow.Floor, math.Inf(-1))
	expMean, anchors := log.choose(1, 1), log.choose(1, 1)
	for i, c := range centre {
		switch {
		case raised[i]:
			expMean[i] = math.Exp(o.mean[i])
			gap[i] = expMean[i] - c
		case lowered[i]:
			var logAnchor float64
			anchors[i], logAnchor = anchor(c)
			gap[i] = logAnchor - c
		default:
			gap[i] = o.mean[i] - c
			least[i] -= c
		}
	}
	// Below zero a coordinate that has no floor gets a stand-in, and the barrier.
	x := shift(g, o.dz, o.mean)
	floor := g.Op("Max", x, g.Column(o.floored.choose(flow.Floor, 1e-37)))
	deviation = raised.where(g, g.Mul(g.Add(o.dz, excess(g, o.dz)), g.Column(expMean)), o.dz)
	deviation = shift(g, lowered.where(g, logRatio(g, floor, g.Column(anchors)), deviation), gap)
	if plain := o.floored.without(log); plain.any() {
		deviation = plain.where(g, g.Op("Max", deviation, g.Column(least)), deviation)
	}

	jacobian = g.Op("Neg", lowered.addRows(g, g.Scalar(0), deviation))
	jacobian = raised.addRows(g, jacobian, o.dz)
	if bare := lowered.without(o.floored); bare.any() {
		jacobian = g.Add(jacobian, barrier(g, x, bare.choose(0, math.Inf(-1))))
	}
	return deviation, jacobian, raised.sum(o.mean) - lowered.sum(centre)
}
