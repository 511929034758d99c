package paper

import (
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/train/paper/graph"
)

// The classical Runge-Kutta method. Its discrete adjoint is the same method, run over the stages in
// reverse, so one loop serves all four passes.
var (
	rk4Node   = [4]float64{0, 0.5, 0.5, 1}
	rk4Weight = [4]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}
)

// stage is what the later passes need to know of one evaluation of the field.
type stage struct {
	x, lambda, xDot, tape []float32
}

// integrator integrates one block of points, and differentiates the solve as it was computed. Its
// vectors hold a coordinate at a time, like an sde.Batch. It serves one goroutine.
type integrator struct {
	net       network
	points    int
	timeScale float64 // the factor by which t enters the network
	field     *stageGraph
	trace     *traceGraph

	fieldMachine, traceMachine *graph.Machine
	factorGradients            [][]float32
	traceTape                  []float32
	probe                      []float32 // Hutchinson's ε; nil for the exact trace

	stages []stage // of the last backward solve, from the collocation time down to zero
	steps  int
	h      float64

	input, slope, next, scaled, xGradient []float32
}

func newIntegrator(net network, points int, field *stageGraph, trace *traceGraph) *integrator {
	vector := func() []float32 { return make([]float32, net.dim*points) }
	s := &integrator{
		net: net, points: points, timeScale: 1, field: field, trace: trace,
		fieldMachine: field.NewMachine(), traceMachine: trace.NewMachine(), traceTape: make([]float32, trace.TapeSize()),
		input: vector(), next: vector(), scaled: vector(), xGradient: make([]float32, (net.dim+2)*points),
	}
	s.slope = s.xGradient[:net.dim*points]
	for _, result := range []*graph.Node{field.u, field.g, field.lambda.gradient} {
		s.fieldMachine.Bind(result, s.slope)
	}
	s.fieldMachine.Bind(field.x.gradient, s.xGradient)
	s.fieldMachine.Bind(field.mu, s.scaled)
	for i, factor := range field.factors {
		value, gradient := make([]float32, factor.value.DataSize()), make([]float32, factor.value.DataSize())
		factor.bind(s.fieldMachine, value, gradient)
		s.traceMachine.Bind(trace.factors[i], value)
		s.traceMachine.Bind(trace.cotangents[i], gradient)
		s.factorGradients = append(s.factorGradients, gradient)
	}
	if trace.probe != nil {
		s.probe = vector()
		s.traceMachine.Bind(trace.probe, s.probe)
	}
	return s
}

// use sets the parameters, and the vector to which their gradient will be added. Hutchinson's
// probes must be in place.
func (s *integrator) use(theta, gradient []float32) {
	w, g, f, m := s.net.split(theta), s.net.split(gradient), s.field, s.fieldMachine
	f.first.bind(m, w.first, g.first)
	f.w1.bind(m, w.w1, g.w1)
	f.w2.bind(m, w.w2, g.w2)
	f.b2.bind(m, w.b2, g.b2)
	f.w3.bind(m, w.w3, g.w3)
	f.b3.bind(m, w.b3, g.b3)
	s.trace.w1.bind(s.traceMachine, w.w1, g.w1)
	s.trace.w3.bind(s.traceMachine, w.w3, g.w3)
	if s.probe == nil {
		s.trace.w2.bind(s.traceMachine, w.w2, g.w2)
	}
	s.traceMachine.Run(factorPass, s.traceTape)
}

// integrate advances y by steps of length h. At its k-th evaluation, slope must set s.slope to the
// right-hand side at s.input, divided by the factor that it returns.
func (s *integrator) integrate(y []float32, steps int, h float64, slope func(k int) (factor float64)) {
	for step := range steps {
		copy(s.input, y)
		copy(s.next, y)
		for i := range 4 {
			length := h * slope(4*step+i)
			kernel.AddScaled(s.next, s.next, float32(length*rk4Weight[i]), s.slope)
			if i < 3 {
				kernel.AddScaled(s.input, y, float32(length*rk4Node[i+1]), s.slope)
			}
		}
		copy(y, s.next)
	}
}

// run makes a pass over stage k.
func (s *integrator) run(pass, k int) {
	st := &s.stages[k]
	s.fieldMachine.Bind(s.field.x.value, st.x)
	s.fieldMachine.Bind(s.field.lambda.value, st.lambda)
	s.fieldMachine.Bind(s.field.xDot, st.xDot)
	s.fieldMachine.Run(pass, st.tape)
}

// velocity sets s.slope to u(s.input, t), and records the evaluation as stage k.
func (s *integrator) velocity(k int, t float64) {
	size := len(s.input)
	for len(s.stages) <= k {
		s.stages = append(s.stages, stage{
			x: make([]float32, size+2*s.points), lambda: make([]float32, size), xDot: make([]float32, size),
			tape: make([]float32, s.field.TapeSize()),
		})
	}
	x := s.stages[k].x
	copy(x, s.input)
	for p := range s.points {
		x[size+p], x[size+s.points+p] = float32(t*s.timeScale), 1
	}
	s.run(velocityPass, k)
}

// forward carries x from time zero to t.
func (s *integrator) forward(x []float32, t float64, steps int) {
	h := t / float64(steps)
	s.integrate(x, steps, h, func(k int) float64 {
		s.velocity(0, h*(float64(k/4)+rk4Node[k%4]))
		return 1
	})
}

// backward carries x from time t to its origin x₀, and sets u to the velocity at its start.
func (s *integrator) backward(x, u []float32, t float64, steps int) {
	s.steps, s.h = steps, -t/float64(steps)
	s.integrate(x, steps, s.h, func(k int) float64 {
		s.velocity(k, t+s.h*(float64(k/4)+rk4Node[k%4]))
		if k == 0 {
			copy(u, s.slope)
		}
		return 1
	})
}

// score turns lambda from ∇log p₀(x₀) into the score ∇ₓ(log p₀(x₀) − ∫∇·u) of the last backward solve.
func (s *integrator) score(lambda []float32) {
	s.integrate(lambda, s.steps, s.h, func(k int) float64 {
		k = 4*s.steps - 1 - k
		copy(s.stages[k].lambda, s.input)
		s.run(scorePass, k)
		return 1
	})
}

// weight returns the factor by which stage k enters the solve. The last two passes scale their
// cotangents by it, so that the stages' gradients have only to be added up.
func (s *integrator) weight(k int) float64 { return s.h * rk4Weight[k%4] }

// tangent turns w, the loss's gradient in the score, into its gradient in ∇log p₀(x₀).
func (s *integrator) tangent(w []float32) {
	s.integrate(w, s.steps, s.h, func(k int) float64 {
		kernel.Scale(s.stages[k].xDot, float32(s.weight(k)), s.input)
		s.run(tangentPass, k)
		return 1 / s.weight(k)
	})
}

// gradient adds the loss's gradient in the parameters, given its gradient mu in x₀ and its gradient
// direct in the velocity at the collocation points. It follows tangent.
func (s *integrator) gradient(mu, direct []float32) {
	for _, g := range s.factorGradients {
		clear(g)
	}
	s.integrate(mu, s.steps, s.h, func(k int) float64 {
		k = 4*s.steps - 1 - k
		kernel.Scale(s.scaled, float32(s.weight(k)), s.input)
		if k == 0 {
			kernel.AddScaled(s.scaled, s.scaled, 1, direct)
		}
		s.run(gradientPass, k)
		return 1 / s.weight(k)
	})
	s.traceMachine.Run(factorGradientPass, s.traceTape)
}

// frozenGradient is gradient for a score that is held fixed. It follows score.
func (s *integrator) frozenGradient(direct []float32) {
	clear(s.stages[0].xDot)
	copy(s.scaled, direct)
	s.run(tangentPass, 0)
	s.run(gradientPass, 0)
}
