package sde

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/onnx"
)

// LogDensityNodes returns the log-density of a law that no wall cuts, at the points x.
func (l *Law) LogDensityNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	total, highest := 0.0, g.Scalar(-math.MaxFloat64)
	for _, c := range l.Components {
		total += c.Weight
	}
	var terms []onnx.Value
	for _, c := range l.Components {
		terms = append(terms, g.Add(c.logDensityNodes(g, x), g.Scalar(math.Log(c.Weight/total))))
		highest = g.Op("Max", highest, terms[len(terms)-1])
	}
	return g.Add(highest, g.Op("Log", g.SumRows(g.Op("Exp", g.Sub(g.Concat(terms...), highest)))))
}

func (c Component) logDensityNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	// power returns the sum over the rows of (aᵢ − 1)·log vᵢ, which is −Inf unless every vᵢ is positive.
	power := func(v onnx.Value, a ...float64) onnx.Value {
		logs := g.Mul(g.Op("Log", g.Op("Max", v, onnx.Tiny(g))), g.Sub(g.Column(a), g.Scalar(1)))
		return g.Add(g.SumRows(logs), onnx.Barrier(g, v, make([]float64, len(a))))
	}
	switch {
	case c.Normal != nil:
		return c.Normal.logDensityNodes(g, x)
	case c.Gamma != nil:
		level := 0.0
		for i, shape := range c.Gamma.Shape {
			logGamma, _ := math.Lgamma(shape)
			level -= logGamma + math.Log(c.Gamma.Scale[i])
		}
		v := g.Div(x, g.Column(c.Gamma.Scale))
		return g.Add(g.Sub(power(v, c.Gamma.Shape...), g.SumRows(v)), g.Scalar(level))
	case c.Beta != nil:
		b := c.Beta
		v := g.Div(g.Sub(x, g.Scalar(b.Low)), g.Scalar(b.High-b.Low))
		return g.Sub(power(g.Concat(v, g.Sub(g.Scalar(1), v)), b.A, b.B), g.Scalar(mathext.Lbeta(b.A, b.B)+math.Log(b.High-b.Low)))
	}
	sum := g.Scalar(0)
	for i, factor := range c.Product {
		sum = g.Add(sum, factor.LogDensityNodes(g, onnx.TakeRows(g, x, i, 1, 1)))
	}
	return sum
}

func (n *Normal) logDensityNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	d := len(n.Mean)
	logarithms := onnx.NewMask(n.Log, d)
	whitening, logDet, _ := num.Whitening(n.Matrix(), d)
	z := logarithms.Where(g, g.Op("Log", g.Op("Max", x, onnx.Tiny(g))), x)
	white := g.MatMul(g.Floats(whitening, d, d), g.Sub(z, g.Column(n.Mean)))
	logp := g.Sub(g.Mul(g.SumRows(g.Mul(white, white)), g.Scalar(-0.5)), g.Scalar(logDet+float64(d)/2*math.Log(2*math.Pi)))
	return g.Add(logarithms.AddRows(g, logp, g.Op("Neg", z)), onnx.Barrier(g, x, logarithms.Choose(0, math.Inf(-1))))
}

// ScoreNodes returns the gradient of LogDensityNodes, for a mixture of normal and gamma laws. Outside the support it
// continues as Density.Score does.
func (l *Law) ScoreNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	if len(l.Components) == 1 {
		return l.Components[0].scoreNodes(g, x)
	}
	var terms []onnx.Value
	highest := g.Scalar(-math.MaxFloat64)
	for _, c := range l.Components {
		term := g.Op("Max", g.Add(c.logDensityNodes(g, x), g.Scalar(math.Log(c.Weight))), g.Scalar(-math.MaxFloat64))
		terms, highest = append(terms, term), g.Op("Max", highest, term)
	}
	sum, total := g.Scalar(0), g.Scalar(0)
	for k, c := range l.Components {
		share := g.Op("Exp", g.Sub(terms[k], highest))
		sum, total = g.Add(sum, g.Mul(share, c.scoreNodes(g, x))), g.Add(total, share)
	}
	return g.Div(sum, total)
}

func (c Component) scoreNodes(g *onnx.Graph, x onnx.Value) onnx.Value {
	one := g.Scalar(1)
	if c.Gamma != nil {
		return g.Sub(g.Div(g.Sub(g.Column(c.Gamma.Shape), one), x), g.Div(one, g.Column(c.Gamma.Scale)))
	}
	n, d := c.Normal, len(c.Normal.Mean)
	logarithms, mean := onnx.NewMask(n.Log, d), g.Column(n.Mean)
	logs := g.Op("Where", g.Op("Greater", x, g.Scalar(0)), g.Op("Log", x), mean)
	whitening, _, _ := num.Whitening(n.Matrix(), d)
	white := g.MatMul(g.Floats(whitening, d, d), g.Sub(mean, logarithms.Where(g, logs, x)))
	score := g.MatMul(g.Floats(onnx.Transposed(whitening, d), d, d), white)
	return logarithms.Where(g, g.Div(g.Sub(score, one), x), score)
}
