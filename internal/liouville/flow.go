package liouville

import (
	"slices"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/safetensors"
	"github.com/apfrm/apfrm/internal/sde"
	"github.com/apfrm/apfrm/internal/solution"
)

// Flow carries points, with their log-densities or their scores, along a smooth drift. Its exported fields are what a
// model file's description holds.
type Flow struct {
	Drift formula.Portable `json:"drift"`
	// Legs are the stretches of time in which no coefficient jumps.
	Legs []Leg `json:"legs"`

	dim   int
	field formula.VectorField
}

// Leg is a stretch of time, in equal steps.
type Leg struct {
	From  float64 `json:"from"`
	To    float64 `json:"to"`
	Steps int     `json:"steps"`
}

func (l Leg) step() float64 { return (l.To - l.From) / float64(l.Steps) }

// NewFlow differentiates a drift of so many coordinates. Its error says that the drift is not smooth.
func NewFlow(dim int, drift formula.Portable, legs []Leg) (f *Flow, err error) {
	f = &Flow{Drift: drift, Legs: legs, dim: dim}
	f.field, err = formula.NewVectorField(dim, drift.Program)
	return f, err
}

const driftArray = "drift"

// Store adds the flow's arrays to a file.
func (f *Flow) Store(a *safetensors.Archive) { safetensors.Put(a, driftArray, 1, f.Drift.Numbers) }

// Load completes a flow whose description has been read.
func (f *Flow) Load(a *safetensors.Archive, dim int) (_ *Flow, err error) {
	if len(f.Legs) == 0 || slices.ContainsFunc(f.Legs, func(l Leg) bool { return l.Steps < 1 || !(l.To > l.From) }) {
		return nil, solution.ErrInconsistent
	}
	if f.Drift.Numbers, err = safetensors.Get[float64](a, driftArray); err != nil {
		return nil, err
	}
	if err := f.Drift.Restore(dim, dim); err != nil {
		return nil, err
	}
	return NewFlow(dim, f.Drift, f.Legs)
}

// Steps returns the number in all the legs.
func (f *Flow) Steps() (n int) {
	for _, l := range f.Legs {
		n += l.Steps
	}
	return n
}

// Work returns the uses of a network's weight that take as long as carrying a point all the way.
func (f *Flow) Work() int {
	const perOperation = 80 // for four stages of one
	operations, _ := f.field.Diagonal.Size()
	return perOperation * operations * f.Steps()
}

// Widest returns the size of the largest array of the drift and its derivatives.
func (f *Flow) Widest() int {
	_, widest := f.field.Adjoint.Size()
	return widest
}

// Carry takes points between the beginning of the legs and time t. It returns where they end, and the change of their
// log-densities. Like Score it runs on the calling goroutine.
func (f *Flow) Carry(x sde.Batch, t float64, way Direction) (sde.Batch, []float64) {
	tr, state := newTracer(f), sde.NewBatch(x.Dim+1, x.N)
	copy(state.Data, x.Data)
	tr.integrate(state, t, way, tr.densityRate)
	return rows(state, 0, x.Dim), state.Coord(x.Dim)
}

// Move is Carry without the log-densities, and works in place.
func (f *Flow) Move(x sde.Batch, t float64, way Direction) {
	newTracer(f).integrate(x, t, way, f.field.Value.NewMachine().Run)
}

// Score returns that at time t of the trajectories that set out from some points, with the given scores.
func (f *Flow) Score(x0, score sde.Batch, t float64) sde.Batch {
	tr, state := newTracer(f), sde.Batch{Dim: 2 * x0.Dim, N: x0.N, Data: slices.Concat(x0.Data, score.Data)}
	tr.integrate(state, t, Forward, tr.scoreRate)
	return rows(state, x0.Dim, x0.Dim)
}
