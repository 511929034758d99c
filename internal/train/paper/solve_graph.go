package paper

import (
	"slices"

	"github.com/apfrm/apfrm/internal/onnx"
	"github.com/apfrm/apfrm/internal/train/paper/graph"
)

// solveGraph is an integrator that writes ONNX nodes, in float32. A sweep is a Scan over the steps, so that one graph serves
// every length of solve. What later sweeps need of a stage is stacked over the steps.
type solveGraph struct {
	dim, points int
	field       *stageGraph
	shared      graph.Writer // has the weights and the trace's factors
	times       onnx.Value   // [steps, 4]: the network's time input at each stage
	h           onnx.Value
	lastPass    int // that will be made

	tape []stack
	// gradients are the results that the gradient pass adds to, and sums their values.
	gradients []*graph.Node
	sums      []onnx.Value
}

// stack holds a slot's values at one of the four stages of every step.
type stack struct {
	stage int
	slot  graph.Slot
	value onnx.Value
}

// withTime returns x above a row of times and a row of ones, as the field takes it.
func (s *solveGraph) withTime(g *onnx.Graph, x, time onnx.Value) onnx.Value {
	ones := g.Filled(1, 1, s.points)
	return g.Concat(x, g.Mul(ones, time), ones)
}

// kept returns the slots of a pass that a later one will read.
func (s *solveGraph) kept(pass int) []graph.Slot {
	input, _ := s.field.ports(pass)
	return slices.DeleteFunc(append(s.field.Taped(pass), s.field.Slot(input)), func(slot graph.Slot) bool {
		for later := pass + 1; later <= s.lastPass; later++ {
			if s.field.Reads(later, slot) {
				return false
			}
		}
		return true
	})
}

// sweep returns y carried over all the stages by a pass.
func (s *solveGraph) sweep(g *onnx.Graph, pass int, y onnx.Value) onnx.Value {
	way, kept := sweeps[pass], s.kept(pass)
	input, slope := s.field.ports(pass)
	read := slices.DeleteFunc(slices.Clone(s.tape), func(st stack) bool { return !s.field.Reads(pass, st.slot) })
	state, sequences := []onnx.Value{y}, []onnx.Value{s.times}
	for _, st := range read {
		sequences = append(sequences, st.value)
	}
	var gradients []*graph.Node
	if pass == gradientPass {
		gradients, state = s.gradients, append(state, s.sums...)
	}

	var written []stack
	step := func(body *onnx.Graph, state, items []onnx.Value) (next, results []onnx.Value) {
		w := s.shared.Clone()
		for j, n := range gradients {
			w.Bind(n, state[1+j])
		}
		at, sum := state[0], state[0]
		for i := range 4 {
			stage, length := way.stage(i, 4), s.h
			for j, st := range read {
				if st.stage == stage {
					w.Values[st.slot] = items[1+j]
				}
			}
			if pass == velocityPass {
				at = s.withTime(body, at, body.Op("Gather", items[0], g.Ints([]int{stage})))
			}
			// The products of scalars go into g, and not body, so that they are made once for all the steps.
			if way.weighted {
				at, length = body.Mul(at, g.Mul(s.h, g.Scalar(rk4Weight[stage]))), g.Scalar(1/rk4Weight[stage])
			}
			w.Bind(input, at)
			w.Run(body, pass)
			for _, slot := range kept {
				written, results = append(written, stack{stage: stage, slot: slot}), append(results, w.Values[slot])
			}
			rate := w.Value(slope)
			if pass == gradientPass {
				rate = body.Rows(rate, 0, s.dim)
			}
			sum = body.Add(sum, body.Mul(rate, g.Mul(length, g.Scalar(rk4Weight[i]))))
			if i < 3 {
				at = body.Add(state[0], body.Mul(rate, g.Mul(length, g.Scalar(rk4Node[i+1]))))
			}
		}
		next = []onnx.Value{sum}
		for _, n := range gradients {
			next = append(next, w.Value(n))
		}
		return next, results
	}
	last, stacks := g.Scan(way.reversed, state, sequences, step)

	for j := range written {
		written[j].value = stacks[j]
	}
	s.tape = append(s.tape, written...)
	if pass == gradientPass {
		s.sums = last[1:]
	}
	return last[0]
}

// velocity evaluates the field at the collocation points, apart from the solve.
func (s *solveGraph) velocity(g *onnx.Graph, x, time onnx.Value) graph.Writer {
	w := s.shared.Clone()
	w.Bind(s.field.x.value, s.withTime(g, x, time))
	w.Run(g, velocityPass)
	return w
}

// frozenGradient starts the sums with the loss's gradient through that evaluation, given its gradient direct in the velocity.
func (s *solveGraph) frozenGradient(g *onnx.Graph, w graph.Writer, direct onnx.Value) {
	zero := g.Filled(0, s.dim, s.points)
	w.Bind(s.field.lambda.value, zero)
	w.Bind(s.field.xDot, zero)
	w.Bind(s.field.mu, direct)
	for pass := scorePass; pass <= gradientPass; pass++ {
		w.Run(g, pass)
	}
	for _, n := range s.gradients {
		s.sums = append(s.sums, w.Value(n))
	}
}

// sum returns the value of one of the gradients.
func (s *solveGraph) sum(gradient *graph.Node) onnx.Value {
	return s.sums[slices.Index(s.gradients, gradient)]
}
