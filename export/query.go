package export

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// The inputs and outputs of the models are the same for every kind of solution.

const (
	pointsDoc = "one point a row"
	startsDoc = "one draw of the initial law a row"
)

func newVelocityModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(velocityGraph, "The probability flow dx/dt and its divergence.", real)
}

func newLogDensityModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(logDensityGraph, "The natural logarithm of the density at x and t.", real)
}

func newTransportModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(transportGraph, "Carries draws of the initial law to draws of the law at t.", real)
}

// query is the inputs of a graph.
type query struct {
	dim int
	x   onnx.Value // [d, N]
	t   onnx.Value // [1, N], with a valid time in place of each invalid one
	// fault is [1, N]: NaN for an invalid time or point, −Inf outside the support, otherwise 0.
	fault onnx.Value
}

// readQuery declares the inputs, and finds the faults of all but the support. A stationary law takes no time.
func readQuery(m *onnx.Model, d sde.Domain, name, doc string) query {
	g := &m.Graph
	x := g.Transpose(m.Input(name, doc, onnx.Batch, d.Dim()))
	zero, inf := g.Scalar(0), math.Inf(1)
	size := g.SumRows(g.Op("Abs", x))
	fault := g.Op("Where", g.Op("Less", size, g.Scalar(inf)), zero, g.Op("Neg", size))
	if d.Stationary {
		return query{d.Dim(), x, g.Op("Where", g.Op("Less", size, zero), zero, zero), fault}
	}
	// The limits are rounded outwards: a time that float32 cannot tell from the horizon is valid.
	t := g.Reshape(m.Input("t", "the time of each row", onnx.Batch, 1), 1, -1)
	first, last := g.Scalar(roundToward(d.Earliest, -inf)), g.Scalar(roundToward(d.Horizon, inf))
	timely := g.Op("And", g.Op("GreaterOrEqual", t, first), g.Op("LessOrEqual", t, last))
	return query{d.Dim(), x, g.Op("Where", timely, t, last), g.Op("Where", timely, fault, g.Scalar(math.NaN()))}
}

// void makes NaN the columns of v that have a fault.
func (q query) void(g *onnx.Graph, v onnx.Value) onnx.Value {
	return g.Add(v, g.Mul(q.fault, g.Scalar(0)))
}

func (q query) velocityOutputs(m *onnx.Model, u, div onnx.Value) *onnx.Model {
	m.Output("velocity", "dx/dt", m.Transpose(q.void(&m.Graph, u)), onnx.Batch, q.dim)
	m.Output("divergence", "of the velocity", m.Reshape(q.void(&m.Graph, div), -1), onnx.Batch)
	return m
}

func (q query) logDensityOutput(m *onnx.Model, logp onnx.Value) *onnx.Model {
	logp = m.Op("Where", m.Op("Equal", q.fault, m.Scalar(0)), logp, q.fault)
	m.Output("log_density", "-inf outside the support, NaN at an invalid time", m.Reshape(logp, -1), onnx.Batch)
	return m
}

func (q query) transportOutput(m *onnx.Model, x onnx.Value) *onnx.Model {
	m.Output("x", "where each row is at its time", m.Transpose(q.void(&m.Graph, x)), onnx.Batch, q.dim)
	return m
}

// inputNames returns those of a model whose points have the given name.
func inputNames(d sde.Domain, points string) []string {
	if d.Stationary {
		return []string{points}
	}
	return []string{points, "t"}
}
