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

// stageTime returns the time of the k-th evaluation in steps of length h from a given time.
func stageTime(from, h float64, k int) float64 { return from + h*(float64(k/4)+rk4Node[k%4]) }

// stage is what the later passes need to know of one evaluation of the field.
type stage struct {
	inputs [len(sweeps)][]float32 // x, λ, ẋ and μ; all the stages share the last
	tape   []float32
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

	input, slope, next, mu []float32
}

func newIntegrator(net network, points int, field *stageGraph, trace *traceGraph) *integrator {
	vector := func() []float32 { return make([]float32, net.dim*points) }
	s := &integrator{
		net: net, points: points, timeScale: 1, field: field, trace: trace,
		fieldMachine: field.NewMachine(), traceMachine: trace.NewMachine(), traceTape: make([]float32, trace.TapeSize()),
		input: vector(), next: vector(), mu: vector(), slope: make([]float32, net.dim*points, (net.dim+2)*points),
	}
	for pass := range sweeps {
		_, slope := field.ports(pass)
		s.fieldMachine.Bind(slope, s.slope[:slope.DataSize()]) // the gradient in x has two more rows
	}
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
	w, g := s.net.split(theta).parts(), s.net.split(gradient).parts()
	eachLayer(s.field.layers(), func(part int, p parameter) { p.bind(s.fieldMachine, w[part], g[part]) })
	eachLayer(s.trace.layers(), func(part int, p parameter) { p.bind(s.traceMachine, w[part], g[part]) })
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
	for earlier, data := range st.inputs[:pass+1] {
		input, _ := s.field.ports(earlier)
		s.fieldMachine.Bind(input, data)
	}
	s.fieldMachine.Run(pass, st.tape)
}

// velocity sets s.slope to u(s.input, t), and records the evaluation as stage k.
func (s *integrator) velocity(k int, t float64) {
	size := len(s.input)
	for len(s.stages) <= k {
		s.stages = append(s.stages, stage{
			inputs: [...][]float32{make([]float32, size+2*s.points), make([]float32, size), make([]float32, size), s.mu},
			tape:   make([]float32, s.field.TapeSize()),
		})
	}
	x := s.stages[k].inputs[velocityPass]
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
		s.velocity(0, stageTime(0, h, k))
		return 1
	})
}

// backward carries x from time t to its origin x₀, and sets u to the velocity at its start.
func (s *integrator) backward(x, u []float32, t float64, steps int) {
	s.steps, s.h = steps, -t/float64(steps)
	s.integrate(x, steps, s.h, func(k int) float64 {
		s.velocity(k, stageTime(t, s.h, k))
		if k == 0 {
			copy(u, s.slope)
		}
		return 1
	})
}

// sweep carries y over the stages of the last backward solve. It adds direct, if any, to the input of stage 0.
func (s *integrator) sweep(pass int, y, direct []float32) {
	s.integrate(y, s.steps, s.h, func(k int) float64 {
		k = sweeps[pass].stage(k, 4*s.steps)
		weight, input := 1.0, s.stages[k].inputs[pass]
		if sweeps[pass].weighted {
			weight = s.h * rk4Weight[k%4]
		}
		kernel.Scale(input, float32(weight), s.input)
		if k == 0 && direct != nil {
			kernel.AddScaled(input, input, 1, direct)
		}
		s.run(pass, k)
		return 1 / weight
	})
}

// score turns lambda from ∇log p₀(x₀) into the score ∇ₓ(log p₀(x₀) − ∫∇·u) of the last backward solve.
func (s *integrator) score(lambda []float32) { s.sweep(scorePass, lambda, nil) }

// tangent turns w, the loss's gradient in the score, into its gradient in ∇log p₀(x₀).
func (s *integrator) tangent(w []float32) { s.sweep(tangentPass, w, nil) }

// gradient adds the loss's gradient in the parameters, given its gradient mu in x₀ and its gradient
// direct in the velocity at the collocation points. It follows tangent.
func (s *integrator) gradient(mu, direct []float32) {
	for _, g := range s.factorGradients {
		clear(g)
	}
	s.sweep(gradientPass, mu, direct)
	s.traceMachine.Run(factorGradientPass, s.traceTape)
}

// frozenGradient is gradient for a score that is held fixed. It follows score.
func (s *integrator) frozenGradient(direct []float32) {
	clear(s.stages[0].inputs[tangentPass])
	copy(s.mu, direct)
	s.run(tangentPass, 0)
	s.run(gradientPass, 0)
}
