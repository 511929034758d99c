package field

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/onnx"
)

// Footprint implements Term.
func (m *Messages) Footprint() (widest, perTime int) {
	count := m.Particles.Count()
	return count * (count - 1) * max(m.pair.Width, m.pair.Dim, len(monomials(m.Particles.Size))), 3 * m.pair.Width
}

// Graph implements Term. Its tensors have an axis for the rows, one for the particles or the pairs, and one for the points.
func (m *Messages) Graph(g Instant) GraphRate {
	net, derived := &m.pair, m.Derive(nil)
	count, size, bumps, w := m.Particles.Count(), m.Particles.Size, m.bumps(), net.Width
	pairs, half := count*(count-1), m.half()
	first, second, bySecond := make([]int, pairs), make([]int, pairs), make([]int, pairs)
	for pair := range pairs {
		i, j := pair%count, (pair%count+pair/count+1)%count
		first[pair], second[pair], bySecond[pair-i+j] = i, j, pair
	}
	places := make([]int, len(m.Particles.Members))
	for at, member := range m.Particles.Members {
		places[at%size*count+at/size] = member
	}
	var left, right []int
	for _, term := range monomials(size) {
		left, right = append(left, term.a), append(right, term.b)
	}

	pick := func(v onnx.Value, columns []int) onnx.Value {
		return g.GatherAlong(v, g.Ints(columns, len(columns)), 1)
	}
	rows := func(v onnx.Value, which []int) onnx.Value { return g.Op("Gather", v, g.Ints(which, len(which))) }
	toFirst := func(v onnx.Value, n int) onnx.Value { return g.Sum(g.Reshape(v, n, count-1, count, -1), 1) }
	received := func(v onnx.Value) onnx.Value { return toFirst(pick(v, bySecond), bumps) }
	times := func(matrix []float64, n int, v onnx.Value, columns int) onnx.Value {
		inner := len(matrix) / n
		return g.Reshape(g.MatMul(g.Floats(matrix, n, inner), g.Reshape(v, inner, -1)), n, columns, -1)
	}
	layer1 := func(from, n int, v onnx.Value, columns int) onnx.Value {
		return times(transposed(net.W1[from*w:][:n*w], n), w, v, columns)
	}
	byRow := func(c Curve) onnx.Value { return g.Reshape(g.Vector(widen(c)), c.Size, 1, -1) }
	b1, b2, b3, gain := byRow(net.B1), byRow(net.B2), byRow(net.B3), byRow(net.Gain)

	return func(y onnx.Value) (u, div onnx.Value) {
		own := g.Op("Gather", y, g.Ints(places, size, count))
		gaps := g.Sub(pick(own, second), pick(own, first))
		gaps = g.Concat(gaps, onnx.Ones(g.Graph, rows(gaps, []int{0})))
		q := times(widened(m.Quadratics), bumps, g.Mul(rows(gaps, left), rows(gaps, right)), pairs)
		phi, phiSlope := activationGraph(g.Graph, kernel.Tanh, q)
		phi = g.Sub(phi, g.Scalar(1))
		nodes := g.Concat(own, received(phi))
		z1 := g.Add(pick(g.Add(layer1(0, half, nodes, count), b1), first), pick(layer1(half, half, nodes, count), second))
		h1, a1 := activationGraph(g.Graph, net.Activation, g.Add(z1, layer1(2*half, bumps, phi, pairs)))
		h2, a2 := activationGraph(g.Graph, net.Activation, g.Add(times(transposed(net.W2, w), w, h1, pairs), b2))
		v := times(transposed(net.W3, w), size, g.Mul(toFirst(h2, w), gain), count)
		v = g.Add(g.Mul(v, g.Scalar(float64(m.weight()))), b3)

		a2 = g.Mul(a2, gain)
		var total onnx.Value
		for a := range size {
			form, slopes := m.along(derived, a)
			grad := g.Mul(phiSlope, times(widened(slopes), bumps, gaps, pairs))
			tangent := g.Add(layer1(size, bumps, received(grad), count), g.Floats(widened(net.W1[a*w:][:w]), w, 1, 1))
			tangent = g.Sub(pick(tangent, first), times(transposed(m.byBumps(derived), bumps), w, grad, pairs))
			part := g.Mul(tangent, times(widened(form), w, a2, pairs))
			if a > 0 {
				part = g.Add(total, part)
			}
			total = part
		}
		div = g.SumRows(g.Reshape(g.Mul(a1, total), w*pairs, -1))
		return scatterGraph(g.Graph, g.Reshape(v, size*count, -1), places, m.Dim, 1), div
	}
}
