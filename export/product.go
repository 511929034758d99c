package export

import (
	"slices"

	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/onnx"
)

// composite is a solution with the graphs of its parts, which its own graphs hold whole.
type composite struct {
	flow.Composite
	own []graphs
}

func newComposite(s flow.Composite) (graphs, error) {
	c := composite{Composite: s}
	for _, part := range s.Parts() {
		own, err := graphsOf(part.Solution)
		if err != nil {
			return nil, err
		}
		c.own = append(c.own, own)
	}
	if sum, ok := s.(*flow.Sum); ok {
		return sumGraphs{c, sum.Stripes}, nil
	}
	if _, ok := s.(*flow.Rotated); ok {
		return rotatedGraphs{c}, nil
	}
	return productGraphs{c}, nil
}

// inputs declares the points and the times, a row for each. A stationary law has no times.
func (c composite) inputs(m *onnx.Model, name, doc string) (x, t onnx.Value) {
	if x = m.Input(name, doc, onnx.Batch, c.Domain().Dim()); !c.Domain().Stationary {
		t = m.Input("t", "the time of each row", onnx.Batch, 1)
	}
	return x, t
}

// productGraphs builds the models of a flow.Product. Equal blocks go through one copy of their part, as
// one longer batch.
type productGraphs struct{ composite }

// run returns the first output of each part's model, as [d, N] if points is set, and the sum of the last.
func (s productGraphs) run(m *onnx.Model, name, doc string, points bool, model func(graphs) *onnx.Model) (joined, sum onnx.Value) {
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

func (s productGraphs) logDensity() *onnx.Model {
	m := newLogDensityModel(onnx.Float)
	_, logp := s.run(m, "x", pointsDoc, false, graphs.logDensity)
	return faultless(m, s.Domain().Dim()).logDensityOutput(m, logp)
}

func (s productGraphs) velocity() *onnx.Model {
	m := newVelocityModel(onnx.Float)
	u, div := s.run(m, "x", pointsDoc, true, graphs.velocity)
	return faultless(m, s.Domain().Dim()).velocityOutputs(m, u, div)
}

func (s productGraphs) transport() *onnx.Model {
	m := newTransportModel(onnx.Float)
	x, _ := s.run(m, "x0", startsDoc, true, graphs.transport)
	return faultless(m, s.Domain().Dim()).transportOutput(m, x)
}

// faultless returns the query of a model whose parts mark the faults themselves.
func faultless(m *onnx.Model, dim int) query { return query{dim: dim, fault: m.Scalar(0)} }
