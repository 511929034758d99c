package liouville

import (
	"math"

	"github.com/apfrm/apfrm/internal/formula"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/num"
	"github.com/apfrm/apfrm/internal/sde"
)

// Direction is that of the time.
type Direction bool

// The two directions.
const Forward, Backward Direction = false, true

// tracer follows trajectories for one goroutine.
type tracer struct {
	*Flow
	diagonal, adjoint *formula.Machine
	weights, out      sde.Batch
}

func newTracer(s *Flow) *tracer {
	return &tracer{Flow: s, diagonal: s.field.Diagonal.NewMachine(), adjoint: s.field.Adjoint.NewMachine()}
}

// rows returns some adjacent coordinates of a batch. It shares their storage.
func rows(b sde.Batch, first, count int) sde.Batch {
	return sde.Batch{Dim: count, N: b.N, Data: b.Data[first*b.N:][:count*b.N]}
}

// densityRate sets the rate of change of the points and, in a last row, of their log-densities.
func (tr *tracer) densityRate(rate, state sde.Batch, t float64) {
	d := tr.dim
	tr.out.Resize(2*d, state.N)
	tr.diagonal.Run(tr.out, rows(state, 0, d), t)
	copy(rate.Data, tr.out.Data[:d*state.N])
	clear(rate.Coord(d))
	for i := range d {
		kernel.AddScaled(rate.Coord(d), rate.Coord(d), -1, tr.out.Coord(d+i))
	}
}

// scoreRate sets the rate of change of the points and then of their scores.
func (tr *tracer) scoreRate(rate, state sde.Batch, t float64) {
	d := tr.dim
	tr.weights.Resize(2*d, state.N)
	tr.out.Resize(3*d, state.N)
	copy(tr.weights.Data, rows(state, d, d).Data)
	num.Fill(rows(tr.weights, d, d).Data, 1)
	tr.adjoint.RunWith(tr.out, rows(state, 0, d), tr.weights, t)
	copy(rate.Data, rows(tr.out, 0, d).Data)
	kernel.Scale(rows(rate, d, d).Data, -1, rows(tr.out, 2*d, d).Data)
}

// integrate takes a state between the beginning and time t, by the steps of the legs. That in which t lies is cut short.
func (tr *tracer) integrate(state sde.Batch, t float64, way Direction, rate func(rate, state sde.Batch, t float64)) {
	slope, stage, sum := state.Clone(), state.Clone(), state.Clone()
	step := func(l Leg, k int) {
		from, to := min(l.From+float64(k)*l.step(), t), min(l.From+float64(k+1)*l.step(), t)
		if way == Backward {
			from, to = to, from
		}
		copy(stage.Data, state.Data)
		copy(sum.Data, state.Data)
		for j := 0; j < len(stages) && from != to; j++ {
			rate(slope, stage, sde.Within(from+stages[j].at*(to-from), l.From, l.To))
			kernel.AddScaled(sum.Data, sum.Data, stages[j].weight*(to-from), slope.Data)
			kernel.AddScaled(stage.Data, state.Data, stages[j].next*(to-from), slope.Data)
		}
		copy(state.Data, sum.Data)
	}
	for j := range tr.Legs {
		l := tr.Legs[counted(j, len(tr.Legs), way)]
		count := min(max(int(math.Ceil((t-l.From)/l.step())), 0), l.Steps)
		for k := range count {
			step(l, counted(k, count, way))
		}
	}
}

// counted returns the k-th of n, from the first or from the last.
func counted(k, n int, way Direction) int {
	if way == Backward {
		return n - 1 - k
	}
	return k
}

// stages has, for each of the classical method, its share of the step, its weight, and the share of the next.
var stages = [...]struct{ at, weight, next float64 }{{0, 1.0 / 6, 0.5}, {0.5, 1.0 / 3, 0.5}, {0.5, 1.0 / 3, 1}, {1, 1.0 / 6, 0}}
