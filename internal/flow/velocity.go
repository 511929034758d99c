package flow

import (
	"math"

	"github.com/apfrm/apfrm/internal/field"
	"github.com/apfrm/apfrm/internal/kernel"
	"github.com/apfrm/apfrm/internal/sde"
)

// Velocity sets u to dx/dt and div to its divergence, in the user's coordinates. Both are NaN
// where LogDensity is not finite.
func (m *Model) Velocity(u sde.Batch, div []float64, x sde.Batch, t []float64) {
	t = m.held(t)
	m.eachBlock(x, t, func(sv *tracer, rows []int) {
		eachTime(rows, t, func(_ int, run []int, t float64) {
			sv.pointIn(x, run, t, field.CarryLogDensity)
			sv.velocityOut(t)
			sde.Scatter(u, sv.v, run)
			for j, p := range run {
				div[p] = sv.part.logp[j]
			}
		})
	}, func(p int, _ float64) {
		sde.VoidPoint(u, p)
		div[p] = math.NaN()
	})
}

// Walk moves the points x0 once from time zero through the increasing times. At each it calls
// visit with the points, their score and their velocity in the user's coordinates, which are valid
// until visit returns. It runs on the calling goroutine.
func (m *Model) Walk(x0 sde.Batch, times []float64, visit func(k int, x, score, velocity sde.Batch)) {
	sv := m.tracers()()
	sv.whole.resize(x0.Dim, x0.N, field.CarryScore)
	sv.origin.Enter(sv.whole.y, x0)
	sv.origin.Score(sv.whole.s, sv.whole.y)
	var reached node
	for k, t := range m.held(times) {
		sv.march(&sv.whole, reached, m.node(t))
		reached = m.node(t)
		sv.branch(0, x0.N, t)
		sv.pointOut(sv.part.y)
		sv.scoreOut(&sv.part)
		sv.part.carry = 0
		sv.velocityOut(t)
		visit(k, sv.x, sv.s, sv.v)
	}
}

// velocityOut sets sv.v to the user's velocity at sv.part, which is sv.x at time t. If sv.part
// carries a log-density, that is replaced by the velocity's divergence.
func (sv *tracer) velocityOut(t float64) {
	y, div := sv.part.y, sv.part.logp
	sv.u.Resize(y.Dim, y.N)
	sv.v.Resize(y.Dim, y.N)
	clear(sv.u.Data)
	for p := range div {
		div[p] = sv.pose.LogDetRate
	}
	if sv.Field != nil {
		clock := sv.Field.Clock
		sv.load(&sv.part)
		sv.stepper.Evaluate(&sv.state, clock.Tau(t))
		kernel.Widen(sv.u.Data, sv.stepper.Rate.Y)
		kernel.Scale(sv.u.Data, 1/clock.Pace(t), sv.u.Data)
		for p, rate := range sv.stepper.Rate.LogP {
			div[p] -= float64(rate) / clock.Pace(t)
		}
	}
	sv.pose.VelocityOut(sv.v, y, sv.u)
	sv.Chart.VelocityFromChart(sv.v, div, sv.x)
}
