package paper

import "github.com/apfrm/apfrm/internal/train/paper/graph"

// The passes over a stage of the Runge-Kutta solve. Each is a sweep over all the stages, in the
// direction opposite to the sweep before it.
const (
	velocityPass = iota // u(x)
	scorePass           // g = ∇ₓ(λ·u + ∇·u), with λ held fixed
	tangentPass         // ∂(ẋ·g)/∂λ, which is (∂u/∂x)ẋ
	gradientPass        // the gradient of ẋ·g + μ·u in x and in the weights
)

// sweep says how a pass goes over the stages.
type sweep struct {
	reversed bool // it ends at the collocation time
	// weighted scales the input of each stage by the stage's weight in the solve, so that the stages' gradients have
	// only to be added up.
	weighted bool
}

var sweeps = [...]sweep{
	velocityPass: {},
	scorePass:    {reversed: true},
	tangentPass:  {weighted: true},
	gradientPass: {reversed: true, weighted: true},
}

// stage returns which of count stages the sweep visits k-th.
func (w sweep) stage(k, count int) int {
	if w.reversed {
		return count - 1 - k
	}
	return k
}

// parameter is an input of a graph together with its gradient.
type parameter struct{ value, gradient *graph.Node }

func (p parameter) bind(m *graph.Machine, value, gradient []float32) {
	m.Bind(p.value, value)
	m.Bind(p.gradient, gradient)
}

// eachLayer visits the parameters that a graph has, with their places among all the parts of the weights.
func eachLayer(layers weights[parameter], visit func(part int, p parameter)) {
	for part, p := range layers.parts() {
		if p.value != nil {
			visit(part, p)
		}
	}
}

// pullback has gorgonia differentiate outputs, fills in the gradient of each parameter, and returns them.
func pullback(outputs, cotangents []*graph.Node, parameters ...*parameter) []*graph.Node {
	inputs := make([]*graph.Node, len(parameters))
	for i, p := range parameters {
		inputs[i] = p.value
	}
	gradients := graph.Pullback(outputs, cotangents, inputs)
	for i, p := range parameters {
		p.gradient = gradients[i]
	}
	return gradients
}

// stageGraph is one evaluation of the field on a block of points, which are columns. The gradient
// of the divergence is written forward, so that one differentiation gives all that the loss needs.
// With aᵢ = σ′(zᵢ) and cᵢ = σ″(zᵢ), the divergence is Σ q⊙a₂ = Σ r⊙a₁, and
//
//	g = W₁(W₂(W₃λ⊙a₂ + q⊙c₂)⊙a₁ + r⊙c₁).
//
// The exact trace has q = Mᵀa₁ and r = Ma₂. Hutchinson's has q = W₂ᵀ(α⊙a₁)⊙β and r = W₂(β⊙a₂)⊙α.
type stageGraph struct {
	*graph.Program
	x, lambda                 parameter // x has two more rows, t and 1
	first, w1, w2, b2, w3, b3 parameter
	factors                   []parameter // M, or α and β
	u, g, mu, xDot            *graph.Node
}

// ports returns what a pass takes at each stage, and the slope that it gives.
func (s *stageGraph) ports(pass int) (input, slope *graph.Node) {
	inputs := [...]*graph.Node{velocityPass: s.x.value, scorePass: s.lambda.value, tangentPass: s.xDot, gradientPass: s.mu}
	slopes := [...]*graph.Node{velocityPass: s.u, scorePass: s.g, tangentPass: s.lambda.gradient, gradientPass: s.x.gradient}
	return inputs[pass], slopes[pass]
}

// layers returns the graph's share of the network's parameters.
func (s *stageGraph) layers() weights[parameter] {
	return weights[parameter]{first: s.first, w1: s.w1, w2: s.w2, b2: s.b2, w3: s.w3, b3: s.b3}
}

func newStageGraph(net network, points int, hutchinson bool) *stageGraph {
	d, h, in := net.dim, net.width, graph.New()
	input := func(name string, rows, cols int) parameter { return parameter{value: in.Input(name, rows, cols)} }
	s := &stageGraph{
		x: input("x", d+2, points), lambda: input("λ", d, points),
		first: input("first", d+2, h), w1: input("W1", d, h),
		w2: input("W2", h, h), b2: input("b2", h, 1), w3: input("W3", h, d), b3: input("b3", d, 1),
		mu: in.Input("μ", d, points), xDot: in.Input("ẋ", d, points),
	}
	times := func(w, v *graph.Node) *graph.Node { return graph.Product(false, false, w, v) }
	transposedTimes := func(w, v *graph.Node) *graph.Node { return graph.Product(true, false, w, v) }
	activate := func(z *graph.Node) (h, a, c *graph.Node) {
		return graph.Activate(net.act, 0, z), graph.Activate(net.act, 1, z), graph.Activate(net.act, 2, z)
	}
	add, mul := graph.Add, graph.Mul
	w1, w2, w3 := s.w1.value, s.w2.value, s.w3.value

	h1, a1, c1 := activate(transposedTimes(s.first.value, s.x.value))
	h2, a2, c2 := activate(graph.Shift(transposedTimes(w2, h1), s.b2.value))
	s.u = graph.Shift(transposedTimes(w3, h2), s.b3.value)

	var q, r *graph.Node
	if hutchinson {
		s.factors = []parameter{input("α", h, points), input("β", h, points)}
		alpha, beta := s.factors[0].value, s.factors[1].value
		q, r = mul(transposedTimes(w2, mul(alpha, a1)), beta), mul(times(w2, mul(beta, a2)), alpha)
	} else {
		s.factors = []parameter{input("M", h, h)}
		q, r = transposedTimes(s.factors[0].value, a1), times(s.factors[0].value, a2)
	}
	second := add(mul(times(w3, s.lambda.value), a2), mul(q, c2))
	s.g = times(w1, add(mul(times(w2, second), a1), mul(r, c1)))

	parameters := []*parameter{&s.x, &s.lambda, &s.w3, &s.b3, &s.w2, &s.b2, &s.first, &s.w1}
	for i := range s.factors {
		parameters = append(parameters, &s.factors[i])
	}
	gradients := pullback([]*graph.Node{s.u, s.g}, []*graph.Node{s.mu, s.xDot}, parameters...)
	s.Program = graph.Compile(
		graph.Pass{Set: []*graph.Node{s.u}},
		graph.Pass{Set: []*graph.Node{s.g}},
		graph.Pass{Set: []*graph.Node{s.lambda.gradient}},
		graph.Pass{Set: []*graph.Node{s.x.gradient}, Add: gradients[2:]},
	)
	return s
}

// The passes over the trace graph, before and after a solve.
const (
	factorPass = iota
	factorGradientPass
)

// traceGraph is the part of the divergence that all the stages of a solve share: M = W₂ ⊙ (W₃W₁)ᵀ,
// or for Hutchinson's probes ε, α = W₁ᵀε and β = W₃ε.
type traceGraph struct {
	*graph.Program
	w1, w2, w3          parameter // w2 for the exact trace only
	probe               *graph.Node
	factors, cotangents []*graph.Node
}

// layers returns the graph's share of the network's parameters.
func (t *traceGraph) layers() weights[parameter] {
	return weights[parameter]{w1: t.w1, w2: t.w2, w3: t.w3}
}

func newTraceGraph(net network, points int, hutchinson bool) *traceGraph {
	d, h, in := net.dim, net.width, graph.New()
	t := &traceGraph{w1: parameter{value: in.Input("W1", d, h)}, w3: parameter{value: in.Input("W3", h, d)}}
	parameters := []*parameter{&t.w1, &t.w3}
	if hutchinson {
		t.probe = in.Input("ε", d, points)
		t.factors = []*graph.Node{graph.Product(true, false, t.w1.value, t.probe), graph.Product(false, false, t.w3.value, t.probe)}
		t.cotangents = []*graph.Node{in.Input("∂α", h, points), in.Input("∂β", h, points)}
	} else {
		t.w2.value = in.Input("W2", h, h)
		parameters = append(parameters, &t.w2)
		t.factors = []*graph.Node{graph.Mul(t.w2.value, graph.Product(true, true, t.w1.value, t.w3.value))}
		t.cotangents = []*graph.Node{in.Input("∂M", h, h)}
	}
	t.Program = graph.Compile(graph.Pass{Set: t.factors}, graph.Pass{Add: pullback(t.factors, t.cotangents, parameters...)})
	return t
}
