package mesh

import (
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/solution"
)

// jetNodes is a function with its gradient and its Hessian, by axis.
type jetNodes struct {
	value    onnx.Value
	gradient [2]onnx.Value
	hessian  [2][2]onnx.Value
}

// jets returns a function that differentiates, along ξ, any table with the breaks of t. Beyond the box
// a table is constant.
func (t meshTable) jets(at meshPlace) func(meshTable) jetNodes {
	g := t.g
	var cells [2]cell
	var weights [2][3]onnx.Value // by axis and derivative
	for a := range 2 {
		cells[a], weights[a][0] = t.stencil(a, at.distance[a][0])
		if weights[a][1], weights[a][2] = g.Scalar(0), g.Scalar(0); a < len(t.Axes) {
			weights[a][1] = g.Mul(cells[a].slopes(g, weights[a][0]), inside(g, at, a))
			weights[a][2] = cells[a].slopes(g, weights[a][1])
		}
	}
	return func(t meshTable) jetNodes {
		block := t.block(cells[0], cells[1])
		value := contractNodes(g, block, weights[0][0], weights[1][0])
		block = g.Sub(block, value) // or rounding in the weights would differentiate the level too
		d := func(first, second int) onnx.Value {
			return contractNodes(g, block, weights[0][first], weights[1][second])
		}
		mixed := d(1, 1)
		return jetNodes{value, [2]onnx.Value{d(1, 0), d(0, 1)}, [2][2]onnx.Value{{d(2, 0), mixed}, {mixed, d(0, 2)}}}
	}
}

// inside returns 1 for a point within the box along axis a, and otherwise 0.
func inside(g *onnx.Graph, at meshPlace, a int) onnx.Value {
	return g.Cast(g.Op("Equal", at.beyond[a], g.Scalar(0)), g.Real())
}

// inChart returns a function that turns derivatives along ξ into derivatives along z.
func (now *meshInstant) inChart() func(jetNodes) jetNodes {
	g, shear, width := now.g, now.shear(), [2]onnx.Value{now.width(0), now.width(1)}
	covector := func(first, second onnx.Value) [2]onnx.Value {
		second = g.Div(second, width[1])
		return [2]onnx.Value{g.Div(g.Sub(first, g.Mul(shear, second)), width[0]), second}
	}
	return func(j jetNodes) jetNodes {
		first, second := covector(j.hessian[0][0], j.hessian[0][1]), covector(j.hessian[1][0], j.hessian[1][1])
		return jetNodes{j.value, covector(j.gradient[0], j.gradient[1]), [2][2]onnx.Value{covector(first[0], second[0]), covector(first[1], second[1])}}
	}
}

func (s graphs) VelocityModel() *onnx.Model {
	m := solution.NewVelocityModel(onnx.Double)
	q, now, at := s.begin(m)
	g, dim, inChart, density := now.g, len(s.Axes), now.inChart(), now.density()
	logq := density.jets(at)(density)
	for a := range dim {
		logq.gradient[a] = g.Sub(logq.gradient[a], g.Mul(g.Scalar(TailSlope), g.Op("Sign", at.beyond[a])))
		for side, distance := range at.distance[a] {
			if !s.Absorbs(a, side) { // the coefficients include its power
				continue
			}
			power := g.Mul(now.power(a, side), inside(g, at, a))
			pull := g.Div(power, distance)
			logq.gradient[a] = g.Add(logq.gradient[a], g.Mul(g.Scalar(float64(1-2*side)), wherePower(g, power, pull)))
			logq.hessian[a][a] = g.Sub(logq.hessian[a][a], wherePower(g, power, g.Div(pull, distance)))
		}
	}
	logq = inChart(logq)

	fields := make([]jetNodes, len(s.Windows[0].Coefficients))
	var differentiate func(meshTable) jetNodes
	for f := range fields {
		table := now.table(func(k int) *Table { return &s.Windows[k].Coefficients[f] })
		if f == 0 {
			differentiate = table.jets(at)
		}
		fields[f] = inChart(differentiate(table))
	}
	u, div := make([]onnx.Value, dim), g.Scalar(0)
	for a, ax := range s.Axes {
		flow, spread := fields[a].value, fields[a].gradient[a]
		for b := range dim {
			k := fields[diffusionField(dim, a, b)]
			flow = g.Sub(flow, g.Mul(k.value, logq.gradient[b]))
			spread = g.Sub(spread, g.Add(g.Mul(k.gradient[a], logq.gradient[b]), g.Mul(k.value, logq.hessian[a][b])))
		}
		u[ax.Coordinate] = g.Div(flow, at.slope[a])
		div = g.Add(div, g.Sub(spread, g.Mul(u[ax.Coordinate], at.bend[a])))
	}
	return q.VelocityOutputs(m, g.Concat(u...), div)
}
