package paper

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/train/paper/graph"
)

// residualGraph is a residual that writes ONNX nodes, for the blocks that a device takes together. Like it, it solves in
// float32 and evaluates the start and the equation in float64, which is the arithmetic of the graph.
type residualGraph struct {
	*trainer
	variant
	equation sde.GraphEquation
	field    *stageGraph
	trace    *traceGraph

	layers            [8]onnx.Value // the parts of the weights, flat and in float32
	time, h           onnx.Value    // of the update; the length of a step forward
	forward, backward onnx.Value    // the network's time inputs at the stages, in float32
}

// share is the inputs of some blocks. Points are columns, and a mask is a row of zeros and ones.
type share struct {
	x, probes        onnx.Value
	carried, counted onnx.Value // masks of the draws of p₀, and of the points that belong to the batch
}

// loss returns the share's part of the mean of |R|², and of the gradient as a column.
func (r *residualGraph) loss(g *onnx.Graph, in share) (loss, gradient onnx.Value) {
	narrow := func(v onnx.Value) onnx.Value { return g.Cast(v, onnx.Float) }
	sweep := func(s *solveGraph, pass int, y onnx.Value) onnx.Value {
		return g.Widen(g.In(onnx.Float, func() onnx.Value { return s.sweep(g, pass, narrow(y)) }))
	}
	marked := func(mask onnx.Value) onnx.Value { return g.Op("Greater", mask, g.Scalar(0)) }
	solve, trace := r.newSolve(g, in.probes)

	x := in.x
	if r.adaptive {
		onward := *solve
		onward.times, onward.h, onward.lastPass = r.forward, narrow(r.h), velocityPass
		x = g.Op("Where", marked(in.carried), sweep(&onward, velocityPass, x), x)
	}
	origin := sweep(solve, velocityPass, x)
	score := sweep(solve, scorePass, r.start.scoreNodes(g, origin))

	var collocation graph.Writer
	time := g.Mul(r.time, g.Scalar(r.plan.timeScale()))
	u := g.In(onnx.Float, func() onnx.Value {
		collocation = solve.velocity(g, narrow(x), narrow(time))
		return collocation.Value(r.field.u)
	})
	// A formula may hide its shape from onnxruntime, which a Scan must know.
	shaped := func(v onnx.Value) onnx.Value { return g.Reshape(v, r.net.dim, r.points()) }
	inside, weight := r.start.floorNodes(g, x), 1/float64(r.plan.Batch)
	wanted := shaped(r.equation.VelocityNodes(g, inside, score, r.time))
	difference := g.Op("Where", marked(in.counted), g.Sub(g.Widen(u), wanted), g.Scalar(0))
	loss = g.Mul(g.SumColumns(g.SumRows(g.Mul(difference, difference))), g.Scalar(weight))

	direct := r.reweigh(g, g.Mul(difference, g.Scalar(2*weight)), inside, in.counted)
	g.In(onnx.Float, func() onnx.Value {
		solve.frozenGradient(g, collocation, narrow(direct))
		return ""
	})
	if !r.frozen {
		moved := sweep(solve, tangentPass, shaped(r.equation.DiffuseNodes(g, inside, direct, r.time)))
		sweep(solve, gradientPass, shaped(g.Derivative(r.start.scoreNodes, origin, moved)))
	}
	return loss, g.Widen(g.In(onnx.Float, func() onnx.Value { return r.gather(g, solve, trace) }))
}

// newSolve returns the backward solve, and the trace graph once it has given the solve its factors.
func (r *residualGraph) newSolve(g *onnx.Graph, probes onnx.Value) (*solveGraph, graph.Writer) {
	s := &solveGraph{
		dim: r.net.dim, points: r.points(), field: r.field, shared: r.field.NewWriter(),
		times: r.backward, h: g.Cast(g.Op("Neg", r.h), onnx.Float), lastPass: gradientPass,
	}
	if r.frozen {
		s.lastPass = scorePass
	}
	trace := r.trace.NewWriter()
	matrix := func(part int, p parameter) onnx.Value { return g.Reshape(r.layers[part], p.value.Shape()...) }
	eachLayer(r.trace.layers(), func(part int, p parameter) { trace.Bind(p.value, matrix(part, p)) })
	eachLayer(r.field.layers(), func(part int, p parameter) {
		s.shared.Bind(p.value, matrix(part, p))
		s.gradients = append(s.gradients, p.gradient)
	})
	if r.plan.Hutchinson {
		trace.Bind(r.trace.probe, g.Cast(probes, onnx.Float))
	}
	trace.Run(g, factorPass)
	for i, factor := range r.field.factors {
		s.shared.Bind(factor.value, trace.Value(r.trace.factors[i]))
		s.gradients = append(s.gradients, factor.gradient)
	}
	return s, trace
}

// gather returns the solve's gradients as one column, with those through the trace's factors.
func (r *residualGraph) gather(g *onnx.Graph, solve *solveGraph, trace graph.Writer) onnx.Value {
	var parts [8]onnx.Value
	eachLayer(r.field.layers(), func(part int, p parameter) { parts[part] = solve.sum(p.gradient) })
	if !r.frozen {
		for i, factor := range r.field.factors {
			trace.Bind(r.trace.cotangents[i], solve.sum(factor.gradient))
		}
		eachLayer(r.trace.layers(), func(part int, p parameter) { trace.Bind(p.gradient, parts[part]) })
		trace.Run(g, factorGradientPass)
		eachLayer(r.trace.layers(), func(part int, p parameter) { parts[part] = trace.Value(p.gradient) })
	}
	first, w1 := parts[0], parts[1] // they overlap
	columns := []onnx.Value{g.Reshape(g.Add(first, g.Concat(w1, g.Filled(0, 2, r.net.width))), -1, 1)}
	for _, part := range parts[2:] {
		if part != "" {
			columns = append(columns, g.Reshape(part, -1, 1))
		}
	}
	return g.Concat(columns...)
}

// reweigh returns a multiple of the residuals at x with the reading's weights, as residual.reweigh leaves it.
func (r *residualGraph) reweigh(g *onnx.Graph, residuals, x, counted onnx.Value) onnx.Value {
	reading, scaled := r.plan.Reading, residuals
	if positive := onnx.Mask(r.start.positive); reading.Relative > 0 && positive.Any() {
		ratio := g.Add(g.Div(x, g.Column(r.start.mean)), g.Scalar(reading.Relative))
		factor := positive.Where(g, g.Div(g.Scalar(1+reading.Relative), ratio), g.Scalar(1))
		scaled = g.Mul(factor, residuals)
		residuals = g.Mul(factor, scaled)
	}
	if reading.Knee == 0 {
		return residuals
	}
	squares := g.Reshape(g.SumRows(g.Mul(scaled, scaled)), r.blocks, blockPoints)
	knee := g.Mul(medianNodes(g, squares, g.Reshape(counted, r.blocks, blockPoints)), g.Scalar(reading.Knee))
	beyond := g.Op("And", g.Op("Greater", knee, g.Scalar(0)), g.Op("Greater", squares, knee))
	pull := g.Op("Where", beyond, g.Op("Sqrt", g.Div(knee, squares)), g.Scalar(1))
	return g.Mul(residuals, g.Reshape(pull, 1, r.points()))
}

// medianNodes returns the upper median of the counted entries in each row of values, which are not negative. It is the largest
// entry that at most half of them are under.
func medianNodes(g *onnx.Graph, values, counted onnx.Value) onnx.Value {
	values = g.Op("Where", g.Op("Greater", counted, g.Scalar(0)), values, g.Scalar(math.Inf(1)))
	under := g.Op("Less", g.Reshape(values, -1, 1, blockPoints), g.Reshape(values, -1, blockPoints, 1))
	rank, half := g.Sum(g.Cast(under, g.Real()), 2), g.Mul(g.SumColumns(counted), g.Scalar(0.5))
	return g.Largest(g.Op("Where", g.Op("LessOrEqual", rank, half), values, g.Scalar(0)), 1)
}
