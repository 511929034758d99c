package field

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
)

// Footprint implements Term.
func (nb *Neighbourhoods) Footprint() (widest, perTime int) {
	return nb.Count() * max(nb.all.Width, nb.Size*nb.Moved), 3*nb.all.B1.Size + nb.linear.Size
}

// Graph implements Term. Its tensors have an axis for the nodes first, and their products are batched along it.
func (nb *Neighbourhoods) Graph(g Instant) GraphRate {
	count, size, moved, w := nb.Count(), nb.Size, nb.Moved, nb.all.Width
	var w1, w2, w3, m []float64
	derived := nb.Derive(nil)
	var targets []int
	for node := range count {
		net, form := nb.network(derived, node)
		w1, w2 = append(w1, transposed(net.W1, size)...), append(w2, transposed(net.W2, w)...)
		w3, m = append(w3, transposed(net.W3, w)...), append(m, transposed(form, w)...)
		targets = append(targets, nb.of(node)[:moved]...)
	}
	layer1, layer2 := g.Floats(w1, count, w, size), g.Floats(w2, count, w, w)
	layer3, form := g.Floats(w3, count, moved, w), g.Floats(m, count, w, w)
	byNode := func(c Curve) onnx.Value { return g.Reshape(g.Vector(widen(c)), count, c.Size/count, -1) }
	b1, b2, b3, gain := byNode(nb.all.B1), byNode(nb.all.B2), byNode(nb.all.B3), byNode(nb.all.Gain)
	linear := g.Reshape(g.Vector(widen(nb.linear)), count, size, moved, -1)
	trace := g.Vector(mapRows(nb.linear, 1, func(row []float32, _ int) float64 { return nb.traceOf(row) }))

	return func(y onnx.Value) (u, div onnx.Value) {
		members := g.Op("Gather", y, g.Ints(nb.Members, count, size))
		h1, a1 := activationGraph(g.Graph, nb.all.Activation, g.Add(g.MatMul(layer1, members), b1))
		h2, a2 := activationGraph(g.Graph, nb.all.Activation, g.Add(g.MatMul(layer2, h1), b2))
		v := g.Add(g.MatMul(layer3, g.Mul(h2, gain)), b3)
		v = g.Add(v, g.Sum(g.Mul(linear, g.Reshape(members, count, size, 1, -1)), 1))
		each := g.Mul(g.MatMul(form, a1), g.Mul(a2, gain))
		u = scatterGraph(g.Graph, g.Reshape(v, count*moved, -1), targets, nb.Dim, 1)
		return u, g.Add(g.SumRows(g.Reshape(each, count*w, -1)), trace)
	}
}

// scatterGraph returns dim rows, to which row k of v has been added, with a weight, in the place targets[k].
func scatterGraph(g *onnx.Graph, v onnx.Value, targets []int, dim int, weight float64) onnx.Value {
	sources := make([][]int, dim)
	for row, target := range targets {
		sources[target] = append(sources[target], row)
	}
	most := len(slices.MaxFunc(sources, func(a, b []int) int { return len(a) - len(b) }))
	rows, weights := make([]int, dim*most), make([]float64, dim*most)
	for i, own := range sources {
		for j, row := range own {
			rows[i*most+j], weights[i*most+j] = row, weight
		}
	}
	return g.Sum(g.Mul(g.Op("Gather", v, g.Ints(rows, dim, most)), g.Floats(weights, dim, most, 1)), 1)
}
