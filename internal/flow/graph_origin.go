package flow

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	log     onnx.Mask
	floored onnx.Mask // positive, but not solved in the logarithm
}

// normal returns the log-density of z under n, as a row and a constant to add to it.
func (o origin) normal(n *sde.Normal, start pose) (onnx.Value, float64) {
	g, d := o.g, len(n.Mean)
	log := onnx.NewMask(n.Log, d)
	whiten, logDet := whitening(n.Cov, d)
	constant := -logDet - float64(d)/2*math.Log(2*math.Pi)
	exponent := func(w onnx.Value) onnx.Value { return g.Mul(g.SumRows(g.Mul(w, w)), g.Scalar(-0.5)) }
	if !slices.Equal(log, o.log) || o.floored.Any() {
		deviation, jacobian, offset := o.deviation(log, n.Mean)
		return g.Add(exponent(start.turn(whiten, deviation)), jacobian), constant + offset
	}
	// The whitened point is affine in y. Measure y from a float32 point near the mean.
	gap := floats.SubTo(make([]float64, d), n.Mean, o.mean)
	centre := o.inverse.apply(gap)
	for i, c := range centre {
		centre[i] = onnx.Round(c)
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
	a, jacobian, offset := o.deviation(slices.Repeat(onnx.Mask{true}, d), centre)
	return g.Sub(jacobian, g.MatMul(g.Floats(law.Shape, 1, d), onnx.Excess(g, a))), constant + offset
}

// deviation returns v − centre, where v is log x in the marked coordinates and x in the others, and
// log|det ∂v/∂z| as a row and a constant. The row is −Inf where v does not exist.
func (o origin) deviation(log onnx.Mask, centre []float64) (deviation, jacobian onnx.Value, constant float64) {
	g, d := o.g, len(centre)
	raised, lowered := o.log.Without(log), log.Without(o.log) // v = exp z, and v = log z
	gap, least := make([]float64, d), o.floored.Choose(Floor, math.Inf(-1))
	expMean, anchors := log.Choose(1, 1), log.Choose(1, 1)
	for i, c := range centre {
		switch {
		case raised[i]:
			expMean[i] = math.Exp(o.mean[i])
			gap[i] = expMean[i] - c
		case lowered[i]:
			var logAnchor float64
			anchors[i], logAnchor = onnx.Anchor(c)
			gap[i] = logAnchor - c
		default:
			gap[i] = o.mean[i] - c
			least[i] -= c
		}
	}
	// Below zero a coordinate that has no floor gets a stand-in, and the barrier.
	x := onnx.Shift(g, o.dz, o.mean)
	floor := g.Op("Max", x, g.Column(o.floored.Choose(Floor, 1e-37)))
	deviation = raised.Where(g, g.Mul(g.Add(o.dz, onnx.Excess(g, o.dz)), g.Column(expMean)), o.dz)
	deviation = onnx.Shift(g, lowered.Where(g, onnx.LogRatio(g, floor, g.Column(anchors)), deviation), gap)
	if plain := o.floored.Without(log); plain.Any() {
		deviation = plain.Where(g, g.Op("Max", deviation, g.Column(least)), deviation)
	}

	jacobian = g.Op("Neg", lowered.AddRows(g, g.Scalar(0), deviation))
	jacobian = raised.AddRows(g, jacobian, o.dz)
	if bare := lowered.Without(o.floored); bare.Any() {
		jacobian = g.Add(jacobian, onnx.Barrier(g, x, bare.Choose(0, math.Inf(-1))))
	}
	return deviation, jacobian, raised.Sum(o.mean) - lowered.Sum(centre)
}
