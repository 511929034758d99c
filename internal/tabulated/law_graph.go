package tabulated

import (
	"math"
	"slices"

	"github.com/apfrm/apfrm/internal/bspline"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// graphs builds the models of a Law. They follow its native evaluation step by step.
type graphs struct{ *Law }

// Graphs implements solution.Solution.
func (l *Law) Graphs() solution.Graphs { return graphs{l} }

// Footprint implements solution.Graphs.
func (l graphs) Footprint() (widest, mixed int) {
	last, terms := l.Density.Axes[len(l.Order)], 1
	for _, a := range l.Density.Axes[:len(l.Order)] {
		terms *= a.Order
	}
	const doubles = 2 // float32 numbers in each
	return doubles * max(terms*last.Size, last.Order*len(l.histogram()[len(l.Order)-1].centres)), 0
}

// readAlive is readPlace, with a fault for a point that is not in the region.
func (l graphs) readAlive(m *onnx.Model) (placeNodes, *bspline.Nodes) {
	g, p := &m.Graph, l.readPlace(m)
	p.Fault = g.Add(p.Fault, g.Op("Where", g.Op("Equal", p.label, g.Scalar(0)), g.Scalar(0), g.Scalar(math.Inf(-1))))
	return p, bspline.NewNodes(g, l.Density.Axes, p.at)
}

// LogDensityModel implements solution.Graphs.
func (l graphs) LogDensityModel() *onnx.Model {
	m := solution.NewLogDensityModel(onnx.Double)
	g := &m.Graph
	p, reader := l.readAlive(m)
	density := g.Add(g.Op("Abs", reader.Value(l.Density.Constant(g))), g.Scalar(l.floor()))
	for _, motion := range l.motions {
		density = g.Div(density, p.scales[motion.coordinate])
	}
	logp := g.Add(g.Op("Log", density), curveNodes(g, l.LogMass, p.T))
	return p.LogDensityOutput(m, g.Sub(logp, g.Mul(p.beyondNodes(g, l.Density), g.Scalar(tailSlope))))
}

// VelocityModel implements solution.Graphs.
func (l graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	g := &m.Graph
	p, reader := l.readAlive(m)
	table := l.Density.Constant(g)
	density := reader.Value(table)
	density = g.Add(density, g.Op("Where", g.Op("Less", density, g.Scalar(0)), g.Scalar(-l.floor()), g.Scalar(l.floor())))
	div := g.Mul(p.T, g.Scalar(0))
	speeds := slices.Repeat([]onnx.Value{div}, p.Dim)
	for n, current := range l.Currents {
		k, own := l.regimes()+n, current.Constant(g)
		i := l.Order[k]
		speeds[i] = g.Div(reader.Value(own), density)
		change := g.Sub(reader.Slope(own, 1+k), g.Mul(speeds[i], reader.Slope(table, 1+k)))
		div = g.Add(div, g.Div(change, g.Mul(density, p.scales[i])))
	}
	return p.VelocityOutputs(m, g.Concat(speeds...), div)
}

// TransportModel implements solution.Graphs.
func (l graphs) TransportModel() *onnx.Model {
	m := solution.NewTransportModel(onnx.Double)
	doc := solution.StartsDoc
	if l.Initial == nil {
		doc = "one draw of the standard normal law a row"
	}
	g, q := &m.Graph, solution.ReadQuery(m, l.domain, "x0", doc)
	shares := l.ranks.nodes(g, g.Op("Where", g.Op("Equal", q.Fault, g.Scalar(0)), q.X, g.Scalar(0)))
	origins, scales := l.frameNodes(g, q.T)
	points, centres, chosen := make([]onnx.Value, q.Dim), make([]onnx.Value, q.Dim), []onnx.Value{q.T}
	share := shares[l.Order[l.regimes()]]
	for k, b := range l.histogram() {
		i := l.Order[k]
		if k > l.regimes() {
			share = shares[i]
		}
		var bin onnx.Value
		bin, share = invertNodes(g, l.massNodes(g, chosen, b), share, len(b.centres))
		centres[i] = onnx.Pick(g, b.centres, bin)
		point := g.Add(centres[i], g.Mul(g.Sub(share, g.Scalar(0.5)), onnx.Pick(g, b.widths, bin)))
		points[i], chosen = g.Add(origins[i], g.Mul(scales[i], point)), append(chosen, centres[i])
	}
	alive := g.Op("Equal", l.labelNodes(g, points), g.Scalar(0))
	return q.TransportOutput(m, g.Op("Where", alive, g.Concat(points...), g.Concat(centres...)))
}

// massNodes is drawer.masses, with a row for each bin. chosen starts with the time.
func (l graphs) massNodes(g *onnx.Graph, chosen []onnx.Value, b bins) onnx.Value {
	k, table := len(chosen)-1, l.Density
	if k < len(l.marginals()) {
		table = l.marginals()[k]
	}
	a, count := table.Axes[1+k], len(b.centres)
	data := g.Floats(table.Data, len(table.Data)/a.Size, a.Size)
	line := g.Transpose(bspline.NewNodes(g, table.Axes[:1+k], chosen).Lines(data, a.Size))
	if k < len(l.marginals()) {
		return g.Op("Abs", line)
	}
	var index []int
	weights := make([]float64, count*a.Order)
	for j, centre := range b.centres {
		cell, _ := a.Locate(centre)
		a.At(weights[j*a.Order:], nil, cell, centre)
		index = append(index, a.Functions(cell)...)
	}
	values := g.MatMul(g.Floats(weights, count, 1, a.Order), g.Op("Gather", line, g.Ints(index, count, a.Order)))
	masses := g.Mul(g.Op("Abs", g.Reshape(values, count, -1)), g.Column(b.widths))
	if l.label == nil {
		return masses
	}
	rows, zero := make([]onnx.Value, len(l.Order)), g.Mul(masses, g.Scalar(0))
	for j, centre := range append(slices.Clone(chosen[1:]), g.Column(b.centres)) {
		rows[l.Order[j]] = g.Reshape(g.Add(zero, centre), 1, -1)
	}
	return g.Op("Where", g.Op("Equal", g.Reshape(l.labelNodes(g, rows), count, -1), g.Scalar(0)), masses, zero)
}

// invertNodes returns the bin in which a share of the masses ends, and the share of that bin.
func invertNodes(g *onnx.Graph, masses, share onnx.Value, count int) (bin, rest onnx.Value) {
	below := g.Op("CumSum", masses, g.Ints([]int{0}))
	mass := g.Mul(onnx.Clip(g, share, leastShare, 1-leastShare), onnx.TakeRows(g, below, count-1, 1, 1))
	passed := g.SumRows(g.Cast(g.Op("Less", below, mass), g.Real()))
	bin = g.Cast(g.Op("Min", passed, g.Scalar(float64(count-1))), onnx.Int64)
	own := g.Op("Max", g.Op("GatherElements", masses, bin), onnx.Tiny(g))
	return bin, onnx.Clip(g, g.Add(g.Div(g.Sub(mass, g.Op("GatherElements", below, bin)), own), g.Scalar(1)), 0, 1)
}
