// Package export writes a solution as ONNX models, and runs them on onnxruntime.
//
// The models take one point a row. Inside, points are columns ([d, N]), so that every broadcast
// runs along the batch however small d is. Inputs and outputs are float32, and so is the arithmetic of
// networks and formulas: constants are folded in float64, and offsets are taken away before anything is scaled.
//
// That is not enough for a tensor train, whose tails are what is left when terms of the size of its peak cancel,
// nor for a mesh, whose box may be a million times as wide as its core. Those graphs compute in float64.
package export

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/apfrm/apfrm/internal/energy"
	"github.com/apfrm/apfrm/internal/flow"
	"github.com/apfrm/apfrm/internal/mesh"
	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/tensor"
)

// The names of the models. Each is stored in a file of that name with the extension .onnx.
const (
	velocityGraph   = "velocity"
	logDensityGraph = "log_density"
	transportGraph  = "transport"
)

// formatVersion rises when the meaning of an input, an output or a metadata key changes.
const formatVersion = "1"

// Source says where a model came from. It goes into the metadata of its graphs.
type Source struct {
	Problem string // the experiment's name
	SHA256  string // of the model's file, in hexadecimal
}

// graphs builds the three models of one kind of solution.
type graphs interface {
	velocity() *onnx.Model
	logDensity() *onnx.Model
	transport() *onnx.Model
}

func graphsOf(s flow.Solution) (graphs, error) {
	switch s := s.(type) {
	case *flow.Model:
		return newParts(s), nil
	case flow.Composite:
		return newComposite(s)
	case *energy.Solution:
		return energyGraphs{s}, nil
	case *tensor.Solution:
		return tensorGraphs{s}, nil
	case *mesh.Solution:
		return meshGraphs{s}, nil
	}
	return nil, fmt.Errorf("a solution of type %T has no ONNX models", s)
}

// Write is WriteSolution for a flow.
func Write(m *flow.Model, source Source, save func(name string, data []byte) error) error {
	return WriteSolution(m, source, save)
}

// WriteSolution passes the name and the contents of each of the three ONNX files to save.
func WriteSolution(s flow.Solution, source Source, save func(name string, data []byte) error) error {
	m := s.Domain()
	names, err := json.Marshal(m.Names)
	if err != nil {
		return err
	}
	p, err := graphsOf(s)
	if err != nil {
		return err
	}
	for _, build := range []func() *onnx.Model{p.velocity, p.logDensity, p.transport} {
		graph := build()
		graph.Metadata = map[string]string{
			"format_version": formatVersion,
			"problem":        source.Problem,
			"model_sha256":   source.SHA256,
			"state":          string(names),
			"horizon":        strconv.FormatFloat(m.Horizon, 'g', -1, 64),
			"earliest":       strconv.FormatFloat(m.Earliest, 'g', -1, 64),
		}
		name := graph.Name + ".onnx"
		data, err := graph.Encode("apfrm")
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		if err := save(name, data); err != nil {
			return err
		}
	}
	return nil
}

// parts is a model in the form that its graphs are built from.
type parts struct {
	*flow.Model
	windows []window
}

func newParts(m *flow.Model) parts { return parts{m, newWindows(m)} }

func (p parts) read(m *onnx.Model, name, doc string) query {
	q := readQuery(m, p.Domain(), name, doc)
	if p.Period > 0 {
		turns := m.Op("Max", m.Op("Ceil", m.Div(m.Sub(q.t, m.Scalar(p.Settled)), m.Scalar(p.Period))), m.Scalar(0))
		q.t = m.Op("Min", m.Sub(q.t, m.Mul(turns, m.Scalar(p.Period))), m.Scalar(p.Settled))
	} else if p.Settled > 0 {
		q.t = m.Op("Min", q.t, m.Scalar(p.Settled))
	}
	if positive := mask(p.Space.Logarithms(p.Dim())); positive.any() {
		q.fault = m.Add(q.fault, barrier(&m.Graph, q.x, positive.choose(0, math.Inf(-1))))
	}
	return q
}

// byTime builds a part of the graph twice. If all points share one time it runs the copy in which
// whatever depends on time alone is worked out once.
func byTime(g *onnx.Graph, t onnx.Value, build func(now times) []onnx.Value) []onnx.Value {
	latest := g.Op("ReduceMax", t)
	return g.If(g.Op("Equal", latest, g.Op("ReduceMin", t)),
		func(g *onnx.Graph) []onnx.Value { return build(times{g, latest, true}) },
		func(g *onnx.Graph) []onnx.Value { return build(times{g, t, false}) })
}

func (p parts) velocity() *onnx.Model {
	m := newVelocityModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x", pointsDoc)
	var out []onnx.Value
	for _, w := range p.windows {
		out = w.blend(g, q.t, out, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			now := times{g, t, false}
			pose := w.frame.at(now)
			y, _ := pose.enter(q.x)
			u, div := g.Mul(y, g.Scalar(0)), g.Scalar(0)
			if w.field != nil {
				u, div = w.field.Graph(now.instant(w.field.Clock).forTerms())(y)
				pace := now.pace(w.field.Clock)
				u, div = g.Div(u, pace), g.Div(div, pace)
			}
			v, div := pose.velocity(now, q.x, y, u, div)
			return []onnx.Value{v, div}
		})
	}
	return q.velocityOutputs(m, out[0], out[1])
}

func (p parts) logDensity() *onnx.Model {
	m := newLogDensityModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x", pointsDoc)
	// The state is y, and the log-density of x less that of y. A point joins it in its own window.
	var state []onnx.Value
	for _, w := range slices.Backward(p.windows) {
		if !w.last() {
			state = cross(g, w.back, state)
		}
		node := w.node(g, q.t)
		state = w.fill(g, q.t, state, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			return byTime(g, t, func(now times) []onnx.Value {
				y, logVolume := w.frame.at(now).enter(q.x)
				return w.field.partStep(now, node, []onnx.Value{y, now.g.Op("Neg", logVolume)}, backward)
			})
		})
		state = w.field.march(g, node, state, backward)
	}
	return q.logDensityOutput(m, g.Add(state[1], p.origin(g, state[0])))
}

func (p parts) transport() *onnx.Model {
	m := newTransportModel(onnx.Float)
	g, q := &m.Graph, p.read(m, "x0", startsDoc)
	y, _ := p.windows[0].frame.start(g).enter(q.x)
	state := []onnx.Value{y}
	var x []onnx.Value
	for _, w := range p.windows {
		node := w.node(g, q.t)
		state = w.field.march(g, node, state, forward)
		x = w.fill(g, q.t, x, func(g *onnx.Graph, t onnx.Value) []onnx.Value {
			return byTime(g, t, func(now times) []onnx.Value {
				return []onnx.Value{w.frame.at(now).leave(w.field.partStep(now, node, state, forward)[0])}
			})
		})
		if !w.last() {
			state = cross(g, w.toNext, state)
		}
	}
	return q.transportOutput(m, x[0])
}
