package field

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/spline"
)

// Footprint implements Term.
func (c *Clusters) Footprint() (widest, perTime int) {
	for _, f := range c.Families {
		wide, added := f.Field.footprint()
		widest, perTime = max(widest, f.Count()*max(wide, f.Size*f.Size)), perTime+added+f.Bias.Size
	}
	return widest, perTime
}

// Graph implements Term.
func (c *Clusters) Graph(g Instant) GraphRate {
	var rates []GraphRate
	for k := range c.Families {
		rates = append(rates, c.Families[k].graph(g, c.Dim))
	}
	return addRates(g.Graph, rates)
}

func (f *Family) graph(g Instant, dim int) GraphRate {
	count, size := f.Count(), f.Size
	// The inner field's rows are the slots of a cluster, and its columns the clusters times the points.
	gather := make([]int, len(f.Members))
	for at, member := range f.Members {
		gather[at%size*count+at/size] = member
	}
	weight := float64(f.weight(dim))
	return func(y onnx.Value) (u, div onnx.Value) {
		members := g.Op("Gather", y, g.Ints(gather, size, count))
		first := g.Op("Gather", members, g.Ints([]int{0}, 1))
		zeros := g.Sub(first, first)
		tiled := Instant{g.Graph, tiledInstant{g, zeros, count}}
		inner := f.Field
		if f.Classes != nil {
			inner = inner.copy()
			inner.Terms[0] = shiftedNetwork{Find[*Network](inner), f.biasGraph(g, zeros)}
		}
		v, each := inner.Graph(tiled)(g.Reshape(members, size, -1))
		u = scatterGraph(g.Graph, g.Reshape(v, size*count, -1), gather, dim, weight)
		return u, g.Mul(g.SumRows(g.Reshape(each, count, -1)), g.Scalar(weight))
	}
}

// biasGraph returns the bias of each column's class.
func (f *Family) biasGraph(g Instant, zeros onnx.Value) onnx.Value {
	width := f.Bias.Size / f.ClassCount()
	rows := make([]int, width*f.Count())
	for at := range rows {
		rows[at] = f.Classes[at%f.Count()]*width + at/f.Count()
	}
	return g.Reshape(g.Add(g.Op("Gather", g.Vector(widen(f.Bias)), g.Ints(rows, width, f.Count())), zeros), width, -1)
}

// shiftedNetwork is a network whose graph adds a tensor to its first layer.
type shiftedNetwork struct {
	*Network
	shift onnx.Value
}

func (net shiftedNetwork) Graph(g Instant) GraphRate { return net.graph(g, net.shift) }

// tiledInstant repeats the times of the points for each of so many clusters.
type tiledInstant struct {
	Instant
	zeros onnx.Value // [1, count, N]
	count int
}

func (t tiledInstant) Vector(c spline.Curve[float64]) onnx.Value {
	return t.Reshape(t.Add(t.Reshape(t.Instant.Vector(c), c.Size, 1, -1), t.zeros), c.Size, -1)
}

func (t tiledInstant) Matrix(c spline.Curve[float64], d int) func(onnx.Value) onnx.Value {
	entries := t.Reshape(t.Instant.Vector(c), d, d, 1, -1)
	return func(y onnx.Value) onnx.Value {
		return t.Reshape(t.Sum(t.Mul(entries, t.Reshape(y, d, t.count, -1)), 1), d, -1)
	}
}
