package export

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apfrm/apfrm/internal/field/fieldtest"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/flow/flowtest"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// specimen is a model to export. Below unit a coordinate is held to an absolute tolerance.
type specimen struct {
	name  string
	model *flow.Model
	unit  float64
}

// specimens covers every kind of frame, field, support and start, and the ways in which they strain
// float32.
func specimens() []specimen {
	var all []specimen
	add := func(name string, spec flowtest.Spec) *flow.Model {
		spec.Seed, spec.Steps = uint64(len(all)), 5
		all = append(all, specimen{name, flowtest.Random(spec), 1})
		return all[len(all)-1].model
	}
	type spec = flowtest.Spec
	positive, mixed := []bool{true, true}, []bool{true, false}
	normal := sde.Component{Weight: 2, Normal: &sde.Normal{Mean: []float64{1.5, 2}, Cov: []float64{0.04, 0.09}}}
	lognormal := sde.Component{Weight: 1, Normal: &sde.Normal{Mean: []float64{0.2, 0.5}, Cov: []float64{0.1, 0.03, 0.03, 0.2}, Log: positive}}
	gamma := sde.Component{Weight: 1, Gamma: &sde.Gamma{Shape: []float64{4, 2.5}, Scale: []float64{0.3, 0.5}}}
	law := func(terms ...sde.Component) *sde.Law { return &sde.Law{Components: terms} }

	add("still", spec{Dim: 2})
	add("one coordinate", spec{Dim: 1, Frame: "full", Field: "full"})
	add("plain tanh", spec{Dim: 3, Field: "plain"})
	add("plain silu with a floor", spec{Dim: 2, Positive: positive, Field: "plain", Activation: kernel.SiLU})
	add("full frame", spec{Dim: 3, Frame: "full", Field: "full", Activation: kernel.SiLU})
	add("diagonal frame in logs", spec{Dim: 2, Positive: positive, Frame: "diagonal", Field: "full"})
	add("axes", spec{Dim: 8, Frame: "axes", Field: "full"})
	add("mixed support", spec{Dim: 2, Positive: mixed, Frame: "full", Field: "plain"})
	add("wide frame in logs", spec{Dim: 40, Positive: slices.Repeat([]bool{true}, 40), Frame: "full"})
	add("gamma", spec{Dim: 2, Positive: positive, Initial: law(gamma), Frame: "full", Field: "full"})
	add("normal on a positive support", spec{Dim: 2, Positive: positive, Initial: law(normal), Frame: "axes"})
	add("mixture in logs", spec{Dim: 2, Positive: mixed, Initial: law(normal, lognormal, gamma), Frame: "full"})
	add("mixture with a floor", spec{Dim: 2, Positive: mixed, Initial: law(normal, lognormal, gamma), Field: "plain"})
	add("positive start on a real support", spec{Dim: 2, Initial: law(lognormal, gamma, sde.Component{Normal: normal.Normal}), Frame: "diagonal"})

	point := add("point start", spec{Dim: 2, Frame: "full", Field: "full"})
	retime(point, 0.05) // the horizon rounds up in float32
	point.Earliest = 0.007
	relocate(add("narrow", spec{Dim: 2, Frame: "full", Field: "full"}), 1, 1e-3)
	relocate(add("narrow in logs", spec{Dim: 2, Positive: positive, Frame: "full", Field: "full"}), 5, 1e-3)
	relocate(add("tiny units", spec{Dim: 2, Frame: "axes", Field: "full"}), 2e-6, 1e-8)
	all[len(all)-1].unit = 1e-8
	for _, start := range []sde.Component{
		{Weight: 1, Gamma: &sde.Gamma{Shape: []float64{1e6, 2e6}, Scale: []float64{1e-6 * math.E, 5e-7 * math.E}}},
		{Weight: 1, Normal: &sde.Normal{Mean: []float64{math.E, math.E}, Cov: []float64{4e-6, 9e-6}}},
	} {
		m := add("narrow start that is not lognormal", spec{Dim: 2, Positive: positive, Frame: "diagonal"})
		relocate(m, 1, 2e-3)
		m.Initial = law(start)
	}
	travelling := add("narrow and travelling", spec{Dim: 1, Frame: "diagonal"})
	relocate(travelling, 0, 2e-3)
	var path [][]float64
	for i := range 1201 {
		path = append(path, []float64{math.Sin(float64(i) / 600)})
	}
	travelling.Windows[0].Frame.Mean = flow.FitCurve(300, path)

	add("windows in logs", spec{Dim: 3, Positive: []bool{true, false, true}, Frame: "full", Field: "full", Windows: 3})
	relocate(add("narrow windows", spec{Dim: 2, Frame: "axes", Field: "full", Windows: 2}), 1, 1e-3)
	untrained := add("a window with no field", spec{Dim: 1, Frame: "diagonal", Field: "full", Windows: 3})
	untrained.Windows[1].Field, untrained.Windows[1].Steps = nil, 0
	for _, d := range []int{1, 6} {
		kinked := add("a frame in pieces", spec{Dim: d, Frame: "full"})
		whole, pieces := kinked.Windows[0].Frame, &flow.Frame{}
		for k, cuts := 1, []float64{0, 0.1, 0.3, 0.3001, 0.7, 1}; k < len(cuts); k++ {
			piece := *flowtest.Random(spec{Dim: d, Frame: "full", Seed: uint64(k)}).Windows[0].Frame
			piece.Clock = flow.Clock{Start: cuts[k-1] * whole.Clock.Horizon, Horizon: cuts[k] * whole.Clock.Horizon}
			pieces.Append(&piece)
		}
		kinked.Windows[0].Frame = pieces
	}
	for _, example := range fieldtest.Examples() {
		all = append(all, specimen{example.Name, flowtest.WithField(example.Sum), 1})
	}
	return all
}

// relocate replaces z by offset + unit·z, in a model that has a frame and flowtest's own start.
func relocate(m *flow.Model, offset, unit float64) {
	start := m.Initial.Components[0].Normal
	floats.Scale(unit, start.Mean)
	floats.AddConst(offset, start.Mean)
	floats.Scale(unit*unit, start.Cov)
	for _, w := range m.Windows {
		f := w.Frame
		floats.Scale(unit, f.Mean.Data)
		floats.AddConst(offset, f.Mean.Data)
		floats.Scale(unit, f.Scale.Data)
		floats.Scale(1/unit, f.Inverse.Data)
		floats.AddConst(float64(m.Dim())*math.Log(unit), f.LogDet.Data)
	}
}

// retime multiplies all times by factor, in a model that has a frame and a field.
func retime(m *flow.Model, factor float64) {
	m.Horizon *= factor
	for _, c := range []*flow.Clock{&m.Windows[0].Frame.Clock, &m.Windows[0].Field.Clock} {
		c.Horizon, c.Scale = m.Horizon, c.Scale*factor
	}
}

// draw returns draws x0 of the start, and where the model takes them at the times t.
func draw(m solution.Solution, t []float64) (x0, x sde.Batch) {
	x0, x = sde.NewBatch(m.Domain().Dim(), len(t)), sde.NewBatch(m.Domain().Dim(), len(t))
	m.Start().Sample(x0, rand.New(rand.NewPCG(3, 4)))
	m.Transport(x, nil, x0, t)
	return x0, x
}

// spread returns n valid times in no order, the first and the last among them.
func spread(m sde.Domain, n int) []float64 {
	rng, t := rand.New(rand.NewPCG(5, 6)), make([]float64, n)
	for p := range t {
		t[p] = m.Earliest + (m.Horizon-m.Earliest)*math.Pow(rng.Float64(), 2)
	}
	t[n/3], t[n/2] = m.Earliest, m.Horizon
	return t
}
