package solution

import (
	"math"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/sde"
)

// The inputs and outputs of the models are the same for every kind of solution.

const (
	PointsDoc = "one point a row"
	StartsDoc = "one draw of the initial law a row"
)

func NewVelocityModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(VelocityGraph, "The probability flow dx/dt and its divergence.", real)
}

func NewLogDensityModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(LogDensityGraph, "The natural logarithm of the density at x and t.", real)
}

func NewTransportModel(real onnx.Type) *onnx.Model {
	return onnx.NewModel(TransportGraph, "Carries draws of the initial law to draws of the law at t.", real)
}

// Query is the inputs of a graph.
type Query struct {
	Dim int
	X   onnx.Value // [d, N]
	T   onnx.Value // [1, N], with a valid time in place of each invalid one
	// Fault is [1, N]: NaN for an invalid time or point, −Inf outside the support, otherwise 0.
	Fault onnx.Value
}

// ReadQuery declares the inputs, and finds the faults of all but the support. A stationary law takes no time.
func ReadQuery(m *onnx.Model, d sde.Domain, name, doc string) Query {
	g := &m.Graph
	x := g.Transpose(m.Input(name, doc, onnx.Batch, d.Dim()))
	zero, inf := g.Scalar(0), math.Inf(1)
	size := g.SumRows(g.Op("Abs", x))
	fault := g.Op("Where", g.Op("Less", size, g.Scalar(inf)), zero, g.Op("Neg", size))
	if d.Stationary {
		return Query{d.Dim(), x, g.Op("Where", g.Op("Less", size, zero), zero, zero), fault}
	}
	// The limits are rounded outwards: a time that float32 cannot tell from the horizon is valid.
	t := g.Reshape(m.Input("t", "the time of each row", onnx.Batch, 1), 1, -1)
	first, last := g.Scalar(onnx.RoundToward(d.Earliest, -inf)), g.Scalar(onnx.RoundToward(d.Horizon, inf))
	timely := g.Op("And", g.Op("GreaterOrEqual", t, first), g.Op("LessOrEqual", t, last))
	return Query{d.Dim(), x, g.Op("Where", timely, t, last), g.Op("Where", timely, fault, g.Scalar(math.NaN()))}
}

// void makes NaN the columns of v that have a fault.
func (q Query) void(g *onnx.Graph, v onnx.Value) onnx.Value {
	return g.Add(v, g.Mul(q.Fault, g.Scalar(0)))
}

func (q Query) VelocityOutputs(m *onnx.Model, u, div onnx.Value) *onnx.Model {
	m.Output("velocity", "dx/dt", m.Transpose(q.void(&m.Graph, u)), onnx.Batch, q.Dim)
	m.Output("divergence", "of the velocity", m.Reshape(q.void(&m.Graph, div), -1), onnx.Batch)
	return m
}

func (q Query) LogDensityOutput(m *onnx.Model, logp onnx.Value) *onnx.Model {
	logp = m.Op("Where", m.Op("Equal", q.Fault, m.Scalar(0)), logp, q.Fault)
	m.Output("log_density", "-inf outside the support, NaN at an invalid time", m.Reshape(logp, -1), onnx.Batch)
	return m
}

func (q Query) TransportOutput(m *onnx.Model, x onnx.Value) *onnx.Model {
	m.Output("x", "where each row is at its time", m.Transpose(q.void(&m.Graph, x)), onnx.Batch, q.Dim)
	return m
}

// The names of the models. Each is stored in a file of that name with the extension .onnx.
const (
	VelocityGraph   = "velocity"
	LogDensityGraph = "log_density"
	TransportGraph  = "transport"
)

// Graphs builds the three models of one kind of solution.
type Graphs interface {
	VelocityModel() *onnx.Model
	LogDensityModel() *onnx.Model
	TransportModel() *onnx.Model
	// Footprint returns the numbers that a point takes in the widest tensor of a batch that shares a
	// time, and in what mixed times add. Batches are sized by them.
	Footprint() (widest, mixed int)
}

// faultless returns the query of a model whose parts mark the faults themselves.
func faultless(m *onnx.Model, dim int) Query { return Query{Dim: dim, Fault: m.Scalar(0)} }
