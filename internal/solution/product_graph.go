package solution

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// compositeGraphs is a solution with the graphs of its parts, which its own graphs hold whole.
type compositeGraphs struct {
	Composite
	own []Graphs
}

func newCompositeGraphs(s Composite) compositeGraphs {
	c := compositeGraphs{Composite: s}
	for _, part := range s.Parts() {
		c.own = append(c.own, part.Graphs())
	}
	return c
}

// Footprint implements Graphs.
func (c compositeGraphs) Footprint() (widest, mixed int) {
	for k, part := range c.Parts() {
		wide, added := c.own[k].Footprint()
		copies := max(len(part.Blocks), 1)
		widest, mixed = max(widest, copies*wide), max(mixed, copies*added)
	}
	return widest, mixed
}

// inputs declares the points and the times, a row for each. A stationary law has no times.
func (c compositeGraphs) inputs(m *onnx.Model, name, doc string) (x, t onnx.Value) {
	if x = m.Input(name, doc, onnx.Batch, c.Domain().Dim()); !c.Domain().Stationary {
		t = m.Input("t", "the time of each row", onnx.Batch, 1)
	}
	return x, t
}

// productGraphs builds the models of a flow.Product. Equal blocks go through one copy of their part, as
// one longer batch.
type productGraphs struct{ compositeGraphs }

// Graphs implements Solution.
func (s *Product) Graphs() Graphs { return productGraphs{newCompositeGraphs(s)} }

// run returns the first output of each part's model, as [d, N] if points is set, and the sum of the last.
func (s productGraphs) run(m *onnx.Model, name, doc string, points bool, model func(Graphs) *onnx.Model) (joined, sum onnx.Value) {
	g := &m.Graph
	x, t := s.inputs(m, name, doc)
	x, sum = g.Transpose(x), g.Scalar(0)
	var rows []onnx.Value
	var order []int
	for k, part := range s.Parts() {
		coordinates, copies := slices.Concat(part.Blocks...), len(part.Blocks)
		in := []onnx.Value{g.Reshape(g.Transpose(g.Op("Gather", x, g.Ints(coordinates, len(coordinates)))), -1, len(part.Blocks[0]))}
		if t != "" {
			in = append(in, g.Reshape(g.Op("Tile", t, g.Ints([]int{1, copies}, 2)), -1, 1))
		}
		out := g.Inline(model(s.own[k]), in...)
		rows, order = append(rows, g.Transpose(g.Reshape(out[0], -1, len(coordinates)))), append(order, coordinates...)
		sum = g.Add(sum, g.Sum(g.Reshape(out[len(out)-1], -1, copies), 1))
	}
	if !points {
		return "", sum
	}
	places := make([]int, len(order))
	for k, i := range order {
		places[i] = k
	}
	joined = g.Op("Gather", g.Concat(rows...), g.Ints(places, len(places)))
	return g.Add(joined, g.SumRows(g.Mul(joined, g.Scalar(0)))), sum // a NaN in one block voids the point
}

func (s productGraphs) LogDensityModel() *onnx.Model {
	m := NewLogDensityModel(onnx.Float)
	_, logp := s.run(m, "x", PointsDoc, false, Graphs.LogDensityModel)
	return faultless(m, s.Domain().Dim()).LogDensityOutput(m, logp)
}

func (s productGraphs) VelocityModel() *onnx.Model {
	m := NewVelocityModel(onnx.Float)
	u, div := s.run(m, "x", PointsDoc, true, Graphs.VelocityModel)
	return faultless(m, s.Domain().Dim()).VelocityOutputs(m, u, div)
}

func (s productGraphs) TransportModel() *onnx.Model {
	m := NewTransportModel(onnx.Float)
	x, _ := s.run(m, "x0", StartsDoc, true, Graphs.TransportModel)
	return faultless(m, s.Domain().Dim()).TransportOutput(m, x)
}
