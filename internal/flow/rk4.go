package flow

import (
	"math"

	"github.com/apfrm/apfrm/internal/kernel"
)

// Carry says what travels with the points.
type Carry int

// The quantities that can be carried; they combine with |.
const (
	CarryLogDensity Carry = 1 << iota
	CarryScore
)

// State is N points of the flow, stored a coordinate at a time.
type State struct {
	N    int
	Y    []float32
	S    []float32 // the score ∇log p̂ with respect to y, or nil
	LogP []float32 // the change of log p̂ along the way, or nil

	carry Carry
	all   []float32
}

// Resize gives s a new shape, with unspecified points and scores and a zero LogP.
func (s *State) Resize(dim, n int, carry Carry) {
	size := dim * n
	all := resize(s.all, 2*size+n)
	*s = State{N: n, Y: all[:size], carry: carry}
	if carry&CarryScore != 0 {
		s.S = all[size : 2*size]
		size *= 2
	}
	if carry&CarryLogDensity != 0 {
		s.LogP = all[size : size+n]
		clear(s.LogP)
		size += n
	}
	s.all = all[:size]
}

// Stepper moves states along a network by the classical Runge-Kutta method. It serves one goroutine.
type Stepper struct {
	// Rate, Layers and At describe the field where Evaluate was last called.
	Rate   State
	Layers Layers
	At     Instant

	net        *Network
	trial, sum State
}

// NewStepper returns a stepper on net.
func NewStepper(net *Network) *Stepper {
	st := &Stepper{net: net}
	st.Forget()
	return st
}

// Forget must be called after the network's weights change.
func (st *Stepper) Forget() { st.At.Tau = math.NaN() }

// Evaluate sets Rate to the derivative of s at τ.
func (st *Stepper) Evaluate(s *State, tau float64) {
	if tau != st.At.Tau {
		st.At.set(st.net.Field, tau)
	}
	st.Rate.Resize(st.net.Dim, s.N, s.carry)
	st.Layers.resize(st.net.Dim, st.net.Width, s.N)
	st.net.rates(&st.Rate, s, &st.At, &st.Layers)
}

// Step moves s from one reading of the clock to another, earlier or later.
func (st *Stepper) Step(s *State, from, to float64) {
	if from != to {
		st.Evaluate(s, from)
		st.Continue(s, to)
	}
}

// Continue is Step for a state on which Evaluate has just been called.
func (st *Stepper) Continue(s *State, to float64) {
	from := st.At.Tau
	h := float32(to - from)
	st.trial.Resize(st.net.Dim, s.N, s.carry)
	st.sum.Resize(st.net.Dim, s.N, s.carry)
	copy(st.sum.all, st.Rate.all)
	for _, stage := range [...]struct {
		tau           float64
		reach, weight float32
	}{{(from + to) / 2, h / 2, 2}, {(from + to) / 2, h / 2, 2}, {to, h, 1}} {
		kernel.AddScaled(st.trial.all, s.all, stage.reach, st.Rate.all)
		st.Evaluate(&st.trial, stage.tau)
		kernel.AddScaled(st.sum.all, st.sum.all, stage.weight, st.Rate.all)
	}
	kernel.AddScaled(s.all, s.all, h/6, st.sum.all)
}

// March moves s from one node of the grid τ = k/steps to another.
func (st *Stepper) March(s *State, from, to, steps int) {
	for from != to {
		next := from + 1
		if to < from {
			next = from - 1
		}
		st.Step(s, float64(from)/float64(steps), float64(next)/float64(steps))
		from = next
	}
}
